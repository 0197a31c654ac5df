"""ICES reference points, estimated for a whole stock: against a closed form, those in force, and the msy package."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize_scalar

import dataprep
import estimation
import stocks
from estimation import InputError, Stock
from estimation.advice.ices.points import points_in_force
from estimation.engine.workspace import workspace
from estimation.stock.schema.advice.advising import Advising
from validation import agree

QUICK = {"runs": 100, "years": 80, "resample": []}
BIOMASSES = ("b_lim", "b_pa", "msy_b_trigger")
RATES = ("f_msy_lower", "f_msy", "f_msy_upper", "f_pa", "f_lim")
MARGIN = np.exp(1.645 * 0.2)


def estimated(fit, eqsim=None, given=None, **advice):
    advice |= {"framework": "ices", "reference_points": given or {}}
    if eqsim is not None:
        advice["eqsim"] = eqsim
    with workspace():
        return points_in_force(fit, Advising.parse(advice))


def on_the_way(found):
    return found.tables["eqsim_points"].set_index("quantity")["estimate"]


# A simulated stock whose recruits lie on a Ricker curve. All its fish weigh 1, are mature and are fully selected.

M, ALPHA, BETA = 0.3, 0.8, 1e-3


def steady_ssb(f):
    return np.log(ALPHA / (1 - np.exp(-M - f))) / BETA


def steady_yield(f):
    return steady_ssb(f) * f / (M + f) * (1 - np.exp(-M - f))


@pytest.fixture(scope="module")
def without_noise():
    years = range(1991, 2021)
    ssb = np.log(ALPHA / (1 - np.exp(-M))) / BETA
    catches = []
    for f in np.linspace(0.1, 1.2, len(years)):
        catches.append(ssb * f / (M + f) * (1 - np.exp(-M - f)))
        ssb = ssb * np.exp(-M - f) + ALPHA * ssb * np.exp(-BETA * ssb)
    unfished = np.log(ALPHA / (1 - np.exp(-M)))
    recruitment = {
        "curve": "ricker",
        "mean": unfished / BETA * (1 - np.exp(-M)),
        "steepness": 0.2 * np.exp(0.8 * unfished),
    }
    catch = {"table": pd.DataFrame({"year": years, "catch": catches}), "sd": 0.01}
    stock = Stock(
        years=(years[0], years[-1]),
        ages=(1, 4),
        biology={"weight": 1.0, "maturity": 1.0, "natural_mortality": M},
        recruitment=recruitment | {"deviations": {"sd": 0.5, "fixed": True}},
        initial={"state": "unfished", "deviations": False},
        fleets={"trawl": {"catch": catch, "selectivity": "flat"}},
    )
    return estimation.fit(stock)


def test_without_noise_the_points_are_those_of_the_closed_form(without_noise):
    found = estimated(without_noise, {"runs": 100, "f_error": {"cv": 0}}, {"b_lim": 150.0, "msy_b_trigger": 210.0})
    f_msy = minimize_scalar(lambda f: -steady_yield(f), bounds=(0, 1.2)).x
    good = 0.95 * steady_yield(f_msy)
    exact = {
        "f_msy": f_msy,
        "f_msy_lower": brentq(lambda f: steady_yield(f) - good, 0, f_msy),
        "f_msy_upper": brentq(lambda f: steady_yield(f) - good, f_msy, 1.2),
        "f_lim": brentq(lambda f: steady_ssb(f) - 150, 0, 1.2),
        "msy": steady_yield(f_msy),
        "b_msy": steady_ssb(f_msy),
        "b_pa": 150 * MARGIN,
    }
    exact["f_p05"] = exact["f_lim"] * 210 / 150  # at Blim, the rule leaves Blim / MSY Btrigger of its target
    ours = on_the_way(found)[list(exact)]
    agree("EqSim, on a Ricker curve without noise", "points, against a closed form", ours, [*exact.values()], rtol=0.01)
    assert found.values["f_pa"] == found.values["f_lim"]

    ricker = found.tables["eqsim_curves"].set_index("curve").loc["ricker"]
    assert_allclose(ricker[["weight", "a", "b"]], [1, ALPHA, BETA], rtol=0.005)


def test_a_multiplier_scales_the_curves(without_noise):
    found = estimated(without_noise, QUICK, {"b_lim": 150.0}, benchmarks={"recruitment_multiplier": 0.8})
    unfished = found.tables["eqsim_by_f"]["ssb"][0]
    assert_allclose(unfished, steady_ssb(0) + np.log(0.8) / BETA, rtol=0.005)


# North Sea saithe

STORED = {"stock_type": "unimpaired", "curves": ["segmented_at_b_lim"]}
STORED_YEARS = {"recruitment_years": [2005, 2024], "weight_years": [2015, 2024], "selectivity_years": [2015, 2024]}


@pytest.fixture(scope="module")
def saithe_folder(shared):
    return shared / "assessments" / "sam_asap" / "sam_north_sea_saithe"


@pytest.fixture(scope="module")
def saithe(saithe_folder, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saithe")
    dataprep.convert(saithe_folder, folder)
    return estimation.fit(dataprep.load_stock(folder))


@pytest.fixture(scope="module")
def saithe_points(saithe):
    return estimated(saithe, STORED, benchmarks=STORED_YEARS)


def test_saithe_has_about_the_points_in_force(saithe_points, saithe_folder):
    in_force = pd.read_csv(saithe_folder / "expected_advice.csv", index_col="quantity")["value"]
    names = {"Fmsy": "f_msy", "Fmsy_lower": "f_msy_lower", "Fmsy_upper": "f_msy_upper", "Bpa": "b_pa"}
    names |= {"Fpa": "f_pa", "Flim": "f_lim", "Blim": "b_lim", "MSY_Btrigger": "msy_b_trigger"}
    for theirs, ours in names.items():
        figure = f"{theirs.replace('_', ' ')}, against that in force from an earlier fit"
        agree("North Sea saithe, EqSim", figure, saithe_points.values[ours], in_force[theirs], rtol=0.15)
    assert not saithe_points.warnings


def test_saithe_has_the_points_of_the_msy_package(saithe_points):
    """From eqsr_fit and eqsim_run on SAM's own fit, with the same settings, 1,000 runs, and F in steps of 0.02."""
    theirs = {"f_msy": 0.305, "f_msy_lower": 0.1953, "f_p05": 0.3616, "f_lim": 0.4302, "msy": 81_603}
    ours = on_the_way(saithe_points)[list(theirs)]
    agree("North Sea saithe, EqSim", "Fs and MSY, against the msy package", ours, [*theirs.values()], rtol=0.03)
    assert_allclose(
        saithe_points.tables["eqsim_curves"].loc[0, ["a", "sd"]].tolist(), [0.8526517, 0.3968254], rtol=1e-5
    )


