"""Hold a converted model to the answers that Stock Synthesis left beside its input."""
