"""One covariate in the years to come, and the value at which it stands in reference points."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from estimation.advice.assumptions.years import RECENT_YEARS
from estimation.engine import Tensors
from estimation.parameters.covariates import process_of
from estimation.parameters.declarations import Declarations
from estimation.settings import each
from estimation.stock.covariates import covariate_in, known_years
from estimation.stock.schema.advice.covariates import CovariateAdvice


class Future:
    """Its methods take the `uncertain` values, which may have a first axis of runs.

    Attributes:
        years: The known years that matter: the last, those of an average, and those that have yet to act.
    """

    def __init__(self, declare: Declarations, name: str, setting: CovariateAdvice, lags: Sequence[int]) -> None:
        self.name = name
        self._process = process_of(declare, name)
        covariate = declare.settings.covariates[name]
        self._future = covariate.usual_future if setting.future is None else setting.future
        self._reference = covariate.usual_reference if setting.reference is None else setting.reference

        known = known_years(declare.settings, declare.aligned, name)
        recent = [year for year in known if year <= declare.years[-1]][-RECENT_YEARS:]
        self._averaged = each(setting.years) if setting.years else recent
        first = min(declare.years.stop - max(lags), self._averaged[0])
        self.years = range(first, known.stop)
        self._exact = torch.tensor(covariate_in(declare.settings, declare.aligned, name, self.years))

    @property
    def basis(self) -> str:
        """Of the reference value, in words."""
        if self._reference == "mean":
            return "the mean of its process"
        if self._reference == "last":
            return f"its value in {self.years[-1]}"
        if self._reference == "average":
            return f"its average over {self._averaged[0]} to {self._averaged[-1]}"
        return "as given"

    def uncertain(self, parameters: Tensors) -> Tensor:
        """Its value in each of `years`, and then the mean of its process."""
        if self._process is None:
            return torch.cat([self._exact, self._exact[-1:]])
        known = self._process.values(parameters)[-len(self.years) :]
        return torch.cat([known, self._process.dynamics(parameters).mean.reshape(1)])

    def reference(self, uncertain: Tensor) -> Tensor:
        return self._level(self._reference, uncertain)

    def path(self, uncertain: Tensor, parameters: Tensors, until: int, scores: Tensor | None) -> dict[int, Tensor]:
        """By year. `scores` [year, run] are standard normal, and without them a process takes its expected course."""
        path = dict(zip(self.years, uncertain[..., :-1].unbind(-1), strict=True))
        for step, year in enumerate(range(self.years.stop, until + 1)):
            if self._future == "process":
                score = 0.0 if scores is None else scores[step]
                path[year] = self._following(path[year - 1], uncertain[..., -1], parameters, score)
            elif isinstance(self._future, tuple):
                path[year] = self._level(self._future[min(step, len(self._future) - 1)], uncertain)
            else:
                path[year] = self._level(self._future, uncertain)
        return path

    def _following(self, last: Tensor, mean: Tensor, parameters: Tensors, score: Tensor | float) -> Tensor:
        assert self._process is not None
        _, rho, sd = self._process.dynamics(parameters)
        if self._process.walks:
            return last + sd * score
        return mean + rho * (last - mean) + sd * torch.sqrt(1 - rho**2) * score

    def _level(self, choice: str | float, uncertain: Tensor) -> Tensor:
        known = uncertain[..., :-1]
        if choice == "mean":
            return uncertain[..., -1]
        if choice == "last":
            return known[..., -1]
        if choice == "average":
            return known[..., np.array(self._averaged) - self.years[0]].mean(-1)
        return torch.full_like(known[..., -1], float(choice))
