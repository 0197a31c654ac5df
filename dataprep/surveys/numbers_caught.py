"""Work out how many fish each haul caught, where its table gives only a weight, or no catch at all."""

import numpy as np
import pandas as pd

from dataprep.surveys.columns import kilograms
from dataprep.surveys.hauls import Hauls
from dataprep.surveys.samples.bootstrap import ratio
from dataprep.surveys.samples.fish import Samples
from estimation.tables.listing import lines_of

_LEAST_SHARE = 0.5  # of its sample's weight that a usual haul's catch can be, with rounding and predicted weights


def count_catches(hauls: Hauls, samples: Samples) -> None:
    """Fill in the hauls' `number`, and settle their `unit`."""
    rows, fish = hauls.rows, samples.fish
    sampled = np.bincount(fish["haul"], fish["count"], len(rows))
    if hauls.catch_column is None:
        rows["catch"] = rows["number"] = sampled
        return

    mean_weight = _mean_weights(fish, len(rows))
    if hauls.unit is None:
        _guess_unit(hauls, sampled, has_weights=bool(np.isfinite(mean_weight).any()))
    if hauls.unit == "numbers":
        rows["number"] = rows["catch"]
    elif (is_wanted := rows["number"].isna() & (sampled > 0)).any():
        rows.loc[is_wanted, "number"] = _from_weights(hauls, samples, mean_weight, sampled, is_wanted)[is_wanted]

    is_short = rows["number"] < np.where(hauls.unit == "numbers", 1 - 1e-6, _LEAST_SHARE) * sampled
    if is_short.any():
        hauls.notes.append(
            f"{is_short.sum()} hauls have more fish in the table of fish than they caught "
            f"({lines_of(hauls.table, np.flatnonzero(is_short))}). Their fish are scaled down to the catch."
        )


def _mean_weights(fish: pd.DataFrame, n_hauls: int) -> np.ndarray:
    weighed = fish.dropna(subset="weight")
    summed = np.bincount(weighed["haul"], weighed["count"] * weighed["weight"], n_hauls)
    return ratio(summed, np.bincount(weighed["haul"], weighed["count"], n_hauls))


def _guess_unit(hauls: Hauls, sampled: np.ndarray, *, has_weights: bool) -> None:
    catch = hauls.rows["catch"]
    could_count = (catch % 1 == 0).all() and (catch >= sampled)[sampled > 0].mean() > 0.9
    if could_count or not has_weights:
        hauls.unit = "numbers"
        meaning, other = "a number of fish", "biomass"
    else:
        hauls.unit = "biomass"
        meaning, other = "a weight", "numbers"
    hauls.notes.append(f'"{hauls.catch_column}" is taken to be {meaning}. If it is not, set unit to "{other}".')


def _from_weights(
    hauls: Hauls, samples: Samples, mean_weight: np.ndarray, sampled: np.ndarray, is_wanted: pd.Series
) -> pd.Series:
    hauls.table.reject(
        (is_wanted & np.isnan(mean_weight)).to_numpy(),
        hauls.table.require("haul"),
        "has a catch in weight, but its fish have no weights to turn that into a number. "
        'Add a column "catch_number" to the hauls, or weights to the fish, or give length_weight.',
    )
    of_catch, of_fish = kilograms(hauls.catch_column), kilograms(samples.weight_column)
    if of_catch and of_fish:
        mean_weight = mean_weight * of_fish / of_catch
    number = hauls.rows["catch"] / mean_weight
    if (number / sampled)[is_wanted].median() < _LEAST_SHARE:
        raise hauls.table.error(
            "most hauls' sampled fish weigh more than their whole catch, so the two seem to be in different units. "
            "End both headings with their units, as in catch_kg and weight_g.",
            hauls.catch_column,
        )
    return number
