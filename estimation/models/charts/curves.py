"""Selectivity, retention and growth."""

import numpy as np
import pandas as pd

from estimation.report.sections import Chart
from estimation.report.words import LIMITS, axis_label
from estimation.stock.stock import Units


def selectivity(table: pd.DataFrame, units: Units) -> list[Chart]:
    charts = []
    table = table.assign(name=table["source"] + (": " + table["curve"]).where(table["curve"] != "selectivity", ""))
    for axis in table.columns.intersection(["age", "length"]):
        curves = [rows for _, rows in table[table[axis].notna()].groupby("name", sort=False)]
        parts = [_by_sex(rows) for rows in curves if not rows["estimate"].isin([0, 1]).all()]
        if parts:
            data, caption = pd.concat(parts).astype({axis: float}), f"Selectivity at {axis}. {LIMITS}"
            charts.append(_by_period(f"{axis}_selectivity", caption, data, axis, "Selectivity (ratio)", "name", units))
    return charts


def growth(table: pd.DataFrame, units: Units) -> Chart:
    changes = table.groupby("year")["estimate"].sum().diff() != 0
    data, panel = _some_years(table[table["year"].map(changes)]), "sex" if "sex" in table else None
    return _by_period("growth", f"Mean length at age. {LIMITS}", data, "age", axis_label("length", units), panel, units)


def _by_period(
    name: str, caption: str, data: pd.DataFrame, axis: str, y_label: str, panel: str | None, units: Units
) -> Chart:
    group = "period" if data["period"].nunique() > 1 else None
    return Chart(name, caption, data, axis, y_label, panel=panel, group=group, x_label=axis_label(axis, units))


def _by_sex(rows: pd.DataFrame) -> pd.DataFrame:
    """Some years of one fleet's or survey's curve, with a line for each sex if they differ."""
    if "sex" not in rows or (rows["sex"] == "both").all():
        return _some_years(rows)
    lines = pd.concat([_some_years(of_one_sex) for _, of_one_sex in rows.groupby("sex")])
    return lines.assign(period=lines["sex"] + "s, " + lines["period"])


def _some_years(rows: pd.DataFrame) -> pd.DataFrame:
    """A curve that changes often is shown in up to five of its years."""
    years = rows["year"].unique()
    shown = years[np.linspace(0, len(years) - 1, min(len(years), 5)).round().astype(int)]
    rows = rows[rows["year"].isin(shown)]
    return rows.assign(period=("from " if len(shown) == len(years) else "in ") + rows["year"].astype(str))
