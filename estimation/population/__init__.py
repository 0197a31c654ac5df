"""The equations of an age-structured population. Age is the last axis of every array."""
