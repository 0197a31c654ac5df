"""Advice as the US councils give it."""
