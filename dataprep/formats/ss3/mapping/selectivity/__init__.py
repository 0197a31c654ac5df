"""The mapper's part for selectivity, retention and discard mortality."""
