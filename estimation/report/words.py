"""The phrases, names and units that figures of a stock share."""

import pandas as pd

from estimation.stock.stock import Units

LIMITS = "Lines are estimates, and bands are 95% limits."
_OF_BIOMASS = {
    "ssb": "Spawning biomass",
    "biomass": "Biomass",
    "exploitable_biomass": "Exploitable biomass",
    "surplus_production": "Surplus production",
    "catch": "Catch",
    "yield": "Yield",
    "capacity": "Carrying capacity, K",
    "msy": "MSY",
    "b_msy": "Biomass that gives MSY",
    "b_target": "Target biomass",
    "yield_target": "Yield at the target",
    "msst": "Minimum stock size threshold",
    "ofl": "Overfishing limit",
    "abc": "Acceptable biological catch",
    "advice_ofl": "Overfishing limit after the interim",
    "advice_abc": "Acceptable biological catch after the interim",
}
_OF_FIXED_UNIT = {
    "fbar": "F (per year)",
    "f_msy": "F that gives MSY (per year)",
    "f_target": "Target F (per year)",
    "r": "Intrinsic growth rate (per year)",
    "exploitation": "Catch / biomass (per year)",
    "b_over_b_msy": "B / Bmsy (ratio)",
    "f_over_f_msy": "F / Fmsy (ratio)",
    "b_over_b_target": "Biomass / target (ratio)",
    "f_over_f_target": "F / target (ratio)",
}


def titles(units: Units) -> dict[str, str]:
    of_biomass = {name: units.label(words, "biomass") for name, words in _OF_BIOMASS.items()}
    return of_biomass | _OF_FIXED_UNIT | {"recruitment": units.label("Recruitment", "numbers")}


def title(quantity: str, units: Units) -> str:
    return titles(units)[quantity]


def axis_label(axis: str, units: Units) -> str:
    if axis == "weight":
        return "Weight (units of the table)"
    return "Age (years)" if axis == "age" else units.label("Length", "length")


def season_names(seasons: pd.Series) -> pd.Series:
    """Each season's name, or "season 2" if it has only a number. Empty where there is none."""
    names = {label: label if isinstance(label, str) else f"season {label}" for label in seasons.dropna().unique()}
    return pd.Series([names.get(label, "") for label in seasons], index=seasons.index, dtype=str)
