"""The mapper's part for fleets: their F, catches and discards."""
