"""The line to which an error in a stock file points."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dataprep.workup.toml_file import TomlFile
from estimation.errors import InputError
from estimation.settings import SettingError

TEXT = """[[movement]]
share = 0.1
[[movement]]
to_area = "south"
[movement.share]
periods = [
  { years = [2001, 2002], prior = { sd = 1 } },
  { years = [2003, 2004], prior = { sd = 2 } },
]
[[fleets.trawl.selectivity]]
form = "flat"
[[fleets.trawl.selectivity]]
form = "logistic"
[fleets.pots]
selectivity = { form = "flat" }
[[fleets.pots.catch_multipliers]]
years = [2001, 2002]
[[movement]]
[[movement.share.periods]]
start = 0.3
"""


def message(path, text, key):
    path.write_text(text)
    with pytest.raises(InputError) as raised, TomlFile(path).pointing():
        raise SettingError(key, "wrong.")
    return str(raised.value)


@pytest.mark.parametrize(
    ("key", "line"),
    [
        (("movement", 0, "share"), 2),
        (("movement", 0, "to_area"), 1),
        (("movement", 1), 3),
        (("movement", 1, "to_area"), 4),
        (("movement", 1, "share", "periods", 0, "prior", "sd"), 7),
        (("movement", 1, "share", "periods", 1, "prior", "sd"), 8),
        (("movement", 1, "share", "periods", 1, "start"), 8),
        (("movement", 1, "share", "periods", 1, "years", 1), 8),
        (("fleets", "trawl", "selectivity", 1, "form"), 13),
        (("fleets", "pots", "selectivity", 0, "form"), 15),
        (("fleets", "pots", "catch_multipliers", 0, "years"), 17),
        (("movement", 2, "share", "periods", 0, "start"), 20),
    ],
)
def test_an_error_in_an_array_of_tables_names_the_line_of_its_own_entry(tmp_path, key, line):
    assert f", line {line}, " in message(tmp_path / "stock.toml", TEXT, key)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(place=st.integers(0, 11), later=st.integers(0, 3), is_inline=st.booleans())
def test_every_entry_is_found_however_many_there_are(tmp_path_factory, place, later, is_inline):
    count = place + 1 + later
    text = "[[movement]]\nshare = 0.1\n" * count
    line = 2 * place + 2
    if is_inline:
        text = "movement = [\n" + "{ share = 0.1 },\n" * count + "]\n"
        line = place + 2
    path = tmp_path_factory.mktemp("entries") / "stock.toml"
    assert f", line {line}, " in message(path, text, ("movement", place, "share"))