def test_each_type_of_stock_gives_its_own_point(saithe):
    ssb = stocks.series(saithe, "ssb")
    parents = ssb[:-3]
    recruits = stocks.series(saithe, "recruitment")[3:]
    assert ssb[-1] < parents.min()

    def b_lim(stock_type):
        rates = {"f_msy": 0.01, "f_pa": 0.02, "f_lim": 3.0}
        return estimated(saithe, QUICK | {"stock_type": stock_type}, rates).values["b_lim"]

    assert_allclose(b_lim("spasmodic"), parents[np.argsort(recruits)[-6:]].min())
    assert_allclose(b_lim("no_plateau"), parents.max())
    assert_allclose(b_lim("unimpaired"), parents.min())
    assert_allclose([b_lim("inverse"), b_lim("narrow_range")], parents.min() / MARGIN)

    def misfit(breakpoint):
        return np.log(recruits / np.minimum(parents, breakpoint)).var()

    assert_allclose(b_lim("impaired"), min(np.linspace(parents.min(), parents.max(), 5000), key=misfit), rtol=0.002)


def test_sigma_is_the_error_of_the_last_log_ssb_above_its_floor(saithe):
    def margin(**eqsim):
        found = estimated(saithe, QUICK | eqsim, {"b_lim": 1e5}).values
        return found["b_pa"] / found["b_lim"]

    se = stocks.series(saithe, "ssb", "se")[-1] / stocks.series(saithe, "ssb")[-1]
    assert_allclose([margin(), margin(min_sigma=0), margin(sigma=0.3)], np.exp(1.645 * np.array([0.2, se, 0.3])))


def test_a_missing_biomass_alone_starts_no_simulation(saithe):
    found = estimated(saithe, given={"f_msy": 0.3, "f_pa": 0.4, "b_pa": 180_000.0})
    assert_allclose([found.values["b_lim"], found.values["msy_b_trigger"]], [180_000 / MARGIN, 180_000])
    assert list(found.tables) == ["eqsim_points"]


