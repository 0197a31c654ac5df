"""The figures of advice."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import torch

from estimation.advice.cohorts import Cohorts
from estimation.advice.outlook import Outlook
from estimation.models.stock.advice import Advising
from estimation.report.sections import Chart

_SHADES = {"safe": "#dcefe8", "warning": "#fbf3d5", "danger": "#f6dccb"}


def equilibrium_table(outlook: Outlook) -> pd.DataFrame:
    stock, points = outlook.stock, outlook.points
    reach = 2.5 * points.get("f_target", 1.0)
    f = torch.linspace(0, max(reach, 1.1 * points.get("f_max", 0), 1.1 * points["f_last"]), 201)
    columns = {"f": f, "yield": stock.steady_catch(f), "biomass": stock.steady_biomass(f)}
    if isinstance(stock, Cohorts):
        spawners = stock.spawners_per_recruit(f)
        gain = stock.yield_per_recruit(f, bool(outlook.settings.discards_as_yield))
        columns |= {"yield_per_recruit": gain, "ssb_per_recruit": spawners, "spr": spawners / spawners[0]}
    return pd.DataFrame(columns)


def of_outlook(outlook: Outlook) -> list[Chart]:
    unit, table, points = _unit(outlook), equilibrium_table(outlook), outlook.points
    biomass = "Spawning biomass" if "spr" in table else "Biomass"

    def curves(name: str, caption: str, titles: dict[str, str], marks: list[str]) -> Chart:
        marked = [points[each] for each in marks if points.get(each, np.inf) <= table["f"].max()]
        parts = [
            part
            for column, title in titles.items()
            for part in (
                pd.DataFrame({"quantity": title, "f": table["f"], "estimate": table[column]}),
                pd.DataFrame(
                    {"quantity": title, "f": marked, "observed": np.interp(marked, table["f"], table[column])}
                ),
            )
        ]
        listed = ", ".join(
            f"{each} = {points[each]:.3g}" for each in sorted(points.keys() & marks, key=points.__getitem__)
        )
        return Chart(
            name,
            f"{caption} Points mark {listed}.",
            pd.concat(parts),
            "f",
            "",
            panel="quantity",
            x_label="F (per year)",
        )

    charts = [_kobe(outlook)] if "b_target" in points else []
    titles = {"yield": f"Yield{unit}", "biomass": f"{biomass}{unit}"}
    charts.append(curves("equilibrium", "Equilibrium at each constant F.", titles, ["f_target", "f_last"]))
    if isinstance(outlook.stock, Cohorts):
        units = outlook.model.stock.settings.units
        per_recruit = f" ({units.biomass} / {units.numbers})" if units.biomass and units.numbers else ""
        titles = {"yield_per_recruit": "Yield per recruit" + per_recruit, "spr": "Spawners per recruit, over unfished"}
        marks = [*outlook.settings.percentages, "f_0.1", "f_max"]
        charts += [
            curves("per_recruit", "What one recruit gives at each F.", titles, marks),
            _recruits(outlook, outlook.stock),
        ]
    return charts


def _recruits(outlook: Outlook, stock: Cohorts) -> Chart:
    derived, lag = outlook.ledger.derived, outlook.model.abundance.recruitment.lag
    recruits = derived["recruitment"][lag:]
    ssb = torch.linspace(0, 1.1 * max(float(derived["ssb"].max()), outlook.points.get("b_target", 0)), 100)
    line = pd.DataFrame({"ssb": ssb, "estimate": stock.expected_recruits(ssb)})
    data = pd.concat([line, pd.DataFrame({"ssb": derived["ssb"][: len(recruits)], "observed": recruits})])
    caption = "Each year class against its parents (points), and the recruitment that advice expects (line)."
    numbers = outlook.model.stock.settings.units.numbers
    return Chart(
        "stock_recruit",
        caption,
        data,
        "ssb",
        f"Recruits{numbers and f' ({numbers})'}",
        x_label=f"Spawning biomass{_unit(outlook)}",
    )


def _kobe(outlook: Outlook) -> Chart:
    track = pd.DataFrame(
        {"year": outlook.years} | {name: outlook.estimates[name].value for name in ("b_ratio", "f_ratio")}
    )
    caption = (
        "Biomass and F over their targets, year by year. The cloud is the uncertainty of the last year, "
        "and the dashed line is MSST."
    )
    drawing = partial(_draw_kobe, track=track, cloud=outlook.status_draws(), msst=outlook.settings.msst)
    return Chart("kobe", caption, track, "b_ratio", "F / target", drawing=drawing)


def _draw_kobe(figure: Any, track: pd.DataFrame, cloud: np.ndarray, msst: float) -> None:
    figure.set_size_inches(9, 5)
    axes, path = figure.add_subplot(), track[["b_ratio", "f_ratio"]].to_numpy()
    right, top = 1.08 * np.maximum(path.max(0), np.quantile(cloud, 0.99, axis=0)).clip(min=1.5)
    axes.set_facecolor(_SHADES["warning"])
    axes.fill_between([1, right], 0, 1, color=_SHADES["safe"], linewidth=0)
    axes.fill_between([0, 1], 1, top, color=_SHADES["danger"], linewidth=0)
    axes.axvline(msst, color="#555555", linestyle="--", linewidth=0.8)
    axes.scatter(*cloud.T, s=5, color="#0072B2", alpha=0.2, linewidths=0, rasterized=True)
    axes.plot(*path.T, "o-", color="#333333", markersize=2.5, linewidth=0.8)
    for row in (0, -1):
        axes.plot(*path[row], "o", color="black", markerfacecolor="white")
        axes.annotate(track["year"].iloc[row], path[row], xytext=(6, 6), textcoords="offset points", fontweight="bold")
    axes.set(xlim=(0, right), ylim=(0, top), xlabel="Biomass / target", ylabel="F / target")


def fans(projections: pd.DataFrame, outlook: Outlook) -> list[Chart]:
    unit = _unit(outlook)
    titles = {"ssb": f"Spawning biomass{unit}", "biomass": f"Biomass{unit}", "catch": f"Catch{unit}"}
    return [
        Chart(
            f"projected_{name}",
            f"{titles[name]} in each scenario: the median, and the middle 95% of the runs.",
            projections[projections["quantity"] == name].rename(columns={"median": "estimate"}),
            "year",
            titles[name],
            panel="scenario",
            same_scale=True,
        )
        for name in titles
        if len(projections) and (projections["quantity"] == name).any()
    ]


def grid(table: pd.DataFrame, settings: Advising) -> Chart:
    first, *others = settings.sensitivity
    titles = {"b_over_b_target": "Biomass / target", "f_over_f_target": "F / target"}
    table = table.assign(cell=table[others].agg(", ".join, axis=1) if others else "")
    shown = table[list(titles)].where(table["converged"])
    data = pd.concat(
        [table.assign(quantity=title, estimate=shown[name], observed=shown[name]) for name, title in titles.items()]
    )
    caption = "The last year's status in each refit." + (f" Lines differ in {', '.join(others)}." if others else "")
    return Chart(
        "sensitivity", caption, data, first, "", panel="quantity", group="cell" if others else None, x_label=first
    )


def _unit(outlook: Outlook) -> str:
    unit = outlook.model.stock.settings.units.biomass
    return unit and f" ({unit})"
