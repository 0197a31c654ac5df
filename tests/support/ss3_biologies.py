"""Stock Synthesis' small example, with each of its options for biology in turn.

An edit names the comment of a line in the control or data file, and gives what to put in that line's place.
"""

import re
import shutil
from functools import reduce
from operator import or_

import numpy as np


def line(value, phase=-3, blocks=0):
    """A parameter's. Its blocks replace it."""
    return f"-30 120 {value} 0 1 0 {phase} 0 0 0 0 0 {blocks} {2 if blocks else 0}\n"


def lines(*values):
    return "".join(map(line, values))


def short_lines(*values):
    return "".join(f"-30 120 {value} 0 1 0 -3\n" for value in values)


def row(values):
    return " ".join(f"{value:.5f}" for value in values) + "\n"


def in_blocks(*values, female_share=None):
    """Two designs, of 2014 to 2017 and of 2011 alone, and the values in the blocks of the lines that use them."""
    return {
        "Nblock_Patterns": "2\n1 1\n2014 2017\n2011 2011",
        "autogen": "1 1 1 1 1",
        "FracFemale": (female_share or "0.01 0.99 0.5 0.5 0.5 0 -99 0 0 0 0 0 0 0\n") + short_lines(*values),
    }


def mortality(option, females, males):
    return {"natM_type": option, "NatM_uniform_Fem": females, "NatM_uniform_Mal": males}


def growth(option, females, males):
    """With further lines after K."""
    return {"GrowthModel": option, "VonBert_K_Fem": females, "VonBert_K_Mal": males}


def k_by_age(option, ages):
    further = {"placeholder for future growth": f"0\n2\n{ages}", "for L1": "1.2"}
    return growth(option, lines(0.14, 1.3, 0.8), lines(0, 0, 1.1)) | further


def fecundity(option, a, b):
    return {"fecundity_at_length": option, "Eggs/kg_inter": line(a, phase=3), "Eggs/kg_slope": line(b)}


#: A stock that gives its catches under any of these biologies. Few of its fish reach three times the oldest age,
#: beyond which Stock Synthesis approximates an equilibrium.
BASE = {"SR_LN(R0)": line(11, phase=1), "NatM_uniform_Fem": line(0.2)}
AGES = np.arange(21)
M_AT_AGE = row(0.2 + 0.3 / (1 + AGES)) + row(0.22 + 0.3 / (1 + AGES))
SEASONS = {"_Nseas": "2", "months/season": "5 7", "Nsubseasons": "4"}
LATE = {"1 1 1 0": "1 6 1 0", "for L1": "0.75"}
RICHARDS = growth(2, lines(0.2, -0.5), lines(0, 0.7))
CESSATION = growth(8, lines(8, 1.2), lines(7, 0)) | {"for L2": "999"}
K_IN_BLOCKS = {"VonBert_K_Fem": line(0.14, blocks=1), "L_at_Amax_Fem": line(70, blocks=1)} | in_blocks(62, 0.2)
FIRST_IN_BLOCKS = {"L_at_Amin_Fem": line(23, blocks=1), "for L1": "1.25"} | in_blocks(28)
OLD_SPREAD = {"CV_old_Fem": line(0.06), "for L1": "1.5", "for L2": "15"}
SEX_CHANGE = {
    "for L1": "2",
    "Wtlen_2_Mal": lines(3.34694, 8, 3, 0.4),
    "FracFemale": "0.01 0.99 0.9 0.5 0.5 0 -99 0 0 0 0 0 0 0",
}

