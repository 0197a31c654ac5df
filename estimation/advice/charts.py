"""The figures of advice."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch

from estimation.advice.forecast import Forecast
from estimation.advice.ices import charts as ices_charts
from estimation.advice.projection.ages import AgeProjection
from estimation.report.sections import Chart
from estimation.report.sketch import (
    BLUE,
    DASHED,
    INCH,
    VERMILION,
    Axis,
    Band,
    Bubbles,
    Line,
    Mark,
    Note,
    Panel,
    Points,
    Rule,
    Sketch,
)
from estimation.report.words import title
from estimation.stock.schema.advice.advising import Advising
from estimation.stock.stock import Units

_STATUS = ["b_over_b_target", "f_over_f_target"]


def equilibrium_table(forecast: Forecast) -> pd.DataFrame:
    stock, points = forecast.reference_stock, forecast.points
    reach = 2.5 * points.get("f_target", 1.0)
    f = torch.linspace(0, max(reach, 1.1 * points.get("f_max", 0), 1.1 * points["f_last"]), 201)
    columns = {"f": f, "yield": stock.steady_catch(f), "biomass": stock.steady_biomass(f)}
    if isinstance(stock, AgeProjection):
        spawners = stock.spawners_per_recruit(f)
        gain = stock.yield_per_recruit(f, bool(forecast.settings.discards_as_yield))
        unfished = stock.without_bycatch.spawners_per_recruit(f[0])
        columns |= {"yield_per_recruit": gain, "ssb_per_recruit": spawners, "spr": spawners / unfished}
        if forecast.measure is not None:
            columns |= {"f": forecast.measure.steady(stock, f), forecast.assumptions.measure_of_f: f}
    return pd.DataFrame(columns)


def of_forecast(forecast: Forecast, table: pd.DataFrame) -> list[Chart]:
    """`table` is its `equilibrium_table`."""
    units = forecast.units
    charts = [_kobe(forecast)] if "b_target" in forecast.points else []
    titles = {"yield": title("yield", units), "biomass": title("ssb" if "spr" in table else "biomass", units)}
    caption = "The yield and the biomass at which the stock would settle under each constant F."
    aligned = forecast.model.declared.aligned
    if aligned.n_areas > 1 or len(aligned.calendar) > 1:
        caption += " All are of the whole stock and year, and each F falls on their parts in the same proportions."
    marks = {"f_target": "Fmsy" if forecast.settings.is_ices else "the target F", "f_last": "the last year's F"}
    charts.append(_against_f("equilibrium", caption, table, titles, forecast, marks))
    if isinstance(forecast.reference_stock, AgeProjection):
        unit = f"{units.biomass} / {units.numbers}" if units.biomass and units.numbers else "units of weight"
        titles = {"yield_per_recruit": f"Yield per recruit ({unit})", "spr": "SPR (share of unfished)"}
        caption = "The yield and the spawning biomass (SPR) that one recruit gives over its life, at each constant F."
        marks = {name: f"the F at {percent:g}% SPR" for name, percent in forecast.settings.percentages.items()}
        marks |= {"f_0.1": "F0.1", "f_max": "Fmax"}
        charts += [
            _against_f("per_recruit", caption, table, titles, forecast, marks),
            _recruits(forecast, forecast.reference_stock),
        ]
    return charts


def _against_f(
    name: str, caption: str, table: pd.DataFrame, titles: dict[str, str], forecast: Forecast, marks: dict[str, str]
) -> Chart:
    """A panel for each of the columns in `titles`, with a point at each of the reference points in `marks`."""
    shown = sorted((f, marks[each]) for each, f in forecast.shown.items() if each in marks and f <= table["f"].max())
    at, parts = [f for f, _ in shown], []
    for column, words in titles.items():
        parts.append(pd.DataFrame({"quantity": words, "f": table["f"], "estimate": table[column]}))
        parts.append(pd.DataFrame({"quantity": words, "f": at, "observed": np.interp(at, table["f"], table[column])}))
    if shown:
        caption += f" From the left, points mark {', '.join(f'{words} ({f:.3g})' for f, words in shown)}."
    is_share = forecast.settings.f.startswith("exploitation")
    x_label = "Exploitation rate (per year)" if is_share else "F (per year)"
    return Chart(name, caption, pd.concat(parts), "f", "", panel="quantity", x_label=x_label)


def _recruits(forecast: Forecast, stock: AgeProjection) -> Chart:
    derived, units = forecast.evaluation.derived, forecast.units
    recruits = derived["recruitment"][forecast.model.abundance.recruitment.lag :]
    ssb = torch.linspace(0, 1.1 * max(float(derived["ssb"].max()), forecast.points.get("b_target", 0)), 100)
    line = pd.DataFrame({"ssb": ssb, "estimate": stock.expected_recruits(ssb)})
    data = pd.concat([line, pd.DataFrame({"ssb": derived["ssb"][: len(recruits)], "observed": recruits})])
    caption = (
        "Each year class against the spawning biomass that produced it (points), "
        "and the recruitment that reference points and projections expect (line)."
    )
    return Chart("stock_recruit", caption, data, "ssb", title("recruitment", units), x_label=title("ssb", units))


def _kobe(forecast: Forecast) -> Chart:
    years = forecast.years
    msst = forecast.points["msst"] / forecast.points["b_target"]
    track = np.column_stack([forecast.estimates[name].value for name in ("b_ratio", "f_ratio")])
    last_catch = forecast.timeline.last_catch
    row = years.index(last_catch)
    track[row:, 1] = track[row, 1]
    parts = [
        pd.DataFrame(track, columns=_STATUS).assign(kind="estimate", year=years),
        pd.DataFrame(forecast.status_draws(), columns=_STATUS).assign(kind="draw", year=years[-1]),
    ]
    data = pd.concat(parts, ignore_index=True)[["kind", "year", *_STATUS]]
    caption = (
        "Kobe plot: biomass and F over their targets, year by year, with a cloud of draws for the uncertainty of the "
        "last year. Above 1 there is overfishing. Left of the dashed line, the minimum stock size threshold of "
        f"{msst:g} times the target, the stock is overfished."
    )
    x_label, y_label = (title(name, forecast.units) for name in _STATUS)
    if forecast.settings.is_ices:
        caption, x_label, y_label = ices_charts.KOBE_WORDS
    if forecast.timeline.without_catch:
        caption += f" There is no catch after {last_catch}, so later biomass is shown at that year's F."
    return drawn(Chart("kobe", caption, data, _STATUS[0], y_label, x_label=x_label, level=msst))


def drawn(chart: Chart) -> Chart:
    """With its own sketch, if it needs one. A saved chart has none."""
    sketches = {"kobe": _kobe_sketch, ices_charts.NAME: ices_charts.sketch}
    return replace(chart, drawing=sketches[chart.name](chart)) if chart.name in sketches else chart


def _kobe_sketch(chart: Chart) -> Sketch:
    data = chart.data
    path = data.loc[data["kind"] == "estimate", _STATUS].to_numpy(dtype=float)
    cloud = data.loc[data["kind"] == "draw", _STATUS].to_numpy(dtype=float)
    right, top = (_kobe_limit(path[:, axis], cloud[:, axis]) for axis in (0, 1))

    marks: list[Mark] = [
        Band(np.array([1, right]), np.zeros(2), np.ones(2), BLUE, opacity=0.15),
        Band(np.array([0, 1]), np.ones(2), np.full(2, top), VERMILION),
        Bubbles(cloud[:, 0], cloud[:, 1], np.full(len(cloud), 5), BLUE, opacity=0.2),
        Line(path[:, 0], path[:, 1], "#333333", width=0.8),
        Points(path[:, 0], path[:, 1], "#333333", diameter=3.5),
    ]
    if chart.level is not None:
        marks.append(Rule(chart.level, "#555555", dashes=DASHED, is_upright=True))
    for row in (0, len(path) - 1):
        biomass, f = path[row]
        marks.append(Bubbles(np.array([biomass]), np.array([f]), np.array([36]), "black", edge_width=1, is_open=True))
        marks.append(Note(biomass, f, str(data["year"][row])))
    panel = Panel(marks, Axis(chart.x_label or "", limits=(0, right)), Axis(chart.y_label, limits=(0, top)))
    return Sketch([panel], height=5 * INCH)


def _kobe_limit(path: np.ndarray, cloud: np.ndarray) -> float:
    """Far enough to show the whole path, and all but the farthest draws."""
    reach = np.max(path[np.isfinite(path)], initial=1.5)
    if np.isfinite(cloud).any():
        reach = max(reach, np.quantile(cloud[np.isfinite(cloud)], 0.99))
    return 1.08 * float(reach)


def fans(projections: pd.DataFrame, forecast: Forecast) -> list[Chart]:
    charts = []
    for name, words in {"ssb": "spawning biomass", "biomass": "biomass", "catch": "catch"}.items():
        if len(projections) and len(rows := projections[projections["quantity"] == name]):
            caption = (
                f"Projected {words} in each scenario: the median (line) and the middle 95% (band) of "
                f"{forecast.settings.runs:,} runs."
            )
            target = None if name == "catch" else forecast.points.get("b_target")
            if target is not None:
                caption += f" The grey line is {'MSY Btrigger' if forecast.settings.is_ices else 'the target'}."
            data, label = rows.rename(columns={"median": "estimate"}), title(name, forecast.units)
            layout: dict[str, Any] = {"panel": "scenario", "same_scale": True, "level": target}
            charts.append(Chart(f"projected_{name}", caption, data, "year", label, **layout))
    return charts


def grid(table: pd.DataFrame, settings: Advising, units: Units) -> Chart:
    first, *others = settings.sensitivity
    table = table.assign(cell=table[others].agg(", ".join, axis=1) if others else "")
    shown = table[_STATUS].where(table["converged"], axis=0)
    parts = [table.assign(quantity=title(name, units), estimate=shown[name], observed=shown[name]) for name in _STATUS]
    caption = f"Sensitivity: the last year's biomass and F over their targets, in refits with each value of {first}."
    if others:
        caption += f" Lines differ in {', '.join(others)}."
    group, label = "cell" if others else None, f"{first} (as set)"
    return Chart("sensitivity", caption, pd.concat(parts), first, "", panel="quantity", group=group, x_label=label)
