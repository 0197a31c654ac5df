"""The keys of the stock file, and the values that each can take."""
