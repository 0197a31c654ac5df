"""Each fleet's catches, as Stock Synthesis takes them from the data file."""

from weakref import WeakKeyDictionary

import pandas as pd

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.conversion import Conversion

#: The kinds of fleet that kill fish.
WITH_CATCH, BYCATCH, PREDATOR = 1, 2, 4
#: The share of a catch that Stock Synthesis adds to it and to its prediction.
ADDED_SHARE = 0.1
_IN_NUMBERS = 2
_ROWS: WeakKeyDictionary[Conversion, pd.DataFrame] = WeakKeyDictionary()


def catch_rows(conversion: Conversion) -> pd.DataFrame:
    """Those of all fleets, which are added up only once."""
    if conversion not in _ROWS:
        _ROWS[conversion] = conversion.data.catch_by_season()
    return _ROWS[conversion]


def has_catch(conversion: Conversion, fleet: int) -> bool:
    fishes = conversion.data.fleets[fleet].kind in (WITH_CATCH, BYCATCH)
    return fishes and bool((yearly_catches(conversion, fleet)["catch"] > 0).any())


def yearly_catches(conversion: Conversion, fleet: int) -> pd.DataFrame:
    """`catch` and `se` in every year and season. A catch that is missing or negative is none."""
    rows = catch_rows(conversion)
    own = rows[rows["fleet"] == fleet].set_index(["year", "season"])[["catch", "se"]]
    seasons = range(1, conversion.data.seasons + 1)
    every = pd.MultiIndex.from_product([conversion.years, seasons], names=["year", "season"])
    catches = own.reindex(every).astype(float)
    return catches.assign(catch=catches["catch"].fillna(0.0).clip(lower=0.0))


def initial_catches(conversion: Conversion, fleet: int) -> dict[int, tuple[float, float]]:
    """By season, the catch of the equilibrium and its error."""
    if conversion.data.fleets[fleet].kind not in (WITH_CATCH, BYCATCH):
        return {}
    rows = catch_rows(conversion)
    own = rows[(rows["fleet"] == fleet) & (rows["year"] < conversion.years[0]) & (rows["catch"] > 0)]
    return {int(season): (float(catch), float(se)) for season, catch, se in own[["season", "catch", "se"]].to_numpy()}


def unit_of(conversion: Conversion, fleet: int) -> Section:
    return {"unit": "numbers"} if conversion.data.fleets[fleet].units == _IN_NUMBERS else {}
