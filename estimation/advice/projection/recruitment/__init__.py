"""Recruitment in a projection: its level, the year classes that are replaced, and the deviations that go on."""
