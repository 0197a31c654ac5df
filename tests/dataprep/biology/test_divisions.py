"""Keys, compositions and mean sizes by sex, season or area."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simulated_survey
from dataprep import biology
from estimation import DataWarning, InputError

FISH = simulated_survey.tables(3, range(2001, 2003))["survey_fish"].eval("season = 1 + haul % 2")
HAULS = {"haul": "haul"}


@pytest.fixture(autouse=True)
def _quiet():
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        yield


@pytest.mark.parametrize(
    ("function", "options", "value"),
    [
        (biology.length_composition, HAULS, "proportion"),
        (biology.age_composition, HAULS, "proportion"),
        (biology.age_length_key, {}, "proportion"),
        (biology.size_at_age, {}, "weight"),
    ],
)
def test_a_season_gets_what_its_fish_would_alone(function, options, value):
    divided = function(FISH, width=8, by="season", **options).query("season == '2'")
    alone = function(FISH.query("season == 2"), width=8, **options)
    both = alone.merge(divided, on=list(alone.columns.intersection(["year", "length", "age"])), validate="1:1")
    assert len(both) == len(alone)
    assert_allclose(both[f"{value}_y"], both[f"{value}_x"], atol=1e-9)


def test_a_composition_by_sex_sums_to_one_over_both_and_splits_the_unsexed_by_length():
    fish = pd.DataFrame({"year": 2020, "haul": 1, "length": [10, 10, 10, 10, 11, 12], "sex": [*"FFMUM", None]})
    with pytest.warns(DataWarning, match="2 unsexed fish were split"):
        table = biology.length_composition(fish, haul="haul", by="sex")
    assert table["sex"].tolist() == ["female"] * 3 + ["male"] * 3
    assert_allclose(6 * table["proportion"], [2 + 2 / 3, 0, 0.5, 1 + 1 / 3, 1, 0.5])


def test_sizes_by_sex_allow_for_ageing_by_length_where_only_the_aged_fish_were_sexed():
    random = np.random.default_rng(0)
    is_female = random.random(40_000) < 0.5
    fish = pd.DataFrame({"year": 2020, "length": random.normal(np.where(is_female, 50, 42), 4)})
    is_aged = fish.groupby(fish["length"] // 1).cumcount() < 150
    fish = fish.assign(age=np.where(is_aged, 3, np.nan), sex=pd.Series(np.where(is_female, "F", "M")).where(is_aged))
    assert_allclose(biology.size_at_age(fish, measure="length", by="sex")["length"], [50, 42], atol=0.3)


@pytest.mark.parametrize(
    ("by", "message"), [("age", "by cannot be"), ("area", 'no column "area"'), ("sex", "both sexes")]
)
def test_a_bad_division_is_explained(by, message):
    with pytest.raises(InputError, match=message):
        biology.age_length_key(FISH.assign(sex=1), by=by)
