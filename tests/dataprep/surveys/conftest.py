import warnings

import pytest

from estimation import DataWarning


@pytest.fixture(autouse=True)
def _warnings_are_read_from_the_result():
    """A result keeps what it warned of. A test that wants the warning itself asks for it."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        yield
