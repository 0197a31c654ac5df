"""ICES advice for a simulated stock, against a plain loop over its written numbers and Fs at age."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import dataprep
import estimation
from estimation import InputError, advise
from stocks import WEIGHTS, points, series, stock
from validation import agree

M = 0.25
RELEASED = np.array([0.9, 0.6, 0.3, 0.1, 0, 0, 0, 0, 0, 0])
#: The last catch is that of 2020, so 2021 is the intermediate year, and the advice is for 2022.
SPAWNING_TIMES = {"on 1 January": 0.0, "in spring": 0.3}


class PlainForecast:
    """The textbook equations, on at_age.csv and the stock's own weights and maturity."""

    def __init__(self, folder, maturity, spawning_time):
        at_age = pd.read_csv(folder / "at_age.csv").pivot(index=["quantity", "year"], columns="age", values="estimate")
        numbers, f = at_age.loc["numbers"].to_numpy(), at_age.loc["fishing_mortality"].to_numpy()
        self.selectivity = f[-1] / f[-1, 3:7].mean()
        self.f_last = f[-1, 3:7].mean()
        self.recruits = np.exp(np.log(numbers[:, 0]).mean())
        self.mature_weight = maturity * WEIGHTS
        self.spawning_time = spawning_time
        self.last, in_2021 = self.year(numbers[-1], self.f_last)
        self.intermediate, self.in_2022 = self.year(in_2021, self.f_last)

    def year(self, numbers, f):
        outcome = {"ssb": 0.0, "landings": 0.0, "discards": 0.0}
        following = [self.recruits, *[0.0] * 9]
        for age in range(10):
            z = M + f * self.selectivity[age]
            caught = numbers[age] * f * self.selectivity[age] / z * (1 - np.exp(-z)) * WEIGHTS[age]
            outcome["landings"] += caught * (1 - RELEASED[age])
            outcome["discards"] += caught * RELEASED[age]
            outcome["ssb"] += numbers[age] * np.exp(-self.spawning_time * z) * self.mature_weight[age]
            following[min(age + 1, 9)] += numbers[age] * np.exp(-z)
        return outcome | {"catch": outcome["landings"] + outcome["discards"], "f": f}, following

    def at_f(self, f):
        outcome, in_2023 = self.year(self.in_2022, f)
        return outcome | {"b_advice_year": outcome["ssb"], "b_year_after": self.year(in_2023, f)[0]["ssb"]}

    def at_catch(self, catch):
        outcome, in_2023 = self.year(self.in_2022, self.f_for_catch(self.in_2022, catch))
        after = self.year(in_2023, self.f_for_catch(in_2023, catch))[0]
        return outcome | {"b_advice_year": outcome["ssb"], "b_year_after": after["ssb"]}

    def at_ssb(self, ssb):
        return self.at_f(brentq(lambda f: self.at_f(f)["b_year_after"] - ssb, 0, 5))

    def at_unchanged_ssb(self):
        return self.at_f(brentq(lambda f: self.at_f(f)["b_year_after"] - self.at_f(f)["b_advice_year"], 0, 1))

    def f_for_catch(self, numbers, catch):
        return brentq(lambda f: self.year(numbers, f)[0]["catch"] - catch, 0, 5)

    @property
    def deciding_ssb(self):
        return self.intermediate["ssb"] if self.spawning_time else self.at_f(0)["ssb"]


@pytest.fixture(scope="module", params=SPAWNING_TIMES)
def case(request, tmp_path_factory):
    time = SPAWNING_TIMES[request.param]
    fit = estimation.fit(stock({"biology.spawning_time": time, "fleets.trawl.discards": {"released": list(RELEASED)}}))
    folder = tmp_path_factory.mktemp("fit")
    fit.save(folder, report=False)
    return fit, PlainForecast(folder, fit.stock.data.arrays["biology", "maturity"][-1], time)


def in_force(plain, b_lim=0.5, trigger=0.8):
    """The biomasses are multiples of the SSB that the rule sees."""
    biomasses = {"b_lim": b_lim, "b_pa": (b_lim + trigger) / 2, "msy_b_trigger": trigger}
    rates = {"f_msy": 0.3, "f_msy_lower": 0.2, "f_msy_upper": 0.4, "f_pa": 0.45, "f_lim": 0.7}
    return rates | {name: share * plain.deciding_ssb for name, share in biomasses.items()}


def ices(fit, reference_points, **keys):
    keys = {"uncertainty": [], "runs": 1, "weight_years": (2020, 2020), "until": 2024} | keys
    return advise(fit, framework="ices", reference_points=reference_points, **keys)


def options(advice):
    return advice.catch_options.set_index("scenario")


