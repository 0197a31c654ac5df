"""One reading of one file: its settings, its errors, and the notes of what was passed over."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dataprep.tables.options import ReadOptions
from estimation.errors import InputError
from estimation.tables import runs
from estimation.tables.remedies import Interface, setting


@dataclass
class Reading:
    """`total_lines` are rows that are called totals but were kept."""

    path: Path
    options: ReadOptions
    interface: Interface
    notes: list[str] = field(default_factory=list)
    total_lines: list[int] = field(default_factory=list)

    def setting(self, name: str, value: Any) -> str:
        return setting(self.interface, name, value)

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}, line {line}: {problem}" if line else f"{self.path}: {problem}")

    def several(self, problem: str, names: list[str]) -> InputError:
        return self.error(
            f"{problem} ({', '.join(names)}). Name the one to read, as in {self.setting('sheet', names[0])}."
        )

    def passed_over(self, lines: list[int], reason: str, remedy: str = "") -> None:
        if not lines:
            return
        count = "1 row was" if len(lines) == 1 else f"{len(lines)} rows were"
        where = f"line {lines[0]}" if len(lines) == 1 else f"lines {runs(lines[:5])}{', ...' * (len(lines) > 5)}"
        self.notes.append(f"{self.path.name}, {where}: {count} passed over, as {reason}. {remedy}".strip())

    def headings(self, names: list[str], line: int | None = None) -> list[str]:
        """A name for each column, where an empty one is called by its place."""
        headings = [name or f"column {number}" for number, name in enumerate(names, 1)]
        if self.options.row_names and headings:
            headings[0] = self.options.row_names
        for name, count in Counter(headings).items():
            if count > 1:
                raise self.error(f'two columns are named "{name}". Rename one.', line)
        return headings
