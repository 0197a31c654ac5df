"""Find the settings whose years are counted back from the stock's last, such as those of recruitment's deviations."""

from collections.abc import Iterator
from math import floor
from typing import Any

from estimation.diagnostics.refits.lags.lag import ENDED, LONGEST_LAG, Lag, Lags
from estimation.settings import Key
from estimation.stock.extents import Extents
from estimation.stock.schema.data.observations import kind_of
from estimation.stock.schema.fish.population import BiasRamp, Recruitment
from estimation.stock.schema.values.process import Process

#: In years. A long-lived fish may take this long to show in the samples, and so to have a deviation of its own.
LONGEST_UNSEEN = 10

DEVIATIONS = ("recruitment", "deviations", "years")
RAMP = ("recruitment", "bias_ramp")
SMOOTHNESS = ("f_smoothness", "years")
_OF_YEAR_CLASSES = ("composition", "_at_age", "age_at_length")


def lags_of_settings(stock: Any, tables: Lags) -> Iterator[Lag]:
    extents = Extents(stock.settings, stock.data)
    for key, process in extents.settings.items():
        if isinstance(process, Process) and process.years and key != DEVIATIONS[:-1]:
            yield from _of_deviations(key, process.years[1], extents, tables)
    last = stock.data.years[-1]
    if (recruitment := getattr(stock.settings, "recruitment", None)) is not None:
        yield from _of_recruitment(recruitment, last, tables)
    if (smoothness := getattr(stock.settings, "f_smoothness", None)) is not None:
        yield from _of_smoothness(smoothness.years, stock.data.years)


def start_of_fall(ramp: BiasRamp) -> int | None:
    """The place among a ramp's years of the last with its greatest share, if the share falls after that."""
    shares = ramp.shares or (0, ramp.most, ramp.most, 0)
    place = max(place for place, share in enumerate(shares) if share == max(shares))
    return place if place < len(shares) - 1 else None


def _short_of_the_end(key: Key, last_year: int, last: int, *, is_recent: bool, verb: str = "stops") -> Lag:
    if not is_recent:
        return Lag(key, "setting", last_year, 0, "lies well before the end, and keeps its years")
    return Lag(key, "setting", last_year, last - last_year, f"{verb} short of the end")


def _of_deviations(key: Key, last_year: int, extents: Extents, tables: Lags) -> Iterator[Lag]:
    """Those of a fleet or a survey that stop where its data do follow the data."""
    last = extents.stock_years[-1]
    latest = extents.years(key[:-1])[-1]
    is_by_cohort = extents.settings[key].by == "cohort"
    if last_year >= last or (latest < last and not is_by_cohort):  # a later curve takes over
        return
    followed = [lag for lag in tables.values() if lag.key[:2] == key[:2] and lag.last_year == last_year]
    if followed:
        first = min(followed, key=lambda lag: lag.years)
        yield Lag((*key, "years"), "setting", last_year, first.years, f"stops with {first.name}")
    else:
        yield _short_of_the_end((*key, "years"), last_year, last, is_recent=latest - last_year <= LONGEST_LAG)


def _of_recruitment(recruitment: Recruitment, last: int, tables: Lags) -> Iterator[Lag]:
    """A year at which several of its settings change is listed once, and they move together."""
    sampled = [lag for lag in tables.values() if kind_of(lag.key).endswith(_OF_YEAR_CLASSES)]
    is_still_sampled = any(lag.reason != ENDED and last - lag.last_year <= LONGEST_UNSEEN for lag in sampled)
    earliest = last - (LONGEST_UNSEEN if is_still_sampled else LONGEST_LAG)

    last_deviation = recruitment.deviations.years[1] if recruitment.deviations.years else last
    breaks: dict[int, Key] = {last_deviation: DEVIATIONS}
    for name, era in recruitment.eras.items():
        if era.years[1] >= last_deviation:
            breaks.setdefault(era.years[0] - 1, ("recruitment", "eras", name))
    if isinstance(recruitment.sum_to_zero, tuple):
        breaks.setdefault(recruitment.sum_to_zero[1], ("recruitment", "sum_to_zero"))
    for year, key in breaks.items():
        if year < last:
            verb = "begins just" if key[1] == "eras" else "stops"
            yield _short_of_the_end(key, year, last, is_recent=year >= earliest, verb=verb)

    ramp = recruitment.bias_ramp
    if ramp is not None and (place := start_of_fall(ramp)) is not None and ramp.years[place] < last:
        year = floor(ramp.years[place])
        yield _short_of_the_end(RAMP, year, last, is_recent=ramp.years[-1] >= earliest, verb="falls")


def _of_smoothness(span: tuple[int, int], years: range) -> Iterator[Lag]:
    """A penalty on the last few years' F moves whole, and so its lag is that of the year before it."""
    first, end = span
    last = years[-1]
    is_recent = last - end <= LONGEST_LAG
    if is_recent and first > max(years[1], last - LONGEST_UNSEEN):
        yield _short_of_the_end(SMOOTHNESS, first - 1, last, is_recent=True, verb="begins just")
    elif end < last:
        yield _short_of_the_end(SMOOTHNESS, end, last, is_recent=is_recent)
