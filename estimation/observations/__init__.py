"""What a fleet or a survey should have seen, and the likelihood of each kind of data. Both models use them."""
