"""Numbers and lists as an advice sheet writes them."""

from collections.abc import Sequence


def amount(value: float, unit: str = "") -> str:
    number = f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
    return f"{number} {unit}".strip()


def joined(words: Sequence[str]) -> str:
    """As in "Fmsy, Fpa and Flim"."""
    if len(words) == 1:
        return words[0]
    return f"{', '.join(words[:-1])} and {words[-1]}"
