"""Other programs' input files: Lowestoft tables with SAM's configuration, ASAP3 and Stock Synthesis."""
