"""The one optimiser, and the steps that it takes."""
