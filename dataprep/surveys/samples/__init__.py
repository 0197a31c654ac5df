"""The fish that were sampled from hauls or trips, and their raising to numbers at length and at age."""
