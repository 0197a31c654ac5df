"""Sparse Hessians: their patterns, their ordering, and their Cholesky factor and selected inverse."""
