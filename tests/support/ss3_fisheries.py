"""Stock Synthesis' small example, with each of its options for fishing and for structure in turn.

An edit is a pattern that matches just one line of the input files, and what to put in that line's place.
"""

import re

YEARS = range(2011, 2023)
_FILES = ("starter.ss", "data.ss", "control.ss", "forecast.ss")
_INITIAL_CATCH = "-999 1 1 4153.75"
_LAST_CATCH = "2022 1 1 4024.62"
_FISHERY = "FISHERY  # 1"
_FISHERY_BY_LENGTH = "1 0 0 0 # 1 FISHERY"
_FISHERY_WIDTH = r"20\.1793"
_LAST_FLEET = "SURVEY2  # 3"


def write(example, folder, edits):
    """Returns the path of the new starter file."""
    folder.mkdir()
    texts = {name: (example / name).read_text() for name in _FILES}
    for pattern, replacement in edits.items():
        line = re.compile(rf"^(?!#)(?=.*{pattern}).*$", re.MULTILINE)
        [name] = [name for name, text in texts.items() for _ in line.findall(text)]
        texts[name] = line.sub(replacement, texts[name])
    for name, text in texts.items():
        (folder / name).write_text(text)
    return folder / "starter.ss"


def lines(*values, phase=-3):
    return "".join(f"-9999 99 {value} 0 1 0 {phase} 0 0 0 0 0 0 0\n" for value in values)


def short_lines(*values):
    return "".join(f"-9 99 {value} 0 1 0 -3\n" for value in values)


def after(text):
    """Keep the line, and add to it."""
    return rf"\g<0>\n{text}"


def f_method(method, highest, options=""):
    return {"F_Method:": str(method), r"max F \(methods": str(highest), "N iterations for tuning": options}


def ballpark(year, units="3"):
    return {"F ballpark year": str(year), "F_std_units": units}


def discard_data(fleet, units, error, value, se, months=(7,)):
    rows = [f"{year} {month} {fleet} {value} {se}" for year in (2012, 2016, 2021) for month in months]
    return {"N_fleets_with_discard": "\n".join(["1", f"{fleet} {units} {error}", *rows, "-9999 0 0 0 0"])}


def settlements(method, rows, values=(), moves="", phase=-3):
    """The rows are of month, area and age. `moves` follows them in a model with several areas."""
    return {
        "recr_dist_method": str(method),
        "number of recruitment settlement": str(len(rows)),
        r"(?<![^\n]) 1 1 1 0$": "".join(f"1 {month} {area} {age}\n" for month, area, age in rows) + moves,
        "Wtlen_2_Mal": after("".join(f"-9 9 {value} 0 1 0 {phase} 0 0 0 0 0 0 0\n" for value in values)),
    }


def fourth_fleet(setup, by_length):
    """It takes ages 0 to 3."""
    return {
        "Nfleets": "4",
        _LAST_FLEET: after(setup),
        "3 0 0 0 # SURVEY2": after("4 1 0 0"),
        r"0\.1 #_fleet:3_SURVEY2(?=\n#)": after("-1 0.0001 0 0 0 0 0.1"),
        r"0\.1 #_fleet:3_SURVEY2(?=\n1 )": after("-1 0.0001 0 0 0 0 0.1"),
        "(?<!1)0 0 0 0 # 3 SURVEY2": after(by_length),
        "11 0 0 0 # 3 SURVEY2": after("11 0 0 0"),
        "maxage@sel=1_SURVEY2": after(lines(0, 3)),
    }


def moving(first_age, moves, values):
    """Between two areas, which get recruits in the ratio of e to 1. A move is of season, two areas and two ages."""
    rows = "".join(f"{season} 1 {rest}\n" for season, rest in moves)
    edits = settlements(3, [(1, 1, 0), (1, 2, 0)], (1, 0), f"{len(moves)}\n{first_age}\n{rows}")
    return TWO_AREAS | edits | {"CohortGrowDev": after(lines(*values))}


POPE = f_method(1, 0.9)
RETAINING = {_FISHERY_BY_LENGTH: "1 2 0 0", _FISHERY_WIDTH: after(lines(45, 3, 3, 2, 40, 5, 0.3, 1))}
#: Stock Synthesis sums an equilibrium's last ages only roughly, which shows unless hardly any fish reach them.
SHORT_LIVED = {"NatM_uniform_Fem": lines(0.2), r"8\.9274": "6 12 10.8 10 10 0 1 0 0 0 0 0 0 0"}
#: The second survey would otherwise see only fish that have not settled.
OLDER_SURVEY = {"maxage@sel=1_SURVEY2": lines(2)}
TWO_AREAS = SHORT_LIVED | {"Nareas": "2", "SURVEY1  # 2": "3 1 2 2 0 SURVEY1"}
#: Catches shared over the seasons, given twice, and in a season that is not there.
SEASONS = SHORT_LIVED | {
    "_Nseas": "2",
    "months/season": "4 8",
    _INITIAL_CATCH: "-999 1 1 1500 0.2\n-999 2 1 2500 0.3",
    _LAST_CATCH: "2022 0 1 3000 0.05\n2022 1 1 500 0.02\n2015 3 1 900 0.03\n2013 2 1 -5 0.01",
    "InitF_seas_1": short_lines(0.12, 0.05),
}
BYCATCH = fourth_fleet("2 -1 1 2 0 SHRIMP\n4 2 1 0 0 0", "0 3 0 0") | {
    _LAST_CATCH: after("-999 1 4 1 0.1\n" + "".join(f"{year} 1 4 1 0.1\n" for year in YEARS if year != 2014)),
    "InitF_seas_1": short_lines(0.1, 0.02),
}
PREDATOR = SHORT_LIVED | fourth_fleet("4 -1 1 1 0 SEALS", "0 3 0 0")
RAMP = [(1, "1 2 2 8"), (1, "2 1 3 3")]

