"""Settings for a series by year, such as a temperature, that acts on the stock's values."""

from collections.abc import Mapping
from typing import Any

from pydantic import model_validator

from estimation.settings import Settings
from estimation.stock.schema.inputs import REFERENCE_KEYS, Source


class Covariate(Settings):
    """A bare table is short for `{ table = ... }`."""

    table: Source
    standardize: bool = False
    #: Its value, after any standardizing, in the years for which the table has none.
    fill: float | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare(cls, value: Any) -> Any:
        if isinstance(value, Covariate) or (isinstance(value, Mapping) and not REFERENCE_KEYS & value.keys()):
            return value
        return {"table": value}
