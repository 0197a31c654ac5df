"""One source's lag, and the rule that tells a lag from a series that has ended or skips years."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_low
from typing import Any, Literal

from estimation.settings import Key

#: In years. A source that is further overdue than this is taken to have ended.
LONGEST_LAG = 3
#: The number of a source's latest steps from which its usual one is judged.
_RECENT_STEPS = 5

ENDED = "has ended"
LAGS = "lags"


@dataclass(frozen=True)
class Lag:
    """A peel has this source up to so many `years` before its own last year.

    Attributes:
        key: The path of the setting. For a smoother of several sources or seasons, their names follow.
        kind: Observations, a covariate, the samples of a stage that prepares an input, or a setting's years.
        last_year: The source's own, in the full assessment.
        last_occasion: The place of the last season or month, if the source stops part of the way through its last year.
        stage: For the samples of a stage, that fit, and the name of this part of them.
    """

    key: Key
    kind: Literal["table", "covariate", "stage", "setting"]
    last_year: int
    years: int
    reason: str
    last_occasion: int | None = None
    stage: tuple[Any, str] | None = None

    @property
    def name(self) -> str:
        return ".".join(map(str, self.key))

    @property
    def is_behind(self) -> bool:
        return self.years > 0 or self.last_occasion is not None


Lags = Mapping[Key, Lag]


def end_of(lags: Lags, key: Key, last: int) -> int:
    """The last year of this source that a peel may have."""
    return last - lags[key].years if key in lags else last


def lag_of_series(seen: Iterable[int], last: int, closed: Collection[int] = ()) -> tuple[int, str]:
    """The number of years for which a series is overdue in the stock's `last` year, and that in words.

    Its next value is due one usual step after its last, or else in the first later year that is not `closed`.
    """
    years = sorted(set(seen))
    if years[-1] >= last:
        return 0, "is up to date"
    if len(years) == 1:
        return 0, "has only one year"
    steps = [later - earlier for earlier, later in pairwise(years)]
    step = median_low(steps[-_RECENT_STEPS:])
    if years[-1] + step > last:
        return 0, f"comes every {step} years, and is not yet due"
    overdue = [year for year in range(years[-1] + step, last + 1) if year not in closed]
    if not overdue:
        return 0, "its fleet has not fished since"
    lag = last + 1 - overdue[0]
    if lag > LONGEST_LAG:
        return 0, ENDED
    return lag, LAGS if step == 1 else f"comes every {step} years, and lags"
