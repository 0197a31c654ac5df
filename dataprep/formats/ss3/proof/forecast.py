"""Set our forecast at Stock Synthesis' estimates beside its own."""

import numpy as np
import pandas as pd

from dataprep.formats.ss3.reading.answers import Answers

FORECAST_TOLERANCE = 0.02
#: Our quantities, by Stock Synthesis' labels for them.
_CATCHES = {"OFLCatch": "ofl", "ForeCatch": "catch"}
#: Differences below this share of the year's OFL, or below this amount, are those of a fishery that is as good as shut.
_LEAST_SHARE, _LEAST_CATCH = 5e-4, 0.01


def has_forecast(answers: Answers) -> bool:
    return any(label.startswith("OFLCatch_") and value > 0 for label, value in answers.derived.items())


def forecast_table(ours: pd.DataFrame, answers: Answers | None) -> pd.DataFrame:
    """By label, as the benchmarks are. `ours` has the columns of forecast.csv by year."""
    stored = {}
    if answers is not None:
        stored = answers.derived | {f"SSB_{year}": ssb for year, ssb in answers.yearly("ssb").items()}
    rows = {}
    for year in ours.index:
        for name, quantity in (_CATCHES | {"SSB": "ssb"}).items():
            label = f"{name}_{year}"
            if label in stored:
                rows[label] = (quantity, year, ours[quantity][year], stored[label])
    table = pd.DataFrame(rows.values(), list(rows), ["quantity", "year", "ours", "theirs"])
    gap = (table["ours"] - table["theirs"]).astype(float)
    return table.assign(difference=(gap / table["theirs"].astype(float)).where(gap != 0, 0.0))


def forecast_warnings(table: pd.DataFrame) -> list[str]:
    """One that names the first catch that differs, since the later ones follow from it."""
    catches = table[table["quantity"].isin(_CATCHES.values())]
    ofl = catches["year"].map(catches[catches["quantity"] == "ofl"].set_index("year")["theirs"])
    is_slight = (catches["ours"] - catches["theirs"]).abs() <= np.maximum(_LEAST_SHARE * ofl, _LEAST_CATCH)
    differing = catches[~(is_slight | (catches["difference"].abs() <= FORECAST_TOLERANCE))]
    if differing.empty:
        return []
    first = differing.iloc[0]
    here = "does not exist" if np.isnan(first["ours"]) else f"is {first['ours']:.6g}"
    return [
        f"At the stored estimates, the forecast's {first['quantity']} in {first['year']} {here} here, and Stock "
        f"Synthesis' {differing.index[0]} is {first['theirs']:.6g}. Unless another warning gives the reason, "
        "forecast.ss may have changed since the run. Run Stock Synthesis again, and convert again; if this warning "
        "remains, do not rely on the converted forecast."
    ]
