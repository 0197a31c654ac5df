"""A standardized index: its table, its covariance between years, and its figures."""

from typing import Any

import numpy as np
import pandas as pd

from dataprep.cpue.design import Design
from dataprep.cpue.options import CpueOptions
from dataprep.cpue.records import Records
from estimation.engine import Finding, Solution
from estimation.report.sections import Chart, marked
from estimation.result import Result, log_limits
from estimation.tables import runs


class CpueFit(Result):
    """Expected catch per unit of effort by year, at the reference values and with random intercepts at zero."""

    def __init__(self, solution: Solution, records: Records, designs: dict[str, Design], options: CpueOptions) -> None:
        self._records, self._options = records, options
        notes = [
            *records.notes,
            *(note for design in designs.values() for note in design.notes),
            *_cautions(records, designs, options),
        ]
        findings = [*solution.check, *(Finding("data", note) for note in notes)]
        super().__init__(solution, f"Standardized index of {records.formula.response}", findings, records.table.inputs)

        self._log_index, self._covariance = np.zeros(1), np.zeros(1)
        estimates = solution.estimates(*solution.derived)
        for part, design in designs.items():
            estimate, inflation, correction = estimates[f"{part}.log_index"], 1.0, 0.0
            if part == "lognormal":
                if not design.groups:  # an ordinary regression, whose variance has n - p degrees of freedom
                    inflation = design.fixed.shape[0] / (design.fixed.shape[0] - design.fixed.shape[1])
                # From the median to the mean. This scales every year alike, so its own error is left out.
                correction = inflation * float(solution.values["lognormal.sigma"]) ** 2 / 2
            self._log_index = self._log_index + estimate.value + correction
            self._covariance = self._covariance + inflation * estimate.covariance()
        self._years = pd.Index(records.nominal["year"][records.nominal["nominal"] > 0])

    @property
    def log_likelihood(self) -> float:
        """For a lognormal part, of the log catch rates."""
        return -self.objective

    @property
    def index(self) -> pd.DataFrame:
        """year, index, se_log, 95% limits, and the number of records."""
        index, se_log = np.exp(self._log_index), np.sqrt(self._covariance.diagonal())
        table = pd.DataFrame({"year": self._years, "index": index, "se_log": se_log, **log_limits(index, se_log)})
        table = table.merge(self._records.nominal[["year", "n"]], how="right").fillna({"index": 0.0})
        used = self._records.columns[self._options.year].value_counts()
        return marked(table.assign(n=table["year"].map(used).fillna(table["n"]).astype(int)), self.converged)

    @property
    def nominal(self) -> pd.DataFrame:
        """The raw mean catch per unit of effort in each year, zeros included."""
        return self._records.nominal.copy()

    def as_input(self) -> pd.DataFrame:
        """The table that a stock takes from this fit."""
        return self.index[["year", "index", "se_log"]]

    def covariance(self) -> pd.DataFrame:
        """The covariance of the log index between years."""
        return pd.DataFrame(self._covariance, self._years, self._years, copy=True)

    def facts(self) -> dict[str, Any]:
        figures = {
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
            "n_observations": int(self._records.catch.size),
        }
        settings = self._options.model_dump(exclude_defaults=True) | {"family": self._options.family}
        return super().facts() | figures | {"settings": settings, "index_at": self._records.reference}

    def tables(self) -> dict[str, pd.DataFrame]:
        covariance = self.covariance().rename(columns=str).reset_index()
        tables = {"index": self.index, "covariance": marked(covariance, self.converged), "nominal": self.nominal}
        return tables | super().tables()

    def charts(self) -> list[Chart]:
        index, nominal = self.index.rename(columns={"index": "estimate"}), self.nominal
        index["observed"] = nominal["nominal"] * index["estimate"].mean() / nominal["nominal"].mean()
        label = self._records.formula.response + (f" per {self._options.effort}" if self._options.effort else "")
        caption = (
            "The standardized index (line) with 95% limits (band). Points are the raw mean catch rates, "
            "scaled to the same mean."
        )
        counts = index[["year", "n"]].rename(columns={"n": "observed"})
        return [
            Chart("index", caption, index, "year", label),
            Chart("records", "Records used in each year.", counts, "year", "Records"),
        ]

    def _headline(self) -> pd.DataFrame:
        return self.index


def _cautions(records: Records, designs: dict[str, Design], options: CpueOptions) -> list[str]:
    notes = []
    if "binomial" in designs:
        share = pd.Series(records.catch > 0).groupby(records.columns[options.year]).mean()
        if (share == 1).any():
            notes.append(
                f"No catch is zero in {runs(share.index[share == 1])}, so the chance of a catch there is taken as 1."
            )
    if any(":" in name and f"{options.year}[" in name for design in designs.values() for name in design.names):
        notes.append(
            "The formula lets the trend differ with other terms, "
            f"and the index is the trend at {records.reference} alone."
        )
    return notes
