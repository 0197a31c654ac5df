"""The error for bad input and the warnings."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

_on_trial = ContextVar("on_trial", default=False)


class InputError(ValueError):
    """The data, settings or model cannot be used. The message says where, what, and what to do."""


class ConvergenceWarning(UserWarning):
    """A fit did not converge. Its `check()` says why."""


class DataWarning(UserWarning):
    """Rows were left out, gaps filled or letters misread, on the way to a table."""


@contextmanager
def trial_fits() -> Iterator[None]:
    """Fits made inside give no `ConvergenceWarning`, since the caller reports on them itself.

    A filter of warnings would silence other threads too, and stay for good if two threads overlapped.
    """
    token = _on_trial.set(True)
    try:
        yield
    finally:
        _on_trial.reset(token)


def is_trial() -> bool:
    return _on_trial.get()


def suggest(wrong: str, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name nearest to `wrong`, or all of them if none is near."""
    names = list(valid)
    if nearest := get_close_matches(wrong, names, n=1):
        return f'Did you mean "{nearest[0]}"?'
    return f"The choices are: {', '.join(names)}." if names else "There is none to choose from."
