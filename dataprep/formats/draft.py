"""A stock file in the making: its settings, its tables, and what the reader should be told."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dataprep.formats.refusals import Refusal
from dataprep.formats.toml_text import WIDTH, toml_lines
from dataprep.workup.stock_file import FORMAT_VERSION
from estimation.errors import InputError
from estimation.stock.stock import RESERVED

#: The keys under one heading of the stock file.
Section = dict[str, Any]


class Draft:
    """Settings that are not supported are collected, so that one error can list them all."""

    def __init__(self, source: Path, origin: str) -> None:
        self.source, self._origin = source, origin
        self.settings: Section = {"format_version": FORMAT_VERSION}
        self.tables: dict[str, pd.DataFrame] = {}
        self.notes: list[str] = []
        #: Reasons to doubt that the stock is the model that its user ran.
        self.warnings: list[str] = []
        self._offered: list[str] = []
        self._unsupported: list[str] = []
        self._names = set(RESERVED)

    def refuse(self, refusal: Refusal, where: str) -> None:
        """`where` names the setting or the line, as the user would find it in the files."""
        self._unsupported.append(f"  {where}: {refusal.what}")

    def stop_if_unsupported(self) -> None:
        if self._unsupported:
            head = f"{self.source}: these settings change the answer and are not supported, so nothing was converted."
            raise InputError(
                "\n".join([head, *dict.fromkeys(self._unsupported), "Change them in the source, and convert again."])
            )

    def name(self, given: str, fallback: str) -> str:
        """A name for a fleet or survey that is valid and not yet taken."""
        plain = re.sub(r"[^\w-]+", "_", given).strip("_-")[:50] or fallback
        name = next(
            name for name in (plain, *(f"{plain}_{n}" for n in range(2, 1000))) if name.lower() not in self._names
        )
        self._names.add(name.lower())
        return name

    def table(self, name: str, table: pd.DataFrame, index: str = "year") -> str:
        """Add a table, with its index as the first column. Returns its file name."""
        self.tables[f"{name}.csv"] = table.rename_axis(index).reset_index()
        return f"{name}.csv"

    def known(self, name: str, values: pd.DataFrame) -> Any:
        """Values by year and age, in the shortest form that holds them."""
        array = values.to_numpy()
        if not (array == array[0]).all():
            return self.table(name, values)
        return array[0].tolist() if np.ptp(array) else float(array[0, 0])

    def offer_advice(self, advice: Section, purpose: str, doubts: Iterable[str]) -> None:
        """End the file with this advice as comments. A stock whose source asks for none then takes no time over it."""
        self.notes.append(f"For {purpose} and a forecast, remove the # from the lines of [advice] at the end.")
        self._offered = ["", *(_wrapped(doubt) for doubt in doubts)]
        self._offered += [f"# {line}".rstrip() for line in toml_lines({"advice": advice})[1:]]

    def files(self) -> dict[str, str]:
        notes = map(_wrapped, dict.fromkeys([*(f"Warning: {each}" for each in self.warnings), *self.notes]))
        # A file's name may hold characters that a comment may not.
        head = [re.sub(r"[\0-\t\v-\x1f\x7f]", "?", line) for line in (f"# Converted from {self._origin}.", *notes, "")]
        tables = {
            name: table.to_csv(index=False, lineterminator="\n", float_format="%.15g")
            for name, table in self.tables.items()
        }
        return {"stock.toml": "\n".join([*head, *toml_lines(self.settings), *self._offered, ""]), **tables}


def _wrapped(note: str) -> str:
    return textwrap.fill(note, WIDTH, initial_indent="# - ", subsequent_indent="#   ")


def weighted(weight: float) -> Section:
    return {} if weight == 1 else {"likelihood_weight": weight}


def age_groups(ages: Sequence[int], keys: Iterable[Any]) -> bool | list[list[int]]:
    """Ages with equal keys, as the setting by_age gives them."""
    groups = pd.Series(list(ages)).groupby(list(keys), sort=False).agg(list).tolist()
    return False if len(groups) == 1 else [group for group in groups if len(group) > 1] or True
