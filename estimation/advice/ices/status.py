"""The state of the fishery and of the stock against each ICES reference point."""

from collections.abc import Iterator

import pandas as pd

from estimation.advice.ices.forecast import IcesForecast
from estimation.engine.checks import listed
from estimation.stock.schema.advice.ices import POINT_NAMES

#: What ICES calls a fishery or a stock that is below each point, and one that is above it.
_OF_F = {
    "f_msy": ("consistent with MSY", "above the MSY rate"),
    "f_msy_lower": ("below the range", "not below the range"),
    "f_msy_upper": ("not above the range", "above the range"),
    "f_pa": ("harvested sustainably", "at risk of being harvested unsustainably"),
    "f_lim": ("within the limit", "harvested unsustainably"),
}
_OF_SSB = {
    "msy_b_trigger": ("low enough for the advice rule to lower F", "consistent with MSY"),
    "b_pa": ("at risk of reduced reproductive capacity", "full reproductive capacity"),
    "b_lim": ("reduced reproductive capacity", "within the limit"),
}
_COLUMNS = ["quantity", "year", "estimate", "point", "value", "position", "status"]


def status_table(forecast: IcesForecast) -> pd.DataFrame:
    """F is that of the last year with a catch, and SSB that of the last fitted year."""
    return pd.DataFrame(_rows(forecast), columns=_COLUMNS)


def _rows(forecast: IcesForecast) -> Iterator[tuple[object, ...]]:
    points = forecast.points
    f = points["f_last"]
    for name, (if_below, if_above) in _OF_F.items():
        if name in points:
            status = if_above if f > points[name] else if_below
            yield "f", forecast.timeline.last_catch, f, name, points[name], _position(f, points[name]), status
    ssb = points["b_last"]
    for name, (if_below, if_above) in _OF_SSB.items():
        status = if_below if ssb < points[name] else if_above
        yield "ssb", forecast.years[-1], ssb, name, points[name], _position(ssb, points[name]), status


def _position(estimate: float, point: float) -> str:
    if estimate == point:
        return "at"
    return "above" if estimate > point else "below"


def status_in_words(table: pd.DataFrame, forecast: IcesForecast) -> str:
    """The range of Fmsy is left to the table."""
    table = table[~table["point"].isin(["f_msy_lower", "f_msy_upper"])]
    fishing, stock = (_against_points(table[table["quantity"] == quantity]) for quantity in ("f", "ssb"))
    if forecast.timeline.without_catch and forecast.fishes_before_spawning:
        stock += ", at the F that the fit assumes for a year without a catch"
    return f"Fishing pressure {fishing}. The fitted spawning-stock size {stock}."


def _against_points(rows: pd.DataFrame) -> str:
    sides = [
        f"{position} {listed([POINT_NAMES[name] for name in names])}"
        for position, names in rows.groupby("position", sort=False)["point"]
    ]
    return f"in {rows['year'].iloc[0]} is {', and '.join(sides)}"
