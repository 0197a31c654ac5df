"""Advice as ICES gives it."""
