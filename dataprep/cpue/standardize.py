"""The CPUE standardization's entry point."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from dataprep.cpue.design import designs
from dataprep.cpue.options import CpueOptions, Family
from dataprep.cpue.records import records

if TYPE_CHECKING:
    from dataprep.cpue.result import CpueFit


def standardize_cpue(
    frame: pd.DataFrame,
    formula: str,
    *,
    family: Family = "delta_lognormal",
    effort: str | None = None,
    year: str = "year",
    at: Mapping[str, float | str] | None = None,
    starts: int = 1,
    seed: int = 0,
    max_steps: int = 500,
) -> "CpueFit":
    """Turn catch and effort records into a yearly index with its covariance.

    Args:
        frame: A row per haul or trip.
        formula: Such as `"catch ~ year + C(area) + log(depth) + (1 | vessel)"`. The year is always a factor.
        family: "lognormal" or "gamma" for the positive catch rates alone; "delta_lognormal" or "delta_gamma" to
            multiply that by the chance of a catch.
        effort: The column of effort. Without one, the response is already a rate.
        year: The column of years.
        at: The covariates' values at which to state the index. By default, a number's mean and a factor's most
            common level.
        starts, seed, max_steps: The number of starts in the search, the seed that draws them, and the limit for each.
    """
    given = {name: value for name, value in locals().items() if name != "frame"}
    return Standardization(frame, CpueOptions.parse(given | {"at": at or {}})).fit()


class Standardization:
    """Checked records, ready to fit."""

    def __init__(self, frame: pd.DataFrame, options: CpueOptions) -> None:
        self.options, self.records = options, records(frame, options)
        self.designs = designs(self.records, options.year, options.parts)

    def outline(self) -> pd.DataFrame:
        """A table with the years that the fit will have, to check against other tables before any fitting."""
        return self.records.nominal[["year"]].assign(index=1.0, se_log=1.0)

    def fit(self) -> "CpueFit":
        # PyTorch loads only once the input is known to be good.
        from dataprep.cpue.model import regression
        from dataprep.cpue.result import CpueFit
        from estimation.engine import solve

        solution = solve(regression(self.records, self.designs), **self.options.search)
        return CpueFit(solution, self.records, self.designs, self.options)
