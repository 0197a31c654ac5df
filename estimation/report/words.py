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
    return "Age (years)" if axis == "age" else units.label("Length", "length")


def named(fitted: pd.DataFrame) -> pd.DataFrame:
    """Fitted observations with every column that any kind has, their `kind`, and a `name` for each set."""
    table = fitted.reindex(columns=fitted.columns.union(["sex", "length"], sort=False))
    sex = (", " + table["sex"].astype(str) + "s").where(table["sex"].isin(["female", "male"]), "")
    return table.assign(
        name=table["source"] + ": " + table["data"].str.replace("[_.]", " ", regex=True) + sex,
        kind=table["data"].str.partition(".")[0],
        estimate=table["predicted"],
    )
