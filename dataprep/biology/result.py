"""A curve fitted to individual fish."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike
from scipy.special import expit
from torch import Tensor

from dataprep.biology.fish import Fish
from estimation.engine import Finding, Solution, Tensors
from estimation.report.sections import Chart, marked
from estimation.result import Z95, Result
from estimation.tables import unit_of

Curve = Callable[[Tensors, Tensor], Tensor]

_INVERSE_LINKS: dict[str, Callable[[np.ndarray], np.ndarray]] = {"identity": np.asarray, "log": np.exp, "logit": expit}


class CurveFit(Result):
    """Quantities that follow from the parameters, such as an ogive's midpoint "x50", come from `derived`."""

    def __init__(
        self, solution: Solution, title: str, fish: Fish, curve: Curve, link: str, axes: tuple[str, str]
    ) -> None:
        self._rows, self._curve, self._inverse_link, (self._x, self._y) = fish.rows, curve, _INVERSE_LINKS[link], axes
        self._labels = {name: _label(name, fish) for name in axes}
        super().__init__(
            solution, title, [*solution.check, *(Finding("data", note) for note in fish.notes)], fish.table.inputs
        )

    @property
    def log_likelihood(self) -> float:
        """For weights, of their logs."""
        return -self.objective

    def predict(self, values: ArrayLike) -> pd.DataFrame:
        """The curve at these ages or lengths, with 95% limits. A weight is the median."""
        at = np.array(values, dtype=float, ndmin=1)
        linked = self._solution.estimate(lambda named: self._curve(named, torch.from_numpy(at)))
        shifts = {"estimate": 0, "lower": -Z95, "upper": Z95}
        columns = {
            name: self._inverse_link(linked.value + (shift and shift * linked.se)) for name, shift in shifts.items()
        }
        return marked(pd.DataFrame({self._x: at} | columns), self.converged)

    def facts(self) -> dict[str, Any]:
        derived = {name: float(value) for name, value in self._solution.derived.items()}
        return super().facts() | {"aic": self.aic, "n_observations": len(self._rows)} | derived

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "curve": self.predict(np.linspace(self._rows[self._x].min(), self._rows[self._x].max(), 101))
        } | super().tables()

    def charts(self) -> list[Chart]:
        x = self._rows[self._x]
        groups = x if x.nunique() <= 60 else pd.cut(x, 60, labels=False)
        means = self._rows.groupby(groups.to_numpy())[[self._x, self._y]].mean().rename(columns={self._y: "observed"})
        curve = self.predict(np.union1d(self.tables()["curve"][self._x], means[self._x]))
        points = f"at each {self._x}" if groups is x else f"in narrow bins of {self._x}"
        caption = (
            f"{self.title}: the curve fitted to {len(x):,} fish (line), with 95% limits for the curve and not for "
            f"single fish (band). Points are the means of the fish {points}."
        )
        if "limit" in self._rows:
            caption += " The curve allows for the fish below the size limit, and the points do not."
        data = curve.merge(means, how="left")
        return [Chart("curve", caption, data, self._x, self._labels[self._y], x_label=self._labels[self._x])]


def _label(name: str, fish: Fish) -> str:
    if name in ("length", "weight"):
        return f"{name.capitalize()} ({unit_of(fish.table.require(name)) or 'units of the data'})"
    return "Age (years)" if name == "age" else name.capitalize()
