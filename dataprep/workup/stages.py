"""The table of stages: the preparations of data that a stock file can ask for, as [smooth.NAME] does.

Neither reading the table nor checking a stage imports PyTorch.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import pandas as pd

from dataprep.cpue.options import CpueOptions
from dataprep.smoothing.options import SmoothOptions
from dataprep.smoothing.smooth import Smoothing
from estimation.settings import Settings
from estimation.stock.schema.inputs import REFERENCE_KEYS

if TYPE_CHECKING:
    from estimation.results.result import Result


class Task(Protocol):
    """A stage's data and options, checked and ready to fit."""

    def outline(self) -> pd.DataFrame:
        """The table that the fit will give, with placeholders for its values. The stock is checked against it."""

    def fit(self) -> "Result":
        """The result has `as_input()` and `covariance()`, which a stock reads."""


@dataclass(frozen=True)
class Stage:
    """One kind of preparation.

    Attributes:
        heading: The word in [HEADING.NAME], and in a reference to the result, { HEADING = "NAME" }.
        gives: What the result is, as the manual lists it.
        activity: What the progress line says while it runs.
        data_key: The key that names its table of data.
        options: The schema of its other keys.
        check: Takes that table and those options. It refuses bad input, and fits nothing.
        table_options: The options that name further tables.
        has_sources: Whether a reference may pick a part of the result, by the key `source`.
    """

    heading: str
    gives: str
    activity: str
    data_key: str
    options: type[Settings]
    check: Callable[[pd.DataFrame, Any], Task]
    table_options: tuple[str, ...] = ()
    has_sources: bool = False


#: Stages run in this order, and those of one kind in the order of the file.
STAGES: dict[str, Stage] = {}


def register(stage: Stage) -> None:
    if stage.heading in STAGES:
        raise ValueError(f"There is already a stage [{stage.heading}.NAME]. Give this one another heading.")
    STAGES[stage.heading] = stage
    REFERENCE_KEYS.add(stage.heading)  # so that a stock takes { HEADING = "NAME" } for a table, and not for settings


def _standardization(records: pd.DataFrame, options: CpueOptions) -> Task:
    from dataprep.cpue.standardize import Standardization  # slow to load, and most stock files do without it

    return Standardization(records, options)


register(
    Stage(
        heading="smooth",
        gives="weight or length at age in every year",
        activity="Smoothing",
        data_key="table",
        options=SmoothOptions,
        check=Smoothing,
        has_sources=True,
    )
)
register(
    Stage(
        heading="cpue",
        gives="a yearly index from catch rates",
        activity="Standardizing",
        data_key="records",
        options=CpueOptions,
        check=_standardization,
        table_options=("grid",),
    )
)
