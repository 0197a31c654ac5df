"""A stock's settings as they would have stood in an earlier year."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import pandas as pd

from estimation.diagnostics.refits.lags.cutting import with_later_catches_unknown, without_later_occasions
from estimation.diagnostics.refits.lags.finding import find_lags
from estimation.diagnostics.refits.lags.lag import Lag, Lags, end_of
from estimation.diagnostics.refits.lags.moving import move_settings, moved_ramp, setting_at
from estimation.diagnostics.refits.lags.of_data import ends_of_samples
from estimation.diagnostics.refits.lags.of_settings import RAMP
from estimation.diagnostics.refits.later_fleets import without_later_fleets
from estimation.diagnostics.refits.refit import Frozen
from estimation.settings import Key
from estimation.stock.extents import Extents
from estimation.stock.offers import replaced
from estimation.stock.schema.inputs import Part, is_joint
from estimation.stock.schema.values.process import Process
from estimation.stock.schema.values.varying import Varying
from estimation.stock.stock import given
from estimation.tables import Table

_SPANS = ("years", "sum_to_zero", "backfill_years")
_FLEET_SAMPLES = (
    "age_composition",
    "length_composition",
    "age_at_length",
    "mean_length",
    "weight_composition",
    "mean_weight",
    "mean_size",
)
OBSERVATIONS = (
    "catch",
    "catch_at_age",
    "index",
    "index_at_age",
    "recaptures",
    "dead",
    "total",
    "share",
    *_FLEET_SAMPLES,
)


def shortened(
    settings: dict[str, Any], last: int, stock: Any, lags: Lags | None = None, uncut: Collection[Key] = ()
) -> dict[str, Any]:
    """What lags behind the stock's last year lags as far behind this one, but for the tables that are `uncut`."""
    lags = find_lags(stock) if lags is None else lags
    first = settings["years"][0]
    extents = Extents(stock.settings, stock.data)
    lagging = _with_joint_inputs_until(settings, last, stock, lags)
    for key, lag in lags.items():
        if lag.kind in ("table", "covariate") and lag.is_behind and key not in uncut:
            _hold_back(setting_at(lagging, key), lag, last, stock)
    move_settings(lagging, last, extents, lags)

    short = _cut(lagging, last, first)
    for name, covariate in stock.settings.covariates.items():
        if covariate.is_exact:  # its later years act on nothing, and are no observations
            short["covariates"][name] = _exact_covariate(lagging["covariates"][name], settings["covariates"][name])
    if short.get("f_prior") and short["f_prior"]["year"] > last:
        del short["f_prior"]
    if (ramp := extents.settings.get(RAMP)) is not None:
        short["recruitment"]["bias_ramp"] = given(ramp) | {"years": moved_ramp(ramp, last, lags)}
    _shorten_changes(short, last, extents, stock.data.ages[0], lags)
    for fleet in short.get("fleets", {}).values():
        if isinstance(fixed := fleet.get("f", {}).get("fixed"), list | tuple):
            fleet["f"]["fixed"] = [year for year in fixed if year <= last]
    return without_later_fleets(without_idle_surveys(short), last, stock, lags)


def _hold_back(source: dict[str, Any], lag: Lag, last: int, stock: Any) -> None:
    """Cut a source, with the tables and the settings of its errors, where its lag says."""
    if lag.key[-1] == "catch":
        source["table"] = with_later_catches_unknown(source["table"], lag, last, stock)
        return
    for key in ("table", "pools"):
        if lag.last_occasion is not None and source.get(key) is not None:
            source[key] = without_later_occasions(source[key], lag, last, stock)
    for key, value in source.items():
        source[key] = _cut(value, last - lag.years, stock.data.years[0])


def _exact_covariate(lagging: dict[str, Any], whole: dict[str, Any]) -> dict[str, Any]:
    """A table needs a row, even if all its years are still to come."""
    table = lagging["table"]
    return whole if isinstance(table, pd.DataFrame) and table.empty else lagging


def _with_joint_inputs_until(settings: dict[str, Any], last: int, stock: Any, lags: Lags) -> Any:
    """A copy, in which each is cut once, however many settings take it."""
    n_dropped = stock.data.years[-1] - last
    joint_inputs = stock.data.joint_inputs.values()
    cut = {each: each.until(last, n_dropped, ends_of_samples(each, lags, last)) for each in joint_inputs}
    return replaced(settings, is_joint, lambda part, _: replace(part, fit=cut[part.fit]))


def _shorten_changes(short: dict[str, Any], last: int, extents: Extents, first_age: int, lags: Lags) -> None:
    """Deviations lose the starts of their later steps. A trend keeps its years, so that its values keep their sense."""
    for key, setting in extents.settings.items():
        table = setting_at(short, key)
        if not isinstance(table, dict):
            continue
        if isinstance(setting, Process) and isinstance(setting.start, tuple):
            end = end_of(lags, (*key, "years"), last)
            if setting.by == "cohort" and not setting.years:
                end = last - first_age
            n_later = sum(year > end for year in extents.steps(key))
            table["start"] = table["start"][: len(setting.start) - n_later]
        if isinstance(setting, Varying) and table.get("trend") is not None:
            years = extents.trend_years(key)
            table["trend"] = table["trend"] | {"years": list(years)} if years[0] < last else None


def withhold(gear: dict[str, Any], year: int, keep: tuple[str, ...] = ()) -> None:
    """Remove a fleet's or a survey's observations from this year on."""
    for key in (gear.keys() & set(OBSERVATIONS)) - set(keep):
        gear[key] = _cut(gear[key], year - 1, None)
    if gear.get("discards"):
        withhold(gear["discards"], year, keep)


def without_idle_surveys(settings: dict[str, Any]) -> dict[str, Any]:
    surveys = settings.get("surveys", {})
    return settings | {"surveys": {name: each for name, each in surveys.items() if any(map(each.get, OBSERVATIONS))}}


def _cut(value: Any, last: int, first: int | None) -> Any:
    """None where nothing is left. Without `first`, only tables are cut."""
    if isinstance(value, Part):
        return (
            replace(value, fit=value.fit.until(last))
            if isinstance(value.fit, Frozen) and "age" not in value.fit.table
            else value
        )
    if isinstance(value, pd.DataFrame):
        return value if value.empty else Table(value, "a table").until(last)
    if isinstance(value, list) and any(isinstance(each, dict) for each in value):
        return [each for item in value if (each := _cut(item, last, first)) is not None]
    if not isinstance(value, dict):
        return value
    if isinstance(increments := value.get("increments"), dict) and (increments.get("from_year") or last) > last:
        # Unlike a curve, these settings also bear on the years before their own.
        value = value | {"increments": increments | {"from_year": last}}
    cut = {key: _cut(item, last, first) for key, item in value.items()}
    table = cut.get("table")
    table = table.table() if isinstance(table, Part) else table
    if isinstance(table, pd.DataFrame) and table.empty:
        return None
    if first is None:
        return cut
    if (cut.get("from_year") or last) > last:
        return None
    for key in (key for key in _SPANS if isinstance(cut.get(key), list) and len(cut[key]) == 2):
        if cut[key][0] > last:
            return None
        cut[key] = [cut[key][0], min(cut[key][1], last)]
    if isinstance(cut.get("sd_by_year"), list):
        cut["sd_by_year"] = cut["sd_by_year"][: last - first + 1]
    if cut.get("blocks") and cut["blocks"][-1] > last:
        blocks = [year for year in cut["blocks"] if year <= last]
        return cut | {"blocks": blocks} if max(blocks, default=first) > first else None
    return cut
