"""Targets, status, next year's catch and the projections rest on one set of assumptions, and say what it is."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import dataprep
import estimation
import stocks
from estimation import InputError, advise
from estimation.advice.assumptions.settled import settle
from estimation.models.catch_at_age.model import CatchAtAge
from estimation.stock.schema.advice.advising import Advising
from estimation.stock.timeline import Timeline
from stocks import points

CERTAIN = {"target": "proxy", "uncertainty": [], "runs": 1}
M = 0.3


def fitted(shared, name, stock_file="stock.toml"):
    return estimation.fit(dataprep.load_stock(shared / "faults" / "advice" / name / stock_file))


def assumed(advice):
    return advice.assumptions.set_index("assumption")


def series(fit, quantity):
    return fit.series[fit.series["quantity"] == quantity].set_index("year")["estimate"]


def at_age(fit, quantity):
    table = fit.tables()["at_age"]
    return table[table["quantity"] == quantity].pivot(index="year", columns="age", values="estimate")


def projected(advice, scenario, quantity):
    table = advice.projections
    return table[(table["scenario"] == scenario) & (table["quantity"] == quantity)].set_index("year")["median"]


def baranov(fit, numbers, f):
    weight = np.ravel(fit.stock.settings.biology.weight)
    return (numbers * f / (f + M) * (1 - np.exp(-f - M)) * weight).sum()


def test_the_last_catch_has_the_discards_that_the_advice_counts(shared):
    fit = fitted(shared, "last-catch-without-discards")
    dead = baranov(fit, at_age(fit, "numbers").loc[2020], at_age(fit, "fishing_mortality").loc[2020])
    assert dead == pytest.approx(3669, abs=0.5)
    assert fit.advice.catch_options.set_index("scenario")["catch"]["rollover"] == pytest.approx(dead, rel=1e-6)
    assert tuple(assumed(fit.advice).loc["Catch"]) == ("landings and dead discards", "given")

    landed = advise(fit, **CERTAIN)
    assert points(landed)["catch_last"] == pytest.approx(2723, abs=0.5)
    assert tuple(assumed(landed).loc["Catch"]) == ("landings, without the discards", "default")


@pytest.fixture(scope="module")
def changed(shared):
    return fitted(shared, "status-across-selectivity-change")


def test_status_is_judged_by_the_selectivity_in_force(changed):
    found = points(changed.advice)
    assert found["f_target"] == pytest.approx(0.285, abs=0.0005)
    assert found["f_over_f_target"] == pytest.approx(1.14, abs=0.005)
    assert found["ofl"] == pytest.approx(5026, abs=0.5)
    assert changed.advice.overfishing
    assert assumed(changed.advice)["value"]["Selectivity"] == "as in 2020"
    assert not any("SPR of" in each for each in changed.advice.warnings)


def test_years_that_reach_across_a_change_are_honoured_and_the_clash_with_spr_is_told(changed):
    advice = advise(changed, selectivity_years=[2018, 2020], **CERTAIN)
    assert points(advice)["f_over_f_target"] == pytest.approx(0.92, abs=0.005)
    assert any("0.92 times its target, but that year's SPR of 3" in each for each in advice.warnings)


def test_benchmarks_change_the_reference_points_and_not_the_projection(changed):
    old = {"selectivity_years": [2010, 2012]}
    apart = advise(changed, benchmarks=old, **CERTAIN)
    assert points(apart)["f_target"] == pytest.approx(points(advise(changed, **old, **CERTAIN))["f_target"])
    usual = advise(changed, **CERTAIN)
    assert_allclose(projected(apart, "last F", "catch"), projected(usual, "last F", "catch"))
    assert assumed(apart)["value"]["Selectivity, in the reference points"] == "the mean of 2010 to 2012"


YEARS = range(1991, 2021)
LAST = YEARS[-1]
A_PERIOD = {"start": 3.0, "periods": [{"years": [LAST - 1, LAST]}]}
SURVEY_CHANGES = {"surveys.spring.selectivity.a50": A_PERIOD}
CHANGES = {
    "a new curve": ({"fleets.trawl.selectivity": [{}, {"from_year": LAST - 1}]}, 2, 3),
    "a period of a parameter": ({"fleets.trawl.selectivity": {"a50": A_PERIOD}}, 2, 3),
    "a period that has ended": ({"fleets.trawl.selectivity.a50": {"periods": [{"years": [2005, LAST - 1]}]}}, 1, 3),
    "blocks": ({"fleets.trawl.selectivity.a50": {"deviations": {"sd": 0.3, "blocks": [LAST]}}}, 1, 3),
    "a borrowed curve": (SURVEY_CHANGES | {"fleets.trawl.selectivity": {"same_as": "spring"}}, 2, 3),
    "a survey's own change": (SURVEY_CHANGES, 3, 3),
    "a period of M": ({"biology.natural_mortality": A_PERIOD | {"start": 0.2}}, 3, 2),
}


@pytest.mark.parametrize(("changes", "of_selectivity", "of_biology"), CHANGES.values(), ids=CHANGES)
def test_default_years_stop_where_the_last_period_starts(changes, of_selectivity, of_biology):
    assumptions = settle(CatchAtAge(stocks.stock(changes)), Advising())
    assert assumptions.selectivity_years["trawl"] == range(LAST + 1 - of_selectivity, LAST + 1)
    assert assumptions.biology_years == range(LAST + 1 - of_biology, LAST + 1)


@pytest.fixture(scope="module")
def late(shared):
    """The catch ends in 2019, and the index in 2020."""
    return fitted(shared, "peels-forget-data-lags")


def test_no_status_rests_on_the_f_of_a_year_without_catch(late):
    advice = advise(late, **CERTAIN)
    found = points(advice)
    assert found["f_last"] == pytest.approx(series(late, "fbar")[2019])
    assert found["catch_last"] == pytest.approx(series(late, "catch")[2019])
    assert found["f_over_f_target"] == pytest.approx(series(late, "fbar")[2019] / found["f_target"])
    assert "overfishing in 2019, the last year with a catch" in advice.summary().head
    assert any("no catch in 2020, so the F of that time is an assumption" in each for each in advice.warnings)
    assert assumed(advice)["source"]["Fishing in 2020"] == "default"
    kobe = next(chart for chart in advice.charts() if chart.name == "kobe")
    assert "There is no catch after 2019" in kobe.caption


def test_the_interim_sets_the_catch_of_a_last_year_that_has_none(late):
    advice = advise(late, interim={"catch": 1500, "until": 2020}, **CERTAIN)
    numbers = at_age(late, "numbers").loc[2020].to_numpy()
    pattern = (at_age(late, "fishing_mortality").loc[2019] / series(late, "fbar")[2019]).to_numpy()
    f = brentq(lambda f: baranov(late, numbers, f * pattern) - 1500, 0, 5)
    survivors = numbers * np.exp(-M - f * pattern)
    following = np.r_[series(late, "recruitment").mean(), survivors[:-2], survivors[-2:].sum()]
    biology = late.stock.settings.biology
    ssb = following @ (np.ravel(biology.weight) * np.ravel(biology.maturity))

    assert projected(advice, "last F", "f")[2020] == pytest.approx(f, rel=1e-6)
    assert projected(advice, "last F", "ssb")[2021] == pytest.approx(ssb, rel=1e-6)
    found = points(advice)
    assert found["b_next"] == pytest.approx(ssb, rel=1e-6)
    assert found["ofl"] == pytest.approx(baranov(late, following, found["f_target"] * pattern), rel=1e-6)
    assert set(advice.catch_options["year"]) == {2021}
    assert tuple(assumed(advice).loc["Fishing in 2020"]) == ("catch 1500", "given")
    assert not any("assumption" in each for each in advice.warnings)


def test_a_year_that_is_fished_again_keeps_the_errors_of_its_fit(late):
    advice = advise(late, target="proxy", year=2020, uncertainty=["parameters"], runs=4000)
    table = advice.projections.query("scenario == 'last F' and year == 2020").set_index("quantity")
    fit = late.series.query("year == 2020").set_index("quantity")
    for quantity in ("recruitment", "ssb"):
        assert_allclose(
            table.loc[quantity, ["lower", "upper"]].astype(float),
            fit.loc[quantity, ["lower", "upper"]].astype(float),
            rtol=0.05,
        )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"year": 2019}, "year: there is a catch in 2019. Give 2020 or later"),
        ({"interim": {"f": 0.1, "until": 2019}}, "interim.0.until: give the last year of this step, 2020 or later"),
        ({"interim": {"f": 0.1, "until": 2022}, "year": 2022}, "year: the interim settles 2022. Give 2023 or later"),
        ({"benchmarks": {"f_years": [1990, 2020]}}, "benchmarks.f_years: these should lie within"),
    ],
)
def test_years_that_cannot_be_are_refused(late, settings, message):
    with pytest.raises(InputError, match=message):
        advise(late, **settings)


@given(lag=st.integers(0, 3), wait=st.integers(0, 4), framework=st.sampled_from(["us", "ices"]))
def test_every_year_before_the_advice_is_either_fitted_or_decided(lag, wait, framework):
    table = pd.DataFrame({"year": YEARS, "catch": [100.0 if year <= LAST - lag else np.nan for year in YEARS]})
    stock = stocks.stock({"fleets.trawl.catch.table": table})
    year = LAST - lag + 1 + wait
    timeline = Timeline.of(stock.data, Advising.model_construct(framework=framework, year=year))
    decided_until = timeline.interim[-1].until if timeline.interim else timeline.projected[0] - 1
    assert timeline.last_catch == LAST - lag
    assert timeline.last_catch < timeline.projected[0] <= LAST + 1
    assert decided_until == year - 1
