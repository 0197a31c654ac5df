"""The fitted smoother: its table of sizes, their covariance, and its figures."""

from typing import Any

import numpy as np
import pandas as pd

from dataprep.smoothing.model import PROCESSES, reported
from dataprep.smoothing.observations import Observations
from dataprep.smoothing.options import SmoothOptions
from estimation.engine import Check, Estimate, Finding, Solution
from estimation.report.sections import Chart, marked
from estimation.result import Result, grid, log_limits
from estimation.settings import each


class SmoothFit(Result):
    """Smoothed weight or length at age. `measure` says which."""

    def __init__(self, solution: Solution, observations: Observations, options: SmoothOptions) -> None:
        self._observations, self._options = observations, options
        self._estimate = solution.estimates("log_smoothed")["log_smoothed"]
        self.measure = "weight" if options.length_weight else observations.measure
        notes = [Finding("data", note) for note in observations.notes]
        super().__init__(
            solution, f"Smoothed {self.measure} at age", [*_explained(solution.check), *notes], observations.inputs
        )

    @property
    def bic(self) -> float:
        return 2 * self.objective + self._solution.n_parameters * float(np.log(len(self._observations.cells)))

    @property
    def smoothed(self) -> pd.DataFrame:
        """year, age, estimate, se_log, and 95% limits. An estimate is the median, with no bias correction."""
        return marked(self._table(self._estimate, self._options), self.converged)

    def at_age(self, **options: Any) -> pd.DataFrame:
        """Estimates with a row per year and a column per age.

        `plus_group`, `plus_group_z`, `length_weight` and `backfill_years` may be given anew, without a refit.
        """
        if refitting := set(options) - {"plus_group", "plus_group_z", "length_weight", "backfill_years"}:
            raise TypeError(f"at_age() cannot change {refitting.pop()}. Pass it to smooth_at_age().")
        chosen, ages = SmoothOptions.parse(dict(self._options) | options), self._observations.ages
        chosen.check_plus_group(ages)
        if chosen.length_weight and self._observations.measure != "length":
            raise TypeError("at_age() takes length_weight only for a fit to lengths.")
        estimate = self._solution.estimate(lambda named: reported(named["log_size"].view(-1, len(ages)), ages, chosen))
        return marked(
            self._table(estimate, chosen).pivot(index="year", columns="age", values="estimate"), self.converged
        )

    def as_input(self) -> pd.DataFrame:
        """The table that a stock takes from this fit."""
        return self.smoothed.rename(columns={"estimate": self.measure})[["year", "age", self.measure]]

    def covariance(self) -> pd.DataFrame:
        """The joint covariance of the logs of `smoothed`, labelled by year and age."""
        estimate = self._estimate
        shift, wanted = self._backfill_shift(estimate, self._options).ravel(), self._wanted(estimate)
        covariance = (estimate.covariance() + np.outer(shift, shift))[np.ix_(wanted, wanted)]
        labels = pd.MultiIndex.from_frame(self.smoothed[["year", "age"]])
        return pd.DataFrame(covariance, labels, labels)

    @property
    def fitted(self) -> pd.DataFrame:
        """Each observation with the SD used for its log, its fitted value, and its standardized residual."""
        cells, years, ages = self._observations.cells, self._observations.years, self._observations.ages
        log_fitted = self._solution.values["log_size"].reshape(len(years), -1)[
            cells["year"] - years[0], cells["age"] - ages[0]
        ]
        residual = (np.log(cells["observed"]) - log_fitted) / cells["sd_log"]
        return marked(cells.assign(fitted=np.exp(log_fitted), residual=residual), self.converged)

    def facts(self) -> dict[str, Any]:
        figures = {"aic": self.aic, "bic": self.bic, "n_observations": len(self._observations.cells)}
        return super().facts() | figures | {"settings": self._options.model_dump(exclude_defaults=True)}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"smoothed": self.smoothed, "fitted": self.fitted} | super().tables()

    def charts(self) -> list[Chart]:
        observations, options, table = self._observations, self._options, self.smoothed
        unit = f" ({observations.unit})" if observations.unit and not options.length_weight else ""
        caption = f"Smoothed {self.measure} at each age (line) with 95% limits (band)."
        if not options.length_weight:
            comparable = observations.cells[observations.cells["age"] != options.plus_group]
            table = table.merge(comparable[["year", "age", "observed"]], how="left")
            caption += " Points are the observed means."
        if options.plus_group is not None:
            caption += f" Age {options.plus_group} is a plus group."
        charts = [
            Chart("smoothed", caption, table, "year", self.measure.capitalize() + unit, panel="age", from_zero=False)
        ]
        caption = "Standardized residuals. Filled circles lie above the fit and open ones below; area shows size."
        charts.append(Chart("residuals", caption, self.fitted, "year", "Age", y="age"))
        for effect, axis in (("year_effect", "year"), ("cohort_effect", "cohort")):
            if (
                effect in self._solution.values
                and self.parameters().set_index("parameter").loc[PROCESSES[effect][0], "status"] != "zero"
            ):
                caption = f"The {axis} effect on log {observations.measure}, with 95% limits."
                charts.append(Chart(effect, caption, self.derived(effect), axis, "Effect (log scale)", from_zero=False))
        return charts

    def _table(self, estimate: Estimate, options: SmoothOptions) -> pd.DataFrame:
        shift = self._backfill_shift(estimate, options)
        # A back-filled cell errs by the model's uncertainty about that year and by its distance from the model's value.
        value, se_log = np.exp(estimate.value + shift).ravel(), np.hypot(estimate.se, shift).ravel()
        table = grid({"year": self._observations.years, "age": options.reported_ages(self._observations.ages)})
        table = table.assign(estimate=value, se_log=se_log, **log_limits(value, se_log))
        return table[self._wanted(estimate)].reset_index(drop=True)

    def _backfill_shift(self, estimate: Estimate, options: SmoothOptions) -> np.ndarray:
        """What moves the years before the data from the model's own values to the mean of the first years."""
        observed, start = self._observations.cells["year"], self._observations.years[0]
        first, end, shift = observed.min() - start, observed.max() - start + 1, np.zeros_like(estimate.value)
        if options.backfill_years:
            mean = np.exp(estimate.value[first : min(end, first + options.backfill_years)]).mean(axis=0)
            shift[:first] = np.log(mean) - estimate.value[:first]
        return shift

    def _wanted(self, estimate: Estimate) -> np.ndarray:
        years = self._observations.years
        return np.repeat(
            np.isin(years, each(self._options.years) if self._options.years else years), estimate.value.shape[1]
        )


def _explained(check: Check) -> list[Finding]:
    """The correlations of an effect that has vanished mean nothing, and need no finding of their own."""
    vanished = {finding.parameters[0] for finding in check if finding.kind == "zero"}
    idle = {rho for sd, correlations in PROCESSES.values() if sd in vanished for rho in correlations}
    return [
        finding
        for finding in check
        if finding.fatal or not finding.parameters or not idle.issuperset(finding.parameters)
    ]
