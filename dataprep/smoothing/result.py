"""The fitted smoother: its table of sizes, their covariance, and its figures."""

from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from dataprep.smoothing import charts
from dataprep.smoothing.divisions import DIVIDING, Division, Labels, as_where, in_words
from dataprep.smoothing.joint.sizes import JointSizes
from dataprep.smoothing.lowestoft import as_lowestoft
from dataprep.smoothing.models.estimates import SizeEstimates
from dataprep.smoothing.observations import Observations
from dataprep.smoothing.options import SmoothOptions
from dataprep.smoothing.peeling import years_by_part
from dataprep.smoothing.remedies import SmootherRemedies, explained, vanished_effects
from dataprep.smoothing.structures import STRUCTURES
from dataprep.smoothing.surface import Surface
from dataprep.smoothing.views import as_series, by_year_and_age, in_years, labelled_covariance
from estimation.engine import Finding, Solution
from estimation.errors import InputError, suggest
from estimation.report.sections import Chart, Section, marked
from estimation.results.result import Result, log_limits
from estimation.results.saved.archive import State
from estimation.results.saved.settings import listed
from estimation.stock.schema.inputs import Part


class SmoothingTask(Protocol):
    """What was fitted: the user's table, its checked observations, and the options."""

    frame: pd.DataFrame
    observations: Observations
    options: SmoothOptions

    def until(self, last: int, ends: Mapping[str, int] | None = None) -> "SmoothFit": ...


