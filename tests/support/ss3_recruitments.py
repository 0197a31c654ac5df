"""Stock Synthesis' small example, with each of its options for recruitment in turn.

An edit is a pattern for one line of the files, and what to put in its place.
"""

import numpy as np

from ss3_fisheries import after, lines


def given(first=2011, last=2022):
    """Made-up deviations, which sum to zero over the example's own years."""
    rows = [f"{year} {0.6 * np.sin(np.pi * year / 2 + 1):.4f}" for year in range(first, last + 1)]
    return {"_read_recdevs": "\n".join([str(len(rows)), *rows])}


def curve(code, *values):
    return {"_Spawner-Recruitment": str(code), "SR_BH_steep": lines(*values)}


def eras(kind, early=2003, main=(2008, 2019), early_phase=3, late_phase=0):
    """With a ramp that rises before the first year, and falls after the main years."""
    return given(early, 2022) | {
        "do_recdev:": str(kind),
        "first year of main": str(main[0]),
        "last year of main": str(main[1]),
        "_recdev_early_start": str(early),
        "_recdev_early_phase": str(early_phase),
        "_forecast_recruitment phase": str(late_phase),
        "_last_yr_nobias": "2004",
        "_first_yr_fullbias": "2013.5",
        "_last_yr_fullbias": "2018",
        "_end_yr_for_ramp": "2024",
        "_max_bias_adj": "0.8",
    }


def blocks(span, *values):
    """One design, and the short lines of the parameters that use it."""
    short = "".join(f"-9 99 {value} 0 1 0 3\n" for value in values)
    return {"_Nblock_Patterns": f"1\n1\n{span}", "autogen:": "1 1 1 1 1", "SR_autocorr": after(short)}


def late_base(basis, multiplier):
    return eras(2) | {
        "Forecast base recruitment": str(basis),
        "multiplier on base recruitment": str(multiplier),
        r"(?<![^\n]) 0 0 0 0 0 0$": "0 0 0 0 2012 -4",
    }


FISHED = {"to use steepness in initial": "1", "InitF_seas": "0 1 0.04 0 1 0 1"}
REGIME = {"SR_regime": "-5 5 0 0 1 0 -4 0 0 0 0 0 1 1"}
ESTIMATED_SIGMA = {"SR_sigmaR": lines(0.45, phase=4).replace("-9999", "0.1")}
NEXT_YEAR = given() | {"spawn_month": "4", "do_recdev:": "2"}
CURVES = {
    "Ricker": curve(2, 1.3),
    "no curve": curve(4, 0.5),
    "hockey stick": curve(5, 0.6, 0.2),
    "flat top": curve(6, 0.5),
    "survival": curve(7, 0.7, 1.5),
    "Shepherd": curve(8, 0.6, 1.4),
    "Ricker with a power": curve(9, 0.6, 0.7),
    "alpha and beta": curve(10, 0.5, 0.6, -8.3),
    "steepness of one": curve(3, 1),
}
VARIANTS = {name: given() | edits for name, edits in CURVES.items()}
VARIANTS |= {f"{name}, fished": given() | edits | FISHED for name, edits in CURVES.items()}
VARIANTS |= {f"deviations of type {kind}": eras(kind) for kind in (1, 2, 3, 4)}
VARIANTS |= {
    "no deviations": {"do_recdev:": "0"},
    "fixed early and late deviations": eras(2, early_phase=-3, late_phase=-1),
    "a weight on the late years": eras(2) | {"lambda for Fcast_recr_like": "7"},
    "autocorrelation": eras(2) | {"SR_autocorr": lines(0.4), "lambda for Fcast_recr_like": "3"},
    "estimated sigma": eras(2) | ESTIMATED_SIGMA,
    "estimated sigma, about R0": eras(3) | ESTIMATED_SIGMA,
    "full bias correction": eras(2) | {"_max_bias_adj": "-1"},
    "full bias correction but for the forecast": eras(2) | {"_max_bias_adj": "-2"},
    "no bias correction": eras(2) | {"_max_bias_adj": "-3"},
    "a regime": given() | REGIME | blocks("2016 2020", -0.4),
    "a regime before the first year": eras(2) | REGIME | blocks("2010 2010", -0.4) | FISHED,
    "a steady regime": given() | {"SR_regime": lines(0.2)},
    "a block on R0": given() | {r"# SR_LN\(R0\)": "6 12 8.9 0 1 0 1 0 0 0 0 0 1 2"} | blocks("2016 2020", 9.3),
    "a block on steepness": given() | {"SR_BH_steep": "0.2 1 0.8 0 1 0 -1 0 0 0 0 0 1 2"} | blocks("2016 2022", 0.4),
    "a cycle": {"_period of cycles": "3", "_read_recdevs": after(lines(0.3, -0.2, 0.1))},
    "a cycle that is not held": {
        "_period of cycles": "2",
        "_read_recdevs": after("-9 9 0.2 0 0 0 2 0 0 0 0 0 0 0\n" * 2),
    },
    "late years on a multiple of the curve": late_base(1, 0.7),
    "late years on unfished recruitment": late_base(2, 0.7),
    "late years on a mean": late_base(4, 0.7),
    "settling in the next year": NEXT_YEAR,
    "settling in the next year, with early classes": eras(2) | {"spawn_month": "4", "_max_bias_adj": "-2"},
    "settling in the next year, with a ramp": eras(2) | {"spawn_month": "4"},
    "settling in the next year, with a ramp and no early classes": eras(2, early=0, main=(2011, 2019))
    | NEXT_YEAR
    | {"_recdev_early_start": "0"},
    "settling in the next year, with an initial regime": NEXT_YEAR | REGIME | blocks("2010 2010", -0.4) | FISHED,
    "settling in the next year, with a long regime": NEXT_YEAR | REGIME | blocks("2010 2014", 0.3),
    "settling in the next year, with a cycle": {"_period of cycles": "3", "_read_recdevs": after(lines(0.3, -0.2, 0.1))}
    | {"spawn_month": "4", "do_recdev:": "2"},
}
