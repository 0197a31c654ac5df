import pytest

import by_fleet
import three_fleets
from estimation.engine.workspace import workspace


@pytest.fixture(autouse=True)
def _in_double_precision():
    with workspace():
        yield


@pytest.fixture(scope="session")
def divided():
    with workspace():
        return by_fleet.divided_stock()


@pytest.fixture(scope="session")
def three():
    with workspace():
        return three_fleets.evaluated()
