"""The settings of the stock file's stages that start from individual fish."""

from typing import Literal

import pandas as pd

from estimation.settings import Codes, Columns, Fraction, Positive, Settings, Span


class FishOptions(Settings):
    count: str | Literal[False] | None = None


class WeightCurveOptions(FishOptions):
    """See `fit_length_weight`."""


class GrowthCurveOptions(FishOptions):
    """See `fit_growth`. `timing` is the share of the year that the fish have lived beyond their ages."""

    curve: Literal["von_bertalanffy", "richards"] = "von_bertalanffy"
    spread: Literal["constant", "proportional"] = "constant"
    minimum_length: Positive | str | None = None
    width: Positive | None = None
    timing: Fraction = 0.0


class StagedOptions(FishOptions):
    """For fish whose maturity was staged, and results that are wanted at the stock's ages."""

    column: str = "maturity"
    mature: Codes = (1, "mature")
    immature: Codes = (0, "immature")
    ages: Span | None = None


class MaturityCurveOptions(StagedOptions):
    """See `fit_maturity`."""

    by: Literal["age", "length"] = "age"
    width: Positive | None = None


class FishDataOptions(StagedOptions):
    """See `age_composition`. `catches` is a table with the columns of `haul`, and catch."""

    haul: Columns | None = None
    catches: pd.DataFrame | None = None
    unit: Literal["numbers", "biomass"] = "numbers"
    width: Positive = 1.0
    by: Columns = ()
