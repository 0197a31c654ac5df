"""The mapper's part for any parameter line: its bounds, prior and changes over time."""