OPTIONS = {
    "M by breakpoints": mortality("1\n3\n1 4.5 12", lines(0.4, 0.15, 0.2), lines(0, 0.25, 0)) | SEASONS | LATE,
    "offsets in turn": mortality("1\n2\n2 9", line(0.2, phase=2) + line(-0.6), line(0.1) + line(-0.3, phase=2))
    | {"offset_approach": "3", "CV_old_Fem": line(-0.4, phase=2), "CV_old_Mal": line(0.2), "VonBert_K_Mal": line(0.1)},
    "offsets from females": {"offset_approach": "2", "NatM_uniform_Mal": line(0.2), "L_at_Amax_Mal": line(-0.1, 2)}
    | K_IN_BLOCKS,
    "Lorenzen at an age": mortality("2\n5", line(0.3), line(0.32))
    | {"SR_LN(R0)": line(13, phase=1)}
    | SEASONS
    | {"VonBert_K_Mal": line(0.2)},
    "Lorenzen over ages": mortality("6\n3 25", line(0.25), line(0)) | SEASONS | {"SR_LN(R0)": line(15, phase=1)},
    "Lorenzen in blocks": mortality("2\n5", line(0.1, blocks=1), line(0)) | in_blocks(0.15),
    "Lorenzen with varying growth": mortality("2\n5", line(0.1), line(0)) | K_IN_BLOCKS,
    "M at age": mortality("3\n" + M_AT_AGE, "", ""),
    "M at age, by season": mortality("4\n" + M_AT_AGE, "", "") | SEASONS | LATE,
    "M by maturity": mortality("5\n1", lines(0.15, -1.2, 50, 0.2), lines(0, 0, 0, 0.22)),
    "M by its own ogive": mortality("5\n3", lines(0.15, -1.2, 50, 0.09, 45, -0.3), lines(0, 0, 0, 0, 40, 0)),
    "Richards": RICHARDS | SEASONS | LATE | {"plus group size": "0.15"},
    "Richards in blocks": RICHARDS | FIRST_IN_BLOCKS | {"plus group size": "-998"},
    "K ascending": k_by_age(3, "3 8"),
    "K descending": k_by_age(4, "8 1") | SEASONS,
    "K at ages": k_by_age(5, "6 2"),
    "cessation": CESSATION | SEASONS,
    "cessation, settling late": CESSATION | LATE | {"for L1": "0", "plus group size": "-997"},
    "negative first age": {"for L1": "-1.5", "L_at_Amin_Fem": line(-2, phase=2)} | SEASONS | {"1 1 1 0": "1 6 1 0"},
    "settling at age 1": {"1 1 1 0": "1 4 1 1", "spawn_month": "9"} | OLD_SPREAD,
    "growth in blocks": K_IN_BLOCKS | OLD_SPREAD,
    "growth in blocks, by season": K_IN_BLOCKS | SEASONS | LATE,
    "a kept plus group": K_IN_BLOCKS | SEASONS | {"plus group size": "-998"},
    "first length in blocks": FIRST_IN_BLOCKS,
    "cohort growth": {"CohortGrowDev": line(1, blocks=1), "for L1": "0.75"} | in_blocks(1.2),
    "early cohort growth": {"CohortGrowDev": line(1, blocks=2)} | in_blocks(0.8),
    "seasonal effects": SEASONS
    | {
        "for L1": "0.5",
        "femwtlen1": "1 1 1 0 0 0 1 0 0 1\n" + short_lines(0.1, -0.1, 0.01, 0, 1, 1, 0, 0.2, 0.4, -0.3),
    },
    "CV by age": OLD_SPREAD | {"CV_Growth_Pattern": "1", "SD_add_to_LAA": "0.3"},
    "SD by length": OLD_SPREAD | {"CV_Growth_Pattern": "2", "CV_young_Fem": line(2), "CV_old_Fem": line(6)},
    "SD by age": OLD_SPREAD
    | {"CV_Growth_Pattern": "3", "CV_young_Fem": line(2), "CV_old_Fem": line(6), "for L2": "999"},
    "lognormal lengths": OLD_SPREAD | {"CV_Growth_Pattern": "4"},
    "maturity in age": {
        "maturity_option": "2",
        "Mat50%": line(5, phase=3),
        "Mat_slope": line(-0.5, phase=3),
        "First_Mature": "0",
    },
    "maturity at age": {"maturity_option": "3\n" + row(np.minimum(AGES / 6, 1.5)), "First_Mature": "3"},
    "fecundity at age": {"maturity_option": "4\n" + row(AGES**1.5 / 20), "First_Mature": "3"},
    "maturity in blocks": {"Mat_slope": line(-0.25, blocks=1), "Wtlen_2_Fem": line(3.35, blocks=1)}
    | in_blocks(3.3, -0.1),
    "eggs per weight": fecundity(1, 0.8, 0.1) | {"spawn_month": "9", "1 1 1 0": "1 1 1 1"},
    "eggs as a power of length": fecundity(2, 1e-6, 3.6),
    "eggs as a power of weight": fecundity(3, 0.9, 1.2),
    "eggs in line with length": fecundity(4, -4, 0.1),
    "eggs in line with weight": fecundity(5, -1, 1.5),
    "sex ratio in blocks": in_blocks(0.7, female_share="0.01 0.99 0.4 0.5 0.5 0 2 0 0 0 0 0 1 2\n"),
    "platoons": {"N_platoons": "3\n0.7\n-1 1 1"} | K_IN_BLOCKS,
    "two settlements": {
        "recr_dist_method": "3",
        "settlement assignments": "2",
        "1 1 1 0": "1 8 1 0\n1 2 1 0",
        "Wtlen_2_Mal": lines(3.34694, 0, 0.5),
    }
    | mortality("1\n2\n1 4", lines(0.4, 0.2), lines(0, 0))
    | K_IN_BLOCKS
    | SEASONS,
    "females become males": SEX_CHANGE | {"hermaphroditism": "1\n1.3\n0.5"},
    "males become females": SEX_CHANGE
    | SEASONS
    | {"hermaphroditism": "-1\n-1\n0", "spawn_month": "3", "1 1 1 0": "1 6 1 0"},
}

# Options that touch different lines share a model, which saves time.
_TOGETHER = [
    ("K ascending", "M at age", "eggs as a power of length"),
    ("K descending", "M by maturity", "eggs as a power of weight"),
    ("K at ages", "M by its own ogive", "eggs in line with length"),
    ("cessation", "eggs in line with weight"),
    ("cohort growth", "maturity in age"),
    ("cessation, settling late", "maturity at age"),
    ("Richards", "M at age, by season"),
    ("Lorenzen in blocks", "CV by age", "fecundity at age"),
    ("Lorenzen with varying growth", "SD by length"),
    ("Lorenzen over ages", "SD by age", "sex ratio in blocks"),
    ("Lorenzen at an age", "maturity in blocks", "lognormal lengths"),
    ("negative first age", "platoons"),
    ("seasonal effects", "a kept plus group"),
    ("M by breakpoints", "growth in blocks, by season"),
    ("offsets from females", "eggs per weight"),
    ("settling at age 1", "growth in blocks"),
]
_ALONE = [(name,) for name in OPTIONS if not any(name in names for names in _TOGETHER)]
EDITS = {"; ".join(names): reduce(or_, map(OPTIONS.get, names)) for names in (*_TOGETHER, *_ALONE)}


def write_edited(source, folder, edits):
    """A copy of the input files, without the stored answers. Returns its starter file."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in ("starter.ss", "forecast.ss"):
        shutil.copy(source / name, folder)
    remaining = BASE | edits
    for name in ("control.ss", "data.ss"):
        written = []
        for text in (source / name).read_text().splitlines():
            is_comment = re.match(r"\s*#", text)
            found = [marker for marker in remaining if marker in text and not is_comment]
            written.append(str(remaining.pop(found[0])) if found else text)
        (folder / name).write_text("\n".join(written) + "\n")
    assert not remaining
    return folder / "starter.ss"
