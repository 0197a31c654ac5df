"""The keys of the `[advice]` table."""
