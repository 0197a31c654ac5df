"""The smoother's entry point."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from dataprep.smoothing.divisions import DIVIDING
from dataprep.smoothing.field_options import FieldValue
from dataprep.smoothing.observations import observations
from dataprep.smoothing.options import SmoothOptions
from dataprep.smoothing.peeling import table_until
from estimation.settings import each
from estimation.tables import Table

if TYPE_CHECKING:
    from dataprep.smoothing.result import SmoothFit


class _Default(int):
    """A number that can be told from the same number given on purpose."""


_USUAL_STARTS = _Default(SmoothOptions.defaults()["starts"])


def smooth_at_age(
    frame: pd.DataFrame,
    *,
    ages: tuple[int, int] | None = None,
    years: tuple[int, int] | None = None,
    structure: str | None = None,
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
    starts: int = _USUAL_STARTS,
    seed: int = 0,
    max_steps: int = 500,
    age_effect: FieldValue = None,
    sd_field: FieldValue = None,
    link_year: FieldValue = None,
    link_cohort: FieldValue = None,
    link_plus_group: FieldValue = None,
    sd_error: FieldValue = None,
) -> "SmoothFit":
    """Smooth mean weight or length at age, and fill the cells that have no data.

    Parameters
    ----------
    frame
        Columns year, age, weight or length, and perhaps the error of each mean as cv, sd or n; or a column for each
        age. Columns sex, season and area divide the table into parts that are smoothed apart. With a column source,
        such as fishery and survey, the sources share the random effects and differ by an offset at each age.
    ages
        The first and last age to fit. By default, all.
    years
        The first and last year to report. Years after the data are forecast, and earlier ones back-filled.
    structure : {"stationary", "level", "growth", "average", "field"}, optional
        The model. "average" forecasts best, and is the default for a table without errors. With errors, `cv` or
        `extra_sd`, the default is "stationary".
    year_effect, cohort_effect, interaction
        Which AR(1) effects the stationary structure has.
    extra_sd
        In the stationary structure, estimate an SD for each source, which adds to the given errors in quadrature. The
        others always estimate one at each age.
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
        Score every structure and the three-year mean, by forecasts made without the last 1, 2, ... this many years.
    starts, seed, max_steps
        The number of starts in the search, the seed that draws them, and the limit for each. Unless `starts` is
        given, only the stationary structure takes more than one.
    age_effect, sd_field, link_year, link_cohort, link_plus_group, sd_error
        The field's parameters. A number fixes one, and a dictionary such as `{"by_age": True}` says how to estimate
        it. The plus group has a link of its own only if that is given, as `{}` or a number.

    Returns
    -------
    SmoothFit
        Its table `smoothed` has every year and age, and a stock can take the fit itself as an input.

    Examples
    --------
    >>> smooth = dataprep.smooth_at_age(weights, ages=(1, 10), plus_group=8)
    >>> smooth.at_age()
    >>> dataprep.smooth_at_age(weights, years=(1991, 2023), structure="average").smoothed.tail()
    """
    given = {name: value for name, value in locals().items() if name != "frame" and value is not _USUAL_STARTS}
    return Smoothing(frame, SmoothOptions.parse(given)).fit()


class Smoothing:
    """A checked table, ready to fit."""

    def __init__(self, frame: pd.DataFrame, options: SmoothOptions) -> None:
        self.options, self.observations, self.frame = options, observations(frame, options), frame.copy()

    def outline(self) -> pd.DataFrame:
        """A table with the cells that the fit will have, to check against other tables before any fitting."""
        options, data = self.options, self.observations
        years = each(options.years) if options.years else data.years
        parts = [division.rows(years, options.reported_ages(division.ages)) for division in data.divisions]
        cells = pd.concat(parts, ignore_index=True)
        return data.shown(cells).assign(**{"weight" if options.length_weight else data.measure: 1.0})

    def fit(self) -> "SmoothFit":
        # PyTorch loads only once the input is known to be good.
        from dataprep.smoothing.comparison import compare
        from dataprep.smoothing.models.assembly import models_by_division
        from dataprep.smoothing.result import SmoothFit
        from estimation.engine.independent import solve_apart

        data, options = self.observations, self.options
        solution = solve_apart(models_by_division(data, options), **options.search_for(data.structure))
        return SmoothFit(solution, self, compare(data, options) if options.compare else None)

    def until(self, last: int, ends: Mapping[str, int] | None = None) -> "SmoothFit":
        """The fit as it would have been in an earlier year, with the same structure."""
        first = self.options.years[0] if self.options.years else self.observations.years[0]
        changes = {"years": (first, last), "compare": 0, "structure": self.observations.structure}
        options = SmoothOptions.parse(self.options.given() | changes)
        table = table_until(Table(self.frame, "the table", DIVIDING), self.observations.cells, last, ends or {})
        return Smoothing(table, options).fit()
