"""Labels that look like numbers stay labels, from the file to the saved fit."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import estimation
from dataprep import read_table, standardize_cpue
from dataprep.workup.stock_file import StockFile
from estimation import InputError


def lognormal(records, formula, **options):
    return standardize_cpue(records, formula, family="lognormal", explain=False, **options)


def trend(index):
    return index["index"].to_numpy() / index["index"].iloc[0]


def least_squares_trend(path, response, place):
    records = pd.read_csv(path, dtype={place: str})
    years = smf.ols(f"np.log({response}) ~ 0 + C(year) + {place}", records).fit().params.filter(like="year")
    return np.exp(years - years.iloc[0])


def written(path, places, heading="place"):
    """A level stock, whose fleet moves from the first of three places to the last and richest."""
    random = np.random.default_rng(0)
    year = np.repeat(np.arange(4), 60)
    place = random.binomial(2, 0.15 + 0.2 * year)
    cpue = random.lognormal(np.log([5, 2, 20])[place], 0.2).round(2)
    pd.DataFrame({"year": 2001 + year, heading: np.array(places)[place], "cpue": cpue}).to_csv(path, index=False)
    return path


@pytest.mark.parametrize(
    ("file", "response", "term", "place"),
    [
        ("preparation/labels-read-as-numbers/records.csv", "cpue", "rectangle", "rectangle"),
        ("preparation/labels-read-as-numbers/records.csv", "cpue", "C(station)", "station"),
        ("files/codes-read-as-numbers/rectangles.csv", "catch", "rectangle", "rectangle"),
        ("files/codes-read-as-numbers/subareas.csv", "catch", "C(subarea)", "subarea"),
    ],
)
def test_codes_give_the_index_of_least_squares_on_their_text(shared, tmp_path, file, response, term, place):
    path, formula = shared / "faults" / file, f"{response} ~ year + {term}"
    stage = f"[cpue.trips]\nrecords = '{path}'\nfamily = 'lognormal'\nformula = '{formula}'\n"
    (tmp_path / "stock.toml").write_text(stage)
    for fit in (lognormal(read_table(path), formula), StockFile(tmp_path / "stock.toml").prepare()["trips"]):
        assert_allclose(trend(fit.index), least_squares_trend(path, response, place), rtol=1e-6)
        assert fit.warnings == []


def test_the_command_keeps_codes_in_the_index_and_in_the_saved_fit(command, tmp_path):
    path = written(tmp_path / "trips.csv", ["2.5", "2.50", "31.25"])
    flags = ["--family", "lognormal", "--no-explain", "--at", "place=2.50", "--out", tmp_path / "out"]
    assert command("cpue", path, "--formula", "cpue ~ year + C(place)", *flags).exit_code == 0
    saved = estimation.load(tmp_path / "out")
    assert_allclose(trend(saved.index), least_squares_trend(path, "cpue", "place"), rtol=1e-6)
    assert_allclose(saved.index["index"], 2, rtol=0.15)
    assert "lognormal.coefficient[C(place)[2.50]]" in saved.params


@pytest.mark.parametrize("places", [["2.5", "2.50", "31.25"], ["007", "07", "7"], ["10E1", "01E2", "44F1"]])
@pytest.mark.parametrize("term", ["C(place)", "(1 | place)", "I(place == '{0}') + I(place == '{1}')"])
def test_a_label_is_any_text(tmp_path, places, term):
    as_words = lognormal(
        read_table(written(tmp_path / "words.csv", ["a", "b", "c"])),
        f"cpue ~ year + {term.format('a', 'b')}",
        at={"place": "c"},
    )
    as_codes = lognormal(
        read_table(written(tmp_path / "codes.csv", places)),
        f"cpue ~ year + {term.format(*places)}",
        at={"place": places[2]},
    )
    assert_allclose(as_codes.index, as_words.index, rtol=1e-5)


def test_a_grid_of_codes_survives_saving_copying_and_a_peel(tmp_path):
    records = read_table(written(tmp_path / "trips.csv", ["2.5", "2.50", "31.25"]))
    (tmp_path / "grid.csv").write_text("place,weight\n2.5,1\n2.50,8\n31.25,1\n")
    fit = lognormal(records, "cpue ~ year + C(place)", grid=read_table(tmp_path / "grid.csv"))
    assert_allclose(fit.index["index"], (5 + 8 * 2 + 20) / 10, rtol=0.1)
    fit.save(tmp_path / "out")
    for again in (estimation.load(tmp_path / "out"), pickle.loads(pickle.dumps(fit)), copy.deepcopy(fit)):
        assert_allclose(again.index, fit.index)
        assert again.warnings == fit.warnings
        assert_allclose(again._until(2003).index["index"], fit.index["index"][:3], rtol=0.05)


def test_a_number_that_could_be_two_levels_is_refused(tmp_path):
    records = read_table(written(tmp_path / "trips.csv", ["27.1", "27.10", "27.2"]))
    with pytest.raises(InputError, match=r'any of "27.1", "27.10". Put it in quotation marks'):
        lognormal(records, "cpue ~ year + C(place)", at={"place": 27.10})


@pytest.mark.parametrize(
    ("heading", "places", "term", "words"),
    [
        ("area", ["1", "2", "3"], "area", "fitted as one slope. If they are labels, write C(area)"),
        ("place", ["010", "020", "030"], "place", "fitted as a factor. If that is meant, write C(place)"),
        ("month", ["01", "1", "2"], "C(month)", 'look alike and are fitted apart: "01", "1"'),
    ],
)
def test_a_column_that_could_be_meant_otherwise_is_named(tmp_path, heading, places, term, words):
    [warning] = lognormal(
        read_table(written(tmp_path / "trips.csv", places, heading)), f"cpue ~ year + {term}"
    ).warnings
    assert words in warning


@pytest.mark.parametrize("term", ["C(area)", "I(area)"])
def test_saying_which_is_meant_ends_the_warning(tmp_path, term):
    records = read_table(written(tmp_path / "trips.csv", ["1", "2", "3"], "area"))
    assert lognormal(records, f"cpue ~ year + {term}").warnings == []
