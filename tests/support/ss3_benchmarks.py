"""Stock Synthesis' small example, with each of its options for benchmarks in turn.

An edit is a pattern for one line of the files, and what to put in its place.
"""

from ss3_fisheries import (
    BYCATCH,
    POPE,
    RAMP,
    RETAINING,
    SEASONS,
    SHORT_LIVED,
    after,
    f_method,
    fourth_fleet,
    lines,
    moving,
    short_lines,
)
from ss3_recruitments import REGIME, blocks, curve

LAST_CATCH = "2022 1 1 4024.62"


def years(biology="0 0", selectivity="0 0", f="0 0", recruits="0 0", stock_recruit="0 0"):
    return {r"(?<![^\n]) (0 ){9}0$": " ".join([biology, selectivity, f, recruits, stock_recruit])}


def f_units(code):
    return {"F_std_units": code}


def in_a_block(value):
    """A line whose value is replaced from 2016 to 2020."""
    return f"-99 99 {value} 0 1 0 -3 0 0 0 0 0 1 2"


def limit(share):
    return {"# Benchmarks: 0=skip": "3", "# Biomass target": f"0.4\n{share}"}


def bycatch(setup):
    edits = BYCATCH | f_method(4, 3, "4 0.1 1\n-9999 1 1\n6")
    return edits | {"SURVEY2  # 3": after(f"2 -1 1 2 0 SHRIMP\n4 {setup} 0")}


BLOCK = {"_Nblock_Patterns": "1\n1\n2016 2020", "autogen:": "1 1 1 1 1"}
IMPROVED = {"_Compatibility": "1"}
GROWTH_IN_A_BLOCK = BLOCK | {
    "NatM_uniform_Fem": in_a_block(0.1),
    "L_at_Amax_Fem": in_a_block(70),
    "FracFemale": after(short_lines(0.11, 68)),
}
RETENTION_IN_A_BLOCK = BLOCK | RETAINING | {r"20\.1793": after(in_a_block(45) + "\n" + lines(3, 3, 2, 40, 5, 0.3, 1))}
RETENTION_IN_A_BLOCK |= {"maxage@sel=1_SURVEY2": after(short_lines(55))}
SECOND_FLEET = fourth_fleet("1 -1 1 1 0 YOUNG", "0 0 0 0") | {
    LAST_CATCH: after("2018 1 4 900 0.01\n2019 1 4 30 0.01\n2021 1 4 300 0.01")
}
SECOND_FLEET_BY_SEASON = SEASONS | SECOND_FLEET | {LAST_CATCH: after("2020 2 4 900 0.01\n2021 2 1 700 0.01")}
SHARES_IN_A_BLOCK = {"Wtlen_2_Mal": after(in_a_block(1) + "\n" + lines(0)), "FracFemale": after(short_lines(-1))}

VARIANTS = {
    "exploitation by numbers": f_units("2") | RETAINING | {"_min_age_summary_bio": "3"},
    "pooled Z - M, with movement": f_units("4\n2 9") | moving(1.0, RAMP, (-3, -1, -2, -0.5)),
    "mean Z - M by season": f_units("5\n1 12") | SEASONS,
    "MSY at the SPR target, and a limit": {"# Do_MSY": "1"} | limit(0.5),
    "MSY at the biomass target, and a limit of unfished SSB": {"# Do_MSY": "3", "_depl_basis": "3"}
    | limit(-0.25)
    | GROWTH_IN_A_BLOCK
    | years(biology="2018 2020"),
    "F0.1": {"# Benchmarks: 0=skip": "2", "# Do_MSY": "3", "# Forecast: -1=none": "3"},
    "the most landings": RETAINING | {"# Do_MSY": "5\n3\n-1 0 1 1\n-9999 1 1 1"},
    "no curve": curve(4, 0.5),
    "a survival-based curve, with other biology": curve(7, 0.7, 1.5) | GROWTH_IN_A_BLOCK | years(biology="-3 -3"),
    "averaged biology": GROWTH_IN_A_BLOCK | years(biology="-999 0") | f_units("1"),
    "the virgin curve": GROWTH_IN_A_BLOCK | years(biology="2017 2019") | IMPROVED | limit(-0.2),
    "averaged retention": RETENTION_IN_A_BLOCK | years(biology="1900 1900", selectivity="2019 2050"),
    "a regime": REGIME | blocks("2016 2022", -0.4),
    "a cycle": {"_period of cycles": "2", "_read_recdevs": after(lines(0.5, -0.2))},
    "a block on R0": {r"# SR_LN\(R0\)": in_a_block(8.9)} | blocks("2019 2022", 9.3) | years(stock_recruit="-999 0"),
    "two fleets": SECOND_FLEET | years(f="-4 0"),
    "two fleets by season": SECOND_FLEET_BY_SEASON | years(f="-2 -1"),
    "years without a catch": SECOND_FLEET | {"2020 1 1 ": "2020 1 1 0 0.01"} | years(f="2020 2020"),
    "the forecast's relative F": SECOND_FLEET
    | {"Bmark_relF_Basis": "2", "fleet relative F": "2", "basis for fcast catch": "2\n1 1 0.8\n1 4 0.1\n-9999 0 0"},
    "the distribution of recruits": moving(1.0, RAMP, (-3, -1, -2, -0.5))
    | BLOCK
    | SHARES_IN_A_BLOCK
    | years(recruits="2014 2017"),
    "Pope's approximation": POPE | SHORT_LIVED | SECOND_FLEET | years(f="-4 0"),
    "bycatch that is scaled, and is no yield": bycatch("2 1 0 0") | f_units("1"),
    "bycatch that is fixed": bycatch("1 2 0.08 0") | f_units("1"),
}
