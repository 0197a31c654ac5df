"""A peel ends as the full assessment does. Each is held to a stock that was made by hand to end in an earlier year."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import dataprep
import estimation
import simulated
from estimation import InputError, Stock, diagnostics
from estimation.diagnostics.refits.lags.finding import find_lags
from estimation.diagnostics.refits.lags.lag import lag_of_series
from estimation.diagnostics.refits.shortening import shortened
from estimation.stock.stock import as_given
from simulated_maturity import staged_fish
from stocks import TABLES, at_age, series, stock
from validation import agree

INDEX, SURVEY_AGES, CATCH = "surveys.spring.index", "surveys.spring.age_composition", "fleets.trawl.catch"
CATCH_AGES = "fleets.trawl.age_composition"


def until(table, last):
    return table[table["year"] <= last]


def ending_in(last, *, catch=0, catch_ages=0, index=0, survey_ages=0):
    """The changes that make the stock end in this year, with these lags."""
    catches = until(TABLES["catch"], last)
    return {
        "years": (1991, last),
        f"{CATCH}.table": catches.assign(catch_t=catches["catch_t"].where(catches["year"] <= last - catch)),
        CATCH_AGES: until(TABLES["catch_ages"], last - catch_ages),
        f"{INDEX}.table": until(TABLES["survey"], last - index),
        SURVEY_AGES: until(TABLES["survey_ages"], last - survey_ages),
    }


def peeled(whole, last, lags=None):
    return type(whole)(**shortened(as_given(whole), last, whole, find_lags(whole, lags)))


def lags_of(whole, given=None):
    return {lag.name: lag.years for lag in find_lags(whole, given).values() if lag.years}


def last_seen(short, path):
    kind, name, table = path.split(".")
    data = short.data.arrays[kind, name, table]
    return max(data.years) if hasattr(data, "years") else 1991 + np.flatnonzero(data.values > 0)[-1]


def ssb_of(retro, last):
    return retro["series"].query(f"run == '{last}' and quantity == 'ssb'")["estimate"]


@pytest.fixture(scope="module")
def fault(shared):
    return shared / "faults" / "advice" / "peels-forget-data-lags"


def test_rho_is_that_of_stocks_whose_last_year_has_only_an_index(fault, command, tmp_path):
    done = command("run", fault / "stock.toml", "--retro", 3, "--out", tmp_path)
    rho = pd.read_csv(tmp_path / "retrospective" / "mohn_rho.csv").set_index("quantity")["rho"]
    agree("Lags", "Mohn's rho with only an index in the last year", rho[["ssb", "fbar"]], [0.077, -0.090], atol=0.001)

    changes = pd.read_csv(tmp_path / "retrospective" / "series.csv").query("quantity == 'fbar' and year == run - 1")
    assert rho["fbar_at_last_catch"] == pytest.approx(changes["change"].mean())
    for text in (
        done.output,
        (tmp_path / "report.html").read_text(),
        estimation.load(tmp_path).diagnostics["retrospective"].summary(),
    ):
        assert "rests on an F that is partly or wholly an assumption" in text
        assert "fleets.trawl.catch 1 year" in text
    lags = pd.read_csv(tmp_path / "retrospective" / "lags.csv").set_index("source")["lag"]
    assert lags.to_dict() == {CATCH: 1, CATCH_AGES: 1, SURVEY_AGES: 1, INDEX: 0}


def test_rho_is_that_of_stocks_whose_deviations_stop_early(fault):
    fit = estimation.fit(dataprep.load_stock(fault / "late_recruits.toml"))
    rho = diagnostics.retrospective(fit, 3).facts()["mohn_rho"]
    agree("Lags", "Mohn's rho with deviations that stop early", [rho["ssb"], rho["fbar"]], [-0.077, 0.150], atol=0.001)
    without = diagnostics.retrospective(fit, 3, lags={"all": 0}).facts()["mohn_rho"]
    assert [without["ssb"], without["fbar"]] == pytest.approx([0.005, -0.010], abs=0.001)


@pytest.mark.slow
def test_rho_of_north_sea_cod_is_sams(shared, tmp_path):
    """Its catch and its autumn survey lag. The answers are from mohn(retro(fit, 3)) in SAM 0.12.0, with lag 0 and 1."""
    dataprep.convert(shared / "peers" / "sam_north_sea_cod", tmp_path)
    fit = estimation.fit(dataprep.load_stock(tmp_path).replace({"advice": None}))
    rho = diagnostics.retrospective(fit, 3).facts()["mohn_rho"]
    ours = [rho[name] for name in ("recruitment", "ssb", "fbar", "fbar_at_last_catch")]
    agree("SAM, sam_north_sea_cod", "Mohn's rho", ours, [-0.126687, 0.038562, -0.029338, -0.060929], atol=1e-4)


def test_the_command_takes_lags_and_refuses_wrong_ones(fault, command, tmp_path):
    def run(*flags):
        return command("run", fault / "stock.toml", "--no-report", "--out", tmp_path, *flags)

    run("--retro", 3, "--lag", "all=0")
    rho = pd.read_csv(tmp_path / "retrospective" / "mohn_rho.csv")["rho"]
    assert rho[:2].tolist() == pytest.approx([0.018, -0.023], abs=0.001)
    for flags, message in [
        (["--lag", "all=0"], "Add --retro"),
        (["--retro", 1, "--lag", "all"], "whole years"),
        (["--retro", 1, "--lag", "all=-1"], "from 0 to 10"),
        (["--retro", 1, "--lag", "all=1", "--lag", "all=2"], "twice"),
        (["--retro", 1, "--lag", "surveys.sprng.index=1"], INDEX),
    ]:
        done = run(*flags)
        assert done.exit_code == 2
        assert message in " ".join(done.output.split())


@pytest.mark.parametrize(
    ("seen", "closed", "lag"),
    [
        (range(2000, 2021), (), 0),
        (range(2000, 2020), (), 1),
        (range(2000, 2018), (), 3),
        (range(2000, 2017), (), 0),  # it has ended
        ([*range(2000, 2018), 2019], (), 1),  # one missed year does not make it biennial
        (range(2001, 2020, 2), (), 0),  # the next is due in 2021
        (range(2000, 2019, 2), (), 1),  # that of 2020 is not yet in
        (range(2000, 2019, 3), (), 0),
        ([2019], (), 0),
        (range(2000, 2019), (2019, 2020), 0),
        (range(2000, 2018), (2018, 2019), 1),
    ],
)
def test_a_lag_is_told_from_an_end_and_from_a_cycle(seen, closed, lag):
    assert lag_of_series(seen, 2020, closed)[0] == lag


@given(st.tuples(*[st.integers(0, 3)] * 4), st.integers(2010, 2019), st.booleans())
def test_each_table_of_a_peel_stops_as_far_short_as_in_the_full_stock(lags, last, has_years_across):
    changes = ending_in(2020, **dict(zip(("catch", "catch_ages", "index", "survey_ages"), lags, strict=True)))
    if has_years_across:
        changes[f"{CATCH}.table"] = changes[f"{CATCH}.table"].set_index("year").T.reset_index(drop=True)
    short = peeled(stock(changes), last)
    assert tuple(last - last_seen(short, path) for path in (CATCH, CATCH_AGES, INDEX, SURVEY_AGES)) == lags


def test_a_survey_that_has_ended_keeps_its_years_unless_it_is_given_a_lag():
    whole = stock(ending_in(2020, index=6, survey_ages=6))
    assert last_seen(peeled(whole, 2017), INDEX) == 2014
    given = {"all": 1, "surveys.spring": 6, SURVEY_AGES: 4}
    assert [last_seen(peeled(whole, 2017, given), path) for path in (CATCH, INDEX, SURVEY_AGES)] == [2016, 2011, 2013]
    with pytest.raises(InputError, match="years by source"):
        find_lags(whole, 1)


def test_samples_of_no_size_are_no_data_and_a_closed_fleet_has_none_to_come():
    ages = TABLES["catch_ages"]
    assert lags_of(stock({CATCH_AGES: ages.assign(sample_size=np.where(ages["year"] < 2020, 50, 0))})) == {
        CATCH_AGES: 1
    }
    closed = TABLES["catch"].assign(catch_t=lambda table: table["catch_t"].where(table["year"] < 2019, 0))
    assert lags_of(stock(ending_in(2020, catch_ages=2) | {f"{CATCH}.table": closed})) == {}


def test_a_set_of_samples_that_another_takes_over_from_does_not_lag():
    sets = [TABLES["catch_ages"].query(years) for years in ("year < 2018", "2018 <= year < 2020")]
    assert lags_of(stock({CATCH_AGES: sets})) == {f"{CATCH_AGES}.1": 1}


def test_rho_of_f_says_that_it_leaves_out_a_closed_year():
    closed = TABLES["catch"].assign(catch_t=lambda table: table["catch_t"].where(table["year"] != 2019, 0))
    fit = estimation.fit(stock({f"{CATCH}.table": closed, CATCH_AGES: TABLES["catch_ages"].query("year != 2019")}))
    retro = diagnostics.retrospective(fit, 2)
    assert "leaves out 2019, when nothing was caught" in retro.summary()
    assert retro["mohn_rho"]["peels"].tolist() == [2, 1, 2]


def late_recruitment(last):
    """As a converted Stock Synthesis model has it, with the late deviations fixed."""
    starts = [0.1] * (last - 1995) + [0.2, 0.3, 0.4, 0.5, 0.6]
    return {
        "deviations": {"sd": 0.5, "start": starts},
        "sum_to_zero": [1991, last - 5],
        "eras": {"late": {"years": [last - 4, last], "fixed": True, "expected": [1995, last - 5]}},
        "bias_ramp": {"years": [1985, 1995, last - 3.5, last + 1], "most": 0.9},
    }


SETTINGS = {
    "eras, sum and ramp": lambda last: {"recruitment": late_recruitment(last)},
    "deviations and their starts": lambda last: {
        "recruitment.deviations": {"sd": 0.5, "years": [1991, last - 6], "start": [0.1] * (last - 1996)}
    },
    "a ramp of shares": lambda last: {"recruitment.bias_ramp": {"years": [last - 2, last], "shares": [0.8, 0.1]}},
    "deviations long ago": lambda last: {"recruitment.deviations.years": [1991, 2005]},
    "deviations of a value": lambda last: {
        "biology.natural_mortality": {"start": 0.25, "deviations": {"sd": 0.1, "years": [2000, last - 2]}}
    },
    "a period is a date": lambda last: {
        "biology.natural_mortality": {"start": 0.25, "periods": [{"years": [2015, min(last, 2019)], "start": 0.4}]}
    },
    "smoothness of the last Fs": lambda last: {"f_smoothness": {"years": [last - 4, last], "sd": 0.1}},
    "what goes with the catch": lambda last: (
        ending_in(last, catch=1, catch_ages=1)
        | {
            "fleets.trawl.catch_multipliers": [{"years": [2012, last - 1]}],
            "fleets.trawl.f": {"start": 0.3, "fixed": [last]},
        }
    ),
}


@pytest.mark.parametrize("name", SETTINGS)
def test_a_peels_settings_stop_as_far_short_as_the_full_stocks(name):
    def settings(stock):
        tables = {"fleets": {"trawl": {"catch", "age_composition"}}, "surveys": True, "biology": {"maturity"}}
        return stock.settings.model_dump(exclude=tables)

    short = peeled(stock(SETTINGS[name](2020)), 2017)
    assert settings(short) == settings(stock(ending_in(2017) | SETTINGS[name](2017)))


def test_deviations_of_a_biennial_survey_follow_its_data():
    odd = {
        path: TABLES[name].query("year % 2 == 1")
        for path, name in ((f"{INDEX}.table", "survey"), (SURVEY_AGES, "survey_ages"))
    }
    whole = stock(odd | {"surveys.spring.catchability.deviations": {"sd": 0.1, "years": [2001, 2019]}})
    short = peeled(whole, 2017)
    assert last_seen(short, INDEX) == 2017
    assert short.settings.surveys["spring"].catchability.deviations.years == (2001, 2017)


def test_a_peel_drops_an_estimated_period_whose_samples_have_yet_to_come_in():
    def n_curves(last, **later):
        curves = [{"form": "logistic"}, {"form": "logistic", "from_year": 2018, **later}]
        whole = stock(ending_in(2020, catch_ages=1) | {"fleets.trawl.selectivity": curves})
        return len(peeled(whole, last).settings.fleets["trawl"].selectivity)

    assert [n_curves(2019), n_curves(2018), n_curves(2018, a50=3, slope=1)] == [2, 1, 2]


@pytest.mark.parametrize("kind", [{"process": "ar1", "observation_sd": 0.1}, {"fill": 0}], ids=str)
def test_a_covariate_keeps_its_lag(kind):
    table = pd.DataFrame({"year": range(1991, 2019), "warmth": np.sin(np.arange(28))})
    changes = {"covariates.warmth": {"table": table} | kind, "surveys.spring.catchability.covariates.warmth": {}}
    assert peeled(stock(changes), 2017).data.arrays["covariates", "warmth"].observed.index[-1] == 2015


def test_tags_and_discards_keep_their_lags():
    years = np.arange(2010, 2019)
    tags = pd.DataFrame({"year": years, "release_year": years - 1, "year_class": years - 4})
    discards = {
        "released": 0.1,
        "total": {"table": until(TABLES["catch"], 2019).rename(columns={"catch_t": "value"}), "sd": 0.2},
    }
    recaptures = tags.assign(released=1000, scanned=1000, recaptured=3)
    short = peeled(stock({"surveys.tags.recaptures": recaptures, "fleets.trawl.discards": discards}), 2017)
    assert short.data.arrays["surveys", "tags", "recaptures"].rows["year"].max() == 2015
    assert short.settings.fleets["trawl"].discards.total.table["year"].max() == 2016


def test_a_year_that_is_half_over_is_so_in_each_peel():
    def in_year(last):
        rows = pd.DataFrame(
            [(year, season) for year in range(2001, last + 1) for season in (1, 2)], columns=["year", "season"]
        )
        is_in = (rows["year"] < last) | (rows["season"] == 1)
        values = 100.0 + rows["year"] % 7
        return Stock(
            years=(2001, last),
            ages=(1, 5),
            seasons={"months": [6, 6]},
            biology={"weight": 1.0, "maturity": 1.0, "natural_mortality": 0.2},
            fleets={"trawl": {"catch": {"table": rows.assign(catch=values.where(is_in)), "sd": 0.1}}},
            surveys={"spring": {"index": {"table": rows.assign(index=values)[is_in], "sd": 0.2}}},
        )

    short, wanted = peeled(in_year(2012), 2010), in_year(2010)
    for key in (("fleets", "trawl", "catch"), ("surveys", "spring", "index")):
        assert_allclose(short.data.arrays[key].values, wanted.data.arrays[key].values)


def test_a_season_that_is_never_fished_does_not_hide_the_lag_of_a_catch():
    catch = pd.DataFrame({"year": range(1991, 2021), "season": 1, "catch": [100.0] * 29 + [np.nan]})
    fleet = {"seasons": [1], "catch": {"table": catch, "sd": 0.1}}
    whole = stock({"seasons": {"months": [6, 6]}, "fleets.trawl": fleet})
    assert lags_of(whole) == {CATCH: 1}
    assert np.isnan(peeled(whole, 2017).data.arrays["fleets", "trawl", "catch"].values[-2])


def test_a_production_models_index_keeps_its_lag():
    def fitted(last):
        index = {"table": until(TABLES["survey"], last - 2)}
        dynamics = {
            "catch": until(TABLES["catch"], last),
            "initial_depletion": 0.9,
            "msy": TABLES["catch"]["catch_t"].max(),
        }
        return estimation.fit(
            estimation.ProductionStock(years=(1991, last), production=dynamics, surveys={"spring": {"index": index}})
        )

    peel = diagnostics.retrospective(fitted(2020), 1)["series"].query("quantity == 'biomass'")["estimate"]
    assert_allclose(peel, series(fitted(2019), "biomass")[:29], rtol=1e-4)


def test_a_hindcast_predicts_from_the_peel_before_and_carries_forward_what_that_had():
    fit = estimation.fit(stock(ending_in(2020, catch_ages=2, index=1) | {"surveys.spring.catchability.solved": True}))
    blind = estimation.fit(stock(ending_in(2019, catch_ages=3, index=2, survey_ages=1)))
    numbers, f = (at_age(blind, each)[-1] for each in ("numbers", "fishing_mortality"))
    selected = blind.selectivity.query("source == 'spring'")["estimate"].to_numpy()
    expected = blind.params["spring.catchability"] * np.sum(selected * numbers * np.exp(-0.25 * (0.25 + f)))
    hindcast = diagnostics.hindcast(fit, 2)
    row = hindcast["predictions"].set_index("year").loc[2019]
    assert not hindcast.warnings
    assert row["predicted"] == pytest.approx(expected, rel=1e-4)
    assert row["naive"] == pytest.approx(TABLES["survey"].set_index("year")["index"][2017])


def sampled_weights(last):
    """Those of the catch come in a year after the survey's."""
    weights = TABLES["weights"].query("year > 2008")
    of_catch = until(weights, last - 1).assign(
        weight_kg=lambda table: table["weight_kg"] * (1.1 + table["year"] % 3 / 50)
    )
    return pd.concat([until(weights, last).assign(source="survey"), of_catch.assign(source="catch")])


