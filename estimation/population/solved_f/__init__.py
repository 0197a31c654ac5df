"""F that is solved from the catch: the gap to be closed, its slopes, and Newton's method on them."""
