"""Each fleet's projected catch and F, as a table, a figure and warnings."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from estimation.advice.projection.ages import AgeProjection
from estimation.advice.projection.projector import Projector, Stock
from estimation.engine import Tensors
from estimation.engine.checks import listed
from estimation.report.sections import Chart
from estimation.report.words import title
from estimation.stock.stock import Units

_QUANTILES = {"lower": 0.025, "median": 0.5, "upper": 0.975}


def fleet_names(stock: Stock) -> tuple[str, ...]:
    return stock.usual.each_fleet.names if isinstance(stock, AgeProjection) else ()


def has_discards(stock: Stock) -> bool:
    if not isinstance(stock, AgeProjection):
        return False
    fleets = stock.usual.each_fleet
    return fleets.is_split or bool(fleets.rates["discarded"].any())


def has_detail(stock: Stock) -> bool:
    """Whether the catch has parts to show."""
    return len(fleet_names(stock)) > 1 or has_discards(stock)


def of_whole_stock(projector: Projector, outcomes: Tensors) -> list[str]:
    """The outcomes that projections.csv shows."""
    hidden = ["capped", "over_total"]
    if not has_discards(projector.stock):
        hidden += ["landings", "discards"]
    if not has_discards(projector.stock) or projector.measure is not None:
        hidden += ["f_landings", "f_discards"]
    return [name for name in outcomes if name not in hidden and not name.startswith("fleet_")]


def table(projector: Projector, outcomes: Tensors) -> pd.DataFrame:
    """Empty for a stock with one fleet."""
    names = fleet_names(projector.stock)
    if len(names) < 2:
        return pd.DataFrame()
    quantities = ["catch", "f", *["landings", "discards"] * has_discards(projector.stock)]
    labels = {"year": np.repeat(projector.years, len(names)), "fleet": np.tile(names, len(projector.years))}
    tables = []
    for quantity in quantities:
        # A measure that is of the whole stock alone leaves each fleet its F at full selection.
        shown = "f_full" if quantity == "f" and projector.measure is not None else quantity
        values = outcomes[f"fleet_{quantity}"].numpy()
        quantiles = np.quantile(values, list(_QUANTILES.values()), axis=1).reshape(len(_QUANTILES), -1)
        columns = {"quantity": shown, "mean": values.mean(1).ravel()} | dict(zip(_QUANTILES, quantiles, strict=True))
        tables.append(pd.DataFrame(labels | columns))
    return pd.concat(tables)


def warnings(projector: Projector, runs: Mapping[str, Tensors]) -> Iterator[str]:
    """Of each scenario in which what was asked is not what is taken."""
    names = fleet_names(projector.stock)
    for scenario, outcomes in runs.items():
        if share := _share_of_runs(outcomes, "capped"):
            words = f'In {share:.1%} of the runs of "{scenario}", the cap on F cuts the catch in some year.'
            if "fleet_capped" in outcomes and len(names) > 1 and outcomes["fleet_capped"].any():
                is_cut = outcomes["fleet_capped"].any(1).numpy()
                fleets = listed([f'"{name}"' for name in np.compress(is_cut.any(0), names)])
                first = projector.years[is_cut.any(1).argmax()]
                words += f" No F within max_f takes what is asked of {fleets}, first in {first}."
            yield words
        if share := _share_of_runs(outcomes, "over_total"):
            yield (
                f'In {share:.1%} of the runs of "{scenario}", the fleets that are fixed take more than the whole catch '
                "in some year. The others then take nothing, and the catch is above the one that was asked for."
            )


def _share_of_runs(outcomes: Tensors, mark: str) -> float:
    return float(outcomes[mark].any(0).double().mean()) if mark in outcomes else 0.0


def charts(fleets: pd.DataFrame, units: Units) -> list[Chart]:
    """`fleets` has the table of every scenario."""
    if fleets.empty:
        return []
    catches = fleets[fleets["quantity"] == "catch"]
    data = catches[["scenario", "fleet", "year"]].assign(estimate=catches["median"])
    caption = "Each fleet's projected catch in each scenario: the median of the runs. fleets.csv has its limits, and F."
    label = title("catch", units)
    return [
        Chart(
            "projected_catch_by_fleet", caption, data, "year", label, panel="scenario", group="fleet", same_scale=True
        )
    ]
