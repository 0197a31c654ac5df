"""What Stock Synthesis' files hold, as named fields."""
