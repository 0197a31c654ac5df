"""Tables by sex, season or area."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import estimation
import simulated
from dataprep import smooth_at_age
from dataprep.smoothing.options import SmoothOptions
from dataprep.smoothing.smooth import Smoothing
from estimation import InputError
from estimation.results.workings import refit_until

FEMALES = simulated.sizes_at_age(np.random.default_rng(1), 12, 4)[1]
MALES = simulated.sizes_at_age(np.random.default_rng(2), 10, 3, first_year=1993)[1]
TABLE = pd.concat([FEMALES.assign(sex="female", season=1), MALES.assign(sex="male", season=1)], ignore_index=True)
OPTIONS = {"years": (1991, 2004), "starts": 2, "structure": "stationary"}


@pytest.fixture(scope="module")
def fitted():
    return smooth_at_age(TABLE, **OPTIONS)


@pytest.mark.parametrize("structure", ["stationary", pytest.param("average", marks=pytest.mark.slow)])
def test_each_division_is_smoothed_as_it_would_be_alone(structure):
    options = OPTIONS | {"structure": structure}
    together, females, males = (smooth_at_age(table, **options) for table in (TABLE, FEMALES, MALES))
    assert together.converged
    assert together.objective == pytest.approx(females.objective + males.objective)
    assert_allclose(together.at_age(where={"sex": "male"}), males.at_age())
    assert_allclose(together.covariance(), block_diag(females.covariance(), males.covariance()), atol=1e-9)
    assert_allclose(together.fitted["residual"], pd.concat([females.fitted, males.fitted])["residual"], atol=1e-7)
    assert together.facts()["starts"] == 2


def test_every_table_carries_the_labels(fitted):
    outline = Smoothing(TABLE, SmoothOptions.parse(OPTIONS)).outline()
    keys = ["sex", "season", "year", "age"]
    assert list(fitted.as_input()) == [*keys, "weight"]
    assert fitted.covariance().index.names == keys
    pd.testing.assert_frame_equal(outline[keys], fitted.as_input()[keys])
    assert set(fitted.part(where={"sex": "male", "season": 1}).table()["sex"]) == {"male"}
    assert set(refit_until(fitted, 2000).smoothed["sex"]) == {"female", "male"}


def test_a_divided_fit_is_saved_with_its_report_and_a_file_for_each_division(fitted, tmp_path):
    fitted.save(tmp_path, lowestoft=True)
    pd.testing.assert_frame_equal(estimation.load(tmp_path).smoothed, fitted.smoothed)
    assert "sex male" in (tmp_path / "smoothed_2.dat").read_text()


def test_a_table_of_one_division_is_asked_for_by_name(fitted):
    with pytest.raises(InputError, match=r"needs the sex.*female, male"):
        fitted.at_age()
    with pytest.raises(InputError, match='no row has the sex "males"'):
        fitted.at_age(where={"sex": "males"})


def test_a_column_that_tells_no_rows_apart_leaves_one_series_and_says_so():
    moved = smooth_at_age(FEMALES.assign(season=np.where(FEMALES["year"] < 1996, "spring", "autumn")), **OPTIONS)
    pd.testing.assert_frame_equal(moved.smoothed, smooth_at_age(FEMALES, **OPTIONS).smoothed)
    assert any("does not divide the table" in warning for warning in moved.warnings)


def test_a_wide_table_is_divided_too():
    wide = TABLE.pivot(index=["sex", "year"], columns="age", values="weight_kg").drop(columns=4)
    divisions = Smoothing(wide, SmoothOptions()).observations.divisions
    assert [division.labels for division in divisions] == [{"sex": "female"}, {"sex": "male"}]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE, {"ages": (1, 4)}, "sex male, season 1: there are no data at age 4"),
        (TABLE.assign(sex="female"), {}, "already came on row"),
        (TABLE.assign(sex=TABLE["sex"].mask(TABLE.index == 5)), {}, "row 5, .* Name the row's sex"),
        (TABLE.assign(sex=TABLE["sex"].mask(TABLE.index == 5, "Female")), {}, "row 5, .* other capitals"),
        (TABLE.query("sex == 'female' or year > 2000"), {}, "sex male, season 1: .* fewer than three years"),
    ],
)
def test_a_fault_names_its_row_or_division(table, options, message):
    with pytest.raises(InputError, match=message):
        smooth_at_age(table, **options)
