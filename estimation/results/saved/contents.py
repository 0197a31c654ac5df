"""What the state of every saved fit must hold. It may come from anyone, so it is checked before it is used."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from estimation.errors import InputError
from estimation.report.names import stays_inside
from estimation.results.saved.archive import REMEDY, State, unpack

_MOST_PANELS = 1000
_MARKS = ("estimate", "lower", "upper", "observed", "observed_lower", "observed_upper", "residual")
#: How code fails when a value is not of the type, shape or size that it was written for.
_MISFITS = (
    *(ArithmeticError, AssertionError, AttributeError, LookupError, RuntimeError),
    *(StopIteration, TypeError, ValueError, pd.errors.InvalidIndexError),
)


def read_fit(path: Path) -> State:
    """The checked state of a saved fit, or of the one that a folder of results holds."""
    state = unpack(path)
    with blaming(path):
        _Fit.model_validate(state)
    return state


def objective_of(state: State) -> float:
    """NaN for a result that fits no model."""
    solution = state.get("solution")
    return solution["objective"] if solution else np.nan


@contextmanager
def blaming(path: Path, remedy: str = REMEDY) -> Iterator[None]:
    """Whatever goes wrong inside is reported as a fault of this file."""
    with explaining_misfits(path, remedy):
        try:
            yield
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


@contextmanager
def explaining_misfits(path: Path | None, remedy: str = REMEDY) -> Iterator[None]:
    """A value from this file that the code inside cannot use gives a clear error. Without a file, nothing changes."""
    if path is None:
        yield
        return
    try:
        yield
    except InputError:
        raise
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(str(key) for key in first["loc"] if key != "[key]") or "its state"
        problem = first["msg"].removeprefix("Value error, ")
        raise InputError(f"{path}: this is damaged ({place:.200}: {problem}). {remedy}") from None
    except _MISFITS as error:
        raise InputError(f"{path}: its parts do not fit together ({error!r:.200}). {remedy}") from error


def inside_a_folder(name: str) -> str:
    if not stays_inside(name):
        raise ValueError("this name could lead out of a folder of results")
    return name


def _check_numbers(table: pd.DataFrame, columns: tuple[str, ...]) -> None:
    for column in table.columns.intersection(list(columns)):
        if not pd.api.types.is_numeric_dtype(table[column].dropna().infer_objects()) and table[column].notna().any():
            raise ValueError(f'the column "{column}" should hold numbers')


def _yearly(series: pd.DataFrame) -> pd.DataFrame:
    numbers = ("year", "estimate", "lower", "upper")
    if series.empty or not {"quantity", *numbers} <= set(series.columns):
        raise ValueError("this is no table of yearly estimates")
    if not pd.api.types.is_string_dtype(series["quantity"]) or series.duplicated(["year", "quantity"]).any():
        raise ValueError("each row should be of another year or named quantity")
    _check_numbers(series, numbers)
    return series


#: It becomes the name of a file or a folder.
_Name = Annotated[str, BeforeValidator(str), AfterValidator(inside_a_folder)]


class _Part(BaseModel):
    """Keys that are not listed are left to the code that restores each kind of fit."""

    model_config = ConfigDict(strict=True, arbitrary_types_allowed=True, defer_build=True)


class _Chart(_Part):
    name: str
    caption: str
    data: pd.DataFrame
    x: str
    y_label: str
    y: str | None
    panel: str | None
    group: str | None
    x_label: str | None
    level: float | None
    drawing: None

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        for column in (self.y, self.panel, self.group):
            if column and column not in self.data:
                raise ValueError(f'the figure has no column "{column}"')
        for column in (self.panel, self.group):
            if column and self.data[column].nunique() > _MOST_PANELS:
                raise ValueError(f"the figure has over {_MOST_PANELS} panels or lines")
        _check_numbers(self.data, _MARKS)
        return self


class _Analysis(_Part):
    title: str
    warnings: list[str]
    facts: dict[Any, Any]
    tables: dict[_Name, pd.DataFrame]
    charts: list[_Chart]


class _Finding(_Part):
    kind: str
    message: str
    parameters: list[str]
    fatal: bool


class _Solution(_Part):
    objective: float
    free: np.ndarray
    starts: pd.DataFrame
    seed: int


class _Score(_Part):
    deviance: float
    folds: str


class _Stock(_Part):
    settings: dict[str, Any]
    stages: list[_Name]
    fits: list["_Fit"]


class _Fit(_Part):
    kind: str
    yearclass: str
    title: str
    findings: list[_Finding]
    inputs: dict[str, str]
    solution: _Solution | None = None
    settings: dict[str, Any]
    diagnostics: dict[_Name, _Analysis]
    advice: _Analysis | None = None
    stock: _Stock | None = None
    search: dict[str, int] = {}
    extra_terms: bool = False
    bootstrap: pd.DataFrame | None = None
    comparison: pd.DataFrame | None = None
    cross_validation: _Score | None = None
    steps: pd.DataFrame | None = None
    series: Annotated[pd.DataFrame, AfterValidator(_yearly)] | None = None
    given_tables: dict[str, pd.DataFrame] | None = None
    tables: dict[_Name, pd.DataFrame] | None = None

    @model_validator(mode="after")
    def _has_results(self) -> Self:
        if self.solution is None and self.tables is None:
            raise ValueError("it has neither a solution nor tables")
        return self
