"""From hauls and otoliths to advice in one stock file, with peels that redo every stage from their own years."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import dataprep
import estimation
import simulated_survey as truth
from dataprep.workup.stock_file import StockFile
from estimation import InputError, diagnostics

#: The same stock, with its sizes from curves, and with lengths among its data. Those count for little, since
#: the simulated growth drifts and the curve does not.
BY_LENGTH = """
years = [2001, 2020]
ages = [1, 8]

[survey_data.spring]
hauls = "hauls.csv"
strata = "strata.csv"
fish = "survey_fish.csv"
catch = "catch_number"
width = 4
bootstrap = 50
fill_key = false

[fish_data.market]
fish = "market_fish.csv"
catches = "trips.csv"
unit = "biomass"
width = 4

[fishery_data.landed]
landings = "landings.csv"
trips = "trips.csv"
fish = "market_fish.csv"
bootstrap = 0
fill_key = false

[growth_curve.otoliths]
fish = "survey_fish.csv"
spread = "proportional"
width = 8
timing = 0.25

[weight_curve.weights]
fish = "survey_fish.csv"

[maturity_curve.ogive]
fish = "survey_fish.csv"
by = "length"

[biology]
length_weight = { weight_curve = "weights" }
maturity = { maturity_curve = "ogive" }
natural_mortality = 0.3
spawning_time = 0.25

[biology.growth]
growth_curve = "otoliths"
lengths = { first = 8, last = 112, width = 4 }

[fleets.fishery]
catch = { table = { fishery_data = "landed" }, sd = 0.05 }
age_composition = { fish_data = "market" }

