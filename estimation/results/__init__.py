"""What a fit hands back: its tables and figures, the saved form of it, and comparisons between fits."""
