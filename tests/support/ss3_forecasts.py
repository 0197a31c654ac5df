"""Stock Synthesis' small example, with each option of its forecast in turn. It is fitted up to 2022.

The edits are those that `ss3_fisheries.write` takes.
"""

from ss3_fisheries import (
    POPE,
    RAMP,
    RETAINING,
    SEASONS,
    YEARS,
    after,
    discard_data,
    f_method,
    fourth_fleet,
    lines,
    moving,
    settlements,
    short_lines,
)

SHORT = {"N forecast years": "5"}
_KIND = "Forecast: -1=none"
_AVERAGES = r"(?<![^\n]) 0 0 0 0 0 0$"
_FOLLOWS_SELECTIVITY = {r"Forecast selectivity \(": "1"}
_RULE = "Control rule method"
_BUFFER = "Buffer:  enter"
_LAST_CATCH = "2022 1 1 4024.62"
_LAST_SELECTIVITY = "maxage@sel=1_SURVEY2"
_GIVEN_CHANGES = {"autogen: 1st": "1 1 1 1 1"}


def averages(*rows):
    """The list that newer versions take in place of the row of years."""
    return {_AVERAGES: "\n".join(["-12345", *rows, "-9999 -1 -1 -1"]), r"Forecast selectivity \(": ""}


def fixed(basis, *rows):
    """The rows are of year, season, fleet and catch; and with a basis of -1, of their own."""
    end = "-9999 1 1 0 0" if basis == -1 else "-9999 1 1 0"
    return {"basis for input Fcast catch": str(basis), r"-9999 1 1 0 $": "\n".join([*rows, end])}


def limits(first_year, basis=2, fleets=(), areas=(), groups=(), shares=()):
    """The three lists end alike, so each is found by what follows it."""
    of_groups = [*groups, "-9999 -1"]
    if shares:
        of_groups += [*shares, "-9999" + " 0" * (len(shares[0].split()) - 1)]
    return {
        "FirstYear for caps": str(first_year),
        "basis for fcast catch tuning": str(basis),
        r"-9999 -1\n# enter list of area": "\n".join([*fleets, "-9999 -1"]),
        r"-9999 -1\n# enter list of fleet number and": "\n".join([*areas, "-9999 -1"]),
        r"-9999 -1\n#_if N allocation groups": "\n".join(of_groups),
    }


def relative_f(*rows):
    return {"fleet relative F:": "2", "basis for fcast catch tuning": "\n".join(["2", *rows, "-9999 0 0"])}


def recruitment(basis, multiplier):
    return {"Forecast base recruitment": str(basis), "multiplier on base recruitment": str(multiplier)}


def blocks(*spans):
    return _GIVEN_CHANGES | {"Nblock_Patterns": f"1\n{len(spans)}\n{' '.join(spans)}"}


def varying(value, *, link=0, deviations="0 0 0 0", design=0, function=2):
    return f"-99 99 {value} 0 1 0 -3 {link} {deviations} {design} {function}"


def environment(values):
    rows = [f"{year} 1 {value}" for year, value in values.items()]
    return _GIVEN_CHANGES | {"N_environ_variables": "\n".join(["1", *rows, "-9999 0 0"])}


def given_deviations(values):
    rows = [f"{year} {value}" for year, value in values.items()]
    given = {"_read_recdevs": "\n".join([str(len(rows)), *rows]), "forecast_recruitment phase": "-1"}
    return given | {"do_recdev:": "2", "First forecast loop": "1"}


def catches_of_fourth_fleet(first, step, seasons=(1,)):
    rows = [f"{year} {season} 4 {first + step * place} 0.05" for place, year in enumerate(YEARS) for season in seasons]
    return "\n".join(rows)


#: A second fishery, of young fish, whose catch in numbers rises.
TWO_FLEETS = fourth_fleet("1 -1 1 2 0 SEINE", "0 0 0 0") | {_LAST_CATCH: after(catches_of_fourth_fleet(50, 60))}
TWO_FLEETS_BY_SEASON = TWO_FLEETS | SEASONS
TWO_FLEETS_BY_SEASON[_LAST_CATCH] = SEASONS[_LAST_CATCH] + "\n" + catches_of_fourth_fleet(50, 30, seasons=(1, 2))
TWO_FLEETS_BY_AREA = TWO_FLEETS | fourth_fleet("1 -1 2 2 0 SEINE", "0 0 0 0") | moving(1.0, RAMP, (-3, -1, -2, -0.5))
TWO_FLEETS_BY_AREA[_LAST_CATCH] = TWO_FLEETS[_LAST_CATCH]
_YEARLY = {year: round(0.3 * (year % 3 - 1), 1) for year in range(2011, 2026)}


