"""The mapper's part for recruitment."""