@pytest.mark.slow
def test_a_peel_smooths_and_standardizes_only_the_records_that_had_come_in():
    logbooks = simulated.workup(trips=10)["logbooks"]
    _, staged = staged_fish(np.random.default_rng(0), 30, 10)

    def worked_up(last):
        weights = dataprep.smooth_at_age(
            sampled_weights(last), years=(1991, last), starts=1, cohort_effect=False, interaction=False
        )
        index = dataprep.standardize_cpue(
            until(logbooks, last - 1), "catch_kg ~ year + ground", family="delta_lognormal", effort="hours"
        )
        changes = {
            "biology.weight": weights.part("survey"),
            "biology.maturity": dataprep.smooth_maturity(until(staged, last - 2), years=(1991, last)),
            "fleets.trawl.weight": weights.part("catch"),
            "surveys.cpue": {"index": index, "selectivity": "trawl", "timing": "average"},
        }
        return estimation.fit(stock(ending_in(last) | changes))

    retro = diagnostics.retrospective(worked_up(2020), 1)
    assert retro["lags"].query("lag == 1")["source"].tolist() == ["surveys.cpue.index", "biology.weight.catch"]
    assert_allclose(ssb_of(retro, 2019), series(worked_up(2019), "ssb"), rtol=1e-5)


def test_a_joint_smoothers_samples_keep_their_lag():
    weights = dataprep.smooth_at_age(until(TABLES["weights"], 2018), years=(1991, 2020), starts=1).part(joint=True)
    (smoother,) = peeled(stock({"biology.weight": weights}), 2017).data.joint_inputs.values()
    assert smoother.observed()["year"].max() == 2015
    assert smoother.as_input()["year"].max() == 2017
