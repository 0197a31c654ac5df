"""The smoother's entry point."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING

import pandas as pd

from dataprep.smoothing.observations import observations
from dataprep.smoothing.options import SmoothOptions
from estimation.settings import each
from estimation.tables import Table

if TYPE_CHECKING:
    from dataprep.smoothing.result import SmoothFit


def smooth_at_age(
    frame: pd.DataFrame,
    *,
    ages: tuple[int, int] | None = None,
    years: tuple[int, int] | None = None,
    year_effect: bool = True,
    cohort_effect: bool = True,
    interaction: bool = True,
    extra_sd: bool = False,
    cv: float | None = None,
    cv_shrinkage: float = 0.0,
    shrinkage_ignores: Sequence[int] = (),
    individual_cv: float = 0.3,
    backfill_years: int = 5,
    plus_group: int | None = None,
    plus_group_z: float = 0.4,
    length_weight: Mapping[str, float] | Sequence[float] | None = None,
    compare: int = 0,
    starts: int = 8,
    seed: int = 0,
    max_steps: int = 500,
) -> "SmoothFit":
    """Smooth mean weight or length at age, and fill the cells that have no data.

    Parameters
    ----------
    frame
        Columns year, age, weight or length, and the error of each mean as cv, sd or n; or a column for each age. With a
        column source, such as fishery and survey, the sources share the random effects and differ by an offset at each
        age.
    ages
        The first and last age to fit. By default, all.
    years
        The first and last year to report. Years after the data are forecast, and earlier ones back-filled.
    year_effect, cohort_effect, interaction
        Which AR(1) effects the model has.
    extra_sd
        Estimate an SD for each source, which adds to the given errors in quadrature.
    cv
        One CV for every mean, if the table has no errors.
    cv_shrinkage
        The share by which each CV moves towards the mean CV at its age.
    shrinkage_ignores
        Years left out of that mean.
    individual_cv
        The CV among fish of one age. With a column n, a mean's CV is this over the root of n.
    backfill_years
        Years before the data get the mean of this many first years; with 0, the model's own values.
    plus_group, plus_group_z
        Report this age and all older ones as one mean, weighted by survival at `plus_group_z`.
    length_weight
        Report weight, from ln W = intercept + slope ln L. Add slope_above and break_length for a segmented line.
    compare
        Compare the model's structures by AIC, and by forecasts of up to this many withheld last years.
    starts, seed, max_steps
        The number of starts in the search, the seed that draws them, and the limit for each.

    Returns
    -------
    SmoothFit
        Its table `smoothed` has every year and age, and a stock can take the fit itself as an input.

    Examples
    --------
    >>> smooth = dataprep.smooth_at_age(weights, ages=(1, 10), plus_group=8)
    >>> smooth.at_age()
    """
    options = SmoothOptions.parse({name: value for name, value in locals().items() if name != "frame"})
    return Smoothing(frame, options).fit()


class Smoothing:
    """A checked table, ready to fit."""

    def __init__(self, frame: pd.DataFrame, options: SmoothOptions) -> None:
        self.options, self.observations, self.frame = options, observations(frame, options), frame.copy()

    def outline(self) -> pd.DataFrame:
        """A table with the cells that the fit will have, to check against other tables before any fitting."""
        options, data = self.options, self.observations
        years = each(options.years) if options.years else data.years
        cells = pd.DataFrame(
            product(data.sources, years, options.reported_ages(data.ages)), columns=["source", "year", "age"]
        )
        return data.shown(cells).assign(**{"weight" if options.length_weight else data.measure: 1.0})

    def fit(self) -> "SmoothFit":
        # PyTorch loads only once the input is known to be good.
        from dataprep.smoothing.comparison import compare
        from dataprep.smoothing.model import smoother
        from dataprep.smoothing.result import SmoothFit
        from estimation.engine import solve

        solution = solve(smoother(self.observations, self.options), **self.options.search)
        return SmoothFit(solution, self, compare(self.observations, self.options) if self.options.compare else None)

    def until(self, last: int) -> "SmoothFit":
        """The fit as it would have been in an earlier year."""
        first = self.options.years[0] if self.options.years else self.observations.years[0]
        options = SmoothOptions.parse(dict(self.options) | {"years": (first, last), "compare": 0})
        return Smoothing(Table(self.frame, "the table").until(last), options).fit()
