"""Smoothing of weight, length and maturity at age."""
