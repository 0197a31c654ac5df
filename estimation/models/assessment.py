"""A fitted catch-at-age model and its tables."""

from typing import Any

import numpy as np
import pandas as pd
import torch

from estimation.engine import Estimate, Finding, Solution
from estimation.models import charts
from estimation.models.catch_at_age.model import SERIES, CatchAtAge
from estimation.report.sections import Chart, marked
from estimation.result import Z95, Result, grid, log_limits


class Assessment(Result):
    """`stock` is what was fitted."""

    def __init__(self, solution: Solution, model: CatchAtAge) -> None:
        self.stock, self._model = model.stock, model
        stages = self.stock.data.stages
        findings = [*solution.check, *(Finding("data", note) for note in model.declared.notes)]
        findings += [
            Finding("input", f'the input "{name}" comes from a fit that did not converge.', fatal=True)
            for name, fit in stages.items()
            if not fit.converged
        ]
        inputs = {
            path: digest for fit in stages.values() for path, digest in fit._inputs.items()
        } | self.stock.data.inputs
        super().__init__(solution, self.stock.settings.name, findings, inputs)
        self.stages = stages
        self._series = solution.estimates(*SERIES, *(name for name in solution.derived if name.endswith("_by_year")))

    @property
    def series(self) -> pd.DataFrame:
        """year, quantity, estimate, se, and 95% limits, which are lognormal for all but surplus production."""
        return self._long(self._series)

    @property
    def at_age(self) -> pd.DataFrame:
        """Numbers at the start of the year, and fishing mortality, by year and age."""
        return self._long(self._solution.estimates("numbers", "fishing_mortality"))

    @property
    def selectivity(self) -> pd.DataFrame:
        """By fleet or survey and age, for the first year and each year in which it changes."""
        names = [name for name in self._solution.derived if name.endswith(".selectivity")]
        values, years = self._solution.derived, np.array(self.stock.data.years)
        changes = {name: np.flatnonzero(np.r_[True, np.diff(values[name], axis=0).any(axis=1)]) for name in names}
        estimate = self._solution.estimate(
            lambda named: torch.cat([named[name][rows] for name, rows in changes.items()])
        )
        labels = [
            grid({"source": [name.removesuffix(".selectivity")], "year": years[rows], "age": self.stock.data.ages})
            for name, rows in changes.items()
        ]
        return marked(pd.concat(labels, ignore_index=True).assign(**_columns(estimate, positive=True)), self.converged)

    @property
    def fitted(self) -> pd.DataFrame:
        """Every observation with its prediction and standardized residual. Compositions are proportions."""
        ledger = self._model.evaluate({name: torch.from_numpy(value) for name, value in self._solution.values.items()})
        tables = []
        for name, seen in ledger.observations.items():
            natural = torch.exp if seen.logged else torch.clone
            columns = {
                "observed": natural(seen.value),
                "predicted": natural(seen.predicted),
                "residual": seen.distribution.residual(seen.value),
            }
            source, _, kind = name.partition(".")
            tables.append(
                pd.DataFrame(
                    {"source": source, "data": kind}
                    | {key: np.ravel(value) for key, value in {**seen.cells, **columns}.items()}
                )
            )
        table = pd.concat(tables, ignore_index=True)
        order = [
            "source",
            "data",
            "year",
            *table.columns.intersection(["sample", "sex", "length", "last_length"]),
            "age",
            "sample_size",
        ]
        return marked(
            table.reindex(columns=[*order, "observed", "predicted", "residual"])
            .astype({"age": "Int64"})
            .query("predicted != 0"),
            self.converged,
        )

    @property
    def variance(self) -> pd.DataFrame:
        """Each prepared input's share of the variance of SSB, recruitment and F, and the share of all else."""
        tables = []
        for quantity in ("ssb", "recruitment", "fbar"):
            estimate = self._series[quantity]
            total = np.where(estimate.se > 0, estimate.se**2, np.nan)
            shares = {name.removesuffix(".error"): part / total for name, part in estimate.variance_by_input().items()}
            shares["other data and processes"] = np.maximum(1 - sum(shares.values()), 0)
            tables.append(pd.DataFrame({"year": self.stock.data.years, "quantity": quantity} | shares))
        return marked(
            pd.concat(tables).melt(["year", "quantity"], var_name="input", value_name="share"), self.converged
        )

    def facts(self) -> dict[str, Any]:
        return super().facts() | {
            "years": self.stock.settings.years,
            "ages": self.stock.settings.ages,
            "fbar_ages": self._model.fbar_ages,
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        return (
            {
                "series": self.series,
                "at_age": self.at_age,
                "selectivity": self.selectivity,
                "fitted": self.fitted,
            }
            | ({"variance": self.variance} if self._model.declared.inputs else {})
            | super().tables()
        )

    def charts(self) -> list[Chart]:
        settings = self.stock.settings
        return [
            *charts.trends(self.series, settings.units, self._model.fbar_ages),
            *([charts.variance(self.variance)] if self._model.declared.inputs else []),
            *charts.fits(self.fitted),
            *charts.selectivity(self.selectivity),
        ]

    def _headline(self) -> pd.DataFrame:
        series = self.series
        return series[
            (series["year"] == series["year"].max())
            & series["quantity"].isin(["ssb", "recruitment", "fbar", "biomass"])
        ]

    def _long(self, estimates: dict[str, Estimate]) -> pd.DataFrame:
        labels = self._model.declared.labels
        tables = [
            grid(labels[name]).assign(
                quantity=name.removesuffix("_by_year"), **_columns(estimate, positive=name != "surplus_production")
            )
            for name, estimate in estimates.items()
        ]
        return marked(pd.concat(tables, ignore_index=True), self.converged)


def _columns(estimate: Estimate, *, positive: bool) -> dict[str, np.ndarray]:
    value, se = estimate.value.ravel(), estimate.se.ravel()
    limits = (
        log_limits(value, se / np.where(value > 0, value, 1))
        if positive
        else {"lower": value - Z95 * se, "upper": value + Z95 * se}
    )
    return {"estimate": value, "se": se, **limits}
