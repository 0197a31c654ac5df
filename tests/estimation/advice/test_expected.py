"""The forecast at expected recruitment, against a plain loop, finite differences and the other tables."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import dataprep
import estimation
from estimation import InputError, advise
from estimation.advice.model import AdviceModel
from estimation.engine.workspace import workspace
from estimation.models.workings import model_of
from estimation.results.advice import asked_of
from estimation.results.workings import solution_of
from estimation.stock.schema.advice.advising import Advising
from stocks import WEIGHTS, at_age, points, series, stock

INTERIM = [{"catch": 0.8, "of": "catch_last", "until": 2022}]
RULES = {
    "hockey stick": {"rule": {"trigger": 3, "cutoff": 0.1, "buffer": {"2024": 0.9, "2026": 0.7}}},
    "buffer on F": {"rule": {"ramp": "f_times_biomass", "trigger": 3, "cutoff": 0.2, "buffer": 0.8, "buffer_on": "f"}},
    "P*": {"rule": {"p_star": 0.3}},
    "Tier 3": {"rule": "tier_3"},
    "40-10": {"rule": "40-10"},
}


@pytest.fixture(scope="module")
def fit():
    return estimation.fit(stock({"recruitment.curve": "beverton_holt", "recruitment.steepness": 0.7}))


def by_rule(advice, quantity):
    return advice.projections.query("scenario == 'control rule' and quantity == @quantity")["median"]


def assert_tables_agree(advice, biomass="ssb"):
    forecast, ours = advice.forecast.set_index("year"), points(advice)
    for quantity in ("catch", biomass, "f"):
        assert_allclose(forecast[quantity], by_rule(advice, quantity), rtol=1e-8)
    option = advice.catch_options.set_index("scenario").loc["control rule"]
    prefix = "advice_" if "advice_ofl" in ours else ""
    row = forecast.loc[option["year"]]
    assert_allclose(ours[[f"{prefix}ofl", f"{prefix}abc"]], row[["ofl", "catch"]])
    assert_allclose(points(advice, "se")[[f"{prefix}ofl", f"{prefix}abc"]], row[["ofl_se", "catch_se"]])
    assert_allclose(ours["ofl"], forecast["ofl"].iloc[0])


@pytest.mark.parametrize("interim", [[], INTERIM], ids=["at once", "after an interim"])
@pytest.mark.parametrize("rule", RULES)
def test_the_forecast_is_the_rules_scenario_without_uncertainty(fit, rule, interim):
    advice = advise(fit, uncertainty=[], runs=1, until=2026, interim=interim, **RULES[rule])
    assert_tables_agree(advice)
    assert list(advice.forecast["buffer"].isna()) == [bool(interim)] * 2 + [False] * 4


@pytest.mark.slow
@pytest.mark.parametrize("example", ["seasons-and-areas", "sea-bass-production"])
def test_that_holds_with_seasons_and_areas_and_without_ages(tmp_path, example):
    given = dataprep.load_stock(dataprep.write_example(example, tmp_path))
    advice = estimation.fit(given.replace({"advice.uncertainty": [], "advice.runs": 1})).advice
    assert_tables_agree(advice, "biomass" if "production" in example else "ssb")
    at_target = advice.catch_options.set_index("scenario")["catch"]["target F"]
    assert points(advice)["ofl"] == pytest.approx(at_target)


def test_next_years_catches_ignore_the_interim_and_the_summary_names_both_years(fit):
    plain, later = (advise(fit, runs=1, interim=each, **RULES["hockey stick"]) for each in ([], INTERIM))
    names = ["b_next", "ofl", "f_rule", "abc"]
    assert_allclose(points(later)[names], points(plain)[names])
    assert "ABC are for 2021. After the interim, advice_ofl and advice_abc are for 2023." in str(later.summary())


def test_an_interim_of_a_catch_at_the_ofl_takes_the_ofl(fit):
    forecast = advise(fit, runs=1, rule="tier_3", interim={"rule": "ofl", "until": 2023}).forecast
    assert_allclose(forecast["catch"][:3], forecast["ofl"][:3])
    assert (forecast["catch"][3:] < 0.95 * forecast["ofl"][3:]).all()


class PlainTier3:
    """The simulated stock, whose selectivity and biology are the same in all years."""

    def __init__(self, fit):
        last_f = at_age(fit, "fishing_mortality")[-1]
        self.selectivity = last_f / last_f[3:7].mean()
        self.fecundity = fit.stock.data.arrays["biology", "maturity"][-3:].mean(0) * WEIGHTS
        self.recruits = series(fit, "recruitment").mean()
        self.survivors = at_age(fit, "numbers")[-1] * np.exp(-0.25 - last_f)
        self.unfished = self.steady_ssb(0)
        self.f35, self.f40 = (brentq(lambda f, x=x: self.steady_ssb(f) / self.unfished - x, 0, 5) for x in (0.35, 0.4))

    def ssb(self, numbers, f):
        return numbers * np.exp(-0.2 * (0.25 + f * self.selectivity)) @ self.fecundity

    def catch(self, numbers, f):
        z = 0.25 + f * self.selectivity
        return numbers * f * self.selectivity / z * (1 - np.exp(-z)) @ WEIGHTS

    def steady_ssb(self, f):
        z = 0.25 + f * self.selectivity
        numbers = self.recruits * np.exp(z - np.cumsum(z))
        numbers[-1] /= 1 - np.exp(-z[-1])
        return self.ssb(numbers, f)

    def on_slope(self, numbers, full_f):
        def gap(f):
            return f - full_f * np.clip((self.ssb(numbers, f) / (0.4 * self.unfished) - 0.05) / 0.95, 0, 1)

        return brentq(gap, 0, 5, xtol=1e-13)

    def run(self, full_fs):
        survivors = self.survivors
        for full_f in full_fs:
            numbers = np.r_[self.recruits, survivors[:-1]]
            numbers[-1] += survivors[-1]
            f = self.on_slope(numbers, full_f)
            yield self.catch(numbers, self.on_slope(numbers, self.f35)), self.catch(numbers, f), self.ssb(numbers, f)
            survivors = numbers * np.exp(-0.25 - f * self.selectivity)


def test_tier_3_matches_a_plain_loop_although_the_stock_has_a_curve(fit):
    advice, plain = advise(fit, runs=1, rule="tier_3"), PlainTier3(fit)
    expected = np.array(list(plain.run([plain.f40] * 10)))
    assert_allclose(advice.forecast[["ofl", "catch", "ssb"]], expected, rtol=1e-8)
    ours = points(advice)
    assert_allclose(ours[["b_trigger", "b_target", "msst"]], np.array([0.4, 0.35, 0.175]) * plain.unfished)
    assert expected[0, 2] < 0.4 * plain.unfished
    assert "In 2021 it is in Tier 3b." in str(advice.summary())

    share = (ours["b_last"] / (0.4 * plain.unfished) - 0.05) / 0.95
    assert ours["f_ofl_last"] == pytest.approx(plain.f35 * min(share, 1))
    assert advice.overfishing == (ours["f_last"] > plain.f35 * min(share, 1))


def test_a_tier_3_stock_above_msst_is_overfished_if_it_would_not_rebuild(fit):
    """Its projected recruits are made poorer than the mean on which B35% rests."""
    keys = {"runs": 1, "rule": "tier_3", "benchmarks": {"recruitment": "mean"}}
    usual, poor = (advise(fit, recruitment_multiplier=each, **keys) for each in (1.0, 0.5))
    assert 0.5 < points(poor)["b_over_b_target"] < 1
    assert (usual.overfished, poor.overfished) == (False, True)
    assert "It is not approaching an overfished condition." in str(usual.summary())


def test_40_10_is_the_buffered_ofl_times_the_councils_adjustment(fit):
    advice = advise(fit, runs=1, rule={"name": "40-10", "ssb_at": "ofl_f", "buffer": 1}, interim=INTERIM)
    ours = points(advice)
    assert_allclose(ours[["b_target", "msst", "f_target"]], [*ours["b_unfished"] * np.r_[0.4, 0.25], ours["f_spr_45"]])
    at_ofl = advise(fit, runs=1, uncertainty=[], rule="40-10", interim=INTERIM)
    depletion = at_ofl.projections.query("scenario == 'target F' and quantity == 'ssb' and year == 2023")["median"]
    depletion = depletion.item() / ours["b_unfished"]
    assert depletion < 0.4
    assert ours["advice_abc"] == pytest.approx(ours["advice_ofl"] * 4 / 3 * (depletion - 0.1) / depletion)


def differenced_errors(fit, keys):
    """By a step along each axis of the parameters' covariance, with no autograd."""
    model, solution, settings = model_of(fit), solution_of(fit), Advising.parse(keys)

    def forecast(free):
        layout = solution.layout
        evaluation = model.evaluate(layout.named(*(each.detach() for each in layout.split(layout.elements(free)))))
        advice = AdviceModel(model, settings, evaluation)
        yearly = advice.expected(advice.quantities(evaluation)).yearly
        return torch.stack([yearly[name] for name in ("ofl", "catch", "ssb")], 1).detach().numpy()

    variances, axes = np.linalg.eigh(solution._uncertainty.curvature.covariance)
    with workspace():
        centre = forecast(solution.free)
        moves = [forecast(solution.free + 1e-5 * step) - centre for step in (axes * np.sqrt(variances.clip(0))).T]
    return np.sqrt(np.sum(np.square(moves), 0)) / 1e-5


