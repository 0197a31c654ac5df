"""The steepness that each stock-recruit curve can have. Settings are checked against it without PyTorch."""

#: At this steepness, recruitment is proportional to SSB, and the stock can bear no fishing.
FLATTEST = 0.2
STEEPEST = {"beverton_holt": 1.0, "ricker": 20.0}
