"""The fitted smoother: its table of sizes, their covariance, and its figures."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from dataprep.smoothing import charts
from dataprep.smoothing.lowestoft import as_lowestoft
from dataprep.smoothing.model import PROCESSES, reported
from dataprep.smoothing.observations import Observations
from dataprep.smoothing.options import SmoothOptions
from dataprep.smoothing.remedies import SmootherRemedies
from estimation.engine import Check, Estimate, Finding, Solution
from estimation.errors import InputError, suggest
from estimation.report.sections import Chart, Section, marked
from estimation.results.result import Result, grid, log_limits
from estimation.results.saved.archive import State
from estimation.results.saved.settings import listed
from estimation.settings import each
from estimation.stock.schema.inputs import Part


class SmoothingTask(Protocol):
    """What was fitted: the user's table, its checked observations, and the options."""

    frame: pd.DataFrame
    observations: Observations
    options: SmoothOptions

    def until(self, last: int) -> "SmoothFit": ...


class SmoothFit(Result):
    """Smoothed weight or length at age. If there are several sources, each table has a column for them.

    Attributes
    ----------
    measure
        "weight" or "length".
    comparison
        The table of structures, if `compare` was set.
    """

    _kind = "smooth"

    def __init__(self, solution: Solution, task: SmoothingTask, comparison: pd.DataFrame | None) -> None:
        observations, options = task.observations, task.options
        self._frame = task.frame
        self._observations = observations
        self._options = options
        self._until = task.until
        self._estimate = solution.estimates("log_smoothed")["log_smoothed"]
        self.measure, self.sources = "weight" if options.length_weight else observations.measure, observations.sources
        self.comparison = comparison
        findings = [*_explained(solution.check), *(Finding("data", note) for note in observations.notes)]
        super().__init__(solution, f"Smoothed {self.measure} at age", findings, observations.inputs)

    @property
    def bic(self) -> float:
        return 2 * self.objective + self._solution.n_parameters * float(np.log(len(self._observations.cells)))

    @property
    def smoothed(self) -> pd.DataFrame:
        """year, age, estimate, se_log, and 95% limits. An estimate is the median, with no bias correction."""
        return marked(self._observations.shown(self._table(self._estimate, self._options)), self.converged)

    def at_age(self, *, source: str | None = None, **options: Any) -> pd.DataFrame:
        """One source's estimates, with a row per year and a column per age.

        `plus_group`, `plus_group_z`, `length_weight` and `backfill_years` may be given anew, without a refit.
        """
        if refitting := set(options) - {"plus_group", "plus_group_z", "length_weight", "backfill_years"}:
            raise TypeError(f"at_age() cannot change {refitting.pop()}. Pass it to smooth_at_age().")
        if (source := self.sources[0] if source is None and len(self.sources) == 1 else source) not in self.sources:
            raise InputError(f"at_age() needs the source. {suggest(str(source), self.sources)}")
        chosen, ages = SmoothOptions.parse(dict(self._options) | options), self._observations.ages
        chosen.check_plus_group(ages)
        if chosen.length_weight and self._observations.measure != "length":
            raise TypeError("at_age() takes length_weight only for a fit to lengths.")
        shape = len(self.sources), -1, len(ages)
        table = self._table(
            self._solution.estimate(lambda named: reported(named["log_size"].view(shape), ages, chosen)), chosen
        )
        return marked(
            table[table["source"] == source].pivot(index="year", columns="age", values="estimate"), self.converged
        )

    def as_input(self) -> pd.DataFrame:
        """The table that a stock takes from this fit."""
        return self.smoothed.rename(columns={"estimate": self.measure}).filter(["source", "year", "age", self.measure])

    def part(self, source: str | None = None, *, covariance: bool = True) -> Part:
        """An input for a `Stock`: one source's sizes, or sizes that are taken as exact."""
        return Part(self, source, covariance)

    def covariance(self) -> pd.DataFrame:
        """The joint covariance of the logs of `smoothed`, labelled by year and age."""
        estimate = self._estimate
        shift, wanted = self._backfill_shift(estimate, self._options).ravel(), self._wanted(estimate)
        covariance = (estimate.covariance() + np.outer(shift, shift))[np.ix_(wanted, wanted)]
        labels = pd.MultiIndex.from_frame(self.smoothed.filter(["source", "year", "age"]))
        return pd.DataFrame(covariance, labels, labels)

    @property
    def fitted(self) -> pd.DataFrame:
        """Each observation with the SD used for its log, its fitted value, and its standardized residual."""
        data, values = self._observations, self._solution.values
        log_fitted = values["log_size"].reshape(len(self.sources), len(data.years), -1)[data.places]
        sd = np.hypot(
            data.cells["sd_log"], np.broadcast_to(values.get("extra_sd", 0.0), len(self.sources))[data.places[0]]
        )
        table = data.cells.assign(
            sd_log=sd, fitted=np.exp(log_fitted), residual=(np.log(data.cells["observed"]) - log_fitted) / sd
        )
        return marked(data.shown(table), self.converged)

    def facts(self) -> dict[str, Any]:
        figures = {"aic": self.aic, "bic": self.bic, "n_observations": len(self._observations.cells)}
        return super().facts() | figures

    def tables(self) -> dict[str, pd.DataFrame]:
        compared = {} if self.comparison is None else {"comparison": self.comparison}
        return {"smoothed": self.smoothed, "fitted": self.fitted} | compared | super().tables()

    def charts(self) -> list[Chart]:
        observations, measure = self._observations, self._observations.measure
        found = [charts.smoothed(self._table(self._estimate, self._options), observations, self._options)]
        found += charts.residuals(self.fitted, measure)
        vanished = {name for name, (sd, _) in PROCESSES.items() if sd in _vanished(self.check())}
        for name in ("age_effect", "offset", *PROCESSES):
            if name in self._solution.values and name not in vanished:
                found.append(charts.effect(name, self.derived(name), observations))
        return found + ([] if self.comparison is None else [charts.comparison(self.comparison, measure)])

    def save(self, folder: str | PathLike[str], *, lowestoft: bool = False, report: bool = True) -> None:
        """Write the tables, summary.json and fit.zip, and report.html unless `report` is False.

        With `lowestoft`, also write smoothed.dat for SAM.
        """
        exports = {}
        for number, source in enumerate(self.sources if lowestoft else [], 1):
            name = "smoothed.dat" if len(self.sources) == 1 else f"smoothed_{number}.dat"
            exports[name] = as_lowestoft(self.at_age(source=source), f"{self.title} {source}")
        self._save(Path(folder), self._analyses, exports, report=report)

    def _state(self, analyses: Mapping[str, Section]) -> State:
        table = self.smoothed
        quantity = (table["source"] + ", " if "source" in table else "") + f"{self.measure} at age "
        return super()._state(analyses) | {
            "table": self._frame,
            "options": self._options.model_dump(),
            "comparison": self.comparison,
            "series": table.assign(quantity=quantity + table["age"].astype(str)),
        }

    def _remedies(self) -> SmootherRemedies:
        return SmootherRemedies(self._solution)

    def _settings(self) -> dict[str, Any]:
        return {"table": self._frame} | listed(self._options)

    def _table(self, estimate: Estimate, options: SmoothOptions) -> pd.DataFrame:
        shift, data = self._backfill_shift(estimate, options), self._observations
        # A back-filled cell errs by the model's uncertainty about that year and by its distance from the model's value.
        value, se_log = np.exp(estimate.value + shift).ravel(), np.hypot(estimate.se, shift).ravel()
        table = grid({"source": self.sources, "year": data.years, "age": options.reported_ages(data.ages)})
        table = table.assign(estimate=value, se_log=se_log, **log_limits(value, se_log))
        return table[self._wanted(estimate)].reset_index(drop=True)

    def _backfill_shift(self, estimate: Estimate, options: SmoothOptions) -> np.ndarray:
        """What moves the years before the data from the model's own values to the mean of the first years."""
        observed, start = self._observations.cells["year"], self._observations.years[0]
        first, end, shift = observed.min() - start, observed.max() - start + 1, np.zeros_like(estimate.value)
        if options.backfill_years:
            mean = np.exp(estimate.value[:, first : min(end, first + options.backfill_years)]).mean(
                axis=1, keepdims=True
            )
            shift[:, :first] = np.log(mean) - estimate.value[:, :first]
        return shift

    def _wanted(self, estimate: Estimate) -> np.ndarray:
        years = self._observations.years
        wanted = np.isin(years, each(self._options.years) if self._options.years else years)
        return np.broadcast_to(wanted[:, None], estimate.value.shape).ravel()


def _vanished(check: Check) -> set[str]:
    return {finding.parameters[0] for finding in check if finding.kind == "zero"}


def _explained(check: Check) -> list[Finding]:
    """The correlations of an effect that has vanished mean nothing, and need no finding of their own."""
    idle = {rho for sd, correlations in PROCESSES.values() if sd in _vanished(check) for rho in correlations}
    return [
        finding
        for finding in check
        if finding.fatal or not finding.parameters or not idle.issuperset(finding.parameters)
    ]
