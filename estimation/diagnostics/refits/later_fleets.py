"""What a peel makes of the fleets, and the groups of them, whose catches all come after its last year."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from estimation.diagnostics.refits.lags.lag import Lags
from estimation.diagnostics.refits.lags.of_data import CATCHES
from estimation.errors import InputError

_OF_FISHING = (*CATCHES, "f", "effort", "catchability", "catch_multipliers", "reporting_rate", "f_before_spawning")
_OF_SELECTED_FISH = ("composition", "age_at_length", "mean_length", "mean_weight", "mean_size", "initial_f")
_REFERENCES = ("same_as", "discards_from", "fleet")


def without_later_fleets(short: dict[str, Any], last: int, stock: Any, lags: Lags) -> dict[str, Any]:
    """A fleet that has yet to fish is left out. It stays, as closed, if something else needs its selectivity."""
    if "fleets" not in short:
        return short
    fleets = dict(short["fleets"])
    later = [name for name in fleets if _has_yet_to_fish(name, _last_catch(name, last, lags), stock)]
    fishing = {name: fleet for name, fleet in fleets.items() if name not in later}
    named = set(_references([fishing, short.get("surveys")]))
    for name in later:
        kept = {key: value for key, value in fleets.pop(name).items() if key not in (*_OF_FISHING, "landed")}
        if name in named or any(key.endswith(_OF_SELECTED_FISH) and value for key, value in kept.items()):
            fleets[name] = kept | {"closed": True}

    groups = {}
    for name, group in short.get("fleet_groups", {}).items():
        if group["catch_at_age"] is not None:
            groups[name] = group | {"fleets": [member for member in group["fleets"] if member not in later]}
    in_order = {name: fleets[name] for name in short["fleets"] if name in fleets}
    return short | {"fleets": in_order} | ({"fleet_groups": groups} if "fleet_groups" in short else {})


def _last_catch(name: str, last: int, lags: Lags) -> int:
    """The last year for which the peel may know this fleet's catch."""
    own = [lags[key].years for kind in CATCHES if (key := ("fleets", name, kind)) in lags]
    return last - min(own, default=0)


def _has_yet_to_fish(name: str, last: int, stock: Any) -> bool:
    """Whether it caught nothing in any year up to the last. It is an error if nothing is known of what it did catch."""
    arrays, years = stock.data.arrays, stock.data.years
    tables = [arrays[key] for kind in CATCHES if (key := ("fleets", name, kind)) in arrays]
    if not tables:
        return False
    by_year = [getattr(table, "values", table).reshape(len(years), -1) for table in tables]
    catches = np.hstack(by_year)[: last + 1 - years[0]]
    if (catches > 0).any():
        return False
    if not (catches == 0).any(axis=1).all():
        problem = f"No catch of {name} is known up to {last}, so its F cannot be estimated."
        raise InputError(f"{problem} If it did not fish then, give those years a catch of 0.")
    return True


def _references(settings: Any) -> Iterator[str]:
    """The names of the fleets and surveys whose curves, or whose F, these settings take."""
    if isinstance(settings, list):
        for each in settings:
            yield from _references(each)
    if not isinstance(settings, dict):
        return
    for key, value in settings.items():
        if isinstance(value, str) and (key in _REFERENCES or key.endswith(("selectivity", "retention"))):
            yield value.partition(".")[0]
        yield from _references(value)
