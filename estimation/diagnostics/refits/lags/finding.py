"""All of a stock's lags, with those that the user gave, as a table and in words."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from estimation.diagnostics.arguments import FEWEST_YEARS, require_whole
from estimation.diagnostics.refits.lags.lag import ENDED, Lag, Lags
from estimation.diagnostics.refits.lags.of_data import lags_of_covariates, lags_of_stages, lags_of_tables
from estimation.diagnostics.refits.lags.of_settings import LONGEST_UNSEEN, lags_of_settings
from estimation.errors import InputError, suggest

_ALL = "all"
_GIVEN = "given"


def find_lags(stock: Any, given: Mapping[str, int] | None = None) -> Lags:
    """`given` has lags by a source's name, by the start of several such as "surveys.spring", or for "all"."""
    given = {} if given is None else given
    if not isinstance(given, Mapping):
        raise InputError(f'lags is {given!r}, but should give years by source, as in {{"{_ALL}": 0}}.')
    for name, years in given.items():
        require_whole(f"The lag of {name}", years, 0, len(stock.data.years) - FEWEST_YEARS)

    def settled(found: Any) -> dict[Any, Lag]:
        return {lag.key: _as_given(lag, given) for lag in found}

    tables = settled(lags_of_tables(stock))
    others = settled([*lags_of_covariates(stock), *lags_of_stages(stock), *lags_of_settings(stock, tables)])
    lags = others | tables
    names = [lag.name for lag in lags.values()]
    for name in given:
        if not any(_covers(name, source) for source in names):
            raise InputError(f'No source that can lag is named "{name}". {suggest(str(name), [*names, _ALL])}')
    return tables | lags


def lag_table(lags: Lags) -> pd.DataFrame:
    rows = [(lag.name, lag.last_year, lag.years, lag.reason) for lag in lags.values()]
    return pd.DataFrame(rows, columns=["source", "last_year", "lag", "reason"])


def lags_in_words(lags: Lags, last: int) -> list[str]:
    """Sentences on the sources that lag, and on those that ended so lately that the user may know better."""
    sentences = []
    if behind := [f"{lag.name} {_amount(lag)}" for lag in lags.values() if lag.is_behind]:
        sentences.append(f"Each peel keeps these lags: {'; '.join(behind)}.")
    recent = [lag for lag in lags.values() if lag.reason == ENDED and last - lag.last_year <= LONGEST_UNSEEN]
    if ended := [f"{lag.name} in {lag.last_year}" for lag in recent]:
        sentences.append(f"These are taken to have ended, and not to lag: {'; '.join(ended)}.")
    if sentences:
        sentences.append("To set another lag, use --lag SOURCE=YEARS, or lags= in Python.")
    return sentences


def _amount(lag: Lag) -> str:
    whole = f"{lag.years} year{'s' * (lag.years != 1)}"
    if lag.last_occasion is None:
        return whole
    return f"{whole} and part of another" if lag.years else "part of a year"


def _covers(name: str, source: str) -> bool:
    return name in (_ALL, source) or source.startswith(f"{name}.")


def _as_given(lag: Lag, given: Mapping[str, int]) -> Lag:
    """The fullest name that covers it counts."""
    names = [name for name in given if _covers(name, lag.name)]
    if not names:
        return lag
    fullest = max(names, key=lambda name: (name != _ALL, len(name)))
    return replace(lag, years=int(given[fullest]), reason=_GIVEN, last_occasion=None)
