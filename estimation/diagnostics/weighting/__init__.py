"""Bring the weights of the data, and the SDs of deviations, into line with the fit."""
