"""What the joint smoothers of size and of maturity share. Checking one does not import PyTorch."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from dataprep.smoothing.divisions import DIVIDING, Division
from dataprep.smoothing.peeling import table_until, years_by_part
from estimation.results.saved.settings import listed
from estimation.stock.schema.joint import IS_JOINT, JointInput, Values
from estimation.tables import Table

if TYPE_CHECKING:
    from torch import Tensor

    from estimation.engine import Model, Tensors

_PARTS = (*DIVIDING, "source")


class JointSmoother(JointInput):
    """`task` is the smoother's checked table and options, as it would be fitted alone."""

    def __init__(self, task: Any, name: str | None = None, starts: Values | None = None) -> None:
        reason = "in a joint fit, the years before the data take the model's own values"
        task.options.refuse("backfill_years", task.options.backfill_years > 0, reason)
        self.name = name
        self.measure = task.outline().columns[-1]
        self.notes = task.observations.notes
        self.files = task.observations.inputs
        self._task = task
        self._starts = starts
        first, last = task.options.years or (task.observations.years[0], task.observations.years[-1])
        #: Their places among the years of its model.
        self._reported_years = slice(task.observations.years.index(first), task.observations.years.index(last) + 1)

    def as_input(self) -> pd.DataFrame:
        table: pd.DataFrame = self._task.outline()
        at_age = self.observed().groupby("age")["observed"].mean()
        table[self.measure] = np.interp(table["age"], at_age.index, at_age)
        table.attrs["source"] = f"the smoother {self.name or 'that is fitted jointly'}"
        return table

    def model(self) -> "Model":
        from dataprep.smoothing.joint.model import joined

        return joined(self._models(), self._smoothed)

    def starts(self) -> Values:
        from dataprep.smoothing.joint.model import estimates_alone

        if self._starts is None:
            self._starts = estimates_alone(self._models(), self._search())
        return self._starts

    def years_sampled(self) -> dict[str, list[int]]:
        return years_by_part(self.observed())

    def until(self, last: int, n_dropped: int, ends: Mapping[str, int]) -> Self:
        first, end = self._span()
        changes = {"years": (first, max(end - n_dropped, last))}
        table = table_until(Table(self._task.frame, "the table", _PARTS), self.observed(), last, ends)
        return self._with(table, self._options() | changes)

    def settings(self) -> dict[str, Any]:
        return {"table": self._task.frame, **listed(self._task.options), "joint": True}

    def state(self) -> dict[str, Any]:
        return {
            "kind": "smooth",
            IS_JOINT: True,
            "name": self.name,
            "table": self._task.frame,
            "options": self._options(),
            "starts": self._starts and dict(self._starts),
        }

    def _with(self, frame: pd.DataFrame, options: dict[str, Any]) -> Self:
        task = type(self._task)(frame, type(self._task.options).parse(options))
        return type(self)(task, self.name)

    def _with_observations(self, table: pd.DataFrame, divisions: Sequence[Division], without: Sequence[str]) -> Self:
        """The table has a row for each, and so may lack an age. It has no use for the options `without`."""
        options = {key: value for key, value in self._options().items() if key not in without}
        if len({division.ages for division in divisions}) == 1:
            options["ages"] = divisions[0].ages
        return self._with(table, options)

    def _predictors(self, values: Values) -> dict[str, np.ndarray]:
        """These values, and those of each division's predictor."""
        from dataprep.smoothing.joint.model import with_predictors

        return with_predictors(self._models(), values)

    def _options(self) -> dict[str, Any]:
        """Those that were given, as plain values, and the years, which another table must not choose anew."""
        return {**self._task.options.model_dump(exclude_unset=True), "years": self._span()}

    def _span(self) -> tuple[int, int]:
        years = self._task.observations.years[self._reported_years]
        return years[0], years[-1]

    @abstractmethod
    def _models(self) -> "dict[str, Model]":
        """Each division's, by its name."""

    @abstractmethod
    def _search(self) -> dict[str, int]:
        """For the fit to its own data alone."""

    @abstractmethod
    def _smoothed(self, derived: "Tensors") -> "Tensor":
        """The value of each row of its table, from what the divisions' models derive."""
