"""Standardized indices from catch and effort records."""
