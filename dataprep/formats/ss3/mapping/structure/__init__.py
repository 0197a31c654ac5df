"""The mapper's part for years, seasons, areas and settlement."""
