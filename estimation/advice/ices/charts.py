"""The figure of SSB and F against the ICES reference points."""

from dataclasses import replace

import numpy as np
import pandas as pd

from estimation.report.sections import Chart
from estimation.report.sketch import (
    BLUE,
    DASH_DOTTED,
    DASHED,
    DOTTED,
    INCH,
    SOLID,
    VERMILION,
    Axis,
    Band,
    Line,
    Mark,
    Panel,
    Sketch,
)
from estimation.stock.schema.advice.ices import POINT_NAMES

NAME = "ices_status"
#: The Kobe plot's caption, and the titles of its axes.
KOBE_WORDS = (
    "Kobe plot: SSB over MSY Btrigger and F over Fmsy, year by year, with a cloud of draws for the uncertainty of the "
    "last year. Left of the dashed line, SSB is below Blim.",
    "SSB / MSY Btrigger (ratio)",
    "F / Fmsy (ratio)",
)
#: The colour and the dashes of each point's line. They differ in both, since two points often coincide.
_LINES = {
    "ssb": {"msy_b_trigger": ("#E69F00", SOLID), "b_pa": ("#000000", DOTTED), "b_lim": (VERMILION, DASHED)},
    "f": {"f_msy": ("#009E73", SOLID), "f_pa": ("#000000", DASH_DOTTED), "f_lim": ("#CC79A7", DASHED)},
}


def against_points(ssb: pd.DataFrame, f: pd.DataFrame, points: dict[str, float], ssb_title: str) -> Chart:
    """Each table has the year, the estimate and its limits."""
    parts = []
    for quantity, table in (("ssb", ssb), ("f", f)):
        levels = {name: points[name] for name in _LINES[quantity] if name in points}
        parts.append(table[["year", "estimate", "lower", "upper"]].assign(quantity=quantity, **levels))
    caption = (
        "Spawning-stock biomass and fishing pressure against the ICES reference points. Bands are 95% limits. "
        "F is shown up to the last year with a catch."
    )
    chart = Chart(NAME, caption, pd.concat(parts, ignore_index=True), "year", ssb_title)
    return replace(chart, drawing=sketch(chart))


def sketch(chart: Chart) -> Sketch:
    titles = {"ssb": chart.y_label, "f": "F (per year)"}
    panels = [_panel(chart.data[chart.data["quantity"] == name], name, title) for name, title in titles.items()]
    return Sketch(panels, height=3.6 * INCH, columns=(1, 1))


def _panel(rows: pd.DataFrame, quantity: str, title: str) -> Panel:
    years, estimate, lower, upper = (
        rows[name].to_numpy(dtype=float) for name in ("year", "estimate", "lower", "upper")
    )
    marks: list[Mark] = [Band(years, lower, upper, BLUE), Line(years, estimate, BLUE, width=1.5)]
    heights = [estimate, np.minimum(upper, 3 * estimate.max())]
    for name, (colour, dashes) in _LINES[quantity].items():
        if name in rows:
            heights.append(level := rows[name].to_numpy(dtype=float))
            marks.append(Line(years, level, colour, width=1.2, dashes=dashes, label=POINT_NAMES[name]))
    top = 1.05 * float(np.nanmax(heights))
    return Panel(marks, Axis("Year", is_years=True), Axis(title, limits=(0, top)), has_grid=True)
