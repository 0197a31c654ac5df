"""Random fields in space and time, as terms of a standardization, and what they tell of where the fish are."""
