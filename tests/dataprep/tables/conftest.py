import pytest

from dataprep import read_table


@pytest.fixture(scope="module")
def read_text(tmp_path_factory):
    """Reads the text as a file, with the given settings."""
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(text, **settings):
        path.write_text(text, encoding="utf-8")
        return read_table(path, **settings)

    return read


@pytest.fixture(scope="session")
def faults(shared):
    """Small simulated files, each with a fault of its own kind."""
    return shared / "faults" / "files"
