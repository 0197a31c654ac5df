"""Measures of how well a fit agrees with its data."""