@pytest.mark.slow
def test_the_errors_match_finite_differences(fit):
    keys = {"rule": "40-10", "interim": INTERIM, "until": 2024}
    ours = advise(fit, runs=1, **keys).forecast[["ofl_se", "catch_se", "ssb_se"]]
    assert_allclose(ours, differenced_errors(fit, keys), rtol=1e-3)


def test_a_rule_whose_point_does_not_exist_gives_no_forecast_and_says_so(fit):
    advice = advise(fit, runs=1, rule={"ofl_f": "f_spr_0.01"})
    assert advice.forecast.empty
    assert '"control rule" is not projected, because f_spr_0.01 does not exist.' in advice.warnings
    assert "OFL" not in str(advice.summary()).partition("\n")[0]


def test_a_named_rule_is_refused_for_a_production_model(tmp_path):
    given = dataprep.load_stock(dataprep.write_example("sea-bass-production", tmp_path))
    with pytest.raises(InputError, match=r"rule: .*Tier 3 rests on SPR, and a production model has no ages"):
        given.replace({"advice.rule": "tier_3"})


def test_the_forecast_and_the_rule_are_saved_and_reopened(fit, tmp_path):
    advice = advise(fit, runs=1, rule={"name": "tier_3", "buffer": {2023: 0.9}})
    advice.save(tmp_path, report=False)
    assert (tmp_path / "advice" / "forecast.csv").read_text().startswith("year,ofl,ofl_se,catch,catch_se,ssb,ssb_se,f")
    reopened = estimation.load(tmp_path)
    assert_allclose(reopened.advice.forecast, advice.forecast)
    assert str(reopened.advice.summary()) == str(advice.summary())
    assert asked_of(reopened.advice).rule.buffer == {2023: 0.9}
