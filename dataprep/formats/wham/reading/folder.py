"""Read the lists of an exported model into records."""

import numpy as np

from dataprep.formats.wham.reading.advice import read_advice
from dataprep.formats.wham.reading.blocks import read_blocks
from dataprep.formats.wham.reading.covariates import read_covariates
from dataprep.formats.wham.reading.gears import read_fleets, read_indices
from dataprep.formats.wham.reading.lists import Lists
from dataprep.formats.wham.reading.population import read_biology, read_first_year, read_numbers
from dataprep.formats.wham.reading.records import WhamInput

#: Entries that cannot change the fit, under the reason.
_WITHOUT_EFFECT = {
    "they serve reference points, whose settings are read apart": (
        *("percent*", "XSPR_*", "SPR_weight*", "FXSPR_*", "FMSY_*", "static_FXSPR_init", "which_F_age*"),
        *("do_SPR_BRPs", "do_MSY_BRPs", "bias_correct_brps", "avg_years_*"),
    ),
    "they serve a projection, whose settings are read apart": ("proj_*", "*_proj", "*_proj_*", "logR_mean", "logR_sd"),
    "they serve simulations": ("simulate_*", "do_simulate_*"),
    "they serve residuals": ("do_osa", "do_post_samp*", "condition_no_osa", "subset_discrete_osa"),
    "they choose between two ways to the same number": ("use_alt_AR1", "n_regions_is_small"),
    "they count or repeat what other entries hold": (
        *("n_years_catch", "n_years_indices", "year1_model", "n_years_selblocks", "n_selpars", "n_selpars_est"),
        *("n_M_a", "M_est", "n_M_est", "catch_aref", "index_aref"),
    ),
    "WHAM never uses them": ("waa_pointer_totcatch",),
    "one stock in one region does not move": (
        *("*_regions", "mig_type", "can_move", "must_move", "*mu_*", "*_mu", "log_b_model"),
    ),
}


def read_folder(lists: Lists) -> WhamInput:
    """Of one stock in one region, without projected years."""
    n_years = lists.whole("n_years_model", lowest=3, highest=1000)
    n_ages = lists.whole("n_ages", lowest=2, highest=150)
    years = lists.wholes("years", n_years, highest=9999)
    if (np.diff(years) != 1).any():
        raise lists.fault("years", "should rise by 1 from each to the next")
    fbar_ages = lists.wholes("Fbar_ages", lowest=1, highest=n_ages).ravel()
    if not fbar_ages.size:
        raise lists.fault("Fbar_ages", "is empty")
    blocks = read_blocks(lists, n_years, n_ages)
    modelled = range(years[0], years[-1] + 1)
    fleets = read_fleets(lists, n_years, n_ages, len(blocks))
    wham = WhamInput(
        version=lists.version,
        years=modelled,
        ages=range(1, n_ages + 1),
        name=" ".join(lists.texts("model_name")),
        age_labels=lists.texts("ages.lab"),
        fbar_ages=fbar_ages.tolist(),
        corrects_processes=lists.whole("bias_correct_pe", highest=1) == 1,
        corrects_observations=lists.whole("bias_correct_oe", highest=1) == 1,
        biology=read_biology(lists, n_years, n_ages),
        numbers=read_numbers(lists, n_years, n_ages),
        first_year=read_first_year(lists, n_ages),
        blocks=blocks,
        fleets=fleets,
        indices=read_indices(lists, n_years, n_ages, len(blocks)),
        advice=read_advice(lists, modelled, len(fleets)),
    )
    wham.covariates = read_covariates(lists, wham.years, n_ages, len(wham.indices))
    for patterns in _WITHOUT_EFFECT.values():
        lists.pass_over(*patterns)
    return wham
