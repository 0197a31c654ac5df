"""A standardized index: its table, its covariance between years, and what explains it."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd
from torch import Tensor

from dataprep.cpue import charts
from dataprep.cpue.checks.dispersion import Dispersion
from dataprep.cpue.checks.outliers import outlier_notes
from dataprep.cpue.checks.remedies import CpueRemedies
from dataprep.cpue.checks.spread import spread_notes
from dataprep.cpue.explanation import Influence, quantile_residuals
from dataprep.cpue.inputs.records import Records
from dataprep.cpue.inputs.reference import ReferenceGrid
from dataprep.cpue.inputs.targeting import TARGETING
from dataprep.cpue.options import CpueOptions
from dataprep.cpue.refits import Refits
from dataprep.cpue.regression.model import log_index_by_part, variance_inflation
from estimation.engine import Estimate, Finding, Solution, Tensors
from estimation.report.sections import Chart, Section, marked
from estimation.results.result import Result, log_limits
from estimation.results.saved.archive import State
from estimation.results.saved.settings import listed
from estimation.tables import runs

_MOST_EXPLAINED = 200_000


class CpueTask(Protocol):
    """What was fitted: the checked records, the columns that were used, where the index is for, and the options."""

    records: Records
    reference: ReferenceGrid
    options: CpueOptions

    @property
    def used(self) -> pd.DataFrame: ...
    def until(self, last: int) -> "CpueFit": ...


class CpueFit(Result):
    """Expected catch per unit of effort by year, at the stated covariates or averaged over a grid."""

    _kind = "cpue"

    def __init__(self, solution: Solution, task: CpueTask, choices: dict[str, pd.DataFrame]) -> None:
        """`choices` are the tables from choosing trips, clusters and terms, and the bootstrap's replicates."""
        self._task, self._choices, self._until = task, choices, task.until
        self._records, self._options = task.records, task.options
        self._family = task.options.chosen_family
        self._refits = refits = Refits(task.records, task.reference, task.options)
        self._designs = solution.layout.model.data["designs"]
        self._formulas = {part: design.formula for part, design in self._designs.items()}
        self._response = self._formulas[self._family.size.name].response
        self._years = pd.Index(refits.reference.years, name="year")
        self._explained = (
            self._records.catch.size <= _MOST_EXPLAINED if self._options.explain is None else self._options.explain
        )
        # The parts are independent. The mean's correction scales every year alike, so its own error is left out.
        self._model_covariance = np.zeros((self._years.size, self._years.size))
        for part, estimate in log_index_by_part(solution).items():
            self._model_covariance += variance_inflation(self._designs[part]) * estimate.covariance()

        dispersion = Dispersion(solution, self._records, self._family.size)
        self._log_index = dispersion.log_index(self._options.dispersion)
        self._covariance = self._model_covariance
        if self._options.dispersion and solution.check.converged:
            self._covariance = self._model_covariance + dispersion.added_covariance(self._options.dispersion)
        notes = [*self._notes(), *self._checks(solution, dispersion)]
        findings = [*solution.check, *(Finding("data", note) for note in notes)]
        if (replicates := choices.get("bootstrap")) is not None:
            self._covariance = replicates.dropna().map(np.log).cov().to_numpy()
            if failed := len(replicates) - len(replicates.dropna()):
                message = (
                    f"{failed} of {len(replicates)} bootstrap refits failed, and are left out of the standard errors."
                )
                findings.append(Finding("bootstrap", message, fatal=failed > len(replicates) / 2))
        title = f"Standardized index of {self._response}"
        super().__init__(solution, title, findings, self._records.table.inputs | refits.reference.inputs)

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

    @property
    def residuals(self) -> pd.DataFrame:
        """The randomized quantile residual of each record that was used, in each part of the model."""
        return marked(
            quantile_residuals(self._solution, self._records, self._designs, self._options.seed), self.converged
        )

    @property
    def influence(self) -> pd.DataFrame:
        """part, term, year, and the factor by which that year's mix of the term raised the raw catch rate."""
        rows = [
            (influence.part.name, influence.term, year, factor)
            for influence in self._influences
            for year, factor in influence.by_year.items()
        ]
        return marked(pd.DataFrame(rows, columns=["part", "term", "year", "influence"]), self.converged)

    @cached_property
    def steps(self) -> pd.DataFrame:
        """The relative index and the AIC as each term joins the model. It refits once for each term."""
        return self._refits.steps(self._formulas, self._solution)

    def as_input(self) -> pd.DataFrame:
        """The table that a stock takes from this fit."""
        return self.index[["year", "index", "se_log"]]

    def covariance(self) -> pd.DataFrame:
        """The covariance of the log index between years."""
        return pd.DataFrame(self._covariance, self._years, self._years, copy=True)

    def facts(self) -> dict[str, Any]:
        figures = {"log_likelihood": self.log_likelihood, "aic": self.aic, "n_observations": self._records.catch.size}
        fitted = {"family": self._options.family, "fitted": {part: str(each) for part, each in self._formulas.items()}}
        stated = {"index_at": self._refits.reference.held, "grid_rows": self._refits.reference.weights.size}
        return super().facts() | figures | fitted | stated

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            "index": self.index,
            "covariance": self.covariance().rename(columns=str).reset_index(),
            "nominal": self.nominal,
        }
        if self.converged:
            tables["dispersion"] = self._dispersion_table()
        if self._explained:
            tables |= {"residuals": self.residuals}
        if self._explained and self._influences:
            overall = pd.DataFrame([each.summary for each in self._influences])
            tables |= {"steps": self.steps, "influence": self.influence, "overall_influence": overall}
        return {
            name: marked(table, self.converged) for name, table in (tables | self._choices).items()
        } | super().tables()

    def charts(self) -> list[Chart]:
        table, column = self.index, self._records.table.require(self._response)
        found = [charts.index(table, self.nominal, column, self._options, self._refits.reference)]
        found.append(charts.records(table))
        found += charts.choices(self._choices, self._options.select_terms, self._family)
        if self._explained:
            found += charts.residuals(self.residuals, self._family)
        if self._explained and self._influences:
            found.append(charts.steps(self.steps))
            found.append(charts.influences(self.influence, self._family))
            found += map(charts.term, self._influences)
        return found

    @cached_property
    def _influences(self) -> list[Influence]:
        return [
            Influence(self._solution, self._records, design, term)
            for design in self._designs.values()
            for term in design.formula.terms
        ]

    def _state(self, analyses: Mapping[str, Section]) -> State:
        return super()._state(analyses) | {
            "records": self._task.used,
            "options": dict(self._options),
            "clusters": self._records.columns[[TARGETING]] if self._options.targeting else None,
            "terms": {part: [term.name for term in formula.terms] for part, formula in self._formulas.items()},
            "choices": self._choices,
            "steps": self.steps if self._explained and self._influences else None,
            "series": self.index.rename(columns={"index": "estimate"}).assign(quantity="index"),
        }

    def _settings(self) -> dict[str, Any]:
        return {"records": self._task.used} | listed(self._options)

    def _headline(self) -> pd.DataFrame:
        return self.index

    def _quantity(self, quantity: str | Callable[[Tensors], Tensor]) -> tuple[Estimate, Mapping[str, Any]]:
        """The name "PART.log_index" gives the log index with the error of that part alone."""
        for part in self._designs:
            if quantity == f"{part}.log_index":
                return log_index_by_part(self._solution)[part], {"year": self._years.tolist()}
        return super()._quantity(quantity)

    def _remedies(self) -> CpueRemedies:
        return CpueRemedies(self._solution, self._family)

    def _dispersion_table(self) -> pd.DataFrame:
        """Each year's variance over the one that the family assumes, and the index that allows for it."""
        dispersion = Dispersion(self._solution, self._records, self._family.size)
        covariance = self._model_covariance + dispersion.added_covariance("by_year")
        table = pd.DataFrame({"year": self._years, "variance_ratio": dispersion.by_year})
        table["index"] = np.exp(dispersion.log_index("by_year"))
        table["se_log"] = np.sqrt(np.maximum(covariance.diagonal(), 0))
        return table

    @np.errstate(all="ignore")
    def _checks(self, solution: Solution, dispersion: Dispersion) -> list[str]:
        notes = list(outlier_notes(self._records, self._designs[self._family.size.name], self._options))
        if solution.check.converged:
            notes += spread_notes(dispersion, self._model_covariance, self._options)
        return notes

    def _notes(self) -> list[str]:
        records, reference, year = self._records, self._refits.reference, self._options.year
        notes = [
            *records.notes,
            *reference.notes,
            *dict.fromkeys(note for design in self._designs.values() for note in design.notes),
        ]
        share = pd.Series(records.catch > 0).groupby(records.columns[year]).mean()
        presence = self._family.presence
        if presence and self._formulas[presence.name].year.kind == "fixed" and (share == 1).any():
            notes.append(
                f"No catch is zero in {runs(share.index[share == 1])}, so the chance of a catch there is taken as 1."
            )
        fixed = [term for formula in self._formulas.values() for term in formula.terms if term.kind == "fixed"]
        for term in dict.fromkeys(fixed):
            if year in term.columns and (held := [name for name in term.columns if name in reference.held]):
                at = ", ".join(f"{name} = {reference.held[name]}" for name in held)
                notes.append(
                    f"{term.name} lets the trend differ, and the index is the trend at {at} alone. "
                    "A grid would average it."
                )
        if not self._explained and self._options.explain is None:
            notes.append(
                f"With over {_MOST_EXPLAINED:,} records, the report has residuals and influence only if explain is set."
            )
        return notes
