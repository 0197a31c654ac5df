"""Express a Stock Synthesis model as a stock file, and account for every one of its fields."""