def bycatch(options):
    catches = "".join(f"{year} 1 4 1 0.1\n" for year in YEARS)
    fleet = fourth_fleet(f"2 -1 1 2 0 SHRIMP\n4 {options} 0", "0 3 0 0") | {_LAST_CATCH: after(catches)}
    return fleet | f_method(4, 3, "4 0.05 1\n-9999 1 1\n6") | discard_data(4, 1, -2, 1500, 0.3)


def selectivity_blocks(*spans):
    changes = {r"56\.5138": varying(56.5, design=1), _LAST_SELECTIVITY: after(short_lines(*(48, 40)[: len(spans)]))}
    return blocks(*spans) | changes


def biology_blocks(name, usual, spans, values):
    return blocks(*spans) | {name: varying(usual, design=1), "FracFemale": after(short_lines(*values))}


def regime(spans, values):
    return blocks(*spans) | {"SR_regime": varying(0, design=1), "SR_autocorr": after(short_lines(*values))}


def r0_in_block(span):
    return blocks(span) | {r"8\.9274": varying(8.93, design=1), "SR_autocorr": after(short_lines(9.4))}


VARIANTS = {
    # The forecast's F
    "one year at the last F": {_KIND: "0"},
    "F at MSY": {_KIND: "2"},
    "F at the biomass target": {_KIND: "3"},
    "F0.1": {_KIND: "3", "Benchmarks: 0=skip": "2"},
    "the mean F": TWO_FLEETS | {_KIND: "4", _AVERAGES: "0 0 -6 -1 0 0"},
    "a given F": TWO_FLEETS | {_KIND: "5", "Benchmarks: 0=skip": "1"},
    "a given F by season": TWO_FLEETS_BY_SEASON | {_KIND: "5"} | relative_f("1 1 3", "2 1 1", "2 4 2"),
    "relative F by fleet": TWO_FLEETS | relative_f("1 1 3", "1 4 1") | {"Bmark_relF_Basis": "2"},
    "mean shares by season": TWO_FLEETS_BY_SEASON | {_AVERAGES: "0 0 -8 0 0 0", "Bmark_relF_Basis": "2"},
    "Pope's approximation": TWO_FLEETS | POPE | fixed(2, "2023 1 1 900"),
    # Control rules
    "no rule": {_RULE: "0"},
    "F on a ramp": {_RULE: "2"},
    "a buffer on the catch": {_RULE: "3"} | fixed(2, "2023 1 1 900"),
    "F on a ramp, and a buffer on the catch": {_RULE: "4", "spawn_month": "7"},
    "buffers by year": {_BUFFER: "-1\n2020 1.1\n2025 0.9\n2040 0.5\n-9999 0"},
    "a level of protection": {_RULE: "2", "Control rule cutoff for no F": "-0.02\n0.25"},
    "a rule that bends at MSY": {_RULE: "2", "Control rule inflection for": "-1"},
    "a rule on virgin SSB": biology_blocks("Wtlen_1_Fem", 2.44e-6, ["2018 -2"], [3e-6]) | {"HCR_anchor: 0": "1"},
    "one loop": {"N forecast loops": "1"} | fixed(2, "2023 1 1 900"),
    "two loops": {"N forecast loops": "2", "stddev of log": "0.1"} | fixed(2, "2023 1 1 900"),
    # Fixed catches
    "catches of each basis": TWO_FLEETS
    | RETAINING
    | fixed(-1, "2023 1 1 900 3", "2023 1 4 300 2", "2025 1 1 0.1 99", "2026 1 4 0 2"),
    "catches by season": TWO_FLEETS_BY_SEASON
    | fixed(-1, "2023 1 1 900 2", "2023 2 4 300 2", "2024 2 1 0.1 99", "2025 1 1 500 2", "2025 2 1 700 2"),
    "every year fixed": fixed(2, *(f"{year} 1 1 1500" for year in range(2023, 2029))),
    "a fleet that begins in the forecast": fourth_fleet("1 -1 1 1 0 SEINE", "0 0 0 0") | fixed(2, "2024 1 4 200"),
    # Caps and allocations
    "a fleet's cap": TWO_FLEETS | limits(2024, fleets=["1 250"]),
    "a cap on landings in numbers": TWO_FLEETS | RETAINING | limits(2024, basis=6, areas=["1 200"]),
    "an area's cap": TWO_FLEETS_BY_AREA | limits(2023, areas=["1 900"]),
    "allocations by year": TWO_FLEETS | limits(2024, groups=["1 1", "4 2"], shares=["2023 7 3", "2026 1 1"]),
    "allocations by season": TWO_FLEETS_BY_SEASON
    | limits(2023, fleets=["1 1500"], groups=["1 2", "4 1"], shares=["2023 0.2 0.8"])
    | fixed(2, "2023 1 1 900"),
    # Bycatch
    "bycatch that is scaled": bycatch("1 1 0 0"),
    "bycatch at a given F": bycatch("1 2 0.03 0"),
    "bycatch at its mean F, and no part of the yield": bycatch("2 3 2000 2020") | {_KIND: "4"},
    # Recruitment
    "a multiple of the curve": recruitment(1, 0.6),
    "unfished recruitment": recruitment(2, 1.2),
    "mean recruitment": recruitment(4, 0.7) | {_AVERAGES: "0 0 0 0 2013 -2"},
    "given deviations": given_deviations({2015: 0.3, 2023: -1.0, 2025: 0.8}),
    "a bias correction in the forecast": {"max_bias_adj_in_MPD": "-1", "First forecast loop": "1"},
    "recruits that settle in the next year": settlements(4, [(3, 1, 0)])
    | {"spawn_month": "6"}
    | given_deviations({2021: 0.5, 2022: -0.6, 2024: 0.4}),
    "a regime that ends with the fit": regime(["2018 2022"], [-0.7]),
    "a regime of the forecast": regime(["2024 2025"], [-0.9]),
    "a regime that follows the environment": environment(_YEARLY)
    | {"SR_regime": varying(0, link=201), "SR_autocorr": after(short_lines(2))},
    "R0 in a block that ends with the fit": r0_in_block("2016 2022"),
    "R0 in a block that goes on": r0_in_block("2016 -2"),
    "deviations that are fixed after an autocorrelated one": given_deviations({2021: 0.6, 2022: 1.2})
    | {"SR_autocorr": varying(0.7)},
    "a cycle in recruitment": {"period of cycles": "3", "_read_recdevs": after(lines(0.8, -0.3, -0.6))},
    # Biology and selectivity
    "mean selectivity": RETAINING | selectivity_blocks("2019 2020") | {_AVERAGES: "2017 0 0 0 0 0"},
    "selectivity in a block that ends": selectivity_blocks("2019 2022") | _FOLLOWS_SELECTIVITY,
    "selectivity in blocks of the forecast": selectivity_blocks("2019 2023", "2025 -2") | _FOLLOWS_SELECTIVITY,
    "M in a block that ends": biology_blocks("NatM_uniform_Fem", 0.1, ["2019 2024"], [0.2]),
    "mean M": biology_blocks("NatM_uniform_Fem", 0.1, ["2019 2020"], [0.2]) | averages("1 1 2017 0", "11 1 0 0"),
    "growth in a block that ends": biology_blocks("VonBert_K_Fem", 0.142, ["2018 2022"], [0.2]),
    "growth that goes on along cohorts": biology_blocks("L_at_Amax_Fem", 70.3, ["2020 -2"], [80]),
    "weight that follows the environment": environment(_YEARLY)
    | {"Wtlen_1_Fem": varying(2.44e-6, link=101), "FracFemale": after(short_lines(0.5))},
    "the areas' recruits in a block that ends": TWO_FLEETS_BY_AREA
    | blocks("2018 2022")
    | {"Wtlen_2_Mal": after(varying(1, design=1) + "\n" + lines(0)), "FracFemale": after(short_lines(-1))},
}
