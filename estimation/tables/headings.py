"""What a column's heading says of its cells."""

import re
from collections.abc import Collection
from functools import lru_cache

UNITS = ("kg", "g", "t", "mt", "tonnes", "lb", "cm", "mm", "thousands", "millions")
#: A measurement with its unit typed after it. Capitals would take in the names of areas, such as 3M.
WITH_UNIT = re.compile(rf"-?[\d.,]+\s*({'|'.join(UNITS)}|lbs|m|km|nm|ft|fm|h|hrs?|hours?|min|days?|kn|hp|kW|%|°C?)\.?")

_LABELS = {"area", "subarea", "division", "subdivision", "rectangle", "rect", "square", "zone", "stratum", "station"}
_LABELS |= {"code", "id", "vessel", "trip", "haul", "sample", "source"}
_AMOUNTS = {"catch", "landings", "discards", "effort", "hours", "hooks", "index", "cpue", "biomass", "ssb"}
_AMOUNTS |= {"weight", "length", "depth", "age", "n", "numbers", "count", "proportion", "maturity", "cv", "sd", "se"}
_AMOUNTS |= {"value", "data", "size", *UNITS}
_TIMES = {"year", "quarter", "month", "week", "day", "hour"}
_SIGNED = {"lon", "long", "longitude", "lat", "latitude", "temp", "temperature", "sst", "sbt"}
_SIGNED |= {"anomaly", "deviation", "residual", "log", "ln"}


@lru_cache(maxsize=4096)
def plain_name(heading: str) -> str:
    """Such as "weight_kg" for "Weight (kg)"."""
    return re.sub(r"[\W_]+", "_", heading.lower()).strip("_")


def unit_of(column: str, units: Collection[str] = UNITS) -> str | None:
    """The unit that ends a name such as "weight_kg" or "Weight (kg)"."""
    _, separator, last = plain_name(column).rpartition("_")
    return last if separator and last in units else None


def names_a_label(heading: str) -> bool:
    """Such as "ICES subarea" or "length_code", but not "vessel_length"."""
    return plain_name(heading).rpartition("_")[2] in _LABELS


def names_a_quantity(heading: str) -> bool:
    """Such as "Catch (t)", or the age or year that heads a column of a wide table."""
    words = plain_name(heading).split("_")
    if names_a_label(heading):
        return False
    return words[0].isdigit() or not (_AMOUNTS | _TIMES | _SIGNED).isdisjoint(words)


def names_an_amount(heading: str) -> bool:
    """A quantity that is seldom below zero."""
    return not _AMOUNTS.isdisjoint(plain_name(heading).split("_")) and not may_be_negative(heading)


def may_be_negative(heading: str) -> bool:
    return not _SIGNED.isdisjoint(plain_name(heading).split("_"))
