"""Stock Synthesis 3.30: its files, and the stock file that says the same."""
