"""The maturity smoother's entry point."""

from collections.abc import Mapping
from itertools import product
from typing import TYPE_CHECKING, Literal

import pandas as pd

from dataprep.smoothing.field_options import FieldValue
from dataprep.smoothing.maturity.observations import DIVIDING_MATURITY, observations
from dataprep.smoothing.maturity.options import MaturityOptions
from dataprep.smoothing.peeling import table_until
from estimation.settings import each
from estimation.tables import Table

if TYPE_CHECKING:
    from dataprep.smoothing.maturity.result import MaturityFit


def smooth_maturity(
    frame: pd.DataFrame,
    *,
    ages: tuple[int, int] | None = None,
    years: tuple[int, int] | None = None,
    likelihood: Literal["beta_binomial", "binomial", "beta"] = "beta_binomial",
    sample_size: float | None = None,
    backfill_years: int = 5,
    starts: int = 1,
    seed: int = 0,
    max_steps: int = 500,
    structure: Literal["level", "field"] = "level",
    age_effect: FieldValue = None,
    sd_field: FieldValue = None,
    link_year: FieldValue = None,
    link_cohort: FieldValue = None,
    link_plus_group: FieldValue = None,
    precision: FieldValue = None,
) -> "MaturityFit":
    """Smooth the proportion mature at age over the years, and fill the cells that have no data.

    Parameters
    ----------
    frame
        Columns year and age, with the proportion maturity and perhaps the number of fish n; or with the count mature,
        and n or immature. Columns sex, season, area and source divide the table into parts that are smoothed apart.
    ages
        The first and last age. By default, all. They may reach below an age that is always 0, or above one that is
        always 1.
    years
        The first and last year to report. Years after the data are forecast, and earlier ones back-filled.
    likelihood : {"beta_binomial", "binomial", "beta"}
        The first estimates how much more the samples scatter than independent fish would. The last is for
        proportions whose numbers of fish are unknown.
    sample_size
        One number of fish for every proportion, if the table has none. By default 100, for the beta-binomial only.
    backfill_years
        Years before the data get the mean of this many first years; with 0, the model's own values.
    starts, seed, max_steps
        The number of starts in the search, the seed that draws them, and the limit for each.
    structure : {"level", "field"}
        The model of the logits, as in `smooth_at_age`.
    age_effect, sd_field, link_year, link_cohort, link_plus_group, precision
        The field's parameters, as in `smooth_at_age`, and that of its beta likelihood.

    Returns
    -------
    MaturityFit
        Its table `smoothed` has every year and age, and a stock can take the fit itself as `biology.maturity`.

    Examples
    --------
    >>> smooth = dataprep.smooth_maturity(staged_fish, ages=(1, 10))
    >>> smooth.at_age()
    """
    options = MaturityOptions.parse({name: value for name, value in locals().items() if name != "frame"})
    return MaturitySmoothing(frame, options).fit()


class MaturitySmoothing:
    """A checked table, ready to fit."""

    def __init__(self, frame: pd.DataFrame, options: MaturityOptions) -> None:
        self.options = options
        self.observations = observations(frame, options)
        self.frame = frame.copy()

    def outline(self) -> pd.DataFrame:
        """A table with the cells that the fit will have, to check against other tables before any fitting."""
        years = each(self.options.years) if self.options.years else self.observations.years
        parts = [
            ogive.labelled(pd.DataFrame(product(years, ogive.ages), columns=["year", "age"]))
            for ogive in self.observations.ogives
        ]
        return pd.concat(parts, ignore_index=True).assign(maturity=1.0)

    def fit(self) -> "MaturityFit":
        # PyTorch loads only once the input is known to be good.
        from dataprep.smoothing.maturity.model import models_by_division
        from dataprep.smoothing.maturity.result import MaturityFit
        from estimation.engine.independent import solve_apart

        solution = solve_apart(models_by_division(self.observations, self.options), **self.options.search)
        return MaturityFit(solution, self)

    def until(self, last: int, ends: Mapping[str, int] | None = None) -> "MaturityFit":
        """The fit as it would have been in an earlier year."""
        first = self.options.years[0] if self.options.years else self.observations.years[0]
        options = MaturityOptions.parse(dict(self.options) | {"years": (first, last)})
        table = Table(self.frame, "the table", DIVIDING_MATURITY)
        return MaturitySmoothing(table_until(table, self.observations.cells, last, ends or {}), options).fit()
