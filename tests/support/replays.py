"""Make the engine replay its tapes in a given way, whatever that would cost."""

from contextlib import contextmanager

import pytest

from estimation.engine import structure
from estimation.engine.tape import replay


@contextmanager
def replayed_as(way):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(structure, "_known", {})
        patch.setattr(replay, "cheapest", lambda costs, demand: way)
        yield
