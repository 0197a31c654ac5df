"""What the reference points are taken to be, as rows of the table of assumptions."""

from collections.abc import Iterator
from typing import Any

from estimation.advice.assumptions.rows import Row, in_words
from estimation.advice.assumptions.settled import Assumptions
from estimation.settings import each
from estimation.stock.schema.advice.advising import Advising

_BIOMASSES = {
    "b_target": "the target SSB",
    "b_msy": "SSB at MSY",
    "b_unfished": "unfished SSB",
    "b_virgin": "the unfished SSB of the first year's biology",
}
_BIOLOGIES = {"averaged": "the averaged biology", "first_year": "the first year's biology"}


def realised_f(settings: Advising, model: Any) -> str:
    """A measure of F that depends on the fish present."""
    if settings.f == "z_minus_m":
        first, last = model.fbar_ages
        return f"Z - M of ages {first} to {last}"
    youngest = model.declared.ages[0] if settings.summary_age is None else settings.summary_age
    amount = "biomass" if settings.f == "exploitation" else "numbers"
    return f"the dead catch over the {amount} of ages {youngest} and older as the year starts"


def rows(assumptions: Assumptions) -> Iterator[Row]:
    """Only those that were given. Without them, the points are what their names say."""
    settings = assumptions.settings
    if settings.biomass_target is not None:
        yield _given("Target SSB", f"{100 * settings.biomass_target:g}% of {_BIOMASSES[settings.biomass_target_of]}")
    if settings.msst_of is not None:
        yield _given("Overfished below", f"{100 * settings.msst:g}% of {_BIOMASSES[settings.msst_of]}")
    if settings.msy_at is not None:
        yield _given("MSY", f"the yield at {settings.msy_at}")
    elif settings.msy_max_f is not None or settings.msy_maximises == "landings":
        limit = settings.msy_max_f
        within = "" if limit is None else f", at no more than {limit.f:g} times {limit.of}"
        yield _given("MSY", f"at the F of the most {settings.msy_maximises}{within}")

    benchmarks = settings.benchmarks
    if benchmarks is not None and benchmarks.unfished is not None:
        years = assumptions.timeline.fitted[-1:] if benchmarks.curve_years is None else each(benchmarks.curve_years)
        value = f"R0 as in {in_words(years)}, with {_BIOLOGIES[benchmarks.unfished]}, and no regime or cycle"
        yield _given("The unfished stock of the reference points", value)


def _given(assumption: str, value: str) -> Row:
    return Row(assumption, value, is_given=True)
