"""Diagnostics that fit a model again: peels, hindcasts, jitters, profiles and self-tests."""
