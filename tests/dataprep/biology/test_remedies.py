"""A curve that its fish do not determine names a change that the user can make, and that change mends it."""

import ast
import re

import numpy as np
import pytest

import estimation
from dataprep import biology
from estimation import ConvergenceWarning, DataWarning, InputError
from simulated_fish import aged_by_bin, simulated_fish


def arguments(fit):
    pairs = re.findall(r'(\w+)=("\w+"|False)', " ".join(fit.warnings))
    assert pairs, fit.warnings
    return {name: ast.literal_eval(value) for name, value in pairs}


def test_three_ages_cannot_fix_richards_curve_but_do_fix_von_bertalanffys(tmp_path):
    fish = simulated_fish(n=1000).query("age in (1, 4, 7)")
    with pytest.warns(ConvergenceWarning, match="For a simpler curve"):
        richards = biology.fit_growth(fish, curve="richards")
    assert biology.fit_growth(fish, **arguments(richards)).warnings == []
    richards.save(tmp_path)
    with pytest.warns(ConvergenceWarning):
        assert estimation.load(tmp_path).warnings == richards.warnings


@pytest.mark.filterwarnings("ignore::estimation.ConvergenceWarning")
def test_three_lengths_cannot_fix_a_break_but_do_fix_a_line():
    fish = simulated_fish(n=2000).query("length in (20, 35, 50)")
    broken = biology.fit_length_weight(fish, segmented=True)
    assert biology.fit_length_weight(fish, **arguments(broken)).warnings == []


def test_the_simplest_curve_needs_a_wider_range_of_fish():
    fish = simulated_fish()
    [narrow] = biology.fit_length_weight(fish.query("30 <= length <= 34")).warnings
    assert narrow.endswith("Add fish of a wider range of lengths.")
    assert biology.fit_length_weight(fish).warnings == []


def test_a_biomass_is_raised_once_some_fish_have_weights():
    fish = simulated_fish()
    raising = {"haul": "haul", "catch": fish.groupby("haul")["weight"].sum(), "unit": "biomass", "width": 10}
    with pytest.raises(InputError, match="weights of fish of at least three lengths"):
        biology.length_composition(fish.assign(weight=np.nan), **raising)
    composition = biology.length_composition(fish.assign(weight=fish["weight"][:30]), **raising)
    counted = (fish["length"] // 10).value_counts(normalize=True).sort_index()
    assert list(composition["proportion"]) == pytest.approx(list(counted), abs=0.005)


def test_years_that_cannot_be_read_are_pooled_with_a_word():
    fish = aged_by_bin(simulated_fish(), per_bin=8)
    with pytest.warns(DataWarning, match="years were pooled.*row 0.*Fill it in"):
        pooled = biology.fit_growth(fish.assign(year=fish["year"][1:]))
    assert list(pooled.params) == pytest.approx(list(biology.fit_growth(fish).params))