def test_after_five_years_at_f_msy_the_trigger_is_a_low_percentile_of_ssb(saithe):
    def trigger(f_msy):
        eqsim = QUICK | {"curves": ["segmented_at_b_lim"], "f_error": {"cv": 0}}
        found = estimated(saithe, eqsim, {"b_lim": 20_000.0, "f_msy": f_msy}, benchmarks=STORED_YEARS)
        by_f = found.tables["eqsim_by_f"]
        return found.values["msy_b_trigger"], np.interp(f_msy, by_f["f"], by_f["ssb_5"])

    assert stocks.series(saithe, "fbar")[-5:].max() == pytest.approx(0.37, abs=0.01)
    assert_allclose(trigger(0.35)[0], 20_000 * MARGIN)
    assert_allclose(trigger(0.4)[0], stocks.series(saithe, "ssb")[-1] / MARGIN)
    assert_allclose(*trigger(0.7), rtol=0.01)


def test_f_p05_caps_f_msy_and_moves_its_range(saithe):
    found = estimated(saithe, QUICK | {"curves": ["segmented"]}, {"b_lim": 330_000.0, "b_pa": 340_000.0})
    points = on_the_way(found)
    by_f = found.tables["eqsim_by_f"]
    assert points["f_msy"] == points["f_msy_upper"] == points["f_pa"] == points["f_p05"] < points["f_peak"]
    assert_allclose(np.interp(points["f_p05"], by_f["f"], by_f["risk_with_rule"]), 0.05, atol=0.005)
    lower, capped = np.interp(points[["f_msy_lower", "f_msy"]], by_f["f"], by_f["landings"])
    assert_allclose(lower / capped, 0.95, atol=0.015)


@settings(max_examples=10)
@given(st.sets(st.sampled_from(BIOMASSES + RATES)), st.floats(0.4, 1.5), st.floats(0.4, 2.5))
def test_any_given_points_are_kept_and_the_others_are_in_order(saithe, names, of_biomass, of_f):
    known = dict(zip(BIOMASSES, of_biomass * np.array([130_000, 150_000, 160_000]), strict=True))
    known |= dict(zip(RATES, of_f * np.array([0.2, 0.3, 0.35, 0.4, 0.5]), strict=True))
    known = {name: known[name] for name in names}
    found = estimated(saithe, QUICK, known).values
    assert {name: found[name] for name in known} == known
    assert found.keys() >= {*BIOMASSES, "f_msy", "f_pa"}
    for chain in (BIOMASSES, RATES):
        assert all(0 < low <= high for low, high in pairwise(found[name] for name in chain if name in found))


@pytest.mark.parametrize(
    ("known", "advice", "words"),
    [
        ({}, {"recruitment_years": [2015, 2024]}, "only 10 pairs"),
        ({}, {"recruitment_years": [2005, 2024]}, "The segmented curve, which has .* among the highest SSBs"),
        ({}, {}, 'the type "unimpaired". Blim is 254,329 if it is "impaired", and 133,670'),
        ({}, {}, "The median SSB at Fmsy, .* is above the highest of the stock-recruit pairs, 515,256"),
        ({"f_msy": 0.9}, {}, r"Fpa was estimated at .* below the given Fmsy \(f_msy = 0.9\)"),
        ({"f_msy": 0.9}, {}, "There is no Flim: its estimate of"),
        ({"msy_b_trigger": 1e5}, {}, "Blim was estimated at 133,670, which is above the given MSY Btrigger"),
        ({"b_lim": 5e6, "f_pa": 0.4}, {}, "There is no Fp05: even with no fishing"),
    ],
)
def test_doubts_are_told(saithe, known, advice, words):
    found = estimated(saithe, QUICK, known, **advice)
    assert pd.Series(found.warnings).str.contains(words).any()


def test_the_range_holds_a_given_f_msy_that_lies_above_the_given_f_pa(saithe):
    found = estimated(saithe, QUICK, {"f_msy": 0.5, "f_pa": 0.4}).values
    assert found["f_msy_lower"] < found["f_msy"] == found["f_msy_upper"]


