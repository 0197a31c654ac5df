"""The inner loops that Numba compiles. They are the same for every model, so they are compiled only once."""
