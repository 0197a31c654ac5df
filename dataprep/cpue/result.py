"""A standardized index: its table, its covariance between years, and what explains it."""

import hashlib
import logging
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd
from torch import Tensor

from dataprep.cpue import charts
from dataprep.cpue.checks.dispersion import Dispersion
from dataprep.cpue.checks.findings import findings_of
from dataprep.cpue.checks.remedies import CpueRemedies
from dataprep.cpue.explanation import Influence, quantile_residuals
from dataprep.cpue.fields.charts import SpatialCharts
from dataprep.cpue.fields.tables import SpatialTables
from dataprep.cpue.fields.terms import YEARLY_FIELDS
from dataprep.cpue.inputs.records import Records
from dataprep.cpue.inputs.reference import ReferenceGrid
from dataprep.cpue.inputs.targeting import TARGETING
from dataprep.cpue.options import NO_INDEX, CpueOptions
from dataprep.cpue.refits import Refits
from dataprep.cpue.regions import index_by_region
from dataprep.cpue.regression.model import log_index_by_part
from dataprep.cpue.regression.surface import Surface
from estimation.engine import Estimate, Finding, Solution, Tensors
from estimation.errors import InputError
from estimation.report.sections import Chart, Section, marked
from estimation.results.result import Result, log_limits
from estimation.results.saved.archive import State
from estimation.results.saved.settings import listed
from estimation.tables import Table

_MOST_EXPLAINED = 200_000

logger = logging.getLogger(__name__)


