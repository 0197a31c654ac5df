"""The mapper's part for growth, mortality, spawning and weights."""