[surveys.spring]
timing = 0.25
index = { table = { survey_data = "spring" }, unit = "numbers" }
age_composition = { survey_data = "spring" }
length_composition = { table = { survey_data = "spring" }, likelihood_weight = 0.1 }
"""


def written(folder, text=None, last=2020):
    """The example, as it would have stood in its last year."""
    path = dataprep.write_example("survey-to-advice", folder)
    text = (text or path.read_text()).replace("2023]", f"{last + 3}]").replace("2020]", f"{last}]")
    path.write_text(text)
    for table in folder.glob("*.csv"):
        frame = pd.read_csv(table, dtype=str)
        if "year" in frame:
            frame[frame["year"].astype(int) <= last].to_csv(table, index=False)
    return path


def ssb_of(table):
    return table.query("quantity == 'ssb'").set_index("year")


@pytest.fixture(scope="module", params=[None, BY_LENGTH], ids=["the example", "by length"])
def workup(request, tmp_path_factory):
    path = written(tmp_path_factory.mktemp("workup"), request.param)
    return request.param, estimation.fit(dataprep.load_stock(path))


@pytest.mark.slow
def test_the_assessment_finds_the_simulated_biomass(workup):
    has_one_curve, fit = workup
    assert fit.converged
    history = truth.population(np.random.default_rng(4), range(2001, 2021))
    if has_one_curve:  # which can only know the mean growth
        history = [year._replace(growth=np.mean([each.growth for each in history], axis=0)) for year in history]
    simulated = np.array([year.ssb / 1000 for year in history])
    assert np.corrcoef(ssb_of(fit.series)["estimate"], simulated)[0, 1] > 0.95
    assert (ssb_of(fit.series)["estimate"] / simulated).mean() == pytest.approx(1, abs=0.15)


@pytest.mark.slow
def test_a_peel_is_the_workup_of_the_earlier_years_files(workup, tmp_path):
    text, fit = workup
    peeled = ssb_of(diagnostics.retrospective(fit, peels=2)["series"].query("run == '2018'"))
    earlier = estimation.fit(dataprep.load_stock(written(tmp_path, text, last=2018)))
    assert_allclose(peeled["estimate"], ssb_of(earlier.series)["estimate"], rtol=1e-5)


@pytest.mark.study
def test_a_peel_raises_and_fits_only_the_fish_that_had_been_worked_up(tmp_path):
    def with_fish_a_year_late(last):
        path = written(tmp_path / str(last), BY_LENGTH, last)
        fish = pd.read_csv(path.parent / "survey_fish.csv", dtype=str)
        fish[fish["year"] != str(last)].to_csv(path.parent / "survey_fish.csv", index=False)
        return estimation.fit(dataprep.load_stock(path))

    retrospective = diagnostics.retrospective(with_fish_a_year_late(2020), peels=1)
    earlier = ssb_of(with_fish_a_year_late(2019).series)
    assert_allclose(ssb_of(retrospective["series"])["estimate"], earlier["estimate"], rtol=1e-5)
    assert retrospective["lags"].set_index("source")["lag"]["biology.growth"] == 1


@pytest.mark.slow
def test_a_saved_workup_reopens_with_its_stages_and_can_still_be_peeled(workup, tmp_path):
    _, fit = workup
    fit.save(tmp_path)
    reopened = estimation.load(tmp_path)
    assert reopened.converged
    assert list(reopened.stages) == list(fit.stages)
    pd.testing.assert_frame_equal(reopened.stages["spring"].index, fit.stages["spring"].index)
    rho = [diagnostics.retrospective(each, peels=1)["mohn_rho"].select_dtypes("number") for each in (fit, reopened)]
    assert_allclose(*rho, atol=1e-6)


@pytest.mark.slow
def test_other_diagnostics_and_simulation_take_the_prepared_tables(workup):
    _, fit = workup
    assert diagnostics.hindcast(fit, 2).converged
    assert estimation.fit(estimation.simulate(fit, seed=1).stock.replace({"advice": None})).converged


@pytest.mark.slow
def test_the_curves_reach_the_stock_and_are_those_simulated(tmp_path):
    stock = dataprep.load_stock(written(tmp_path, BY_LENGTH))
    biology = stock.settings.biology
    growth, ages = biology.growth, truth.AGES + truth.SURVEY_TIMING
    simulated = np.mean(
        [year.length(0.25) for year in truth.population(np.random.default_rng(4), range(2001, 2021))], 0
    )
    assert_allclose(growth.linf.start * -np.expm1(-growth.k.start * (ages - growth.t0.start)), simulated, rtol=0.03)
    assert biology.length_weight.a * 50**biology.length_weight.b == pytest.approx(truth.WEIGHT_A * 50**3, rel=0.01)
    assert biology.maturity.l50 == pytest.approx(np.interp(3.2, truth.AGES, simulated), rel=0.05)

    # A value that is changed by hand is no longer the curve's, and the others still are.
    changed = stock.replace({"biology.growth.k": 0.3, "surveys.spring.index.extra_sd": 0.1})
    assert set(stock.data.links) - {path[: len(link)] for path in changed.data.links for link in stock.data.links} == {
        ("biology", "growth", "k")
    }


@pytest.mark.slow
def test_an_ogive_at_age_carries_its_errors_into_the_assessment(tmp_path):
    fit = estimation.fit(dataprep.load_stock(written(tmp_path)).replace({"advice": None}))
    assert_allclose(fit.stages["ogive"].as_input()["maturity"], truth.MATURITY, atol=0.03)
    shares = fit.tables()["variance"].query("quantity == 'ssb' and input == 'ogive'")["share"]
    assert shares.between(1e-4, 0.5).tolist() == [True] * 20


@pytest.mark.study
def test_a_peel_from_before_a_survey_began_does_without_it(tmp_path):
    late = """
[survey_data.late]
hauls = "hauls.csv"
strata = "strata.csv"
fish = "survey_fish.csv"
years = [2019, 2020]
width = 4

