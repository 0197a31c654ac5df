"""The settings of a CPUE standardization."""

from typing import Annotated, Literal, Self

import pandas as pd
from pydantic import Field, model_validator

from estimation.settings import Search, SettingError

Family = Literal["lognormal", "gamma", "delta_lognormal", "delta_gamma", "tweedie", "poisson", "negative_binomial"]
Allowance = Literal["overall", "by_year"]


class CpueOptions(Search):
    """See `standardize_cpue`."""

    formula: str
    family: Family = "delta_lognormal"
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
    def parts(self) -> tuple[str, ...]:
        """The regressions that the family is made of."""
        return ("binomial", self.family.removeprefix("delta_")) if self.family.startswith("delta_") else (self.family,)

    @property
    def fits_zeros(self) -> bool:
        return self.family not in ("lognormal", "gamma")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.refuse("presence_formula", len(self.parts) == 1, "only a delta family has a model of presence")
        self.refuse("species", not (self.select_trips or self.targeting), "it serves select_trips and targeting")
        self.refuse("folds", self.select_terms != "cv", 'it serves select_terms = "cv"')
        self.refuse(
            "resample_by",
            not self.bootstrap and self.select_terms != "cv",
            "it serves the bootstrap and cross-validation",
        )
        is_lognormal = "lognormal" in self.parts
        self.refuse("dispersion", is_lognormal and self.dispersion == "overall", "a lognormal estimates its overall SD")
        self.refuse("dispersion", self.bootstrap > 0 and not is_lognormal, "the bootstrap gives the errors")
        if (self.select_trips or self.targeting) and not self.species:
            raise SettingError(("species",), "name the columns that hold the catch of other species.")
        if 0 < self.bootstrap < 20:
            raise SettingError(
                ("bootstrap",), f"{self.bootstrap} replicates cannot give a standard error. Use 200 or so."
            )
        return self