VARIANTS = {
    "discards in a year without catch": RETAINING | discard_data(1, 2, 5, 0.2, 0.3) | {"2016 1 1 ": "2016 1 1 0 0.01"},
    "Pope's approximation": POPE | ballpark(2015) | RETAINING | discard_data(1, 1, -2, 900, 0.3),
    "Pope's approximation by season": POPE | SEASONS | ballpark(2015),
    "hybrid F by season": SEASONS | ballpark(2015, "4\n2 9") | f_method(3, 2.95, "7"),
    "a ballpark on the mean over ages": ballpark(2030, "5\n1 19") | {"retro_yr": "-2"},
    "a ballpark on the middle age": ballpark(2011),
    "F as parameters": f_method(2, 3, "0.2 1 2\n1 2013 1 0.4 0.3 -1\n1 -2020 1 0.1 -999 -999"),
    "F as parameters by season": SEASONS | f_method(2, 3, "0.2 1 1\n1 2015 2 0.4 0.3 1"),
    "a catch in numbers": {_FISHERY: "1 -1 1 2 0 FISHERY"} | f_method(4, 3, "1 0.3 1\n-9999 1 1\n4"),
    "a catch multiplier": {
        _FISHERY: "1 -1 1 1 1 FISHERY",
        "Nblock_Patterns": "1\n1\n2014 2017",
        "autogen: 1st": "1 1 1 1 1",
        "CohortGrowDev": after("0.1 3 0.9 1 1 0 -3 0 0 0 0 0 1 2"),
        "FracFemale": after(short_lines(1.4)),
    },
    "discards with a t": RETAINING | discard_data(1, 1, 4, 900, 0.3),
    "discards with a CV, in numbers": RETAINING | discard_data(1, 3, 0, 900, 0.3),
    "a discarded share with an SD": RETAINING | discard_data(1, 2, -1, 0.0, 0.05),
    "a discarded share, truncated": RETAINING | discard_data(1, 2, -3, 0.1, 0.8),
    "discards by season": RETAINING | SEASONS | discard_data(1, 1, -2, 900, 0.3, months=(2,)),
    "bycatch": BYCATCH | f_method(4, 3, "4 0.1 1\n-9999 1 1\n6") | discard_data(4, 1, -2, 1500, 0.3),
    "a fleet that never fishes": {"SURVEY1  # 2": "1 -1 1 2 0 SURVEY1"},
    "a predator": PREDATOR | {"FracFemale": after(lines(0.06))} | discard_data(4, 1, -2, 900, 0.3),
    "a predator by season": PREDATOR
    | SEASONS
    | {"FracFemale": after(lines(0.06, 2, 0.5))}
    | discard_data(4, 3, -2, 900, 0.3, months=(2, 9)),
    "settlement after the surveys": OLDER_SURVEY | settlements(4, [(9, 1, 0)]),
    "settlement at age 1": OLDER_SURVEY | settlements(4, [(3, 1, 1)]) | {"spawn_month": "6"},
    "settlement at age 0 in the next year": settlements(4, [(3, 1, 0)]) | {"spawn_month": "6"},
    "settlement in the second season": OLDER_SURVEY | SEASONS | settlements(4, [(6.5, 1, 0)]),
    "settlement by main effects": TWO_AREAS
    | SEASONS
    | settlements(2, [(1, 1, 0), (1, 2, 0), (6, 1, 0)], (0.3, 1, 0.2, 0.5, -0.4), "0", phase=3),
    "a weight for each settlement": TWO_AREAS
    | settlements(3, [(1, 1, 0), (4, 2, 0), (4, 1, 0), (1, 2, 0)], (1, 0.2, 0.5, -1), "0", phase=3),
    "movement": moving(1.0, RAMP, (-3, -1, -2, -0.5)),
    "movement by season": SEASONS
    | moving(2.2, [(1, "1 2 2 8"), (2, "2 1 1 5"), (2, "2 2 0 4"), (2, "1 2 4 9")], (-2, 0, -1, -9998, 1, 0, -9999, 1)),
}
