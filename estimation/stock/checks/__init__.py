"""Checks of settings against each other, and against the stock's years, ages, seasons and areas."""
