"""The stock's areas and seasons: trends in each, what each fleet takes, and how fish move."""

from collections.abc import Mapping

import pandas as pd

from estimation.models.charts.trends import f_title
from estimation.report.sections import Chart
from estimation.report.words import LIMITS, axis_label, season_names, title
from estimation.stock.stock import Units


def of_parts(tables: Mapping[str, pd.DataFrame], units: Units, fbar_ages: tuple[int, int]) -> list[Chart]:
    """The figures of whichever of the parts' tables a stock has."""
    charts = []
    if "series_by_area" in tables:
        charts.append(_by_area(tables["series_by_area"], units, fbar_ages))
    by_fleet = tables.get("series_by_fleet", pd.DataFrame())
    if "season" in by_fleet or "area" in by_fleet:
        charts += _by_fleet(by_fleet, units)
    if "movement" in tables:
        charts += _movement(tables["movement"], units)
    return charts


def _by_area(table: pd.DataFrame, units: Units, fbar_ages: tuple[int, int]) -> Chart:
    titles = {name: title(name, units) for name in table["quantity"].unique()} | {"fbar": f_title(fbar_ages)}
    data = table.assign(quantity=table["quantity"].map(titles))
    caption = (
        "Each area's spawning biomass at spawning, the recruits that settle in it, the F on the fish that are in it, "
        f"and its biomass at the start of the year. {LIMITS}"
    )
    return Chart("trends_by_area", caption, data, "year", "", panel="quantity", group="area")


def _by_fleet(table: pd.DataFrame, units: Units) -> list[Chart]:
    if "area" in table:
        table = table.assign(fleet=table["fleet"] + ", in " + table["area"])
    catch_caption = "Each fleet's fitted catch."
    f_caption = "Each fleet's F, before selectivity."
    f_label = "F (per year)"
    group = None
    if "season" in table:
        table = table.assign(season=season_names(table["season"]))
        is_fished = table.groupby(["fleet", "season"])["estimate"].transform("max") != 0
        if is_fished.any():
            table = table[is_fished]
        catch_caption = "Each fleet's fitted catch in each season that it fishes."
        f_caption = "Each fleet's F, before selectivity, over each season that it fishes. A year's F is their sum."
        f_label = "F (per season)"
        group = "season"

    def chart(name: str, quantity: str, caption: str, label: str) -> Chart:
        rows = table[table["quantity"] == quantity]
        return Chart(name, f"{caption} {LIMITS}", rows, "year", label, panel="fleet", group=group)

    return [
        chart("catch_by_fleet", "catch", catch_caption, units.label("Fitted catch", "biomass")),
        chart("f_by_fleet", "f_full", f_caption, f_label),
    ]


def _movement(table: pd.DataFrame, units: Units) -> list[Chart]:
    leaving = table[table["origin"] != table["destination"]]
    route = "From " + leaving["origin"] + " to " + leaving["destination"]
    if "season" in leaving:
        route += ", as " + season_names(leaving["season"]) + " ends"
    is_taken = leaving["estimate"].groupby(route).transform("max") != 0
    data = leaving.assign(route=route)[is_taken]
    if data.empty:
        return []

    label = "Share that moves"

    def at_age(rows: pd.DataFrame, when: str) -> Chart:
        caption = f"The share of an area's fish that move to another, by age{when}. {LIMITS}"
        x_label = axis_label("age", units)
        return Chart("movement", caption, rows, "age", label, panel="route", x_label=x_label, same_scale=True)

    if "year" not in data:
        return [at_age(data, "")]
    last = data["year"].max()
    moving = data[data.groupby(["route", "age"])["estimate"].transform("max") != 0]
    yearly = moving.groupby(["route", "year"], sort=False)["estimate"].mean().reset_index()
    yearly_caption = "The share that moves in each year, averaged over the ages that move."
    return [
        at_age(data[data["year"] == last], f", in {last}"),
        Chart("movement_by_year", yearly_caption, yearly, "year", label, panel="route"),
    ]
