"""What a careful analyst would look for before trusting an index."""
