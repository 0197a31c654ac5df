"""Mohn's rho, and what to say where that of F falls on a year with no catch."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from estimation.diagnostics.refits.lags.lag import LONGEST_LAG
from estimation.diagnostics.refits.lags.of_data import known_catches
from estimation.tables import runs

_AT_LAST_CATCH = "fbar_at_last_catch"


def last_year_with_catch(stock: Any) -> int | None:
    """The last in which every fleet's catch is known. None if that is no recent year."""
    years = np.array(stock.data.years)
    by_fleet = [known_catches(stock, name) for name in getattr(stock.settings, "fleets", ())]
    is_known = np.all([years >= years[-1] - LONGEST_LAG, *(each for each in by_fleet if each is not None)], axis=0)
    return int(years[is_known][-1]) if is_known.any() else None


def mohn_rho(
    series: pd.DataFrame, quantities: list[str], catch_years: Mapping[str, int | None]
) -> tuple[pd.DataFrame, list[str]]:
    """The mean change in the peels' last years, and remarks on that of F. A run is named by its last year."""
    ends = series[series["run"] == series["year"].astype(str)]
    of_f = ends[ends["quantity"] == "fbar"]
    remarks = []
    if unfished := of_f["year"][of_f["change"].isna()].tolist():
        remarks.append(f"Mohn's rho of F leaves out {runs(unfished)}, when nothing was caught.")

    if uncaught := [int(run) for run in of_f["run"] if catch_years[run] != int(run)]:
        remarks.append(
            f"A catch is unknown in a peel's last year ({runs(uncaught)}), so Mohn's rho of F rests on an F "
            "that is partly or wholly an assumption."
        )
        is_last_catch = series["year"] == series["run"].map(catch_years)
        fished = series[is_last_catch & (series["quantity"] == "fbar")]
        if len(fished):
            ends = pd.concat([ends, fished.assign(quantity=_AT_LAST_CATCH)])
            quantities = [*quantities, _AT_LAST_CATCH]
            at_end, at_last_catch = of_f["change"].mean(), fished["change"].mean()
            remarks.append(f"It is {at_end:.3f}, and {at_last_catch:.3f} in the peels' last years with a catch.")

    changes = ends.groupby("quantity")["change"]
    table = pd.DataFrame({"rho": changes.mean().reindex(quantities)})
    table["peels"] = changes.count().reindex(quantities, fill_value=0)
    return table.rename_axis("quantity").reset_index(), remarks
