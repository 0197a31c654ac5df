"""Find the lag of each table of observations, each covariate, and the samples of each stage."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from estimation.diagnostics.refits.lags.lag import LAGS, Lag, Lags, lag_of_series
from estimation.results.workings import years_sampled
from estimation.settings import Key, walk
from estimation.stock.schema.data.observations import Observed, Series, kind_of
from estimation.stock.schema.inputs import Part
from estimation.stock.tables.amounts import Totals
from estimation.stock.tables.compositions import Samples
from estimation.stock.tables.recaptures import Tags

CATCHES = ("catch", "catch_at_age")
INDICES = ("index", "index_at_age")


def lags_of_tables(stock: Any) -> Iterator[Lag]:
    """A production model's catch has none, since it must be known in every year."""
    last = stock.data.years[-1]
    observed = {key: each for key, each in walk(stock.settings) if isinstance(each, Observed)}
    times = {key: _times_seen(stock, key, each) for key, each in observed.items() if key[0] != "production"}
    for key, seen in times.items():
        if seen.empty:
            continue
        last_year = int(seen["year"].max())
        if _is_succeeded(key, times):
            yield Lag(key, "table", last_year, 0, "a later set takes over")
            continue
        years, reason = lag_of_series(seen["year"].tolist(), last, _closed_years(stock, key))
        last_occasion = _last_occasion(seen) if years == last - last_year else None
        if last_occasion is not None:
            occasions = stock.data.occasions[key]
            reason = f"{LAGS}, and stops after {occasions.column} {occasions.labels[last_occasion]}"
        yield Lag(key, "table", last_year, years, reason, last_occasion)


def lags_of_covariates(stock: Any) -> Iterator[Lag]:
    """An exact one without a fill has a value wherever it acts, and so cannot lag."""
    for name, covariate in stock.settings.covariates.items():
        seen = stock.data.arrays["covariates", name].observed.index.tolist()
        if seen and (not covariate.is_exact or covariate.fill is not None):
            yield Lag(("covariates", name), "covariate", max(seen), *lag_of_series(seen, stock.data.years[-1]))


def lags_of_stages(stock: Any) -> Iterator[Lag]:
    """Of the samples behind each smoother and curve, under the first setting that takes it."""
    taken = _taken(stock)
    for first, stage in taken.items():
        if first != next(key for key, each in taken.items() if each is stage):
            continue
        for part, seen in years_sampled(stage).items():
            key = (*first, part) if part else first
            years, reason = lag_of_series(seen, stock.data.years[-1])
            yield Lag(key, "stage", max(seen), years, reason, stage=(stage, part))


def ends_of_samples(stage: Any, lags: Lags, last: int) -> dict[str, int]:
    """The last year of each part of a smoother's or a curve's samples that a peel may have."""
    return {lag.stage[1]: last - lag.years for lag in lags.values() if lag.stage and lag.stage[0] is stage}


def end_of_records(stage: Any, stock: Any, lags: Lags, last: int) -> int:
    """A stage that gives only observations, such as a standardized index, stops where the latest of them does."""
    own = [lags.get(key) for key, each in _taken(stock).items() if each is stage]
    return last - min((lag.years if lag else 0 for lag in own), default=0)


def known_catches(stock: Any, name: str) -> np.ndarray | None:
    """[year]: whether a fleet's catch is known, in all its seasons. None if it has no table of catches."""
    keys = [("fleets", name, kind) for kind in CATCHES]
    keys += [
        ("fleet_groups", group, "catch_at_age")
        for group, members in stock.settings.fleet_groups.items()
        if name in members.fleets
    ]
    known = []
    for key in (key for key in keys if key in stock.data.arrays):
        is_seen = _is_seen(stock, key, np.isfinite)
        known.append(is_seen[:, is_seen.any(axis=0)].all(axis=1))
    return np.any(known, axis=0) if known else None


def _taken(stock: Any) -> dict[Key, Any]:
    """The stage from which the setting at each path takes something. A curve's numbers go under the curve's path."""
    taken: dict[Key, Any] = {}
    for key, offer in stock.data.links.items():
        is_of_a_curve = not isinstance(offer.value(), pd.DataFrame)
        taken[_holder(key)[:-1] if is_of_a_curve else _holder(key)] = offer.fit
    for key, settings in walk(stock.settings):
        taken |= {_holder((*key, name)): value.fit for name, value in settings if isinstance(value, Part)}
    return taken


def _holder(key: Key) -> Key:
    return key[:-1] if key[-1] in ("table", "start") else key


def _times_seen(stock: Any, key: Key, setting: Observed) -> pd.DataFrame:
    """The year and the occasion of whatever counts as an observation, with all the times of a pooled one."""
    data = stock.data.arrays[key]
    if isinstance(data, Tags):
        return data.rows[["year"]].assign(occasion=0)
    if isinstance(data, Samples):
        seen = data.samples[["year"]].assign(occasion=data.occasion)
    else:
        zero_counts = kind_of(key) in CATCHES or (isinstance(setting, Series) and not setting.family.logged)
        year, occasion = np.nonzero(_is_seen(stock, key, np.isfinite if zero_counts else lambda values: values > 0))
        seen = pd.DataFrame({"year": stock.data.years[0] + year, "occasion": occasion})
    pools = getattr(data, "pools", None)
    return seen if pools is None else pd.concat([seen, pools[["year", "occasion"]]])


def _is_seen(stock: Any, key: Key, counts: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """[year, occasion]: where any of the totals, or of the numbers at age, passes the test that it `counts`."""
    data = stock.data.arrays[key]
    values = data.values if isinstance(data, Totals) else data
    by_occasion = values.reshape(len(stock.data.years), len(stock.data.occasions[key]), -1)
    is_seen = np.asarray(counts(by_occasion).any(axis=2))
    if key[0] == "fleets" and stock.data.occasions[key].column == "season":
        # A season in which the fleet never fishes has a catch of 0, even in a year of which nothing is known.
        fished = stock.data.season_indices(stock.settings.fleets[key[1]].seasons)
        is_seen &= np.isin(range(is_seen.shape[1]), fished)
    return is_seen


def _is_succeeded(key: Key, times: dict[Key, pd.DataFrame]) -> bool:
    """Whether another set of the same list begins after this one ends, as when the reading of ages changes."""
    if not isinstance(key[-1], int):
        return False
    others = [seen for other, seen in times.items() if other[:-1] == key[:-1]]
    return any(seen["year"].min() > times[key]["year"].max() for seen in others)


def _last_occasion(seen: pd.DataFrame) -> int | None:
    """That of a last year which has only the first of the occasions that each of the two years before it had."""
    last_year = seen["year"].max()
    final, *before = (set(seen["occasion"][seen["year"] == last_year - back]) for back in range(3))
    usual = set.intersection(*before)
    if max(final) in usual and max(usual) > max(final):
        return int(max(final))
    return None


def _closed_years(stock: Any, key: Key) -> set[int]:
    """Those in which the fleet that these samples come from caught nothing, so that none were to be had."""
    name: Any = key[1] if key[0] == "fleets" else getattr(stock.settings.surveys.get(key[1]), "fleet", None)
    tables = [("fleets", name, kind) for kind in CATCHES if ("fleets", name, kind) in stock.data.arrays]
    if not tables or key == tables[0]:
        return set()
    is_known = _is_seen(stock, tables[0], np.isfinite).any(axis=1)
    has_fished = _is_seen(stock, tables[0], lambda values: values > 0).any(axis=1)
    return set(np.array(stock.data.years)[is_known & ~has_fished].tolist())
