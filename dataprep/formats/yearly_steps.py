"""Another program's projection, which says what is taken in each year, as an interim and a control rule."""

from collections.abc import Mapping
from itertools import groupby

from dataprep.formats.draft import Section


def interim_and_rule(steps: Mapping[int, Section]) -> Section:
    """From steps in years that follow each other. The last is the rule, if it is a multiple of a reference F."""
    runs = [(step, list(years)) for step, years in groupby(steps, key=lambda year: steps[year])]
    advice: Section = {}
    if runs and runs[-1][0].keys() == {"f", "of"}:
        step, years = runs.pop()
        advice["rule"] = {"ramp": "none", **step}
        advice["until"] = max(years[-1], years[0] + 1)
    if runs:
        advice["interim"] = [step | {"until": years[-1]} for step, years in runs]
    return advice