def test_every_option_matches_a_plain_loop(case):
    fit, plain = case
    known = in_force(plain)
    catch = plain.intermediate["catch"]
    last_advice, tac = 0.9 * catch, 1.1 * catch
    more = {"f": [0.15], "catch": 1000, "ssb": [4000], "times_catch": [1.2], "times_advice": [0.8], "times_tac": 0.85}
    own = {"half": {"f": 0.5, "of": "f_pa"}}
    ours = options(ices(fit, known, advice_last=last_advice, tac_last=tac, catch_options=more, scenarios=own))
    expected = {
        "MSY approach": plain.at_f(0.3),
        "F = 0": plain.at_f(0),
        "F = Fmsy": plain.at_f(0.3),
        "F = Fmsy lower": plain.at_f(0.2),
        "F = Fmsy upper": plain.at_f(0.4),
        "F = Fpa": plain.at_f(0.45),
        "F = Flim": plain.at_f(0.7),
        "F = F(2020)": plain.at_f(plain.f_last),
        "SSB(2023) = Blim": plain.at_ssb(known["b_lim"]),
        "SSB(2023) = Bpa": plain.at_ssb(known["b_pa"]),
        "SSB(2023) = MSY Btrigger": plain.at_ssb(known["msy_b_trigger"]),
        "SSB(2023) = SSB(2022)": plain.at_unchanged_ssb(),
        "Catch = catch(2020)": plain.at_catch(plain.last["catch"]),
        "Catch = catch(2021)": plain.at_catch(catch),
        "Catch = advice(2021)": plain.at_catch(last_advice),
        "Catch = TAC(2021)": plain.at_catch(tac),
        "Catch = catch(2021) +20%": plain.at_catch(1.2 * catch),
        "Catch = advice(2021) -20%": plain.at_catch(0.8 * last_advice),
        "Catch = TAC(2021) -15%": plain.at_catch(0.85 * tac),
        "Catch = 1000": plain.at_catch(1000),
        "SSB(2023) = 4000": plain.at_ssb(4000),
        "F = 0.15": plain.at_f(0.15),
        "half": plain.at_f(0.225),
    }
    expected = pd.DataFrame(expected).T.drop(columns="ssb")
    assert list(ours.index) == list(expected.index)
    assert (ours["year"] == 2022).all()
    figure = "Catch, landings, discards, F and SSB of 23 options"
    agree("ICES options, by a plain loop", figure, ours[expected.columns], expected, rtol=1e-6)
    befores = {"catch": catch, "advice": last_advice, "tac": tac}
    for name, before in befores.items():
        assert_allclose(ours[f"{name}_change_percent"], 100 * (expected["catch"] / before - 1), atol=1e-4)
    change = expected["b_year_after"] / expected["b_advice_year"] - 1
    assert_allclose(ours["ssb_change_percent"], 100 * change, atol=1e-4)
    assert ours["chance_below_b_lim"].isna().all()
    assert ours.loc["SSB(2023) = Blim", "risk_year_after"] == 0


def test_the_advices_own_table_at_age_holds_all_that_the_options_need(case):
    fit, plain = case
    advice = ices(fit, in_force(plain))
    table = advice.tables()["at_age"].pivot(index=["year", "age"], columns="quantity", values="estimate")
    now, after = table.loc[2022], table.loc[2023]

    def ssb(year, numbers, f):
        before = (
            year["natural_mortality"] * year["m_before_spawning"] + f * year["selectivity"] * year["f_before_spawning"]
        )
        return (numbers * np.exp(-before) * year["mature_weight"]).sum()

    for _, option in options(advice).filter(regex="^(F|SSB|MSY)", axis=0).iterrows():
        f_at_age = option["f"] * now["selectivity"]
        z = now["natural_mortality"] + f_at_age
        killed = now["numbers"] * f_at_age / z * (1 - np.exp(-z))
        survivors = (now["numbers"] * np.exp(-z)).to_numpy()
        following = np.r_[after["numbers"].iloc[0], survivors[:-2], survivors[-2:].sum()]
        by_hand = [killed @ now["catch_weight"], killed @ now["landed_weight"], ssb(after, following, option["f"])]
        assert list(option[["catch", "landings", "b_year_after"]]) == pytest.approx(by_hand, rel=1e-6)


def test_the_intermediate_year_is_fished_at_the_last_f(case):
    fit, plain = case
    table = ices(fit, in_force(plain)).intermediate_year.set_index(["year", "quantity"])
    expected = plain.intermediate | {"recruitment": plain.recruits}
    assert_allclose(table.loc[2021, "value"][list(expected)], list(expected.values()), rtol=1e-6)
    assert table.loc[(2021, "f"), "basis"] == "The same as F in 2020."
    assert "geometric mean of 1991 to 2020" in table.loc[(2022, "recruitment"), "basis"]
    assert ((2022, "ssb") in table.index) == (plain.spawning_time == 0)


