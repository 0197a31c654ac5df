"""The SD of catchability's deviations, tuned to the index's RMSE: against a closed form, and the written tables."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import estimation
import stocks
from estimation import diagnostics
from estimation.diagnostics.weighting.catchability import Trial, next_sd
from validation import agree

DEVIATIONS = "surveys.spring.catchability.deviations"
YEARS = np.arange(1991, 2021)
NOISE = np.random.default_rng(3).normal(0, 1, (2, 30))


def known_stock(**surveys):
    """A production stock that is all but unfished, and whose size is known. So only catchability can fit an index."""
    catch = pd.DataFrame({"year": YEARS, "catch": 0.01})
    dynamics = {"catch": catch, "msy": 100, "capacity": 1000, "initial_depletion": 1}
    return estimation.ProductionStock(years=(1991, 2020), production=dynamics, surveys=surveys)


def survey(errors, se, **deviations):
    index = {"table": pd.DataFrame({"year": YEARS, "index": np.exp(errors)}), "sd": se}
    return {"index": index, "catchability": {"deviations": {"sd": 0.05} | deviations}}


def closed_form(errors, se):
    """Each residual is se² / (se² + sd²) of the error about their mean."""
    return np.sqrt(se * errors.std() - se**2)


def test_each_tuned_sd_is_the_closed_form():
    fit = estimation.fit(known_stock(one=survey(0.3 * NOISE[0], 0.1), two=survey(0.5 * NOISE[1], 0.2, sd=2)))
    tuned = diagnostics.tune_catchability(fit, tolerance=1e-5)
    assert tuned.settled
    wanted = [closed_form(0.3 * NOISE[0], 0.1), closed_form(0.5 * NOISE[1], 0.2)]
    agree("Closed forms", "SD of catchability at which RMSE is the mean SE", tuned["sds"]["tuned"], wanted, rtol=1e-4)
    assert tuned["sds"]["given"].tolist() == [0.05, 2]


@pytest.mark.slow
@pytest.mark.parametrize("process", [{"process": "random_walk"}, {"standardized": True}], ids=str)
def test_the_written_tables_have_an_rmse_that_is_the_mean_se(process, tmp_path):
    index = stocks.TABLES["survey"][["year", "index"]].assign(
        sd_log=np.linspace(0.05, 0.15, len(stocks.TABLES["survey"]))
    )
    fit = estimation.fit(stocks.stock({"surveys.spring.index.table": index, DEVIATIONS: {"sd": 0.01} | process}))
    tuned = diagnostics.tune_catchability(fit, "spring", tolerance=0.002)
    tuned.fit.save(tmp_path, report=False)
    rows = pd.read_csv(tmp_path / "fitted.csv").query("data == 'index'")
    assert np.sqrt(np.mean(np.log(rows["observed"] / rows["predicted"]) ** 2)) == pytest.approx(0.1, rel=0.002)
    assert tuned.fit.params["spring.catchability.deviations.sd"] == pytest.approx(tuned["sds"]["tuned"].item())
    assert tuned.plot().axes


def test_the_published_pacific_cod_model_counts_as_tuned_and_those_without_deviations_do_not(shared):
    table = pd.read_csv(shared / "reference" / "pacific_cod" / "effective_sample_sizes.csv", dtype={"model": str})
    rows = table.query("data_type == 'index' and se_extra == 0").itertuples()
    gaps = {row.model: Trial(row.n_years, 0.09, row.se_mean, row.rmse).gap for row in rows}
    assert [model for model, gap in gaps.items() if abs(gap) <= 0.01] == ["17.6"]


@given(st.floats(0.002, 5), st.floats(0.02, 0.5), st.floats(1.05, 10), st.floats(0.02, 50))
def test_the_search_finds_the_sd_whatever_the_pull_of_the_deviations(sd, se, excess, pull):
    def trial(sd):
        return Trial(30, sd, se, excess * se * se**2 / (se**2 + pull * sd**2))

    trials = [trial(sd)]
    while abs(trials[-1].gap) > 1e-4 and not trials[-1].is_at_a_limit and len(trials) <= 20:
        trials.append(trial(next_sd(trials)))
    assert trials[-1].sd == pytest.approx(min(se * np.sqrt((excess - 1) / pull), 10), rel=0.01)


def test_an_rmse_that_is_already_below_the_se_is_told_and_the_others_are_tuned():
    fit = estimation.fit(known_stock(quiet=survey(0.05 * NOISE[0], 0.1), noisy=survey(0.5 * NOISE[1], 0.2)))
    with pytest.warns(estimation.ConvergenceWarning, match=r"RMSE of quiet.* already below .* remove surveys\.quiet"):
        tuned = diagnostics.tune_catchability(fit)
    assert not tuned.settled
    assert tuned["sds"]["tuned"].tolist() == pytest.approx(
        [np.nan, closed_form(0.5 * NOISE[1], 0.2)], 0.02, nan_ok=True
    )
    assert [each.passed for each in tuned.verdicts] == [False, True]


def test_an_rmse_that_cannot_come_down_to_the_se_is_told():
    fit = estimation.fit(known_stock(blocked=survey(0.5 * NOISE[0], 0.1, every=10)))
    with pytest.warns(estimation.ConvergenceWarning, match="stays above its mean SE, 0.1, even with an SD of 10"):
        assert diagnostics.tune_catchability(fit)["sds"]["tuned"].isna().all()
    with pytest.warns(estimation.ConvergenceWarning, match="After 1 refits.*max_refits=20"):
        diagnostics.tune_catchability(fit, max_refits=1)


def test_what_cannot_be_tuned_is_refused():
    plain = {"index": survey(NOISE[0], 0.1)["index"]}
    fit = estimation.fit(known_stock(plain=plain, loose=survey(0.3 * NOISE[1], {})))
    for surveys, message in [
        (None, "loose is not tuned: the SE of its index is estimated"),
        ("plain", r"Add surveys\.plain\.catchability\.deviations"),
        ("plane", 'Did you mean "plain"'),
        ([], "nothing to tune"),
    ]:
        with pytest.raises(estimation.InputError, match=message):
            diagnostics.tune_catchability(fit, surveys)
