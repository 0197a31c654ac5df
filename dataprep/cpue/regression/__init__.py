"""The regressions behind an index: their design matrices, and their model on the engine."""
