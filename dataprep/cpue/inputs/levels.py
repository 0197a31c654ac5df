"""Tell a column of labels from one of numbers, make factors of labels, and match other spellings to their levels."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable

import numpy as np
import pandas as pd

from dataprep.cpue.formula.tokens import as_written
from dataprep.tables.codes import are_codes
from estimation.tables import WITH_UNIT
from estimation.tables.headings import names_a_label, plain_name
from estimation.tables.spellings import as_label

_SAMPLE = 10_000
_MOST_LISTED = 6
_OTHER_LABELS = {"month", "quarter", "season", "gear", "port", "fleet", "region", "ground", "skipper", "boat", "cell"}


def holds_numbers(cells: pd.Series, *, needed: bool) -> bool:
    """Neither a stray word nor a unit typed in the cells may turn a column of depths into a factor."""
    if isinstance(cells.dtype, pd.CategoricalDtype) or pd.api.types.is_bool_dtype(cells):
        return False
    if needed or pd.api.types.is_numeric_dtype(cells):
        return True
    sample = cells.dropna().iloc[:_SAMPLE]
    readable = pd.to_numeric(sample, errors="coerce").notna()
    like_numbers = [cell.strip() for cell in sample[readable].unique() if isinstance(cell, str)]
    if like_numbers and (are_codes(str(cells.name), like_numbers) or _named_and_repeated(sample)):
        return False
    words = sum(not WITH_UNIT.fullmatch(str(cell)) for cell in sample[~readable])
    return words < len(sample) / 2


def _named_and_repeated(cells: pd.Series) -> bool:
    """Whether the heading is one for labels, and the cells repeat as labels do. An area swept is a measurement."""
    words = plain_name(str(cells.name)).split("_")
    named = names_a_label(str(cells.name)) or words[-1] in _OTHER_LABELS
    return named and "swept" not in words and "per" not in words and cells.nunique() <= len(cells) / 3


def slope_notes(name: str, cells: pd.Series) -> list[str]:
    """For a column that stands alone in the formula, and is fitted as a number."""
    if not _named_and_repeated(cells) or cells.nunique() < 3:
        return []
    term = as_written(name)
    return [
        f'"{name}" holds numbers, so it is fitted as one slope. If they are labels, write C({term}) in the formula; '
        f"if a slope is meant, write I({term})."
    ]


def code_notes(name: str, levels: pd.Index) -> list[str]:
    """For a column that stands alone in the formula, and is fitted as a factor."""
    padded = levels[levels.str.fullmatch(r"0\d+")]
    if padded.empty or not levels.str.isdecimal().all() or names_a_label(name):
        return []
    term = as_written(name)
    return [
        f'"{name}" holds codes such as {padded[0]}, so it is fitted as a factor. If that is meant, write C({term}) in '
        f"the formula; for a slope, write I({term})."
    ]


def as_factor(cells: pd.Series) -> pd.Categorical:
    """With text for levels, in natural order."""
    codes, distinct = pd.factorize(cells)
    labels = [as_label(level) for level in distinct]
    levels = pd.Index(sorted(set(labels), key=_natural_order), dtype=object)
    return pd.Categorical.from_codes(np.r_[levels.get_indexer(pd.Index(labels)), -1][codes], levels)


def look_alike_notes(name: str, levels: pd.Index) -> list[str]:
    """Such as "Bank." and "bank", or 07 and 7. Subareas 27.1 and 27.10 are known to differ."""
    words = levels.map(_as_word)
    alike = words.duplicated(keep=False)
    numbers = levels.map(_as_number)
    same_number = numbers.duplicated(keep=False) & ~levels.str.contains("e", case=False)
    if same_number.any() and not (levels.str.contains(".", regex=False).all() and are_codes(name, list(levels))):
        alike |= same_number
    if not alike.any():
        return []
    return [
        f'"{name}" has levels that look alike and are fitted apart: {quoted(levels[alike])}. Merge any that are one.'
    ]


def respellings(given: Iterable[str], levels: pd.Index) -> dict[str, str]:
    """For each label that is no level, the one level that differs from it only in capitals, points or zeros.

    A level that is also given in its own spelling is taken to be another place.
    """
    labels = set(given)
    unmatched = labels - set(levels)
    free = [level for level in levels if level not in labels]
    found = {}
    for key in (_as_word, _as_number):
        candidates, seekers = _grouped(free, key), _grouped(sorted(unmatched), key)
        for shared in seekers.keys() & candidates.keys():
            if len(candidates[shared]) == len(seekers[shared]) == 1:
                found[seekers[shared][0]] = candidates[shared][0]
    return dict(sorted(found.items()))


def same_number(number: float, levels: pd.Index) -> list[str]:
    """The levels that could be this number, such as 7.1 and 7.10."""
    return [level for level in levels if _as_number(level) == number]


def quoted(labels: Iterable[str]) -> str:
    """The first few, and a count of the rest."""
    labels = list(labels)
    shown = ", ".join(f'"{label[:40]}"' for label in labels[:_MOST_LISTED])
    if len(labels) > _MOST_LISTED:
        return f"{shown} and {len(labels) - _MOST_LISTED:,} more"
    return shown


def _grouped(labels: Iterable[str], key: Callable[[str], Hashable]) -> dict[Hashable, list[str]]:
    groups = defaultdict(list)
    for label in labels:
        groups[key(label)].append(label)
    return groups


def _as_word(label: str) -> str:
    return " ".join(label.casefold().replace("_", " ").split()).rstrip(". ")


def _as_number(label: str) -> float | str:
    try:
        return float(label)
    except ValueError:
        return label


def _natural_order(text: str) -> tuple[float, str]:
    return (float(text) if text.removeprefix("-").replace(".", "", 1).isdecimal() else np.inf), text
