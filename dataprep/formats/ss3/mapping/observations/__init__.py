"""The mapper's part for indices and samples."""
