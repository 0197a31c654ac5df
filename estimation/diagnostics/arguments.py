"""The defaults and limits of the diagnostics' arguments, and their checks. Nothing here needs PyTorch."""

from math import inf
from numbers import Integral

from estimation.errors import InputError

PEELS, JITTERS = 5, 20
FEWEST_YEARS, MOST_JITTERS = 5, 10_000


def require_whole(name: str, value: object, least: int, most: float = inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        wanted = f"of at least {least}" if most == inf else f"from {least} to {most}"
        raise InputError(f"{name} is {value!r}, but here it should be a whole number {wanted}.")
