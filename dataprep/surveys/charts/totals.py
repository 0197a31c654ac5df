"""Figures of a survey's index and strata, and of the landings that a fishery's samples cover."""

from collections.abc import Sequence

import pandas as pd

from dataprep.biology.charts import titles
from estimation.report.sections import Chart

_MOST_STRATA = 24


def index(table: pd.DataFrame, by: Sequence[str], label: str) -> Chart:
    data = table.assign(survey=titles(table, by), observed=table["index"])
    data = data.assign(observed_lower=table["lower"], observed_upper=table["upper"]).drop(columns=["lower", "upper"])
    caption = "The survey's index in each year (points), with 95% limits (bars) from the variance among its hauls."
    return Chart("index", caption, data.assign(estimate=table["index"]), "year", label, panel="survey" if by else None)


def strata(table: pd.DataFrame, by: Sequence[str], label: str) -> Chart:
    table = table[table["hauls"] > 0]
    largest = table.groupby("stratum")["total"].sum().nlargest(_MOST_STRATA).index
    data = table[table["stratum"].isin(largest)]
    data = data.assign(survey=titles(data, by), estimate=data["total"])
    data = data.assign(lower=(data["total"] - data["total_se"]).clip(lower=0), upper=data["total"] + data["total_se"])
    caption = "Each stratum's part of the index (line), with one standard error to each side (band)."
    if len(largest) < table["stratum"].nunique():
        caption += f" These are the {len(largest)} strata with the largest totals."
    return Chart("strata", caption, data, "year", label, panel="stratum", group="survey" if by else None)


def landings(totals: pd.DataFrame, by: Sequence[str], unit: str) -> Chart:
    parts = {"all": totals["landings"], "in strata that borrow": totals["landings"] * totals["borrowed_share"]}
    data = pd.concat(totals.assign(part=titles(totals, by), which=name, estimate=each) for name, each in parts.items())
    caption = "The landings, and those of them that were not sampled, and so borrow the samples of other strata."
    return Chart("landings", caption, data, "year", f"Landings ({unit})", panel="part" if by else None, group="which")
