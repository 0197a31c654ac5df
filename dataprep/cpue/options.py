"""The settings of a CPUE standardization."""

from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import Field, field_validator, model_validator

from dataprep.cpue.families import FAMILIES
from dataprep.cpue.parts import Family
from estimation.choices import check_choice
from estimation.settings import Search, SettingError

Allowance = Literal["overall", "by_year"]


class CpueOptions(Search):
    """See `standardize_cpue`."""

    formula: str
    family: str = "delta_lognormal"
    presence_formula: str | None = None
    effort: str | None = None
    year: str = "year"
    date_order: Literal["day_first", "month_first"] | None = None
    at: dict[str, float | str] = {}  # noqa: RUF012 - pydantic copies a default
    grid: pd.DataFrame | None = None
    species: tuple[str, ...] = ()
    select_trips: Literal["predicted", "predicted_or_caught"] | None = None
    targeting: Annotated[int, Field(ge=2, le=30)] | Literal["auto"] | None = None
    select_terms: Literal["aic", "cv"] | None = None
    folds: int = Field(default=5, ge=2, le=50)
    bootstrap: int = Field(default=0, ge=0, le=100_000)
    resample_by: str | None = None
    explain: bool | None = None
    dispersion: Allowance | None = None

    @property
    def chosen_family(self) -> Family:
        return FAMILIES[self.family]

    @field_validator("family", mode="before")
    @classmethod
    def _in_the_table(cls, name: Any) -> str:
        return check_choice(str(name), FAMILIES)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        family = self.chosen_family
        self.refuse("presence_formula", family.presence is None, "only a delta family has a model of presence")
        self.refuse("species", not (self.select_trips or self.targeting), "it serves select_trips and targeting")
        self.refuse("folds", self.select_terms != "cv", 'it serves select_terms = "cv"')
        self.refuse(
            "resample_by",
            not self.bootstrap and self.select_terms != "cv",
            "it serves the bootstrap and cross-validation",
        )
        self.refuse(
            "dispersion",
            family.size.is_least_squares and self.dispersion == "overall",
            f"a {family.size.name} estimates its overall SD",
        )
        trend_rests_on_spread = family.size.response.is_log
        self.refuse("dispersion", self.bootstrap > 0 and not trend_rests_on_spread, "the bootstrap gives the errors")
        if (self.select_trips or self.targeting) and not self.species:
            raise SettingError(("species",), "name the columns that hold the catch of other species.")
        if 0 < self.bootstrap < 20:
            raise SettingError(
                ("bootstrap",), f"{self.bootstrap} replicates cannot give a standard error. Use 200 or so."
            )
        return self
