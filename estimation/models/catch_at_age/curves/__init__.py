"""The curves of selectivity and retention, by fleet or survey, period and sex."""
