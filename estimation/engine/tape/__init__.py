"""Record a model's tensor operations once, and replay them at new values."""