def test_a_tac_constraint_sets_the_intermediate_f(case):
    fit, plain = case
    advice = ices(fit, in_force(plain), tac_last=900, interim={"catch": 1, "of": "tac_last", "until": 2021})
    table = advice.intermediate_year.set_index(["year", "quantity"])
    assert table.loc[(2021, "catch"), "value"] == pytest.approx(900)
    assert "TAC" in table.loc[(2021, "catch"), "basis"]
    assert options(advice).loc["F = F(2021)", "f"] == pytest.approx(table.loc[(2021, "f"), "value"])
    assert options(advice).loc["F = F(2020)", "f"] == pytest.approx(plain.f_last)


@settings(max_examples=5)
@given(b_lim=st.floats(0.4, 1.7), above=st.floats(1, 1.8))
def test_the_advised_f_is_the_highest_that_keeps_to_the_ramp_and_to_b_lim(case, b_lim, above):
    fit, plain = case
    known = in_force(plain, b_lim, b_lim * above)
    f = 0.3 * min(1, plain.deciding_ssb / known["msy_b_trigger"])
    if plain.at_f(0)["b_year_after"] <= known["b_lim"]:
        f = 0
    elif plain.at_f(f)["b_year_after"] < known["b_lim"]:
        f = plain.at_ssb(known["b_lim"])["f"]
    advised = options(ices(fit, known, scenarios={"own": {"rule": True}})).loc[["MSY approach", "own"]]
    assert_allclose(advised[["f", "catch"]], [[f, plain.at_f(f)["catch"]]] * 2, rtol=1e-6)


def test_f_is_cut_to_reach_b_lim_and_no_catch_is_advised_if_that_fails(case):
    fit, plain = case
    unfished = plain.at_f(0)["b_year_after"] / plain.deciding_ssb
    known = in_force(plain, 0.99 * unfished, unfished)
    advice = ices(fit, known)
    assert options(advice).loc["MSY approach", "b_year_after"] == pytest.approx(known["b_lim"], rel=1e-9)
    assert "leaves SSB at Blim" in advice.summary().head

    advice = ices(fit, in_force(plain, 1.01 * unfished, 2 * unfished))
    assert options(advice).loc["MSY approach", "catch"] == 0
    assert "there should be zero catch in 2022" in advice.summary().head
    assert options(advice).loc["SSB(2023) = Blim", ["catch", "f", "b_year_after"]].isna().all()
    assert any('No catch can reach the option "SSB(2023) = Blim"' in each for each in advice.warnings)


def test_an_ssb_below_what_any_f_leaves_and_a_catch_beyond_the_stock_are_named(case):
    fit, plain = case
    advice = ices(fit, in_force(plain), catch_options={"ssb": 1, "catch": 1e9})
    assert any('"SSB(2023) = 1"' in each and "max_f = 5" in each for each in advice.warnings)
    assert any('"Catch = 1000000000" cannot be taken' in each for each in advice.warnings)
    assert options(advice).loc["Catch = 1000000000", "catch"] == pytest.approx(plain.at_f(5)["catch"])


def test_stochastic_options_meet_their_aims_exactly(case):
    fit, plain = case
    known = in_force(plain)
    ours = options(advise(fit, framework="ices", reference_points=known, runs=400, until=2024))
    aims = ours.loc[["SSB(2023) = Blim", "SSB(2023) = Bpa", "SSB(2023) = MSY Btrigger", "SSB(2023) = SSB(2022)"]]
    wanted = [known["b_lim"], known["b_pa"], known["msy_b_trigger"], aims["b_advice_year"].iloc[-1]]
    assert_allclose(aims["b_year_after"], wanted, rtol=1e-9)
    assert aims["chance_below_b_lim"].iloc[0] == 0.5
    assert ours.loc["F = 0", "chance_below_b_lim"] < 0.01


