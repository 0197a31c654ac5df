"""The settings of a covariate in advice."""

from collections.abc import Callable
from typing import Any, Literal

from pydantic import ValidationError, ValidationInfo, field_validator

from estimation.settings import SettingError, Settings, Span
from estimation.stock.schema.covariates import Covariate


class CovariateAdvice(Settings):
    """A covariate after its last known year, and in reference points. `years` are those of an "average"."""

    future: Literal["process", "last", "average"] | float | tuple[float, ...] | None = None
    reference: Literal["mean", "last", "average"] | float | None = None
    years: Span | None = None

    @field_validator("future", "reference", mode="wrap")
    @classmethod
    def _with_all_choices(cls, given: Any, validate: Callable[[Any], Any], info: ValidationInfo) -> Any:
        """Pydantic's own error would name only the first kind that it tried."""
        choices = '"mean", "last", "average" or a number'
        if info.field_name == "future":
            choices = '"process", "last", "average", a number, or a list with a number for each year'
        try:
            choice = validate(given)
        except ValidationError:
            raise ValueError(f"give {choices}.") from None
        if isinstance(given, bool) or choice == ():
            raise ValueError(f"give {choices}.")
        return choice

    def check(self, covariate: Covariate) -> None:
        if self.future == "process" and covariate.is_exact:
            raise SettingError(("future",), "the covariate has no process. Give it one, or choose another future.")
        if self.reference == "mean" and covariate.usual_reference != "mean":
            raise SettingError(("reference",), 'only the processes "ar1" and "iid" have a mean. Use "average".')
        future = covariate.usual_future if self.future is None else self.future
        reference = covariate.usual_reference if self.reference is None else self.reference
        self.refuse("years", "average" not in (future, reference), 'neither future nor reference is "average"')
