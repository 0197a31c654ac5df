"""The file of a saved fit, which holds data and never code."""
