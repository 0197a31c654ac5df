"""The parts of the control file, in its order."""
