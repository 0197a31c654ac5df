"""The description of a stock, the models fitted to it, and their results."""
