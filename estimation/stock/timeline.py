"""The years of advice: which are fitted, which are decided already, and for which there is a choice."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from estimation.settings import Key, SettingError
from estimation.stock.aligned import Aligned
from estimation.stock.schema.advice.advising import Advising
from estimation.stock.schema.advice.steps import Step

_YEARS_OF_CHOICE = 10
_LONGEST = 500


@dataclass(frozen=True)
class Timeline:
    """The years of a fit and of its projection.

    Attributes:
        last_catch: The last year that has a catch. The F of any later fitted year is an assumption.
        projected: They begin within the fitted years, if the advice sets the F of those without a catch.
        interim: The steps that fill the projected years before the advice year.
        advice_year: The first for which there is a choice.
    """

    fitted: range
    last_catch: int
    projected: range
    interim: tuple[Step, ...]
    advice_year: int

    @classmethod
    def of(cls, aligned: Aligned, advice: Advising) -> Self:
        """An error's path is from the advice's own table."""
        fitted = aligned.years
        last_catch = last_year_with_catch(aligned)
        is_ices = advice.framework == "ices"
        named = [advice.year, *(step.until for step in advice.interim[:1])]
        names_a_fitted_year = any(year is not None and year in fitted for year in named)
        start = last_catch + 1 if is_ices or names_a_fitted_year else fitted.stop

        undecided = _last_settled(("interim",), advice.interim, start - 1) + 1
        usual = undecided
        if is_ices and not advice.interim:
            usual = max(last_catch + 2, fitted.stop)
        advice_year = usual if advice.year is None else advice.year
        if advice_year < undecided:
            settled = "the interim settles" if advice.interim else "there is a catch in"
            raise SettingError(("year",), f"{settled} {undecided - 1}. Give {undecided} or later.")
        interim = advice.interim
        if advice_year > undecided:
            interim += (Step(f=1, of="f_last", until=advice_year - 1),)

        end = advice.until or max([advice_year + _YEARS_OF_CHOICE - 1, *_named_ends(advice)])
        if is_ices and end == advice_year:
            end += 1  # the catch options show the year after
        if not advice_year < end <= fitted[-1] + _LONGEST:
            problem = f"{end} should lie after {advice_year}, and within {_LONGEST} years of the data."
            raise SettingError(("until",), problem)
        _check_choices(advice, advice_year, end)
        if advice.allocation is not None and (advice.allocation.first_year or advice_year) > end:
            problem = f"the projection ends in {end}, so this has no effect. Give an earlier year, or a later until."
            raise SettingError(("allocation", "first_year"), problem)
        advice.check_years_of_recruits(fitted.stop, end)
        return cls(fitted, last_catch, range(start, end + 1), interim, advice_year)

    @property
    def with_catch(self) -> range:
        return range(self.fitted[0], self.last_catch + 1)

    @property
    def without_catch(self) -> range:
        return range(self.last_catch + 1, self.fitted.stop)

    @property
    def fished_again(self) -> range:
        """The fitted years that are projected."""
        return range(self.projected[0], self.fitted.stop)

    @property
    def next_year(self) -> int:
        """That of the OFL and the ABC: the one after the fit, unless the advice is for an earlier one."""
        return min(self.advice_year, self.fitted.stop)


def last_year_with_catch(aligned: Aligned) -> int:
    """A recorded zero counts, unless another fleet's catch is unknown then. With no catch at all, it is the last."""
    of_fleets: dict[Key, np.ndarray] = {}
    for key in filter(_is_catch, aligned.arrays):
        of_fleets[key[:-1]] = np.fmax(of_fleets.get(key[:-1], np.nan), _by_year(aligned, key))
    catches = np.reshape(list(of_fleets.values()), (-1, len(aligned.years)))
    is_known = (catches > 0).any(axis=0) | (catches == 0).all(axis=0)
    return aligned.years[np.flatnonzero(is_known)[-1] if is_known.any() else -1]


def _is_catch(key: Key) -> bool:
    return key[0] in ("fleets", "fleet_groups", "production") and key[-1] in ("catch", "catch_at_age")


def _by_year(aligned: Aligned, key: Key) -> np.ndarray:
    """The greatest value in each year; NaN where there is none."""
    table: Any = aligned.arrays[key]
    values = table if isinstance(table, np.ndarray) else table.values
    return np.fmax.reduce(values.reshape(len(aligned.years), -1), axis=1)


def _named_ends(advice: Advising) -> list[int]:
    """The years that the scenarios and the plans need."""
    steps = [step for steps in advice.scenarios.values() for step in steps]
    ends = [step.until + 1 for step in steps if step.until is not None]
    return ends + [plan.year for plan in advice.rebuilding.values()]


def _check_choices(advice: Advising, advice_year: int, end: int) -> None:
    for name, steps in advice.scenarios.items():
        if not steps or steps[-1].until is not None:
            raise SettingError(("scenarios", name), "the last step goes on to the end, so give one without until.")
        _last_settled(("scenarios", name), steps[:-1], advice_year - 1)
    for name, plan in advice.rebuilding.items():
        begins = _last_settled(("rebuilding", name, "before"), plan.before, advice_year - 1) + 1
        if not begins < plan.year <= end:
            raise SettingError(("rebuilding", name, "year"), f"give a year from {begins + 1} to {end}.")


def _last_settled(key: Key, steps: tuple[Step, ...], year: int) -> int:
    """By these steps, which follow on from this year."""
    for number, step in enumerate(steps):
        if step.until is None or step.until <= year:
            raise SettingError((*key, number, "until"), f"give the last year of this step, {year + 1} or later.")
        year = step.until
    return year
