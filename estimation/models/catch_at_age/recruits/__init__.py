"""Recruitment: what is expected of it, and its deviations."""
