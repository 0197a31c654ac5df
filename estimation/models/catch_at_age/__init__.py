"""The catch-at-age model. Each part declares its parameters once, and is then called for its equations."""
