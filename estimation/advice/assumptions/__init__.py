"""What advice assumes, settled once for the targets, the status and the projections."""
