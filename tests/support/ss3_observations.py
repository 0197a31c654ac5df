"""Stock Synthesis' small example, with each of its options for data in turn.

An edit is a regular expression for the data, control or starter file, and what to put in place of each match.
"""

import re
import shutil

import numpy as np


def line(value, phase=-3):
    return f"-30 30 {value} 0 1 0 {phase} 0 0 0 0 0 0 0\n"


def counts(n, shift=0):
    """A made-up sample with empty tails."""
    return " ".join(map(str, np.roll(np.r_[0, 0, 1 + np.arange(n - 5) * 7 % 5, 0, 0, 0], shift)))


def index(units, error=0, fleet=3):
    return {("data", rf"^{fleet} \d 0 \d # \w+$"): f"{fleet} {units} {error} 0"}


def q(setup, *lines):
    """The second survey's link, its number, extra SD, bias adjustment and float; and its lines."""
    return {
        ("control", r"^ +3 +1 +0 +0 +0 +0 +#  SURVEY2"): f"3 {setup}",
        ("control", r"^.*LnQ_base_SURVEY2.*\n"): "".join(lines),
    }


def fishery_index(units, month, *lines):
    rows = "".join(f"{year} {month} 1 {value} 0.2\n" for year, value in ((2012, 0.1), (2015, 0.2), (2020, 0.15)))
    return index(units, fleet=1) | {
        ("data", r"^(?=2013 7 2 144745)"): rows,
        ("control", r"^(?= +2 +1 +0 +1 +0 +0 +#  SURVEY1)"): "1 1 0 0 0 0\n",
        ("control", r"^(?=.*LnQ_base_SURVEY1)"): "".join(lines),
    }


def controls(lengths, ages, *dispersions):
    """The same for every fleet."""
    three_rows = r"(^-1 0.0001 .*\n){3}"
    edits = {
        ("data", three_rows + r"(?=(#.*\n)*25 )"): lengths,
        ("data", three_rows + r"(?=(#.*\n)*1 #_Lbin_method)"): f"{ages}\n" * 3,
    }
    return edits | {("control", r"^#_No_Dirichlet parameters\n"): "".join(dispersions)}


def sample(year, fleet, size, head):
    """Replace what stands between the year and the counts of a sample of lengths (size 50) or ages (25)."""
    return {("data", rf"^ {year} 7 {fleet} 3 0 {'50' if size == 50 else '2 1 -1 25'} "): f" {year} {head} "}


def lengths(year, fleet, head):
    return sample(year, fleet, 50, head)


def ages(year, fleet, head):
    return sample(year, fleet, 25, head)


def adjustments(*rows):
    return {("control", r"^(?= -9999 +1 +0 +# terminator)"): "".join(f"{row}\n" for row in rows)}


def lambdas(*rows):
    return {("control", r"^(?=-9999  1  1  1  1)"): "".join(f"{row}\n" for row in rows)}


def size_frequency(units, scale, bins, heads):
    n = len(bins.split())
    rows = "".join(f"1 {head} {counts(n)} {counts(n, shift)}\n" for shift, head in enumerate(heads))
    return {("data", r"^0 # N sizefreq.*\n"): f"1\n{n}\n{units}\n{scale}\n0.001\n{len(heads)}\n{bins}\n{rows}"}


def length_ranges(method, one, several):
    return (
        {("data", r"^1 #_Lbin_method"): f"{method} #"}
        | {("data", r" 2 1 -1 25 "): " 2 -1 -1 25 "}
        | {("data", r"^ 2012 7 1 3 0 2 -1 -1"): f" 2012 7 1 1 0 2 {one} {one}"}
        | {("data", r"^ 2013 7 1 3 0 2 -1 -1"): f" 2012 7 1 3 0 2 {one} {several}"}
        | {("data", r"^ 2016 7 2 3 0 2 -1 -1"): f" 2016 7 2 0 0 1 {several} -1"}
    )


