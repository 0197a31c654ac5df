"""Set our reference points at Stock Synthesis' estimates beside its benchmarks."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dataprep.formats.draft import Section

BENCHMARK_TOLERANCE = 0.01
COLUMNS = ["quantity", "ours", "theirs", "difference"]
#: An equilibrium with less than this share of the unfished SSB has crashed, and Stock Synthesis' figures are a floor.
_CRASHED = 1e-3


def _quantities_by_label(spr_percent: float, *, with_uncounted_bycatch: bool) -> dict[str, str]:
    """Our name for each of Stock Synthesis' labels. A label's last part names the equilibrium that it is of."""
    at_spr = f"spr_{spr_percent:g}"
    catch = "dead_catch" if with_uncounted_bycatch else "yield"
    return {
        "SSB_Virgin": "b_virgin",
        "SSB_unfished": "b_unfished",
        "Totbio_unfished": "biomass_unfished",
        "SmryBio_unfished": "summary_biomass_unfished",
        "Recr_unfished": "recruits_unfished",
        "SSB_Btgt": "b_target",
        "SPR_Btgt": "spr_b_target",
        "annF_Btgt": "f_b_target",
        "Dead_Catch_Btgt": "dead_catch_b_target" if with_uncounted_bycatch else "yield_target",
        "annF_F01": "f_0.1",
        "Dead_Catch_F01": f"{catch}_0.1",
        "SSB_SPR": f"b_{at_spr}",
        "annF_SPR": f"f_{at_spr}",
        "Dead_Catch_SPR": f"{catch}_{at_spr}",
        "SSB_MSY": "b_msy",
        "SPR_MSY": "spr_msy",
        "annF_MSY": "f_msy",
        "Dead_Catch_MSY": "msy",
        "Ret_Catch_MSY": "landings_msy",
    }


def benchmark_table(ours: Mapping[str, float], stored: Mapping[str, float], advice: Section) -> pd.DataFrame:
    """By label: our quantity, ours, theirs, and the relative difference. Ours is NaN if there is no such point."""
    quantities = _quantities_by_label(advice["proxy"], with_uncounted_bycatch=bool(advice.get("not_in_yield")))
    if advice.get("msy_maximises") == "landings":  # Stock Synthesis then gives those under both labels
        quantities["Dead_Catch_MSY"] = "landings_msy"
    if advice["benchmarks"]["unfished"] == "first_year" and stored.get("Recr_unfished") != stored.get("Recr_Virgin"):
        # It gives these two for the virgin recruits, and not for those of the equilibrium.
        del quantities["Totbio_unfished"], quantities["SmryBio_unfished"]
    if advice.get("bycatch") and advice["f"] in ("f_full", "harvest_rate"):  # its sum has the fixed Fs too
        quantities = {label: name for label, name in quantities.items() if not label.startswith("annF")}

    labels = [label for label in quantities if stored.get(label, 0) > 0 and not _has_crashed(label, stored)]
    table = pd.DataFrame({"quantity": [quantities[label] for label in labels]}, index=labels)
    table["ours"] = [ours.get(quantities[label], np.nan) for label in labels]
    table["theirs"] = [stored[label] for label in labels]
    table["difference"] = table["ours"] / table["theirs"] - 1
    return table


def _has_crashed(label: str, stored: Mapping[str, float]) -> bool:
    point = label.rpartition("_")[2]
    if point not in ("Btgt", "SPR", "MSY"):
        return False
    return not stored.get(f"SSB_{point}", 0) > _CRASHED * stored.get("SSB_unfished", 0)


def benchmark_warnings(table: pd.DataFrame) -> list[str]:
    """One that names the worst, if any differ."""
    differing = table[~(table["difference"].abs() <= BENCHMARK_TOLERANCE)]
    if differing.empty:
        return []
    worst = str(differing["difference"].abs().fillna(np.inf).idxmax())
    quantity, ours, theirs, _ = differing.loc[worst].to_numpy()
    here = "does not exist" if np.isnan(ours) else f"is {ours:.6g}"
    sentences = [f"At the stored estimates, {quantity} {here} here, and Stock Synthesis' {worst} is {theirs:.6g}."]
    if len(differing) > 1:
        sentences.append(f"These differ too: {', '.join(differing.index.drop([worst]))}.")

    only_at_msy = all(label.endswith("_MSY") for label in differing.index)
    if only_at_msy and table["difference"].get("Dead_Catch_MSY", np.nan) > 0:
        sentences.append("Ours has the greater yield, so Stock Synthesis' search for MSY seems to have stopped short.")
    else:
        sentences.append(
            "forecast.ss or starter.ss may have changed since the run. Run Stock Synthesis again, and convert again; "
            "if this warning remains, do not rely on the converted advice."
        )
    return [" ".join(sentences)]
