"""Residuals, and tests of their size and pattern.

The folder's name is singular so that it does not hide the function `diagnostics.residuals`.
"""