class SmoothFit(Result):
    """Smoothed weight or length at age. Each table has a column for any sources, sexes, seasons or areas.

    Attributes
    ----------
    measure
        "weight", "length" or "natural_mortality".
    structure
        The structure that was fitted.
    comparison
        The table of structures, if `compare` was set.
    """

    _kind = "smooth"

    def __init__(self, solution: Solution, task: SmoothingTask, comparison: pd.DataFrame | None) -> None:
        observations, options = task.observations, task.options
        self._frame = task.frame
        self._observations = observations
        self._options = options
        self._task = task
        self._until = task.until
        self._sizes = SizeEstimates(solution, observations)
        self._surfaces = self._sizes.surfaces(options)
        self.measure = "weight" if options.length_weight else observations.measure
        self.sources = observations.sources
        self.structure = observations.structure
        self.comparison = comparison
        findings = [*explained(solution.check), *(Finding("data", note) for note in observations.notes)]
        title = f"Smoothed {self.measure.replace('_', ' ')} at age"
        super().__init__(solution, title, findings, observations.inputs)

    @property
    def bic(self) -> float:
        """NaN for a structure that is fitted by REML, as `aic` is."""
        n_observations = len(self._observations.cells)
        return self.aic + self._solution.n_parameters * (float(np.log(n_observations)) - 2)

    @property
    def smoothed(self) -> pd.DataFrame:
        """year, age, estimate, se_log, and 95% limits. An estimate is the median, with no bias correction."""
        return marked(self._observations.shown(self._table(self._surfaces, self._options)), self.converged)

    def at_age(self, *, source: str | None = None, where: Labels | None = None, **options: Any) -> pd.DataFrame:
        """One source's estimates, with a row per year and a column per age.

        If the table is divided, `where` chooses the sex, season and area, as in `where={"sex": "male"}`.
        `plus_group`, `plus_group_z`, `length_weight` and `backfill_years` may be given anew, without a refit.
        """
        if refitting := set(options) - {"plus_group", "plus_group_z", "length_weight", "backfill_years"}:
            raise TypeError(f"at_age() cannot change {refitting.pop()}. Pass it to smooth_at_age().")
        if source is None and len(self.sources) == 1:
            source = self.sources[0]
        if source not in self.sources:
            raise InputError(f"at_age() needs the source. {suggest(str(source), self.sources)}")
        chosen = SmoothOptions.parse(self._options.given() | options)
        for division in self._observations.divisions:
            chosen.check_plus_group(division.ages)
        if chosen.length_weight and self._observations.measure != "length":
            raise TypeError("at_age() takes length_weight only for a fit to lengths.")
        surfaces = self._sizes.surfaces(chosen) if options else self._surfaces
        table = self._table(surfaces, chosen)
        return marked(by_year_and_age(table[table["source"] == source].drop(columns="source"), where), self.converged)

    def as_input(self) -> pd.DataFrame:
        """The table that a stock takes from this fit."""
        table = self.smoothed.rename(columns={"estimate": self.measure})
        return table.filter([*DIVIDING, "source", "year", "age", self.measure])

    def part(
        self, source: str | None = None, *, covariance: bool = True, where: Labels | None = None, joint: bool = False
    ) -> Part:
        """An input for a `Stock`: one source's sizes, those `where={"sex": "male"}`, or sizes taken as exact.

        With `joint`, the smoother is fitted again inside the assessment.
        """
        return Part(self._joint if joint else self, source, covariance, as_where(where))

    @cached_property
    def _joint(self) -> JointSizes:
        """All the parts of this fit take the same one, so that its data count once."""
        return JointSizes(self._task)

    def covariance(self) -> pd.DataFrame:
        """The joint covariance of the logs of `smoothed`, labelled as its rows are."""
        covariance = block_diag(*(surface.covariance() for surface in self._surfaces))
        rows = self._observations.shown(self._whole_table(self._surfaces, self._options))
        return labelled_covariance(covariance, rows, self._options.years)

    @property
    def fitted(self) -> pd.DataFrame:
        """Each observation with `sd_log`, the SD of its whole error, its fitted value, and its residual in SDs."""
        tables = [self._fitted(division) for division in self._observations.divisions]
        return marked(self._observations.shown(pd.concat(tables, ignore_index=True)), self.converged)

    def facts(self) -> dict[str, Any]:
        figures: dict[str, Any] = {}
        if not STRUCTURES[self.structure].is_penalised:
            figures = {"aic": self.aic, "bic": self.bic}
        figures |= {"n_observations": len(self._observations.cells), "structure": self.structure}
        return super().facts() | figures

    def tables(self) -> dict[str, pd.DataFrame]:
        compared = {} if self.comparison is None else {"comparison": self.comparison}
        return {"smoothed": self.smoothed, "fitted": self.fitted} | compared | super().tables()

    def charts(self) -> list[Chart]:
        observations, measure = self._observations, self._observations.in_words
        found = [charts.smoothed(self._table(self._surfaces, self._options), observations, self._options)]
        found += charts.residuals(self.fitted, f"log {measure}")
        if STRUCTURES[self.structure].estimates_error:
            found.append(charts.error_at_age(self.fitted, measure))
        if len(STRUCTURES[self.structure].models) > 1:
            found.append(charts.methods(self._sizes.by_method(), observations))
        else:
            found += [charts.effect(name, logs, observations) for name, logs in self._effects().items()]
        if self.comparison is not None:
            found.append(charts.comparison(self.comparison, measure))
        return found

    def save(self, folder: str | PathLike[str], *, lowestoft: bool = False, report: bool = True) -> None:
        """Write the tables, summary.json and fit.zip, and report.html unless `report` is False.

        With `lowestoft`, also write smoothed.dat for SAM, or a numbered file for each source and division.
        """
        exports = self._lowestoft_files() if lowestoft else {}
        self._save(Path(folder), self._analyses, exports, report=report)

    def _lowestoft_files(self) -> dict[str, str]:
        texts = []
        for division in self._observations.divisions:
            for source in division.sources:
                table = self.at_age(source=source, where=division.labels)
                texts.append(as_lowestoft(table, f"{self.title} {source} {in_words(division.labels)}"))
        if len(texts) == 1:
            return {"smoothed.dat": texts[0]}
        return {f"smoothed_{number}.dat": text for number, text in enumerate(texts, 1)}

    def _years_sampled(self) -> dict[str, list[int]]:
        return years_by_part(self._observations.cells)

    def _state(self, analyses: Mapping[str, Section]) -> State:
        return super()._state(analyses) | {
            "table": self._frame,
            "options": self._options.saved(),
            "comparison": self.comparison,
            "series": as_series(self.smoothed, self.measure),
        }

    def _remedies(self) -> SmootherRemedies:
        return SmootherRemedies(self._solution, has_switches=not STRUCTURES[self.structure].estimates_error)

    def _settings(self) -> dict[str, Any]:
        return {"table": self._frame} | listed(self._options)

    def _table(self, surfaces: list[Surface], options: SmoothOptions) -> pd.DataFrame:
        table = self._whole_table(surfaces, options)
        return table[in_years(table, options.years)].reset_index(drop=True)

    def _whole_table(self, surfaces: list[Surface], options: SmoothOptions) -> pd.DataFrame:
        """With all the years of the model, whether or not they are to be reported."""
        tables = []
        for division, surface in zip(self._observations.divisions, surfaces, strict=True):
            value = np.exp(surface.value).ravel()
            se_log = surface.se.ravel()
            rows = division.rows(division.years, options.reported_ages(division.ages))
            tables.append(rows.assign(estimate=value, se_log=se_log, **log_limits(value, se_log)))
        return pd.concat(tables, ignore_index=True)

    def _fitted(self, division: Division) -> pd.DataFrame:
        return division.beside_fit(self._sizes.average(division).log_size, self._sizes.estimated_error(division))

    def _effects(self) -> dict[str, pd.DataFrame]:
        """The terms of a structure that is one model, but for those whose SD has gone to zero."""
        tables: dict[str, list[pd.DataFrame]] = {}
        vanished = vanished_effects(self.check())
        for name in charts.EFFECTS:
            for division in self._observations.divisions:
                own = division.prefix + name
                if own in self._solution.values and own not in vanished:
                    tables.setdefault(name, []).append(division.labelled(self.derived(own)))
        return {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}
