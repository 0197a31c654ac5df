"""The assumptions of advice as a table, for the report."""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from estimation.advice.assumptions import points_in_words
from estimation.advice.assumptions.fleets import allocation_rows
from estimation.advice.assumptions.rows import Row, in_words
from estimation.advice.assumptions.settled import Assumptions
from estimation.stock.schema.advice.steps import Step

_MEASURES = {
    "harvest_rate": "the sum of the fleets' harvest rates at full selection",
    "f_apical": "the highest F at any age",
    "f_full": "the sum of the fleets' Fs at full selection",
}


def as_table(rows: Iterable[Row]) -> pd.DataFrame:
    lines = [(row.assumption, row.value, "given" if row.is_given else "default") for row in rows]
    return pd.DataFrame(lines, columns=["assumption", "value", "source"])


def rows_of(assumptions: Assumptions, model: Any) -> Iterator[Row]:
    """Those of the reference points are added only where they differ."""
    yield from _of_years(assumptions)
    if assumptions.recruitment is None:
        return
    yield from _of_measures(assumptions, model)
    yield from points_in_words.rows(assumptions)
    projected = list(_of_stock(assumptions))
    yield from projected
    yield from assumptions.fleets.rows()
    yield from allocation_rows(assumptions.settings.allocation, assumptions.timeline.advice_year)
    if assumptions.benchmarks is not None:
        shown = {(row.assumption, row.value) for row in projected}
        for row in _of_stock(assumptions.benchmarks):
            if (row.assumption, row.value) not in shown:
                yield row._replace(assumption=f"{row.assumption}, in the reference points")


def _of_years(assumptions: Assumptions) -> Iterator[Row]:
    timeline = assumptions.timeline
    settings = assumptions.settings
    if timeline.without_catch and not timeline.fished_again:
        value = "as the fit has it, with no catch to go by"
        yield Row(f"Fishing in {in_words(timeline.without_catch)}", value, is_given=False)
    first = timeline.projected[0]
    for number, step in enumerate(timeline.interim):
        assert step.until is not None
        years = range(first, step.until + 1)
        yield Row(f"Fishing in {in_words(years)}", _step_in_words(step), number < len(settings.interim))
        first = years.stop
    yield Row("Year of the advice", str(timeline.advice_year), settings.year is not None or bool(settings.interim))
    yield Row("The last F and the last catch", f"those of {timeline.last_catch}", is_given=False)


def _step_in_words(step: Step) -> str:
    if step == Step(f=1, of="f_last", until=step.until):
        return "at the last F"
    return _keys_in_words(step.model_dump(exclude_defaults=True, exclude={"until"}, warnings=False))


def _keys_in_words(value: Any) -> str:
    """Much as the stock file has them."""
    if isinstance(value, dict):
        return ", ".join(_key_in_words(key, each) for key, each in value.items())
    if isinstance(value, list | tuple):
        return "; ".join(map(_keys_in_words, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _key_in_words(key: str, value: Any) -> str:
    if key == "rule":
        return "the OFL" if value == "ofl" else "the control rule"
    if isinstance(value, dict | list | tuple):
        return f"{key} ({_keys_in_words(value)})"
    return f"{key} {_keys_in_words(value)}"


def _of_measures(assumptions: Assumptions, model: Any) -> Iterator[Row]:
    given = assumptions.settings.model_fields_set
    first, last = model.fbar_ages
    measures = _MEASURES | {"fbar": f"the mean F of ages {first} to {last}"}
    measure = measures.get(assumptions.measure_of_f, assumptions.measure_of_f)
    if assumptions.settings.has_realised_f:
        measure = points_in_words.realised_f(assumptions.settings, model)
    yield Row("F", measure, "f" in given)
    yield Row("Catch", _kind_of_catch(assumptions, model.stock.settings), "discards_as_yield" in given)


def _kind_of_catch(assumptions: Assumptions, stock: Any) -> str:
    fleets = stock.fleets.values()
    if any(fleet.discards is not None and fleet.predation is None for fleet in fleets):
        return "landings and dead discards" if assumptions.counts_discards else "landings, without the discards"
    if any(fleet.landed is not None for fleet in fleets):
        return "landings and discards"
    return "all that is caught"


def _of_stock(assumptions: Assumptions) -> Iterator[Row]:
    settings = assumptions.settings
    yield Row("Weight, maturity and M", _mean_of(assumptions.biology_years), settings.weight_years is not None)
    if settings.movement_years is not None:
        yield Row("Movement, and where recruits settle", _mean_of(assumptions.movement_years), is_given=True)

    of_fleets = assumptions.selectivity_years
    is_given = settings.selectivity_years is not None
    if len(set(of_fleets.values())) == 1:
        yield Row("Selectivity", _mean_of(next(iter(of_fleets.values()))), is_given)
    else:
        yield from (Row(f"Selectivity of {name}", _mean_of(years), is_given) for name, years in of_fleets.items())

    if assumptions.fleet_shares is not None:
        yield Row("The fleets' shares of F", _keys_in_words(dict(assumptions.fleet_shares)), is_given=True)
    elif len(of_fleets) > 1:
        words = f"as in {in_words(assumptions.f_years)}"
        if assumptions.fleets.is_arithmetic:
            words += ", by the arithmetic mean in each season"
        yield Row("The fleets' shares of F", words, bool(settings.f_years or settings.f_mean))


def _mean_of(years: range) -> str:
    return f"as in {years[0]}" if len(years) == 1 else f"the mean of {in_words(years)}"
