"""A curve that a stage of a stock file fitted. A stock can take it, and a peel can fit it again."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import torch
from torch.nn.functional import logsigmoid

from dataprep.biology.curves.fitting import fit_curve
from dataprep.biology.curves.result import CurveFit, restore_as
from dataprep.biology.curves.stages import CURVES, CurveTask, MaturityCurve
from estimation.engine import Estimate
from estimation.errors import quietly
from estimation.report.sections import Section
from estimation.results.saved.archive import State
from estimation.results.saved.settings import listed


class CurveStage(CurveFit):
    _kind = "curve_stage"
    _task: Any

    def _until(self, last: int, ends: Mapping[str, int] | None = None) -> "CurveStage":
        return fit_stage(self._task.until(ends[""] if ends else last))

    def _years_sampled(self) -> dict[str, list[int]]:
        years = self._task.years_sampled()
        return {"": years} if years else {}

    def _state(self, analyses: Mapping[str, Section]) -> State:
        task = self._task
        stage = {"heading": task.heading, "fish": task.fish, "options": task.options.model_dump()}
        return super()._state(analyses) | stage

    def _settings(self) -> dict[str, Any]:
        return {"fish": self._task.fish} | listed(self._task.options)


class CurveParameters(CurveStage):
    """A stock takes its parameters as known."""

    def inputs(self) -> dict[str, float]:
        """The parameters, each under the key of the stock file that takes it."""
        offered: dict[str, float] = self._task.offered(self.params)
        return offered


class OgiveAtAge(CurveStage):
    """A stock takes its maturity at each age, with their covariance."""

    def as_input(self) -> pd.DataFrame:
        ages = list(self._task.ages)
        return pd.DataFrame({"age": ages, "maturity": self.predict(ages)["estimate"]})

    def covariance(self) -> pd.DataFrame:
        """Of the logs of `as_input()`."""
        ages = pd.Index(self._task.ages, name="age")
        return pd.DataFrame(self._log_maturity().covariance(), ages, ages)

    def _log_maturity(self) -> Estimate:
        ages = torch.tensor(self._task.ages, dtype=torch.float64)
        return self._solution.estimate(lambda named: logsigmoid(self._form.curve(named, ages)))


def fit_stage(task: CurveTask) -> CurveStage:
    fit = fit_curve(task.checked, _kind_of(task))
    fit._task = task
    return fit


def restore(state: State) -> CurveStage:
    kind, options = CURVES[state["heading"]]
    with quietly():
        task = kind(state["fish"], options.parse(state["options"]))
    fit = restore_as(_kind_of(task), state)
    fit._task = task
    return fit


def _kind_of(task: CurveTask) -> type[CurveStage]:
    if isinstance(task, MaturityCurve) and task.options.by == "age":
        return OgiveAtAge
    return CurveParameters