def ageing(*values):
    return {
        ("data", r"^ 0.5 0.65 0.67"): " -1 0.65 0.67",
        ("control", r"^(?=.*FracFemale)"): "".join(map(line, values)),
    }


UNFISHED = {("data", r"^-999 1 1 4153.75 0.2\n"): "", ("control", r"^.*InitF_seas_1.*\n"): ""}
SEASONS = UNFISHED | {
    ("data", r"^1 #_Nseas\n 12 "): "3\n 3 5 4 ",
    ("data", r"^(20\d\d) 1 1 (?=\S+ 0.01)"): r"\1 0 1 ",
}
POPE = {("control", r"^3 # F_Method(.*\n)+?4  # N iter"): "1\n0.9\n#"}
RETENTION = {
    ("control", r"^ 1 0 0 0 # 1 FISHERY"): " 1 1 0 0",
    ("control", r"^(.*Size_95%width_FISHERY.*\n)"): r"\g<1>"
    + "0 99 45 0 1 0 -3 0 0 0 0 0 0 0\n"
    + line(4)
    + line(3)
    + line(2),
}
SIZE_HEADS = ["2012 7 1 3 0 40", "2014 7 1 0 0 30", "2015 7 2 1 0 20", "2017 3 2 2 0 20"]
POOLED_HEADS = ["2012 -7 1 3 0 40", "2013 7 -1 3 0 2", "2015 -7 -1 3 0 0.5"]
WEIGHT_BINS = "0.4 0.8 1.2 1.7 2.2 2.8 3.5 4.3 5.2 6.5"
WEIGHTS_AT_AGE = "".join(f"{0.25 * age:g} " for age in range(1, 16))
MEAN_SIZES = "1\n8\n2012 7 1 0 2 2.1 0.2\n2012 7 1 0 2 2.5 0.2\n2014 7 1 1 2 1.1 0.3\n2015 7 1 2 1 58 0.1\n"
MEAN_SIZES += "2016 1010 1 1 1 41 0.1\n2016 7 2 0 1 45 0.1\n-9999 0 0 0 0 0 0\n"

