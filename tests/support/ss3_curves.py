"""Convert only the curves of a Stock Synthesis model, or of an edited copy of one."""

import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from dataprep.formats.draft import Draft
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.selectivity.gears import discard_curves, finish_selectivity, selectivity
from dataprep.workup.stock_file import StockFile
from estimation.models.catch_at_age.curves.all_curves import AllCurves
from estimation.parameters.declarations import Declarations
from estimation.parameters.evaluation import Evaluation
from estimation.report.files import write_folder

KINDS = ("length_selectivity", "length_retention", "length_mortality", "selectivity", "retention", "age_mortality")


@dataclass
class Converted:
    conversion: Conversion
    #: By kind and by the fleet's number, [sex, year, x].
    curves: dict
    #: Stock Synthesis' Parm_devs, as far as it comes from whole curves.
    deviations_term: float


def drafted(model, order=None):
    """Each of its fleets and surveys becomes a fleet with a token catch."""
    conversion = Conversion(model, Draft(Path("starter.ss"), "a test"))
    draft, years = conversion.draft, conversion.years
    catch = draft.table("catch", pd.DataFrame({"catch": 1.0}, index=years))
    fleets = {}
    for number in order or conversion.names:
        name = conversion.names[number]
        fleets[name] = {"catch": {"table": catch, "sd": 0.1}} | selectivity(conversion, number, name)
        if discards := discard_curves(conversion, number, name):
            fleets[name]["discards"] = discards
    finish_selectivity(conversion)
    conversion.values.finish()
    growth = {"linf": 80, "k": 0.2, "t0": -1, "cv": 0.1, "lengths": model.data.length_bins.tolist()}
    biology = {"weight": 1, "maturity": 1, "natural_mortality": 0.2, "growth": growth}
    if model.data.sexes == 2:
        biology["male"] = {"natural_mortality": 0.3}
    ages = [0, model.data.oldest_age]
    draft.settings |= {"years": [years[0], years[-1]], "ages": ages, "biology": biology, "fleets": fleets}
    return conversion


def converted(model, order=None):
    conversion = drafted(model, order)
    conversion.draft.stop_if_unsupported()
    with tempfile.TemporaryDirectory() as folder:
        write_folder(Path(folder), conversion.draft.files())
        declare = Declarations(StockFile(Path(folder)).outline)
    all_curves = AllCurves(declare)
    evaluation = Evaluation(declare.starts(), constants=False)
    values = all_curves(evaluation)

    shape = (model.data.sexes, len(conversion.years), -1)
    curves = {}
    for number, name in conversion.names.items():
        for kind in KINDS:
            if name in getattr(values, kind):
                curves[kind, number] = getattr(values, kind)[name][0, :, :, 0].expand(shape).numpy()
        level = conversion.draft.settings["fleets"].get(name, {}).get("discards", {}).get("mortality")
        for kind, beside in (("length_mortality", "length_retention"), ("age_mortality", "retention")):
            if level is not None and (beside, number) in curves:
                curves[kind, number] = np.full_like(curves[beside, number], level)
    term = sum(term.item() for name, term in evaluation.terms.items() if name.endswith("selectivity.deviations"))
    return Converted(conversion, curves, term + conversion.constants["Parm_devs"])


def blocked(base, value):
    """A parameter with another value from 2016 to 2018."""
    return base, value


def edited(source, folder, lines, length=("0 0 0 0",), age=("0 0 0 0",), field=()):
    """A copy of a model of three fleets, whose patterns and fixed parameters of selectivity are these."""
    shutil.copytree(source, folder, ignore=shutil.ignore_patterns("*.gz", "*.csv", "*.sso", "*.par"))
    rows = [row for given in (length, age) for row in (*given, "0 0 0 0", "0 0 0 0")[:3]]
    blocks = []
    for line in lines:
        value, *block = line if isinstance(line, tuple) else (line,)
        rows.append(f"-2000 2000 {value} 0 99 0 -1 0 0 0 0 0 {'1 2' if block else '0 0'}")
        blocks += [f"-2000 2000 {each} 0 99 0 -1" for each in block]
    rows += blocks
    rows += ["1", *field, "-9999 0 0 0 0 0 0 0 0 0 0"] if field else ["0"]

    path = folder / "control.ss"
    path.chmod(0o644)
    text = path.read_text()
    head = text[: text.index("#_size_selex_patterns")]
    head = head.replace("0 #_Nblock_Patterns", "1\n1\n2016 2018").replace("0 0 0 0 0 # autogen", "1 1 1 1 1 # autogen")
    path.write_text("\n".join([head, *rows, text[text.index("# Tag loss and Tag reporting") :]]))
    return folder / "starter.ss"
