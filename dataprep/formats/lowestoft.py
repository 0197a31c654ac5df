"""Read the Lowestoft tables of year by age that SAM and XSA use."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from dataprep.formats.lines import Lines
from estimation.errors import InputError
from estimation.settings import MAX_SPAN

#: Each table's usual names. A file may have a stock's prefix before one.
NAMES = {
    "cn": ("cn", "canum"),
    "cw": ("cw", "weca"),
    "sw": ("sw", "west"),
    "nm": ("nm", "natmor"),
    "mo": ("mo", "matprop"),
    "pf": ("pf", "fprop"),
    "pm": ("pm", "mprop"),
    "survey": ("survey", "surveys", "fleet", "tun"),
    "lw": ("lw",),
    "dw": ("dw",),
    "lf": ("lf",),
}


@dataclass(frozen=True, eq=False)
class TuningSeries:
    """`values` is per unit of effort, with NaN where missing. A biomass index has the one age -1."""

    name: str
    timing: float
    values: pd.DataFrame

    @property
    def ages(self) -> range:
        return range(int(self.values.columns[0]), int(self.values.columns[-1]) + 1)


def find_files(folder: Path) -> dict[str, Path]:
    """The tables that share the prefix of the catch numbers."""
    files = {
        path.stem.lower(): path
        for path in sorted(folder.iterdir())
        if path.suffix.lower() in (".dat", ".txt") and path.is_file()
    }
    prefixes = [stem.removesuffix(name) for stem in files for name in NAMES["cn"] if stem.endswith(name)]
    if len(prefixes) != 1:
        found = f"{len(prefixes)} of them" if prefixes else "none"
        raise InputError(
            f"{folder}: a Lowestoft folder needs one file of catch numbers, such as cn.dat or COD_cn.dat, "
            f"but has {found}."
        )
    return {
        kind: files[prefix + name]
        for kind, names in NAMES.items()
        for name in names[::-1]
        for prefix in ("", prefixes[0])
        if prefix + name in files
    }


def read_lowestoft(path: Path) -> pd.DataFrame:
    """A table with a row per year and a column per age."""
    lines = Lines(path)
    lines.text("a title", blank=True)
    lines.text("the codes of sex and content")
    years, ages = _span(lines, "year", 0, 9999), _span(lines, "age", 0, 200)
    [code] = lines.whole(lines.row(1, "the format code", more=True), "the format code", 1, 5)
    if code == 1:
        values = lines.matrix(years, len(ages), f"ages {ages[0]} to {ages[-1]} in")
    elif code == 2:
        values = lines.row(len(ages), f"ages {ages[0]} to {ages[-1]}")
    elif code == 3:
        values = lines.row(1, "all years and ages")
    elif code == 4:
        raise lines.error("1, 2, 3 or 5 for the format code", "4")
    else:
        values = lines.run(len(years), f"years {years[0]} to {years[-1]}")[:, None]
    if not lines.at_end():
        lines.text("")
        raise lines.error(f"the end of the file, after the values for {years[0]} to {years[-1]}", "more")
    return pd.DataFrame(np.broadcast_to(values, (len(years), len(ages))), years, ages)


def read_surveys(path: Path) -> list[TuningSeries]:
    lines = Lines(path)
    lines.text("a title", blank=True)
    [code] = lines.row(1, "100 plus the number of surveys", more=True)
    surveys = []
    while not lines.at_end():
        name = lines.text("a survey's name").strip("\"' \t")
        if len(name.split()) > 1 and not any(letter.isalpha() for letter in name.replace("NA", "").replace("e", "")):
            raise lines.error("the next survey's name", "more numbers")
        years = _span(lines, "year", 0, 9999)
        *_, start, end = lines.row(4, f"the codes, and the start and end in the year, of {name}", more=True)
        if not 0 <= (start + end) / 2 <= 1:
            raise lines.error("times within the year, from 0 to 1", f"{start:g} and {end:g}")
        ages = _span(lines, "age", -1, 200)
        if ages[0] < 0 and len(ages) > 1:
            raise lines.error("the ages -1 and -1 for a biomass index", f"{ages[0]} and {ages[-1]}")
        rows = lines.matrix(years, 1 + len(ages), f"the effort and the ages of {name} in")
        effort = np.where(rows[:, :1] > 0, rows[:, :1], np.nan)
        values = pd.DataFrame(np.where(rows[:, 1:] >= 0, rows[:, 1:], np.nan) / effort, years, ages)
        surveys.append(TuningSeries(name, float(start + end) / 2, values))
    # SAM ignores this count, and some of its files hold a placeholder there.
    if 100 + len(surveys) < code < 200:
        raise lines.error(f"{code - 100:g} surveys, as line 2 says", f"the end of the file after {len(surveys)}")
    return surveys


def _span(lines: Lines, what: str, lowest: int, highest: int) -> range:
    first, last = lines.whole(
        lines.row(2, f"the first and last {what}", more=True), f"the first and last {what}", lowest, highest
    )
    if not 0 <= last - first < MAX_SPAN:
        raise lines.error(f"the first {what} and then the last, at most {MAX_SPAN} apart", f"{first} and {last}")
    return range(first, last + 1)
