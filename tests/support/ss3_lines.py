"""Copies of a small Stock Synthesis model in which some parameter lines have priors, or vary."""

import re
import shutil
from dataclasses import dataclass, field

import numpy as np

#: The last line of each section of the control file, after which its short lines go.
BIOLOGY, RECRUITMENT, CATCHABILITY, SELECTIVITY = "FracFemale_GP_1", "SR_autocorr", "LnQ_base_SURVEY2", "maxage@sel=1_"
DESIGNS = "3\n2 2 1\n2013 2015 2018 2030\n2009 2012 2016 2019\n2025 2028"
YEARS = range(2010, 2025)


@dataclass
class Case:
    """`lines` has each changed line by its label, and `short` the lines that follow each section."""

    lines: dict[str, str]
    short: dict[str, list[str]] = field(default_factory=dict)
    offset_approach: int = 1
    #: A row of the environmental data whose year is a code.
    centring: int | None = None
    lambdas: str = ""
    last_phase: int = 10
    all_priors: int = 1


def deviations(count):
    """Those at which a case is evaluated."""
    return np.round(1.3 * np.sin(1.0 + np.arange(count)), 3)


def write(case, source, folder):
    """Returns the path of the starter."""
    folder.mkdir(parents=True)
    for name in ("starter.ss", "control.ss", "data.ss", "forecast.ss"):
        shutil.copyfile(source / name, folder / name)
    changes = {re.escape(label): line for label, line in case.lines.items()}
    changes |= {
        "_Nblock_Patterns": DESIGNS,
        "autogen: 1st": "1 1 1 1 1",
        "_parameter_offset_approach": case.offset_approach,
    }
    _replace_lines(folder / "control.ss", changes)
    text = (folder / "control.ss").read_text()
    for label, lines in case.short.items():
        text = re.sub(rf"(?m)^[^#\n]+# *{re.escape(label)}.*$", "\n".join([r"\g<0>", *lines]), text)
    (folder / "control.ss").write_text(text.replace("-9999  1  1  1  1", f"{case.lambdas}\n-9999 1 1 1 1"))
    _replace_lines(folder / "starter.ss", {"_last_estimation_phase": case.last_phase, "_prior_like": case.all_priors})

    rows = [f"{year} 1 {0.4 + np.cos(year):.3f}" for year in YEARS if year != 2014]
    if case.centring is not None:
        rows.append(f"{case.centring} 1 5")
    _replace_lines(folder / "data.ss", {"_N_environ_variables": "\n".join(["1", *rows, "-9999 0 0"])})
    return folder / "starter.ss"


def _replace_lines(path, by_label):
    text = path.read_text()
    for label, numbers in by_label.items():
        text, count = re.subn(rf"(?m)^[^#\n]+(?=# *{label})", f"{numbers} ", text)
        assert count == 1, label
    path.write_text(text)