[surveys.late]
index = { survey_data = "late" }
age_composition = { survey_data = "late" }
selectivity = "spring"
"""
    path = written(tmp_path)
    alone = estimation.fit(dataprep.load_stock(path))
    path.write_text(path.read_text() + late)
    peels = [diagnostics.retrospective(each, peels=2) for each in (alone, estimation.fit(dataprep.load_stock(path)))]
    assert_allclose(*(ssb_of(each["series"].query("run == '2018'"))["estimate"] for each in peels), rtol=1e-5)


@pytest.mark.slow
def test_a_stock_with_seasons_and_sexes_takes_divided_results(tmp_path):
    text = """
years = [2001, 2020]
ages = [1, 8]
seasons = { months = [3, 3, 3, 3] }

[survey_data.spring]
hauls = "hauls.csv"
strata = "strata.csv"
fish = "survey_fish.csv"
by_sex = true
width = 8
bootstrap = 50

[fishery_data.market]
landings = "landings.csv"
trips = "trips.csv"
fish = "market_fish.csv"
by = ["gear", "quarter"]
width = 8
bootstrap = 50

[smooth.weights]
table = { survey_data = "spring" }
starts = 1

[biology]
weight = { smooth = "weights", where = { sex = "female" } }
male = { weight = { smooth = "weights", where = { sex = "male" } } }
maturity = [0, 0.1, 0.4, 0.8, 1, 1, 1, 1]
natural_mortality = 0.3

[fleets.trawl]
seasons = [1, 3]
catch = { table = { fishery_data = "market", where = { gear = "trawl" } }, sd = 0.05 }
age_composition = { fishery_data = "market", where = { gear = "trawl" } }

[surveys.spring]
index = { survey_data = "spring" }
age_composition = { survey_data = "spring" }
"""
    fit = estimation.fit(dataprep.load_stock(written(tmp_path, text)))
    assert fit.converged
    landed = pd.read_csv(tmp_path / "landings.csv").query("gear == 'trawl'")["landings_t"]
    assert_allclose(fit.stock.data.arrays["fleets", "trawl", "catch"].values[::2], landed)
    assert set(fit.fitted["sex"].dropna()) >= {"female", "male"}


@pytest.mark.slow
def test_maturity_from_fish_is_smoothed_alike_by_a_stage_and_by_the_command(tmp_path, command):
    stages = '[fish_data.spring_fish]\nfish = "survey_fish.csv"\nwidth = 8\n'
    stages += '[smooth_maturity.ogives]\ntable = { fish_data = "spring_fish" }\n'
    path = written(tmp_path)
    path.write_text(path.read_text().replace('{ maturity_curve = "ogive" }', '{ smooth_maturity = "ogives" }') + stages)
    assert command("run", path, "--retro", 1, "--out", tmp_path / "run").exit_code == 0
    assert (
        command("maturity", tmp_path / "run/spring_fish/maturity_at_age.csv", "--out", tmp_path / "alone").exit_code
        == 0
    )
    staged, alone = (pd.read_csv(tmp_path / folder / "smoothed.csv") for folder in ("run/ogives", "alone"))
    assert_allclose(staged["estimate"], alone["estimate"], atol=1e-6)
    assert_allclose(staged.groupby("age")["estimate"].mean(), truth.MATURITY, atol=0.04)
    assert "ogives" in set(pd.read_csv(tmp_path / "run" / "variance.csv")["input"])


def test_a_smoother_takes_a_fisherys_quarters_as_its_seasons(tmp_path):
    text = """
[fishery_data.market]
landings = "landings.csv"
trips = "trips.csv"
fish = "market_fish.csv"
by = "quarter"
width = 8
bootstrap = 20

