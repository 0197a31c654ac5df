"""Where an index is stated: grids, and the random intercepts that count in it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import estimation
from dataprep import read_table, standardize_cpue
from estimation import InputError
from estimation.results.saved.archive import pack

SIZES = pd.Series({"north": 100, "middle": 300, "south": 2000})
RANDOM_ZONES = "cpue ~ year + (1 | zone) + (1 | year:zone)"


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "faults" / "preparation" / "grid-weights-ignored"


@pytest.fixture(scope="module")
def records(folder):
    return read_table(folder / "records.csv")


@pytest.fixture(scope="module")
def log_means(records):
    return np.log(records["cpue"]).groupby([records["year"], records["zone"]]).mean().unstack()


def fitted(records, formula="cpue ~ year * zone", family="lognormal", **options):
    return standardize_cpue(records, formula, family=family, explain=False, **options)


def change(fit):
    return fit.index["index"].iloc[-1] / fit.index["index"].iloc[0]


def test_a_column_of_areas_weights_the_zones(records, log_means, folder):
    fit = fitted(records, grid=read_table(folder / "grid.csv"))
    expected = np.exp(log_means) @ SIZES
    assert change(fit) == pytest.approx(expected[2017] / expected[2010])
    assert change(fit) == pytest.approx(0.29, abs=0.005)
    [warning] = fit.warnings
    assert 'column "area_km2": the places are weighted by this column' in warning


def test_levels_in_other_capitals_are_the_records_levels(records, folder):
    fit = fitted(records, RANDOM_ZONES, grid=read_table(folder / "grid_capitals.csv"))
    exact = fitted(records, RANDOM_ZONES, grid=pd.DataFrame({"zone": SIZES.index, "weight": SIZES}))
    assert_allclose(fit.index, exact.index)
    assert change(fit) == pytest.approx(0.29, abs=0.02)  # random effects shrink each zone's trend toward the mean
    [warning] = fit.warnings
    assert '"Middle", "South" taken to be the records' in warning


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({"zone": SIZES.index, "area": SIZES}, 'no use for the columns "area". Every row has the same weight'),
        ({"zone": SIZES.index, "wieght": SIZES}, 'no use for the columns "wieght"'),
        ({"zone": SIZES.index, "weight": SIZES, "area_km2": 1}, 'no use for the columns "area_km2"'),
        ({"zone": [*SIZES.index, "suoth"]}, 'no record has "suoth"'),
        ({"zone": [*SIZES.index, "south"], "weight": [*SIZES, 2000]}, 'more than one row gives "south"'),
        ({"zone": ["north", "south"]}, 'the index leaves out "middle"'),
    ],
)
def test_what_matches_nothing_is_named(records, grid, words):
    [warning] = fitted(records, "cpue ~ year + (1 | year:zone)", grid=pd.DataFrame(grid)).warnings
    assert words in warning


def test_a_grid_of_cells_may_name_a_zone_many_times(records):
    cells = pd.DataFrame({"zone": SIZES.index.repeat([2, 3, 20]), "weight": [50, 50] + [100] * 23})
    fit = fitted(records, grid=cells)
    assert change(fit) == pytest.approx(0.29, abs=0.005)
    assert fit.warnings == []


def test_a_covariate_that_is_also_the_weight_is_named(records):
    gears = records.assign(weight=np.resize([1, 2, 5], len(records)))
    [warning] = fitted(gears, "cpue ~ year * zone + weight", grid=gears[["zone", "weight"]].drop_duplicates()).warnings
    assert "both a covariate and the weight of each place" in warning


def test_a_zone_with_no_weight_is_left_out_without_a_word(records, log_means):
    fit = fitted(records, grid=pd.DataFrame({"zone": SIZES.index, "weight": [0, 0, 1]}))
    assert change(fit) == pytest.approx(np.exp(log_means["south"][2017] - log_means["south"][2010]))
    assert fit.warnings == []


def test_a_fixed_effect_has_no_value_for_a_level_without_records(records):
    with pytest.raises(InputError, match='row 1, column "zone": "suoth" is a level that no record has'):
        fitted(records, grid=pd.DataFrame({"zone": ["north", "suoth"]}))


@pytest.mark.parametrize("family", ["lognormal", "gamma"])
def test_a_random_interaction_is_at_zero_beside_a_fixed_zone(records, log_means, family):
    expected = np.exp(log_means.loc[2017].mean() - log_means.loc[2010].mean())
    assert expected == pytest.approx(0.51, abs=0.005)
    assert change(fitted(records, "cpue ~ year + zone + (1 | year:zone)", family)) == pytest.approx(expected, rel=0.03)


def test_a_random_interaction_counts_at_a_zone_that_is_asked_for(records, log_means):
    fit = fitted(records, "cpue ~ year + zone + (1 | year:zone)", at={"zone": "north"})
    ratios = np.exp(log_means.loc[2017] - log_means.loc[2010])
    overall, north = np.exp(np.log(ratios).mean()), ratios["north"]
    assert 0.9 < np.log(change(fit) / overall) / np.log(north / overall) < 1  # a little shrunk toward the mean


def test_an_interaction_that_the_grid_only_partly_gives_is_named(records):
    seasons = records.assign(season=np.resize(["wet", "dry"], len(records)))
    fit = fitted(seasons, "cpue ~ year + season + (1 | year:zone:season)", grid=pd.DataFrame({"zone": SIZES.index}))
    assert any("(1 | year:zone:season) is at zero in the index" in warning for warning in fit.warnings)


def test_a_fit_saved_when_the_grid_was_misread_opens_corrected_and_says_so(records, folder, tmp_path):
    grid = read_table(folder / "grid_capitals.csv")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("dataprep.cpue.inputs.grid.respellings", lambda *_: {})
        misread = fitted(records, RANDOM_ZONES, grid=grid)
    (tmp_path / "fit.zip").write_bytes(pack(misread._state({})))
    opened = estimation.load(tmp_path)
    assert change(misread) == pytest.approx(0.57, abs=0.005)
    assert opened.converged
    assert_allclose(opened.index, fitted(records, RANDOM_ZONES, grid=grid).index, rtol=1e-4)
    assert any("differs from the one that was saved" in warning for warning in opened.warnings)


def test_a_fit_saved_with_a_slope_for_codes_opens_with_that_slope(records, tmp_path):
    gears = records.assign(mesh=np.resize([70, 80, 100], len(records)))
    fit = fitted(gears, "cpue ~ year + mesh")
    state = fit._state({})
    state["records"] = state["records"].assign(mesh=gears["mesh"].map("{:03}".format))
    (tmp_path / "fit.zip").write_bytes(pack(state))
    assert_allclose(estimation.load(tmp_path).index, fit.index)


def test_a_fit_saved_with_a_misspelled_level_opens_with_the_right_name(records, tmp_path):
    tunas = records.assign(target=np.resize(["T. albacares", "T. obesus"], len(records)), depth=range(len(records)))
    fit = fitted(tunas, "cpue ~ year + target:depth")
    state = fit._state({})
    state["solution"]["names"] = [name.replace("[T.", "[") for name in state["solution"]["names"]]
    (tmp_path / "fit.zip").write_bytes(pack(state))
    opened = estimation.load(tmp_path)
    assert opened.converged
    assert "lognormal.coefficient[target[T. obesus]:depth]" in opened.params
    assert_allclose(opened.index, fit.index)
