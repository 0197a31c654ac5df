"""The surplus production model, which follows biomass alone."""