_OF_INDICES = {
    "index_t": index(0, 4) | q("1 0 1 0 0", line(-6), line(0.1, 2)),
    "index_t_known": index(0, 4)
    | q("1 0 1 0 0", line(-6), line(-0.1))
    | adjustments("1 3 0.2")
    | lambdas("1 3 1 0.5 1"),
    "index_corrected": index(0, 1),
    "index_normal": index(0, -1) | q("1 0 1 0 0", line(0.002), line(3, 2)),
    "float": q("1 0 0 0 1", line(-6)),
    "float_corrected": q("1 0 1 1 1", line(-6), line(0.2, 2)),
    "float_of_corrected_errors": index(0, 1) | q("1 0 0 0 1", line(-6)),
    "float_prior": q("1 0 0 0 1", "-30 30 -6 -5 0.5 6 -1 0 0 0 0 0 0 0\n"),
    "mirror": index(31) | q("2 2 0 0 0", line(0)),
    "mirror_scaled": q("4 2 0 0 0", line(0), line(-6.5, 2)),
    "power": q("3 0 0 0 0", line(-4), line(-0.25, 2)),
    "offset_and_power": q("6 0 0 0 0", line(-4), line(20), line(-0.25)),
    "ssb": index(30),
    "pre_recruits": index(32),
    "recruitment": index(33),
    "depletion": index(34) | q("1 2 0 0 0", line(3)),
    "deviations": index(36, -1) | q("5 0 0 0 0", line(-2), line(-5, 2)),
    "effort": fishery_index(2, 7, line(0.1)),
    "catch_rates": fishery_index(1, 7, line(-12)) | RETENTION,
    "catch_rates_at_an_instant": fishery_index(0, 1003, line(-12)) | RETENTION,
    "catch_rates_by_season": fishery_index(1, 5, line(-11)) | SEASONS,
    "effort_by_season": fishery_index(2, 11, line(0.1)) | SEASONS,
    "catch_rates_under_pope": fishery_index(1, 7, line(-12)) | POPE,
    "effort_under_pope": fishery_index(2, 11, line(0.1)) | POPE | SEASONS,
    "ssb_before_spawning": index(30)
    | SEASONS
    | {("data", r"^1 #_spawn"): "9 #", ("data", r"^2011 7 3 .*\n"): ""}
    | {("control", r"^ 1 1 1 0$"): " 1 9 1 0"},
    "recruits_of_next_year": index(33)
    | UNFISHED
    | {("data", r"^1 #_spawn"): "1.001 #", ("data", r"^2022 7 3 .*\n"): ""},
    "months": {
        ("data", r"^2 #_Nsub"): "4 #",
        ("data", r"^2016 7 2 "): "2016 11.5 2 ",
        ("data", r"^2019 7 2 "): "2019 8 2 ",
    }
    | lengths(2013, 2, "2.5 2 3 0 50")
    | lengths(2014, 1, "1011 1 3 0 50")
    | ages(2022, 2, "5 2 3 0 2 1 -1 25"),
    "pooled_index": {
        ("data", r"^2012 7 3 "): "2012 -7 3 ",
        ("data", r"^2013 7 3 "): "2013 3 -3 ",
        ("data", r"^2014 7 3 "): "2014 -7 -3 ",
    },
}
_OF_SAMPLES = {
    "pooled_samples": lengths(2012, 1, "-7 -1 3 0 2")
    | lengths(2013, 1, "7 1 3 0 50")
    | lengths(2014, 1, "-7 -1 3 0 0.1")
    | ages(2013, 2, "-7 2 3 0 2 20 25 25")
    | ages(2016, 2, "-7 -2 3 0 2 20 25 3")
    | {
        ("data", r"^ 2011 7 1 3 0 1 2 "): " 2011 -7 -1 3 0 1 2 ",
        ("data", r"^ 2022 7 1 3 0 1 2 "): " 2022 -7 1 3 0 1 2 ",
    }
    | adjustments("4 1 0.5", "5 2 0.3", "6 1 0.7"),
    "sexes": lengths(2012, 1, "7 1 0 0 50")
    | lengths(2013, 1, "7 1 1 0 50")
    | lengths(2014, 1, "7 1 2 0 50")
    | ages(2015, 1, "7 1 2 0 1 1 -1 25")
    | {("data", r"^ 2011 7 2 3 0 1 2 "): " 2011 7 2 0 0 2 2 ", ("data", r"^ 2022 7 2 3 0 1 2 "): " 2022 7 2 2 0 2 2 "},
    "weights_at_age": {("data", r"^ 2022 7 2 3 0 1 2 .*"): f" 2022 7 2 3 0 -2 2 {WEIGHTS_AT_AGE * 2}{'5 ' * 30}"},
    "parts": RETENTION
    | lengths(2012, 1, "7 1 3 1 50")
    | lengths(2013, 1, "7 1 3 2 50")
    | ages(2014, 1, "7 1 3 1 2 15 22 25")
    | ages(2015, 1, "1002 1 3 1 2 1 -1 25")
    | {("data", r"^0 #_use meanbodysize.*\n"): MEAN_SIZES}
    | adjustments("3 1 0.05")
    | lambdas("3 1 1 2 1"),
    "compressed": controls("0.05 0.001 8 3 0 0 60\n" * 3, "0 0.01 3 2 0 0 1")
    | {("data", r"^ 2012 7 1 3 0 2 1 -1 25 .*"): " 2012 7 1 3 0 2 1 -1 25" + " 0" * 6 + " 4" + " 0 " * 8 + counts(15)},
    "last_bins_compressed": controls("-1 0.001 0 5 0 0 1\n" * 3, "-1 0.001 0 4 0 0 1"),
    "dirichlet": controls("0 0.001 0 0 1 1 60\n" * 3, "-1 0.001 0 0 2 2 30", line(0.5, 2), line(3, 2)),
    "controls_as_a_list": controls(
        "-1 0 -1 0.001 0 0 0 0 1\n1 1 0.02 0.01 4 0 0 0 1\n-9999 0 0 0 0 0 0 0 0\n", "-1 0.001 0 0 0 0 1"
    )
    | {("data", r"^1 # use length comp"): "2 #"}
    | RETENTION
    | lengths(2012, 1, "7 1 3 1 50"),
    "uneven_bins": {("data", r" 62 64 68 72 76 80 90$"): " 62 64 67 71.5 75 81 89"},
    "population_bins": length_ranges(1, 20, 24),
    "data_bins": length_ranges(2, 12, 21),
    "lengths_as_ranges": length_ranges(3, 48, 60),
    "biased_readings": {
        ("data", r"^ 0.5 1.5 .* 20.5\n(?= 0.5 0.65)"): " ".join(f"{0.6 + 1.1 * age:g}" for age in range(21)) + "\n"
    }
    | {("data", r" 13 14 15$"): " 14 18 23", ("data", r"^( 20\d\d 7 \d 3 0) 1 2 "): r"\1 2 2 "},
    "estimated_readings": ageing(2, 0.2, -1, 0, 0.4, 2, 0),
    "curved_readings": ageing(1, 0.2, -1, 0.15, 0.4, 2, -0.05),
    "retrospective": {("starter", r"^0 #_retro_yr"): "-3 #"},
    "lengths_in_their_own_bins": size_frequency(2, 3, "30 35 40 45 50 55 60 65 70 75", SIZE_HEADS)
    | adjustments("7 1 0.5")
    | lambdas("6 2 1 3 1"),
    "inches": size_frequency(2, 4, "-12 14 16 18 20 22 24 26 28 30", POOLED_HEADS) | adjustments("7 1 0.5"),
    "weights_by_number": size_frequency(2, 1, WEIGHT_BINS, SIZE_HEADS),
    "weights_by_mass": size_frequency(1, 1, f"-{WEIGHT_BINS}", SIZE_HEADS),
    "pounds": size_frequency(1, 2, "1 2 3 4 5.5 7 9 11 13 16", POOLED_HEADS),
}
#: Most options for samples share a run with one for indices, since each has its own part of the likelihood.
_PAIRS = [*zip(list(_OF_INDICES)[:17], list(_OF_SAMPLES)[-17:], strict=True)]
VARIANTS = {f"{one}+{other}": _OF_INDICES[one] | _OF_SAMPLES[other] for one, other in _PAIRS}
VARIANTS |= dict(list(_OF_INDICES.items())[17:] + list(_OF_SAMPLES.items())[:-17])
_BETA_Q = q("1 0 0 0 1", "-12 3 -6 -4 2 2 -1 0 0 0 0 0 0 0\n")
_FIRST_BINS = ("data", r"^ 26 28 30 ")
VARIANTS |= {
    "float_beta_prior+straddled_first_bin": _BETA_Q | {_FIRST_BINS: " 24 27 30 "},
    # The thirteenth edge is 26 and a rounding error.
    "first_bin_lost_to_rounding": {_FIRST_BINS: " 24 26 30 ", ("data", r"^2 # binwidth.*\n10 "): "1.1\n12.8 "},
    "effort_of_a_tiny_f": fishery_index(2, 7, line(0.1)) | {("data", r"^2015 1 1 \S+"): "2015 1 1 0.1"},
}


def write_variant(source, folder, edits):
    """Returns the path of its starter file."""
    folder.mkdir(parents=True, exist_ok=True)
    for path in source.glob("*.ss"):
        shutil.copyfile(path, folder / path.name)
    for (name, pattern), new in edits.items():
        path = folder / f"{name}.ss"
        text, n_matches = re.subn(pattern, new, path.read_text(), flags=re.MULTILINE)
        assert n_matches, pattern
        path.write_text(text)
    return folder / "starter.ss"
