"""Each of ASAP's options, converted and fitted, against ASAP's equations in plain NumPy."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import dataprep
import estimation
from asap_objective import Asap
from asap_options import OPTIONS, YOUNG, example_with, penalise, release
from dataprep.formats.asap.mapping.stock import map_stock
from dataprep.formats.asap.reading import read_asap
from estimation.errors import InputError
from estimation.report.files import write_folder

#: The first and the last SSB at the optimum of `Asap`, which takes too long to find in every run of the tests.
SSB = {
    "penalised_unexploited_ssb": (5765.09, 1678.47),
    "fixed_unexploited_ssb": (5764.78, 1677.65),
    "fixed_mean_of_free_recruits": (6450.48, 3871.04),
    "no_recruitment_deviations": (6637.06, 2181.52),
    "penalised_steepness_without_constants": (6082.14, 2306.30),
    "maturity_as_fecundity": (1437.96, 499.034),
    "fixed_first_f": (2117.63, 2111.25),
    "walk_of_f": (5499.90, 1321.55),
    "fixed_first_f_of_a_walk": (2138.87, 1501.85),
    "constant_f": (3770.16, 530.481),
    "maximum_f": (7824.68, 4356.53),
    "ignore_guesses": (6276.31, 1847.50),
    "zero_discards": (5940.05, 1796.53),
    "fleet_that_lands_nothing": (6605.27, 1974.19),
    "years_that_land_nothing": (8087.84, 2394.07),
    "zero_catch_in_a_walk": (6726.59, 1959.74),
    "unweighted_catch": (7974.66, 1984.44),
    "catch_in_small_units": (5968.76, 1784.69),
    "walk_of_q": (5987.55, 1427.36),
    "fixed_q_that_walks": (5927.60, 1456.92),
    "held_q_over_some_ages": (6300.84, 1516.08),
    "q_on_its_bound": (6508.21, 2342.33),
    "linked_index_of_average_biomass": (5449.84, 1764.15),
    "proportions_without_their_index": (5997.37, 1293.96),
    "no_age_fixed": (5706.42, 1740.46),
    "only_a_zero_fixed": (6204.11, 1820.52),
    "first_numbers_about_equilibrium": (5807.76, 1752.81),
    "first_numbers_about_guesses": (6190.44, 1810.39),
    "fixed_first_numbers": (6222.99, 1772.51),
}


def loaded(file, folder):
    write_folder(folder, map_stock(file).files())
    return dataprep.load_stock(folder)


def fitted(file, folder):
    fit = estimation.fit(loaded(file, folder))
    assert fit.converged
    return fit


def series(fit, quantity):
    return fit.series.set_index("quantity").loc[quantity, "estimate"].to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize("option", OPTIONS)
def test_an_option_gives_the_ssb_of_asaps_equations(shared, tmp_path, option):
    fit = fitted(example_with(shared, option), tmp_path)
    assert_allclose(series(fit, "ssb")[[0, -1]], SSB[option], rtol=1e-4)
    is_held_down = any("The F of FLEET-1 is above 0.25 in" in warning for warning in fit.warnings)
    assert is_held_down == (option == "maximum_f")


@pytest.mark.study
@pytest.mark.parametrize("option", OPTIONS)
def test_the_expected_ssb_is_that_of_asaps_equations(shared, option):
    _, ssb = Asap(example_with(shared, option)).fit()
    assert_allclose(ssb[[0, -1]], SSB[option], rtol=1e-4)


@pytest.mark.study
@pytest.mark.parametrize("name", ["asap_gom_cod_2017", "asap_mackerel", "asap_atlantic_herring"])
def test_the_equations_give_each_of_asaps_stored_terms(shared, name):
    folder = shared / "assessments" / "sam_asap" / name
    [path] = [path for path in folder.iterdir() if path.suffix.lower() == ".dat"]
    terms, _ = Asap(read_asap(path)).fit()
    terms["total"] = sum(terms.values())
    for term, stored in pd.read_csv(folder / "expected_fit.csv", index_col=0)["value"].items():
        assert terms.get(term.removeprefix("lk."), 0) == pytest.approx(stored, abs=0.01), term


@pytest.mark.slow
def test_redfish_gives_the_published_ssb(shared, tmp_path):
    """Its catch grows ten-thousandfold, and one starting F for all years leads to a false optimum."""
    fit = fitted(read_asap(shared / "assessments" / "sam_asap" / "asap_redfish" / "redfish_2017.dat"), tmp_path)
    # For 2013 to 2016, in the 2017 assessment update of Acadian redfish (Northeast Fisheries Science Center)
    assert_allclose(series(fit, "ssb")[-4:], [339_804, 372_523, 404_690, 435_852], rtol=1e-4)


@pytest.mark.study
def test_redfish_with_a_walk_of_f_finds_a_stock_that_was_once_large(shared, tmp_path):
    file = read_asap(shared / "assessments" / "sam_asap" / "asap_redfish" / "redfish_2017.dat")
    penalise(file.fleets[0].f_deviations_penalty, 1, 0.9)
    assert series(fitted(file, tmp_path), "ssb")[0] > file.fleets[0].catch.total.max()


@pytest.mark.parametrize("seed", range(12))
def test_any_mix_of_options_is_accounted_for_and_makes_a_valid_stock(shared, tmp_path, seed):
    options = [name for name in OPTIONS if name != "ignore_guesses"]
    file = example_with(shared, *np.random.default_rng(seed).choice(options, 5, replace=False))
    assert len(loaded(file, tmp_path).settings.fleets) == len(file.fleets)
    assert not list(file.unread())


@pytest.mark.slow
def test_a_fleet_that_never_fishes_changes_nothing(shared, tmp_path):
    file = example_with(shared, "walk_of_q")
    idle = deepcopy(file.fleets[0])
    idle.name, idle.catch.total = "idle", np.zeros(20)
    file.fleets.append(idle)
    assert_allclose(series(fitted(file, tmp_path), "ssb")[[0, -1]], SSB["walk_of_q"], rtol=1e-4)


def test_a_catch_of_zero_closes_the_year_with_a_warning(shared):
    file = example_with(shared)
    file.fleets[0].catch.total[:2] = 0
    draft = map_stock(file)
    assert draft.tables["FLEET-1_catch.csv"]["catch"][:3].tolist() == [0, 0, 543.6]
    [warning] = draft.warnings
    assert f"a catch of 0 in {file.years[0]} to {file.years[1]}" in warning


def test_a_missing_weight_is_refused_only_where_the_fit_uses_it(shared):
    file = example_with(shared)
    fleet = file.fleets[0]
    known = fleet.catch.weight[3, 0]
    fleet.catch.weight = fleet.catch.weight.copy()
    fleet.catch.weight[4, 0] = -99
    with pytest.raises(InputError, match=f"catch of FLEET-1 in {file.years[4]}: a missing weight"):
        map_stock(file)
    fleet.first_age = 2
    draft = map_stock(file)
    assert draft.tables["FLEET-1_weight.csv"].set_index("year").loc[file.years[4], 1] == known
    assert any(f"are negative in {file.years[4]}" in note for note in draft.notes)


def test_negative_proportions_are_warned_of_only_where_asap_fits_them(shared):
    file = example_with(shared)
    catch = file.fleets[0].catch
    catch.at_age[2, 0] = -999
    [warning] = map_stock(file).warnings
    assert f"negative proportions or sample sizes in {file.years[2]}" in warning
    catch.sample_size[2] = 0
    assert not map_stock(file).warnings


def test_one_error_lists_every_refusal(shared):
    file = example_with(shared, "ignore_guesses", "fixed_unexploited_ssb")
    file.indices[0].likelihood_weight = -1
    file.indices[1].years = file.indices[1].years[::-1]
    with pytest.raises(InputError) as error:
        map_stock(file)
    for part in (
        "Ignore Guesses: ",
        "The lambda of the index INDEX-1: a negative",
        "The index INDEX-2: an index whose",
    ):
        assert part in str(error.value)


def test_a_steepness_fixed_above_one_is_refused(shared):
    file = example_with(shared)
    file.phases.steepness, file.recruitment.steepness = -1, 1.2
    with pytest.raises(InputError, match="Steepness: a steepness that is fixed above 1"):
        map_stock(file)


def test_what_asap_does_not_use_is_never_refused(shared):
    file = example_with(shared)
    index = file.indices[1]
    index.used, index.first_age, index.linked_fleet, index.selectivity.form = 0, -1, 7, 0
    file.first_year.penalty_flag = 0
    file.fleets[0].discards.weight = np.full((20, 10), -99.0)
    assert list(map_stock(file).settings["surveys"]) == ["INDEX-1"]


def test_all_that_is_left_out_is_noted(shared):
    file = example_with(shared)
    file.projection.wanted, file.mcmc.wanted, file.fleets[0].directed = 1, 1, 0
    release(file.fleets[0], 0 * YOUNG, np.ones(20))
    draft = map_stock(file)
    notes = " ".join(draft.notes + draft.warnings)
    for part in ("MCMC", "No directed fleet fishes", "the discards of"):
        assert part in notes
