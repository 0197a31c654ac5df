"""The settings of a CPUE standardization."""

from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import Field, field_validator, model_validator

from dataprep.cpue.families import FAMILIES
from dataprep.cpue.parts import Family
from dataprep.spatial.coordinates import Coordinates
from dataprep.spatial.mesh_setting import as_mesh_setting
from dataprep.spatial.yearly import YEARLY_FIELDS
from estimation.choices import check_choice
from estimation.settings import Columns, Search, SettingError

Allowance = Literal["overall", "by_year"]

NO_INDEX = "The formula has no term for the year, so this fit gives no index. For one, add the year to the formula."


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
    area: str | None = None
    regions: str | None = None
    strata: pd.DataFrame | None = None
    coordinates: Columns | None = None
    constant_field: bool = True
    yearly_fields: str | None = None
    anisotropy: bool = False
    mesh: Any = None
    bias_correction: bool | None = None
    cross_validate: bool = False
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

    @property
    def chosen_coordinates(self) -> Coordinates | None:
        return Coordinates.named(self.coordinates) if self.coordinates else None

    @property
    def has_fields(self) -> bool:
        return bool(self.coordinates) and (self.constant_field or self.yearly_fields is not None)

    @property
    def corrects_bias(self) -> bool:
        return self.has_fields if self.bias_correction is None else self.bias_correction

    @field_validator("coordinates")
    @classmethod
    def _two_columns(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if names is not None and (len(names) != 2 or names[0] == names[1] or not all(names)):
            raise ValueError("name the two columns of position, such as x_km,y_km or lon,lat.")
        return names

    @field_validator("yearly_fields", mode="before")
    @classmethod
    def _a_kind_of_yearly_fields(cls, name: Any) -> str | None:
        return None if name in (None, "none") else check_choice(str(name), YEARLY_FIELDS)

    @field_validator("mesh")
    @classmethod
    def _a_mesh(cls, given: Any) -> Any:
        return None if given is None else as_mesh_setting(given)

    @field_validator("family", mode="before")
    @classmethod
    def _in_the_table(cls, name: Any) -> str:
        return check_choice(str(name), FAMILIES)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        family = self.chosen_family
        self.refuse("presence_formula", family.presence is None, "only a delta family has a model of presence")
        self.refuse("species", not (self.select_trips or self.targeting), "it serves select_trips and targeting")
        has_folds = self.select_terms == "cv" or self.cross_validate
        self.refuse("folds", not has_folds, 'it serves select_terms = "cv" and cross_validate')
        self.refuse("resample_by", not self.bootstrap and not has_folds, "it serves the bootstrap and cross-validation")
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

    @model_validator(mode="after")
    def _consistent_in_space(self) -> Self:
        for key in ("area", "regions"):
            self.refuse(key, self.grid is None, "it names a column of the grid, and there is no grid")
        for key in ("constant_field", "yearly_fields", "anisotropy", "mesh", "cross_validate"):
            if self.chosen_coordinates is None and getattr(self, key) is not self.defaults()[key]:
                raise SettingError((key,), "this needs positions. Name their two columns in the setting coordinates.")
        self.refuse("anisotropy", not self.has_fields, "there is no field")
        self.refuse("bootstrap", self.has_fields, "resampled records would not show the error of the fields")
        return self
