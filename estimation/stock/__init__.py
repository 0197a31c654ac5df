"""A stock's data and settings, checked without PyTorch. The classes here are also the schema of the stock file."""

from estimation.stock.stock import Stock

__all__ = ["Stock"]
