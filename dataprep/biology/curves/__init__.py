"""Curves fitted to individual fish: growth, weight at length, and ogives."""
