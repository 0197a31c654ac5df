"""However thin or patchy the records, they give a result that can be shown and saved, or else a clear error."""

import pickle
import tempfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import estimation
from dataprep import raise_to_landings, survey_index
from estimation import InputError

pytestmark = pytest.mark.slow


def sometimes(random, choices):
    return {name: value for name, value in choices.items() if random.random() < 0.3}


def records(seed, unit):
    """A few hauls or trips, and a few fish that lack some of their columns and cells."""
    random = np.random.default_rng(seed)
    n_units, n_fish = random.integers(1, 12), random.integers(1, 60)
    units = pd.DataFrame({"year": random.integers(2000, 2003, n_units), unit: range(n_units)})
    units = units.assign(stratum=random.integers(3, size=n_units), season=random.integers(1, 3, n_units))
    age = random.integers(0, 4, n_fish)
    length = 20 + 5 * age + random.integers(4, size=n_fish)
    fish = pd.DataFrame({"length": length, "age": age, "weight": 1e-5 * length**3})
    fish["sex"] = random.choice(["F", "M", "U"], n_fish)
    fish = fish.mask(random.random(fish.shape) < random.choice([0, 0, 0.3, 0.9, 1], 4))
    fish = fish.loc[:, random.random(4) < 0.85].assign(**{unit: random.integers(n_units + 1, size=n_fish)})
    choices = {"by": "season", "by_sex": True, "ages": (1, 2), "lengths": (24, 30), "fill_key": False}
    choices |= {"years": (2001, 2001), "length_weight": (-11.5, 3), "width": 3}
    return random, units, fish, sometimes(random, choices) | {"bootstrap": random.choice([0, 20])}


def check_whole(result):
    tables = result.tables()
    for name in ("length_composition", "age_composition"):
        if name in tables:
            samples = tables[name].groupby(list(tables[name].columns.intersection(["year", "season"])))
            np.testing.assert_allclose(samples["proportion"].sum(), 1)
            assert (tables[name]["sample_size"] >= 0).all()
    with tempfile.TemporaryDirectory() as folder:
        result.save(folder)
        for twin in (estimation.load(folder), pickle.loads(pickle.dumps(result))):
            assert twin.summary() == result.summary()


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_a_survey(seed):
    random, hauls, fish, options = records(seed, "haul")
    hauls = hauls.assign(catch=random.choice([0, 3, 40, 2.5], len(hauls)), effort=1.0, lat=50.0, lon=hauls["stratum"])
    options |= sometimes(random, {"ages_by": random.choice(["haul", "pooled_key"]), "empty_strata": "omit"})
    options |= sometimes(random, {"aged": fish.assign(year=2001)})
    try:
        result = survey_index(hauls, pd.DataFrame({"stratum": range(3), "area": 10}), fish, **options)
    except InputError:
        return
    assert np.isfinite(result.index["index"]).all()
    check_whole(result)


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_a_fishery(seed):
    random, trips, fish, options = records(seed, "trip")
    landings = pd.MultiIndex.from_product([range(2000, 2003), range(3), [1, 2]], names=["year", "gear", "season"])
    landings = landings.to_frame(index=False).assign(landings=random.choice([0, 10, 500], 18))
    trips = trips.assign(gear=trips["stratum"], landings=random.uniform(1, 9, len(trips)))
    try:
        result = raise_to_landings(landings, fish, trips, **options | sometimes(random, {"min_trips": 3}))
    except InputError:
        return
    assert result.tables()["totals"]["borrowed_share"].between(0, 1).all()
    check_whole(result)
