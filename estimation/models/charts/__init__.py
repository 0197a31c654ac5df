"""The figures of a fitted stock, from its tables."""
