"""The smoother's models, for the engine."""
