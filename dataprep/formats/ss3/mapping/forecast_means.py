"""What forecast.ss takes from the fitted years: its means, and its level of recruitment."""

from typing import Literal, NamedTuple

from dataprep.formats.ss3.reading import Model
from dataprep.formats.ss3.reading.versions import predates

#: The codes of what forecast.ss can average.
FACTORS = {"natural_mortality": 1, "settlement": 4, "movement": 5, "selectivity": 10, "f": 11, "recruitment": 12}
_MEAN = 1
_FIRST_YEAR = -999
#: The bases of recruitment, beyond the curve itself.
_TIMES_CURVE, _UNFISHED, _PLAIN_MEAN, _TIMES_MEAN = 1, 2, 3, 4
_SURVIVAL_BASED = 7


class Average(NamedTuple):
    """Unless it `is_taken`, the forecast follows the parameters."""

    is_taken: bool
    years: list[int]


def average_of(model: Model, name: str) -> Average:
    """Of one of the `FACTORS`. What forecast.ss does not list has the last year."""
    start, end = model.data.years[0], model.data.years[-1]
    projection = model.forecast.peek("projection")
    if projection is None:
        return Average(False, [end, end])
    shares_go_with_mean = predates(model.version, 22) and not predates(model.version, 17)
    if name == "settlement" and shares_go_with_mean and projection.recruitment_basis == _PLAIN_MEAN:
        return average_of(model, "recruitment")
    rows = projection.averages[projection.averages["factor"] == FACTORS[name]]
    if rows.empty:
        return Average(False, [end, end])
    method, first, last = rows[["method", "first", "last"]].to_numpy()[-1].tolist()
    first = start if first == _FIRST_YEAR else first + end * (first <= 0)
    last = end if last == _FIRST_YEAR else last + end * (last <= 0)
    first = min(max(first, start), end)
    return Average(method == _MEAN, [int(first), int(min(max(last, first), end))])


class LateRecruits(NamedTuple):
    """What is expected after the main years of deviations. `years` are those of spawning, for a mean."""

    level: Literal["curve", "unfished", "mean"] = "curve"
    multiplier: float = 1.0
    years: tuple[int, ...] = ()


def late_recruits(model: Model) -> LateRecruits:
    projection = model.forecast.peek("projection")
    recruitment = model.control.recruitment
    if projection is None:
        return LateRecruits()
    basis, multiplier = projection.recruitment_basis, projection.recruitment_multiplier
    if recruitment.peek("curve") == _SURVIVAL_BASED:
        return LateRecruits()
    if basis in (_TIMES_CURVE, _UNFISHED):
        return LateRecruits("curve" if basis == _TIMES_CURVE else "unfished", multiplier)
    if basis == _PLAIN_MEAN and predates(model.version, 12):  # the multiplier was then a number of years
        last = min(recruitment.peek("main_years").stop - 1, model.data.years[-1])
        return LateRecruits("mean", years=(max(last + 1 - max(int(multiplier), 1), model.data.years[0]), last))
    years = tuple(average_of(model, "recruitment").years)
    if basis == _PLAIN_MEAN:
        return LateRecruits("mean", years=years)
    if basis == _TIMES_MEAN and not predates(model.version, 22):
        return LateRecruits("mean", multiplier, years)
    return LateRecruits()
