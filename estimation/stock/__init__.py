"""A stock's data and settings, checked without PyTorch."""

from estimation.stock.stock import Stock

__all__ = ["Stock"]
