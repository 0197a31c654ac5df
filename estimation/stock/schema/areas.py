"""Settings for the areas, and for the movement of fish between them."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from estimation.settings import SettingError, Settings, Span
from estimation.stock.schema.seasons import SeasonLabels
from estimation.stock.schema.values import Varying


def _number_as_name(name: Any) -> Any:
    return str(name) if type(name) is int else name


def _plain_and_distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    """They become parts of parameter names, and tables may write them in any letter case."""
    for name in names:
        if not re.fullmatch(r"\w([\w -]{0,59}\w)?", name):
            raise ValueError(f'"{name}" will not do. A name has only letters, digits, spaces, _ and -.')
    if len({name.casefold() for name in names}) < len(names):
        raise ValueError("two areas have the same name. Rename one.")
    return names


AreaName = Annotated[str, BeforeValidator(_number_as_name)]
AreaNames = Annotated[tuple[AreaName, ...], Field(max_length=100), AfterValidator(_plain_and_distinct)]


class Movement(Settings):
    """The share of the fish in one area that move to another at the end of each of these seasons."""

    from_area: AreaName
    to_area: AreaName
    share: Varying
    seasons: SeasonLabels | None = None
    ages: Span | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.from_area == self.to_area:
            raise SettingError(("to_area",), "this is from_area too. Name another; the fish that do not move stay.")
        return self
