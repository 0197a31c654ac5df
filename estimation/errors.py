"""The error for bad input and the warnings."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

_on_trial = ContextVar("on_trial", default=False)
_quiet = ContextVar("quiet", default=False)


class InputError(ValueError):
    """The data, settings or model cannot be used. The message says where, what, and what to do."""


class ConvergenceWarning(UserWarning):
    """A fit did not converge. Its `check()` says why."""


class DataWarning(UserWarning):
    """Rows were left out, gaps filled or letters misread; or a converted stock lacks its source's answers."""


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


class _OnlyWhileQuiet(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _quiet.get()


class _QuietedWarning(Warning, metaclass=_OnlyWhileQuiet):
    """Every warning counts as one of these in a thread that is within `quietly`, and none does elsewhere."""


@contextmanager
def quietly() -> Iterator[None]:
    """Ignore the warnings of this thread alone.

    Python's filters are the whole process's. A plain one would also hide that another thread's fit did not converge.
    """
    token = _quiet.set(True)
    try:
        with warnings.catch_warnings(action="ignore", category=_QuietedWarning):
            yield
    finally:
        _quiet.reset(token)


def suggest(wrong: str, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name nearest to `wrong`, or all of them if none is near."""
    names = list(valid)
    if nearest := get_close_matches(wrong, names, n=1):
        return f'Did you mean "{nearest[0]}"?'
    return f"The choices are: {', '.join(names)}." if names else "There is none to choose from."
