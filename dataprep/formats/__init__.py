"""Other programs' input files: Lowestoft tables with SAM's configuration, and ASAP3."""