[smooth.weights]
table = { fishery_data = "market", gives = "length", columns = { season = "quarter" } }
starts = 1
"""
    fits = StockFile(written(tmp_path, text, last=2005)).prepare()
    observed = fits["weights"].fitted.astype({"season": str}).rename(columns={"season": "quarter"})
    both = observed.merge(fits["market"].tables()["length_at_age"], on=["year", "quarter", "age"], validate="1:1")
    assert set(both["quarter"]) == {"1", "3"}
    assert_allclose(both["observed"], both["length"])


def test_a_stage_of_fish_gives_what_the_functions_do(tmp_path):
    path = written(tmp_path, '[fish_data.spring]\nfish = "survey_fish.csv"\nwidth = 8\nages = [2, 10]', last=2003)
    fish = pd.read_csv(tmp_path / "survey_fish.csv")
    offered = StockFile(path).prepare()["spring"].inputs()
    assert set(offered) == {"age_composition", "length_composition", "age_at_length", "weight", "length", "maturity"}
    ages = dataprep.biology.age_composition(fish, haul="haul", width=8).pivot(index="year", columns="age")["proportion"]
    ours = offered["age_composition"].pivot(index="year", columns="age")["proportion"]
    assert_allclose(ours, np.c_[ages[1] + ages[2], ages.loc[:, 3:], np.zeros((3, 2))])
    pooled = offered["maturity"].eval("mature = maturity * n").groupby("age")[["mature", "n"]].sum()
    assert_allclose(pooled["mature"] / pooled["n"], truth.MATURITY, atol=0.1)
    assert pooled["n"].sum() == fish["maturity"].count()


def test_a_stock_in_python_takes_from_a_survey_what_each_key_asks_for():
    tables = truth.tables(0, range(2001, 2005))
    survey = dataprep.survey_index(tables["hauls"], tables["strata"], tables["survey_fish"], width=8, bootstrap=0)
    stock = estimation.Stock(
        years=(2001, 2004),
        ages=(1, 8),
        biology={"weight": 1.0, "maturity": 1.0, "natural_mortality": 0.3},
        fleets={"fishery": {"catch": {"table": pd.DataFrame({"year": range(2001, 2005), "catch": 1e3}), "sd": 0.1}}},
        surveys={"spring": {"index": survey, "age_composition": survey}},
    )
    assert_allclose(stock.data.arrays["surveys", "spring", "index"].values, survey.index["index"])
    assert stock.data.arrays["surveys", "spring", "age_composition"].values.shape == (4, 8)
    with pytest.raises(InputError, match=r'mean_length: this stage gives no "mean_length"'):
        stock.replace({"surveys.spring.mean_length": survey})


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        (', unit = "numbers" }', " }", r"line 56, .*counts fish, but an index is of biomass by default"),
        ('{ fish_data = "market" }', '{ weight_curve = "weights" }', r'line 52, .*gives no "age_composition"'),
        (
            '{ fish_data = "market" }',
            '{ fish_data = "markets" }',
            r'no stage \[fish_data.markets\]. Did you mean "market"',
        ),
        ('{ fish_data = "market" }', '{ fish_data = "market", where = { gear = "pot" } }', 'no column "gear"'),
        ('{ fish_data = "market" }', '{ fish_data = "market", covariance = false }', "hands on no covariance"),
        ('"strata.csv"', '"stratum.csv"', r"line 7, .*survey_data.spring.strata: there is no file"),
        ("bootstrap = 50", 'species = "cod"', r"hauls.csv"),
        ("bootstrap = 50", "quarter = 1", r"line 11, .*applies only to a DATRAS exchange file"),
        ('by = "length"', "mature = [4]", r"both groups need fish"),
        ('catches = "trips.csv"', 'catches = { survey_data = "spring" }', r"cannot read the result of"),
    ],
)
def test_a_mistake_is_found_before_any_fitting(tmp_path, right, wrong, message):
    path = written(tmp_path, BY_LENGTH.replace(right, wrong), last=2004)
    with pytest.raises(InputError, match=message):
        StockFile(path)


def test_checking_these_stages_does_not_import_torch(tmp_path):
    code = (
        "import pathlib, sys; from dataprep.workup.stock_file import StockFile; "
        "StockFile(pathlib.Path(sys.argv[1])); sys.exit('torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code, written(tmp_path, BY_LENGTH, last=2004)]).returncode == 0
