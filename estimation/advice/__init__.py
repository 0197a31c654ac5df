"""Reference points, projections and model averaging."""
