"""What a reader of the advice should be warned of."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from estimation.advice.assumptions import recruitment_in_words
from estimation.advice.assumptions.rows import in_words
from estimation.advice.forecast import Forecast
from estimation.advice.points import targets
from estimation.advice.projection.ages import AgeProjection
from estimation.engine.checks import listed


def doubts(forecast: Forecast, equilibrium: pd.DataFrame) -> Iterator[str]:
    """`equilibrium` is the forecast's `equilibrium_table`."""
    yield from _of_years_without_catch(forecast)
    yield from _of_fleets_without_catch(forecast)
    yield from _of_targets(forecast)
    yield from _of_added_ssb(forecast)
    yield from recruitment_in_words.doubts(forecast)
    yield from _of_status(forecast, equilibrium)
    yield from _of_errors(forecast)


def _of_years_without_catch(forecast: Forecast) -> Iterator[str]:
    timeline = forecast.timeline
    if not timeline.without_catch or timeline.fished_again:
        return
    years = in_words(timeline.without_catch)
    of_ssb = ", as does the last SSB" if forecast.fishes_before_spawning else ""
    yield (
        f"There is no catch in {years}, so the F of that time is an assumption, and the OFL and the projections rest "
        f"on it{of_ssb}. Overfishing is judged in {timeline.last_catch}. To set the fishing of {years}, give for "
        f'example interim = {{ f = 1, of = "f_last", until = {timeline.fitted[-1]} }}, or a catch.'
    )


def _of_fleets_without_catch(forecast: Forecast) -> Iterator[str]:
    """Those whose catch stops short of the others'."""
    stock = forecast.model.stock.settings
    if not hasattr(stock, "fleets"):
        return
    grouped = {name for group in stock.fleet_groups.values() for name in group.fleets}
    year = forecast.timeline.last_catch
    row = forecast.years.index(year)
    for fleet in forecast.model.fleets:
        seasons = fleet.seasons
        is_unknown = (np.isnan(seasons.catch) & ~seasons.closed).any(axis=1) & np.isnan(seasons.yearly_total)
        if is_unknown[row] and (seasons.catch > 0).any() and fleet.name not in grouped:
            yield (
                f"The catch of {fleet.name} in {year} is not known, so its F in that year is an assumption. "
                "The last F, the last catch and the verdict on overfishing rest on it."
            )


def _of_status(forecast: Forecast, equilibrium: pd.DataFrame) -> Iterator[str]:
    """One F can mean two pressures on the stock, if selectivity has changed. SPR measures the pressure itself."""
    points = forecast.points
    if "spr" not in equilibrium or "f_over_f_target" not in points:
        return
    year = forecast.timeline.last_catch
    spr = forecast.estimates["spr"].value[forecast.years.index(year)]
    target = np.interp(forecast.shown["f_target"], equilibrium["f"], equilibrium["spr"])
    ratio = points["f_over_f_target"]
    if (ratio > 1) != (spr < target) and not np.isclose(spr, target, rtol=0.005):
        yield (
            f"F in {year} is {ratio:.2f} times its target, but that year's SPR of {spr:.1%} is "
            f"{'below' if spr < target else 'above'} the target's {target:.1%}. Its selectivity, its fleets' shares or "
            "its biology differ from those that the target assumes. See selectivity_years, f_years and weight_years."
        )


def _of_targets(forecast: Forecast) -> Iterator[str]:
    settings = forecast.settings
    stock, points = forecast.reference_stock, forecast.points
    if not settings.is_ices:
        yield from targets.doubts(points, forecast.basis, settings, has_curve=stock.curve is not None)
    wanted = (*settings.percentages, "f_max", "f_0.1") if isinstance(stock, AgeProjection) else ()
    if missing := [name for name in wanted if name not in points]:
        yield f"No F up to 10 gives {', '.join(missing)}."


def _of_added_ssb(forecast: Forecast) -> Iterator[str]:
    stock = forecast.reference_stock
    if not isinstance(stock, AgeProjection) or stock.curve is None or "b_target" not in forecast.points:
        return
    if (share := stock.added_ssb / forecast.points["b_target"]) > 0.01:
        yield (
            f"recruitment.added_ssb is {share:.1%} of the target SSB. The projections add it, as the fit does, but the "
            "equilibria leave it out, so a long projection does not settle at the reference points."
        )


def _of_errors(forecast: Forecast) -> Iterator[str]:
    if open_points := [name for name in forecast.points if forecast.estimates[name].undetermined]:
        yield f"The data do not fix {listed(open_points)}: other values fit as well. See the assessment's warnings."
    if forecast.posterior is not None and forecast.sampled is not None:
        yield from (f"The projections rest on the posterior. {each}" for each in forecast.posterior.warnings)
        if share := forecast.sampled.without_target:
            yield f"In {share:.1%} of the runs the posterior draw has no target biomass, so the fit's stands in."
    elif np.isnan(forecast.estimates["state"].se).any() and "parameters" in forecast.settings.uncertainty:
        yield (
            "Some of the stock's values have no standard error. Projections take them as known, "
            "so their risks are too small."
        )
