"""Read the answers that a run of Stock Synthesis left in its folder."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from dataprep.formats.ss3.reading.output_files import REPORT, SUMMARY, find_output, number_in, read_output, section
from estimation.errors import InputError

#: Labels that differ between the report and the summary, or between versions.
_SAME_AS = {
    "TOTAL_LogL": "TOTAL",
    "InitEQ_regime": "InitEQ_Regime",
    "Gen_Size_Comp": "SizeFreq",
    "Tag_Data_1": "Tag_comp",
    "Tag_Data_2": "Tag_negbin",
}
#: How the labels of benchmarks began or ended in earlier versions.
_RENAMED = {
    "SPB_": "SSB_",
    "Fstd_": "annF_",
    "TotYield_": "Dead_Catch_",
    "RetYield_": "Ret_Catch_",
    "TotBio_Unfished": "Totbio_unfished",
    "_Unfished": "_unfished",
    "_SPRtgt": "_SPR",
}
_QUANTITIES = {"SSB": "ssb", "SPB": "ssb", "Recr": "recruitment", "F": "f"}
_YEARLY = re.compile(rf"({'|'.join(_QUANTITIES)})_(-?\d+)")


@dataclass(frozen=True, eq=False)
class Answers:
    path: Path
    objective: float
    #: The parts of the objective, each times its lambda.
    components: dict[str, float]
    #: year, quantity (ssb, recruitment or f), estimate and se, with the forecast. The se is NaN where none was found.
    series: pd.DataFrame
    #: The other derived quantities, such as the benchmarks, by today's labels.
    derived: dict[str, float]

    def yearly(self, quantity: str) -> pd.Series:
        return self.series[self.series["quantity"] == quantity].set_index("year")["estimate"]


def find_answers(folder: Path) -> Path | None:
    return find_output(folder, SUMMARY, REPORT)


def read_answers(path: Path) -> Answers:
    """From ss_summary.sso or Report.sso."""
    lines = read_output(path)
    components = _components(section(lines, "likelihood"))
    rows = []
    derived = {}
    for label, *values in section(lines, "derived"):
        yearly = _YEARLY.fullmatch(label)
        numbers = [number_in(word) for word in values[:2]]
        if yearly and numbers and numbers[0] is not None:
            se = numbers[-1] if len(numbers) == 2 else None
            rows.append((int(yearly[2]), _QUANTITIES[yearly[1]], numbers[0], se or np.nan))
        elif numbers and numbers[0] is not None:
            derived[_present_label(label)] = numbers[0]
    series = pd.DataFrame(rows, columns=["year", "quantity", "estimate", "se"]).drop_duplicates(["year", "quantity"])
    # Recruitment comes after SSB, so a file that has any has all of its SSB.
    if "TOTAL" not in components or not {"ssb", "recruitment"} <= set(series["quantity"]):
        raise InputError(
            f"{path}: expected the likelihood, SSB and recruitment, but found only part of them. "
            "The file is cut short, or its run did not finish."
        )
    objective = components.pop("TOTAL")
    return Answers(path, objective, components, series, derived)


def _present_label(label: str) -> str:
    for older, newer in _RENAMED.items():
        label = label.replace(older, newer)
    return label


def read_objective(path: Path) -> float | None:
    """The objective in the heading of a .par file."""
    heading = re.search(r"Objective function value = (\S+)", " ".join(read_output(path)[0]))
    return number_in(heading[1]) if heading else None


def _components(rows: list[list[str]]) -> dict[str, float]:
    found = {}
    for label, *values in rows:
        if label == "Fleet:":
            break
        value = number_in(values[0]) if values else None
        only_informs = "info_only" in label or label == "Sum_recdevs"
        if value is not None and not only_informs:
            found[_SAME_AS.get(label, label)] = value
    return found
