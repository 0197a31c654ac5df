"""The fitted maturity smoother: its table of proportions, their covariance, and its figures."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import expit, logit

from dataprep.smoothing import charts
from dataprep.smoothing.divisions import Labels, as_where
from dataprep.smoothing.joint.maturity import MARKER, JointMaturity
from dataprep.smoothing.maturity.fitted import fitted_table
from dataprep.smoothing.maturity.observations import DIVIDING_MATURITY, MaturityObservations, Ogive
from dataprep.smoothing.maturity.options import MaturityOptions
from dataprep.smoothing.peeling import years_by_part
from dataprep.smoothing.remedies import SmootherRemedies
from dataprep.smoothing.surface import Surface
from dataprep.smoothing.views import as_series, by_year_and_age, in_years, labelled_covariance
from estimation.engine import Finding, Solution
from estimation.report.sections import Chart, Section, marked
from estimation.results.result import Z95, Result, grid
from estimation.results.saved.archive import State
from estimation.results.saved.settings import listed
from estimation.stock.schema.inputs import Part


class MaturityTask(Protocol):
    """What was fitted: the user's table, its checked observations, and the options."""

    frame: pd.DataFrame
    observations: MaturityObservations
    options: MaturityOptions

    def until(self, last: int, ends: Mapping[str, int] | None = None) -> "MaturityFit": ...


class MaturityFit(Result):
    """Smoothed maturity at age. Each table has a column for any sexes, seasons, areas or sources."""

    _kind = "smooth"

    def __init__(self, solution: Solution, task: MaturityTask) -> None:
        self._frame = task.frame
        self._observations = task.observations
        self._options = task.options
        self._task = task
        self._until = task.until
        self._surfaces = _surfaces(solution, task.observations.ogives, task.options)
        findings = [*solution.check, *(Finding("data", note) for note in task.observations.notes)]
        super().__init__(solution, "Smoothed maturity at age", findings, task.observations.inputs)

    @property
    def smoothed(self) -> pd.DataFrame:
        """year, age, estimate, se_logit, and 95% limits. An estimate is the median."""
        table = self._whole_table()
        return marked(table[in_years(table, self._options.years)].reset_index(drop=True), self.converged)

    def at_age(self, *, where: Labels | None = None) -> pd.DataFrame:
        """The estimates, with a row per year and a column per age; of one division if `where={"sex": "female"}`."""
        return marked(by_year_and_age(self.smoothed, where), self.converged)

    def as_input(self) -> pd.DataFrame:
        """The table that a stock takes from this fit."""
        table = self.smoothed.rename(columns={"estimate": "maturity"})
        return table.filter([*DIVIDING_MATURITY, "year", "age", "maturity"])

    def part(
        self, source: str | None = None, *, covariance: bool = True, where: Labels | None = None, joint: bool = False
    ) -> Part:
        """An input for a `Stock`: one source's maturity, that `where={"sex": "female"}`, or maturity taken as exact.

        With `joint`, the smoother is fitted again inside the assessment.
        """
        return Part(self._joint if joint else self, source, covariance, as_where(where))

    @cached_property
    def _joint(self) -> JointMaturity:
        """All the parts of this fit take the same one, so that its data count once."""
        return JointMaturity(self._task)

    def covariance(self) -> pd.DataFrame:
        """The joint covariance of the logs of `smoothed`, labelled as its rows are. It is 0 at an age that is held."""
        blocks = []
        for ogive in self._observations.ogives:
            is_modelled = np.tile(np.isin(ogive.ages, ogive.maturing), len(ogive.years))
            block = np.zeros((is_modelled.size, is_modelled.size))
            if surface := self._surfaces.get(ogive):
                slope = expit(-surface.value).ravel()  # d log p / d logit p = 1 - p
                block[np.ix_(is_modelled, is_modelled)] = surface.covariance() * np.outer(slope, slope)
            blocks.append(block)
        return labelled_covariance(block_diag(*blocks), self._whole_table(), self._options.years)

    @property
    def fitted(self) -> pd.DataFrame:
        """Each observed proportion with its `n`, its fitted value, the SD of its error, and its residual in SDs."""
        return marked(fitted_table(self._observations.ogives, self._solution.values, self._options), self.converged)

    def facts(self) -> dict[str, Any]:
        figures = {"n_observations": len(self._observations.cells), "likelihood": self._options.likelihood}
        return super().facts() | figures

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"smoothed": self.smoothed, "fitted": self.fitted} | super().tables()

    def charts(self) -> list[Chart]:
        over_the_years = charts.maturity(self.smoothed, self._observations.cells, self._options.backfill_years)
        return [over_the_years, self._ogive(), *charts.maturity_residuals(self.fitted)]

    def _ogive(self) -> Chart:
        table = self.smoothed
        last = min(table["year"].max(), self._observations.cells["year"].max())
        table, part = charts.with_parts(table[table["year"] == last])
        caption = f"Smoothed maturity at age in {last}, with 95% limits."
        return Chart("ogive", caption, table, "age", "Proportion mature", group=part, x_label=charts.AGE)

    def _years_sampled(self) -> dict[str, list[int]]:
        return years_by_part(self._observations.cells)

    def _state(self, analyses: Mapping[str, Section]) -> State:
        series = as_series(self.smoothed, "maturity")
        if series["estimate"].any():  # an age that is held at 0 has no relative change to compare
            series = series[series["estimate"] > 0]
        return super()._state(analyses) | {
            MARKER: True,
            "table": self._frame,
            "options": self._options.model_dump(),
            "series": series,
        }

    def _remedies(self) -> SmootherRemedies:
        return SmootherRemedies(self._solution, has_switches=False)

    def _settings(self) -> dict[str, Any]:
        return {"table": self._frame} | listed(self._options)

    def _logits(self, ogive: Ogive) -> tuple[np.ndarray, np.ndarray]:
        """Their estimates and standard errors at all ages, as [1, year, age]. Those of the held ages are infinite."""
        ages = np.array(ogive.ages)
        value = np.where(ages < ogive.maturing.start, -np.inf, np.inf) * np.ones(ogive.shape)
        se = np.zeros(ogive.shape)
        if surface := self._surfaces.get(ogive):
            is_modelled = np.isin(ages, ogive.maturing)
            value[..., is_modelled] = surface.value
            se[..., is_modelled] = surface.se
        return value, se

    def _whole_table(self) -> pd.DataFrame:
        """With all the years of the model, whether or not they are to be reported."""
        tables = []
        for ogive in self._observations.ogives:
            value, se = (each.ravel() for each in self._logits(ogive))
            rows = ogive.labelled(grid({"year": ogive.years, "age": ogive.ages}))
            limits = {"lower": expit(value - Z95 * se), "upper": expit(value + Z95 * se)}
            tables.append(rows.assign(estimate=expit(value), se_logit=se, **limits))
        return pd.concat(tables, ignore_index=True)


def _surfaces(solution: Solution, ogives: list[Ogive], options: MaturityOptions) -> dict[Ogive, Surface]:
    """The logits at the maturing ages, of each division that has any."""
    modelled = {f"{ogive.prefix}logit_maturity": ogive for ogive in ogives if ogive.maturing}
    if not modelled:
        return {}
    estimates = solution.estimate_each(lambda named: {name: named[name][None] for name in modelled})
    surfaces = {}
    for name, ogive in modelled.items():
        surface = Surface(estimates[name].value, [estimates[name]])
        surfaces[ogive] = surface.backfilled(ogive.with_data, options.backfill_years, expit, logit)
    return surfaces