def test_status_targets_risks_and_the_kobe_plot_all_rest_on_the_ices_points(case):
    fit, plain = case
    ssb = series(fit, "ssb")[-1]
    known = {"f_msy": 0.9 * plain.f_last, "f_pa": 1.1 * plain.f_last}
    known |= {"b_lim": 1.1 * ssb, "b_pa": 1.3 * ssb, "msy_b_trigger": 1.3 * ssb}
    advice = ices(fit, known, msst=0.1, rule="tier_3")
    found = points(advice)
    assert list(found[["f_target", "b_target", "msst"]]) == [known["f_msy"], known["msy_b_trigger"], known["b_lim"]]
    assert not {"ofl", "abc", "msy", "b_msy", "yield_target", "f_lim"} & set(found.index)
    assert "forecast" not in advice.tables()
    assert advice.overfished
    assert advice.overfishing
    head = advice.summary().head
    assert "overfish" not in head
    assert "in 2020 is above Fmsy, and below Fpa" in head
    assert "in 2020 is below MSY Btrigger, Bpa and Blim" in head
    status = advice.status.set_index("point")["status"]
    assert list(status[["f_pa", "b_lim"]]) == ["harvested sustainably", "reduced reproductive capacity"]
    assert any("not used: msst, rule." in each for each in advice.warnings)

    projected = advice.projections.query("quantity == 'ssb'")["median"].to_numpy()
    assert list(advice.risks["below_msst"]) == list(projected < known["b_lim"])
    assert list(advice.risks["reaches_target"]) == list(projected >= known["msy_b_trigger"])
    kobe = next(chart for chart in advice.charts() if chart.name == "kobe")
    last = kobe.data.query("kind == 'estimate'").iloc[-1]
    assert [kobe.level, last["b_over_b_target"], last["f_over_f_target"]] == pytest.approx(
        [1.1 / 1.3, 1 / 1.3, 1 / 0.9]
    )


def test_saved_advice_reopens_with_its_words_and_its_figure(case, tmp_path):
    fit, plain = case
    advice = ices(fit, in_force(plain), catch_options={"f": [0.1]})
    advice.save(tmp_path)
    loaded = estimation.load(tmp_path).advice
    assert loaded.summary() == advice.summary()
    pd.testing.assert_frame_equal(loaded.catch_options, advice.catch_options)
    assert loaded.charts()[0].drawing.legend()[0].label == "MSY Btrigger"
    assert "When the MSY approach is applied, catches in 2022" in (tmp_path / "report.html").read_text()


def test_a_step_at_a_point_that_the_stock_lacks_is_named(case):
    fit, plain = case
    known = {name: value for name, value in in_force(plain).items() if name != "f_lim"}
    advice = ices(fit, known, scenarios={"limit": {"f": 1, "of": "f_lim"}})
    assert '"limit" is not projected, because f_lim does not exist.' in advice.warnings
    with pytest.raises(InputError, match="interim: this stock has no f_lim"):
        ices(fit, known, interim={"f": 1, "of": "f_lim", "until": 2021})


def test_points_in_another_unit_and_an_advised_f_above_its_cap_get_warnings(case):
    fit, plain = case
    assert not any("unit" in each or "cap" in each for each in ices(fit, in_force(plain)).warnings)
    warnings = " ".join(ices(fit, in_force(plain, 0.0005, 0.0008), max_f=0.25).warnings)
    assert "far from the given b_lim, b_pa and msy_b_trigger" in warnings
    assert "below the 0.3 of the rule" in warnings


def test_advice_on_landings_alone_says_so(case):
    fit, plain = case
    advice = ices(fit, in_force(plain), discards_as_yield=False)
    assert f"landings in 2022 should be no more than {plain.at_f(0.3)['landings']:,.0f}." in advice.summary().head


@pytest.mark.slow
def test_a_stock_with_seasons_and_areas_meets_its_aims(example):
    fit = estimation.fit(dataprep.load_stock(example("seasons-and-areas")).replace({"advice": None}))
    known = {"f_msy": 0.27, "f_pa": 0.33, "b_lim": 12_000, "b_pa": 18_000, "msy_b_trigger": 25_000}
    advice = advise(fit, framework="ices", reference_points=known, runs=50, until=2023)
    ours = options(advice)
    aims = ["SSB(2023) = Blim", "SSB(2023) = Bpa", "SSB(2023) = MSY Btrigger"]
    assert_allclose(ours.loc[aims, "b_year_after"], [12_000, 18_000, 25_000], rtol=1e-9)
    ssb = advice.intermediate_year.set_index(["quantity", "year"]).loc[("ssb", 2021), "value"]
    assert ours.loc["MSY approach", "f"] == pytest.approx(0.27 * ssb / 25_000)


def test_the_keys_that_a_converter_writes_do_not_stand_in_the_way(case):
    fit, plain = case
    advice = ices(fit, in_force(plain), f="exploitation", target="biomass", biomass_target=0.4, until=2022)
    assert options(advice).loc["MSY approach", "b_year_after"] == pytest.approx(plain.at_f(0.3)["b_year_after"])
    assert "means over fbar_ages" in " ".join(advice.warnings)
    assert 'in the measure f = "f_full"' in " ".join(ices(fit, in_force(plain), f="f_full").warnings)
