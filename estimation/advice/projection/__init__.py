"""The stock in the years to come."""
