"""The fleets of the catch-at-age model, and their F, which is estimated or solved from the catch."""
