"""An input that is fitted inside the assessment, and so brings its own parameters, data and terms."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from estimation.engine import Model

#: The settings that can take one.
JOINABLE = ("weight", "spawning_weight", "maturity", "natural_mortality")
#: The derived quantity of its model that has a value for each row of its table.
SMOOTHED = "smoothed"
#: The key by which a saved state says that it is of one.
IS_JOINT = "is_joint"

Values = Mapping[str, np.ndarray]


class JointInput(ABC):
    """Checked data and a model of them, such as a smoother of weights.

    Attributes:
        name: What stands in front of its parameters' names. Without one, it is named after the setting that takes it.
        measure: The column of its table that has the values.
        notes: What was passed over in its data.
        files: The SHA-256 of each file that they came from.
    """

    name: str | None
    measure: str
    notes: Sequence[str]
    files: Mapping[Path, str]

    @abstractmethod
    def as_input(self) -> pd.DataFrame:
        """Its table, with rough values against which the stock can be checked."""

    @abstractmethod
    def observed(self) -> pd.DataFrame:
        """Its data, with a row for each observation."""

    @abstractmethod
    def model(self) -> "Model":
        """It has no predictors. Each random effect is normal about zero, by the term that has its name."""

    @abstractmethod
    def starts(self) -> Values:
        """The estimates from its own data alone."""

    @abstractmethod
    def years_sampled(self) -> dict[str, list[int]]:
        """The years of each part of its data, such as a source, by name."""

    @abstractmethod
    def until(self, last: int, n_dropped: int, ends: Mapping[str, int]) -> Self:
        """With the data up to a year, for a stock that has lost so many years. It forecasts as far ahead as before.

        `ends` has an earlier year for any part of its data that lags.
        """

    @abstractmethod
    def simulated(self, values: Values, random: np.random.Generator) -> Self:
        """With new observations, drawn at these values of its parameters."""

    @abstractmethod
    def fitted(self, values: Values) -> pd.DataFrame:
        """Each observation with its fitted value and its residual."""

    @abstractmethod
    def charts(self, smoothed: pd.DataFrame, fitted: pd.DataFrame) -> list[Any]:
        """Its figures, given its table with the estimates and their limits."""

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """Its data, and the options that differ from their defaults."""

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """The plain values from which the restorer of its "kind" rebuilds it."""