def test_very_many_kinds_of_year_are_sampled_with_all_years_alike(saithe):
    def ssb_unfished(resample):
        years = {"weight_years": [1967, 2024], "selectivity_years": [2017, 2024]}
        eqsim = QUICK | {"resample": resample, "curves": ["segmented_at_b_lim"]}
        return estimated(saithe, eqsim, benchmarks=years).tables["eqsim_by_f"]["ssb"][0]

    assert_allclose(ssb_unfished(["biology", "selectivity"]), ssb_unfished(["biology"]), rtol=0.02)


def test_a_breakpoint_at_the_edge_of_the_data_makes_b_lim_doubtful(saithe):
    found = estimated(saithe, QUICK | {"stock_type": "impaired"}, recruitment_years=[2005, 2024])
    assert found.warnings[0].startswith("Blim is doubtful")


def test_a_yield_without_a_peak_leaves_f_msy_to_the_risk():
    changes = {"biology.weight": 1.0, "biology.maturity": 1.0, "fleets.trawl.selectivity": {"a50": 3.0, "slope": 3.0}}
    with pytest.warns(estimation.ConvergenceWarning):
        fit = estimation.fit(stocks.stock(changes), max_steps=0)
    eqsim = QUICK | {"curves": ["segmented_at_b_lim"], "sigma": 0.2}
    recruits = stocks.series(fit, "recruitment").mean()
    found = estimated(fit, eqsim, {"b_lim": 0.1 * recruits, "f_pa": 0.8})
    assert found.values["f_msy"] == 0.8
    assert "f_lim" not in found.values
    assert any("has no peak" in each for each in found.warnings)
    with pytest.raises(InputError, match="Fpa cannot be estimated: no F up to 5"):
        estimated(fit, eqsim, {"b_lim": 0.1 * recruits})


@pytest.mark.parametrize(
    ("advice", "words"),
    [
        ({"recruitment_years": [2021, 2024]}, "only 4 pairs.*benchmarks.recruitment_years"),
        ({"reference_points": {"b_lim": 5e6}, "eqsim": QUICK}, "Fpa cannot be estimated: even with no fishing"),
        ({"framework": "us", "eqsim": QUICK}, "eqsim: this belongs to ICES advice"),
        ({"eqsim": {"curves": ["riker"]}}, 'eqsim.curves: .*Did you mean "ricker"'),
        ({"eqsim": {"curves": []}}, "eqsim.curves: give a list"),
        ({"eqsim": {"curves": {"ricker": 0.5, "segmented": 0.6}}}, "weights of ricker, segmented sum to 1.1"),
        ({"eqsim": {"autocorrelation": 1}}, "eqsim.autocorrelation: give true"),
        ({"eqsim": {"excluded_years": [1900]}}, "eqsim.excluded_years: 1900 should lie within"),
        ({"eqsim": {"ssb_error": {"rho": 0.5}}}, "eqsim.ssb_error.rho: this has no use"),
        ({"eqsim": {"sigma": 0.3, "min_sigma": 0.1}}, "eqsim.min_sigma: this has no use"),
        ({"reference_points": {"b_lim": 1e5}, "eqsim": STORED}, "eqsim.stock_type: this has no use"),
    ],
)
def test_what_cannot_be_estimated_is_refused(saithe, advice, words):
    with pytest.raises(InputError, match=words):
        estimation.advise(saithe, **{"framework": "ices"} | advice)


def test_the_advice_rests_on_the_estimates_and_shows_them_after_saving(saithe, tmp_path):
    eqsim = QUICK | {"excluded_years": [2020], "resample": ["biology"], "curves": {"ricker": 0.3, "segmented": 0.7}}
    advice = estimation.advise(saithe, framework="ices", eqsim=eqsim, uncertainty=[], runs=1)
    advice.save(tmp_path, report=False)
    tables = estimation.load(tmp_path).advice.tables()
    points = tables["eqsim_points"].set_index("quantity")["estimate"]
    assert_allclose(stocks.points(advice)[[*BIOMASSES, *RATES]], points[[*BIOMASSES, *RATES]])

    assumed = tables["assumptions"].set_index("assumption")["value"]
    assert assumed["EqSim: stock-recruit pairs"] == "the recruits of 1970 to 2024, without 2020"
    assert assumed["EqSim: stock-recruit curves"] == "Ricker 30%, segmented 70%"
    assert assumed["EqSim: weight, maturity and M"] == "resampled from 2015 to 2024"
    assert assumed["EqSim: selectivity"] == "the mean of 2015 to 2024"
    assert {"eqsim_curves", "eqsim_yield", "eqsim_risk"} <= {chart.name for chart in advice.charts()}
