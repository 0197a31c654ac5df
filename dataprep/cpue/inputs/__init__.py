"""What a standardization is given: the records, and the places at which to state the index."""
