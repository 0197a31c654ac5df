"""The stock file, its stages, and running them."""
