"""Smoothing of maturity at age."""
