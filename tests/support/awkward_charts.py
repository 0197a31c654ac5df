"""Charts that are hard to lay out."""

import numpy as np
import pandas as pd

from estimation.models.charts.coverage import coverage
from estimation.report.sections import Chart

LONG = "Northern offshore otter trawl, with the Western Màrgin longline fleet"


def table(**axes):
    """A row for each combination, with a wavy estimate and its limits."""
    rows = pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)
    wave = 2 + np.sin(np.arange(len(rows)) / 3)
    return rows.assign(estimate=wave, lower=0.8 * wave, upper=1.2 * wave, residual=3 * (wave - 2))


def chart(name, data, x="year", y_label="Biomass (t)", **options):
    return Chart(name, "", data, x, y_label, **options)


def numbered(text, count):
    return [f"{text} {number}" for number in range(count)]


def scaled(factor, shift=0.0, panels=1):
    rows = table(part=numbered("part", panels), year=range(1990, 2020)).drop(columns=["lower", "upper"])
    return rows.assign(estimate=shift + factor * rows["estimate"])


def sampled(sources, years):
    rows = table(source=sources, year=years)
    return coverage(rows.assign(data="age_composition", sample_size=rows["estimate"], predicted=1.0), years, [1])


YEARS = range(1990, 2020)
CHARTS = [
    chart("long titles", table(part=numbered(LONG, 7), year=YEARS), panel="part", y_label=LONG * 2, x_label=LONG * 2),
    chart("unbroken titles", table(part=numbered(LONG.replace(" ", "_"), 12), year=YEARS), panel="part"),
    chart("many panels", scaled(4e6, panels=32), panel="part"),
    chart("many lines", table(run=numbered("run", 30), year=YEARS), group="run"),
    chart("long legend", table(run=[*numbered(LONG, 4), LONG * 3], year=YEARS), group="run"),
    chart("many years", table(year=range(1720, 2020), age=range(1, 21)), y="age"),
    chart("bubble titles", table(part=numbered(LONG, 8), year=YEARS, age=range(8)), y="age", panel="part"),
    chart("long names", table(part=["a", "b", "c"], species=numbered(LONG, 6)), "species", panel="part"),
    chart("slanted names", table(species=numbered("Sebastes melanostomus", 12)), "species"),
    chart("many names", table(species=numbered("species", 150)), "species"),
    chart("no rows", table(year=YEARS).head(0)),
    sampled([LONG * 2, "survey"], range(1890, 2020)),
    chart("tiny", scaled(1e-9, panels=2), panel="part"),
    chart("huge", scaled(1e40), from_zero=False),
    chart("narrow", scaled(1e-7, shift=-1234.5), from_zero=False),
    chart("wide numbers", table(part=numbered("part", 25), ssb=np.linspace(1e8, 9e8, 9)), "ssb", panel="part"),
    chart("one point", table(year=[2020])),
    chart("all missing", table(year=YEARS).assign(estimate=np.nan, lower=np.nan, upper=np.inf)),
]
