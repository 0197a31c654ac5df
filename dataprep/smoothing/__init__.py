"""Smoothing of weight and length at age."""
