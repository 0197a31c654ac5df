"""F that is solved from the catch, and recruits from their spawners: the gaps, their slopes, and Newton's method."""