class CpueTask(Protocol):
    """What was fitted: the checked records, the columns that were used, where the index is for, and the options."""

    records: Records
    reference: ReferenceGrid
    options: CpueOptions
    notes: list[str]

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
        self._gives_index = self._formulas[self._family.size.name].gives_index
        self._corrects_bias = self._gives_index and self._options.corrects_bias

        logger.info("the index and its errors")
        self._surface = surface = Surface(solution)
        space = task.reference.space
        self._spatial = SpatialTables(surface, space) if space else None
        # A lognormal's sigma^2 / 2 scales every year alike, so its own error is left out.
        self._model_covariance = surface.log_index.covariance()
        self._log_correction = surface.log_correction() if self._corrects_bias else np.zeros(self._years.size)

        self._dispersion = dispersion = Dispersion(surface, self._records, self._family.size)
        self._plain_log_index = dispersion.log_index(self._options.dispersion)
        self._covariance = self._model_covariance
        if self._options.dispersion and solution.check.converged:
            self._covariance = self._model_covariance + dispersion.added_covariance(self._options.dispersion)
        findings = findings_of(surface, task.records, dispersion, self._model_covariance, self._options)
        findings += [Finding("data", note) for note in (*task.notes, *self._notes())]
        if (replicates := choices.get("bootstrap")) is not None:
            self._covariance = replicates.dropna().map(np.log).cov().to_numpy()
            if failed := len(replicates) - len(replicates.dropna()):
                message = (
                    f"{failed} of {len(replicates)} bootstrap refits failed, and are left out of the standard errors."
                )
                findings.append(Finding("bootstrap", message, fatal=failed > len(replicates) / 2))
        title = f"{'Standardized index' if self._gives_index else 'Spatial model'} of {self._response}"
        inputs = self._records.table.inputs | refits.reference.inputs
        if self._options.strata is not None:
            inputs |= Table(self._options.strata, "the strata").inputs
        super().__init__(solution, title, findings, inputs)

    @property
    def log_likelihood(self) -> float:
        """For a lognormal part, of the log catch rates."""
        return -self.objective

    @property
    def index(self) -> pd.DataFrame:
        """year, index, se_log, 95% limits, and the number of records. It has no rows if the formula has no year.

        With a bias correction, `uncorrected` is the index at the modes of the random effects.
        """
        index = np.exp(self._plain_log_index + self._log_correction)
        se_log = np.sqrt(self._covariance.diagonal())
        table = pd.DataFrame({"year": self._years, "index": index, "se_log": se_log, **log_limits(index, se_log)})
        if self._corrects_bias:
            table["uncorrected"] = np.exp(self._plain_log_index)
        table = table.merge(self._records.nominal[["year", "n"]], how="right")
        table.loc[~table["year"].isin(self._years), table.columns.intersection(["index", "uncorrected"])] = 0.0
        used = self._records.columns[self._options.year].value_counts()
        table["n"] = table["year"].map(used).fillna(table["n"]).astype(int)
        return marked(table if self._gives_index else table.iloc[:0], self.converged)

    @property
    def nominal(self) -> pd.DataFrame:
        """The raw mean catch per unit of effort in each year, zeros included."""
        return self._records.nominal.copy()

    @property
    def residuals(self) -> pd.DataFrame:
        """The randomized quantile residual of each record that was used, in each part of the model."""
        return marked(self._residuals.copy(), self.converged)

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
        self._require_index()
        return self._refits.steps(self._formulas, self._solution)

    def as_input(self) -> pd.DataFrame:
        """The table that a stock takes from this fit."""
        self._require_index()
        return self.index[["year", "index", "se_log"]]

    def covariance(self) -> pd.DataFrame:
        """The covariance of the log index between years."""
        self._require_index()
        return pd.DataFrame(self._covariance, self._years, self._years, copy=True)

    def by_region(self) -> pd.DataFrame:
        """region, year, and the index with its error, for each part of the grid that the setting `regions` names."""
        if self._options.regions is None:
            raise InputError("This fit's grid has no parts. Fit again, with regions naming the column that divides it.")
        return marked(self._regions.copy(), self.converged)

    def density(self) -> pd.DataFrame:
        """year, position, catch rate and its se_log, for each cell of the grid, at the modes of the fields."""
        return marked(self._require_positions().density(), self.converged)

    def centre_of_gravity(self) -> pd.DataFrame:
        """The mean position of the fish in each year. Its errors are distances, even if the positions are degrees."""
        return marked(self._require_positions().centre_of_gravity.copy(), self.converged)

    def area_occupied(self) -> pd.DataFrame:
        """The effective area occupied in each year: in the unit of the setting `area`, or as a share of the grid."""
        return marked(self._require_positions().area_occupied.copy(), self.converged)

    def facts(self) -> dict[str, Any]:
        figures = {"log_likelihood": self.log_likelihood, "aic": self.aic, "n_observations": self._records.catch.size}
        fitted = {"family": self._options.family, "fitted": {part: str(each) for part, each in self._formulas.items()}}
        stated = {"index_at": self._refits.reference.held, "grid_rows": self._refits.reference.weights.size}
        if self._spatial:
            stated |= self._spatial.facts()
        if (scores := self._choices.get("cross_validation")) is not None:
            figures["cross_validated_deviance"] = float(scores["deviance"].iloc[-1])
        return super().facts() | figures | fitted | stated

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {}
        if self._gives_index:
            tables["index"] = self.index
            tables["covariance"] = self.covariance().rename(columns=str).reset_index()
        tables["nominal"] = self.nominal
        if self._options.regions:
            tables["regions"] = self.by_region()
        if self._spatial:
            tables |= self._spatial.tables()
        if self.converged and self._gives_index:
            tables["dispersion"] = self._dispersion_table()
        if self._explained:
            tables |= {"residuals": self.residuals}
        if self._has_steps:
            tables["steps"] = self.steps
        if self._explained and self._influences:
            overall = pd.DataFrame([each.summary for each in self._influences])
            tables |= {"influence": self.influence, "overall_influence": overall}
        return {
            name: marked(table, self.converged) for name, table in (tables | self._choices).items()
        } | super().tables()

    def charts(self) -> list[Chart]:
        column = self._records.table.require(self._response)
        units = charts.units_of(column, self._options)
        found = []
        if self._gives_index:
            found.append(charts.index(self.index, self.nominal, column, self._options, self._refits.reference))
            if (design_based := self._choices.get("design_based")) is not None:
                found.append(charts.beside_design_based(self.index, design_based, units.of_index))
            if self._options.regions:
                found.append(charts.regions(self.by_region(), units.of_index))
            found.append(charts.records(self.index))
        if self._spatial:
            maps = SpatialCharts(self._spatial, self._options)
            found += maps.of_the_stock(units.of_rate)
            if self._explained:
                found += maps.of_residuals(self.residuals)
        found += charts.choices(self._choices, self._options.select_terms, self._family)
        if self._explained:
            found += charts.residuals(self.residuals, self._family)
        if self._has_steps:
            found.append(charts.steps(self.steps))
        if self._explained and self._influences:
            found.append(charts.influences(self.influence, self._family))
            found += map(charts.term, self._influences)
        return found

    @cached_property
    def _regions(self) -> pd.DataFrame:
        return index_by_region(
            self._surface,
            self._plain_log_index,
            np.sqrt(self._covariance.diagonal()),
            is_total=self._options.area is not None,
            corrects_bias=self._corrects_bias,
        )

    @cached_property
    def _residuals(self) -> pd.DataFrame:
        return quantile_residuals(self._solution, self._records, self._designs, self._options.seed)

    @cached_property
    def _influences(self) -> list[Influence]:
        """Yearly fields have none, since they are part of the trend itself."""
        return [
            Influence(self._solution, self._records, design, term)
            for design in self._designs.values()
            for term in (*design.formula.terms, *design.formula.fields)
            if self._gives_index and term != YEARLY_FIELDS
        ]

    @property
    def _has_steps(self) -> bool:
        has_terms = any(formula.terms or formula.fields for formula in self._formulas.values())
        return self._explained and self._gives_index and has_terms

    def _require_index(self) -> None:
        if not self._gives_index:
            raise InputError(NO_INDEX)

    def _require_positions(self) -> SpatialTables:
        if self._spatial is None:
            raise InputError("This fit has no positions. Fit again, with coordinates naming their two columns.")
        return self._spatial

    def _state(self, analyses: Mapping[str, Section]) -> State:
        mesh = self._spatial.space.mesh if self._spatial else None
        series = self.index.rename(columns={"index": "estimate"}).assign(quantity="index")
        return super()._state(analyses) | {
            "mesh": {"vertices": mesh.vertices, "triangles": mesh.triangles} if mesh else None,
            "cross_validation": self._cross_validated(),
            "records": self._task.used,
            "options": dict(self._options),
            "clusters": self._records.columns[[TARGETING]] if self._options.targeting else None,
            "terms": {part: [term.name for term in formula.terms] for part, formula in self._formulas.items()},
            "choices": self._choices,
            "steps": self.steps if self._has_steps else None,
            "series": series if self._gives_index else None,
        }

    def _cross_validated(self) -> dict[str, Any] | None:
        """For `compare`: the deviance, and a digest of the records and folds that it is for."""
        if (scores := self._choices.get("cross_validation")) is None:
            return None
        digest = hashlib.sha256(np.r_[self._records.catch, self._refits.folds[1]].tobytes())
        return {"deviance": float(scores["deviance"].iloc[-1]), "folds": digest.hexdigest()}

    def _settings(self) -> dict[str, Any]:
        return {"records": self._task.used} | listed(self._options)

    def _headline(self) -> pd.DataFrame:
        return self.index if self._gives_index else super()._headline()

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
        dispersion = self._dispersion
        covariance = self._model_covariance + dispersion.added_covariance("by_year")
        table = pd.DataFrame({"year": self._years, "variance_ratio": dispersion.by_year})
        table["index"] = np.exp(dispersion.log_index("by_year") + self._log_correction)
        table["se_log"] = np.sqrt(np.maximum(covariance.diagonal(), 0))
        return table

    def _notes(self) -> Iterator[str]:
        if (scores := self._choices.get("cross_validation")) is not None and not scores["converged"].all():
            yield "Some fits of the cross-validation did not converge. Its table says which scores rest on them."
        if not self._gives_index:
            yield NO_INDEX
        if not self._explained and self._options.explain is None:
            yield (
                f"With over {_MOST_EXPLAINED:,} records, the report has residuals and influence only if explain is set."
            )
