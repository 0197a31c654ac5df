"""The stock through the years."""

import numpy as np
import pandas as pd

from estimation.report.sections import Chart
from estimation.report.words import LIMITS, axis_label, title
from estimation.stock.stock import Units


def f_title(fbar_ages: tuple[int, int]) -> str:
    first, last = fbar_ages
    if first == last:
        return f"F at age {first} (per year)"
    return f"F at ages {first} to {last} (per year)"


def of_assessment(series: pd.DataFrame, units: Units, fbar_ages: tuple[int, int]) -> list[Chart]:
    rates = {
        name: name.replace("_", " ").replace(".", ": ")
        + (" (per year)" if ending == "mortality" else " (units of the data)")
        for name in series["quantity"].unique()
        for ending in ("catchability", "mortality")
        if name.endswith(ending)
    }
    own = rates | {"fbar": f_title(fbar_ages), "catch": units.label("Fitted catch", "biomass")}
    groups = {
        "trends": (
            ["ssb", "fbar", "recruitment", "catch"],
            "Spawning biomass, fishing mortality, recruitment and catch.",
        ),
        "production": (
            ["biomass", "exploitable_biomass", "surplus_production", "exploitation"],
            "Biomass at the start of the year, and its production.",
        ),
        "varying": (list(rates), "Rates that change over time, averaged over ages."),
    }
    return [
        panels(name, text, series, {key: own.get(key) or title(key, units) for key in keys})
        for name, (keys, text) in groups.items()
        if keys
    ]


def panels(name: str, caption: str, series: pd.DataFrame, titles: dict[str, str]) -> Chart:
    data = pd.concat([series[series["quantity"] == key].assign(quantity=words) for key, words in titles.items()])
    return Chart(name, f"{caption} {LIMITS}", data, "year", "", panel="quantity")


def cohorts(at_age: pd.DataFrame, units: Units) -> Chart:
    numbers = at_age[at_age["quantity"] == "numbers"]
    logs = np.log(numbers["estimate"].where(numbers["estimate"] > 0))
    data = numbers[["year", "age"]].assign(residual=logs - logs.groupby(numbers["age"]).transform("median"))
    caption = (
        "Log numbers at age, less that age's median over the years. A strong year class is a diagonal of filled "
        "circles, and a weak one of open circles; area shows size."
    )
    if logs.isna().any():
        caption += " There is no circle where an age has no fish as the year starts."
    return Chart("cohorts", caption, data, "year", axis_label("age", units), y="age")


def variance(table: pd.DataFrame) -> Chart:
    names = {"ssb": "Spawning biomass", "recruitment": "Recruitment", "fbar": "F"}
    data = table.assign(quantity=table["quantity"].map(names), estimate=100 * table["share"])
    caption = "Where the uncertainty comes from: each prepared input's share of the variance."
    return Chart("variance", caption, data, "year", "Share of the variance (%)", panel="quantity", group="input")
