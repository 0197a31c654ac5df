"""Every diagnostic on a small simulated stock with two areas, movement and four seasons."""

import numpy as np
import pytest
from hypothesis import given as given_values
from hypothesis import settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import estimation
from divided import GROWTH, SEASONS, crossed
from estimation import Stock, diagnostics
from estimation.diagnostics.refits.profiles import _values_around
from estimation.diagnostics.refits.shortening import shortened
from estimation.errors import InputError
from estimation.models.workings import evaluation_of
from estimation.results.workings import solution_of
from estimation.stock.stock import given

YEARS = list(range(2001, 2007))
AGES = [1, 2, 3, 4]
#: Not in the order of the alphabet.
FISHED = ["winter", "spring", "autumn"]
MONTHS = [4, 10]
KNOWN_CURVE = {"a50": 1.5, "slope": 2.0}


def design():
    """The cells that are observed. The numbers in them only set the scale."""
    ages = crossed(year=YEARS, season=FISHED, age=AGES)
    catch = crossed(year=YEARS, season=FISHED)
    return Stock(
        years=(YEARS[0], YEARS[-1]),
        ages=(1, 4),
        areas=["north", "south"],
        seasons={"months": [3, 3, 3, 3], "names": SEASONS},
        biology={"weight": [1, 2, 3, 4], "maturity": [0, 0.5, 1, 1], "natural_mortality": 0.3},
        recruitment={"mean": {"start": 1000}, "deviations": {"sd": 0.4}, "area_shares": {"south": 0.4}},
        movement=[{"from_area": "north", "to_area": "south", "share": {"start": 0.2}, "seasons": ["spring"]}],
        fleets={
            "trawl": {
                "area": "north",
                "seasons": FISHED,
                "f": {"solved": True},
                "selectivity": KNOWN_CURVE,
                "catch": {"table": catch.assign(catch=60 + 4 * (catch["year"] - YEARS[0]))},
                "age_composition": {"table": ages.assign(count=1), "sample_size": 100},
            },
            "pots": {
                "area": "south",
                "selectivity": KNOWN_CURVE,
                "catch": {"table": crossed(year=YEARS).assign(catch=300), "sd": 0.05},
            },
            "nets": {
                "area": "south",
                "seasons": ["winter", "autumn"],
                "f": {"start": 0.1},
                "selectivity": KNOWN_CURVE,
                "catch_at_age": {
                    "table": crossed(year=YEARS, season=["winter", "autumn"], age=AGES).assign(numbers=10),
                    "sd": 0.15,
                },
            },
        },
        surveys={
            "acoustic": {
                "area": "south",
                "selectivity": KNOWN_CURVE,
                "catchability": 1.0,
                "index": {"table": crossed(year=YEARS, month=MONTHS).assign(index=1000), "sd": 0.1},
            },
            "bottom": {
                "area": "north",
                "catchability": 0.5,
                "index_at_age": {
                    "table": crossed(year=YEARS, season=["spring", "autumn"], age=AGES).assign(numbers=100),
                    "sd": 0.2,
                },
            },
        },
    )


def table_of(stock, path):
    value = given(stock.settings)
    for key in path.split("."):
        value = value[key]
    return value["table"]


OBSERVED = [
    "fleets.trawl.catch",
    "fleets.trawl.age_composition",
    "fleets.pots.catch",
    "fleets.nets.catch_at_age",
    "surveys.acoustic.index",
    "surveys.bottom.index_at_age",
]


def until(stock, last, surveys_last=None):
    """The stock shortened by hand. The surveys and samples may stop before the catches do."""
    changes = {"years": (YEARS[0], last)}
    for path in OBSERVED:
        table = table_of(stock, path)
        own_last = last if "catch" in path else surveys_last or last
        changes[f"{path}.table"] = table[table["year"] <= own_last]
    return stock.replace(changes)


def last_ssb(fit):
    return fit.series.query("quantity == 'ssb'")["estimate"].iloc[-1]


@pytest.fixture(scope="module")
def stock():
    return estimation.simulate(design(), seed=3).stock


@pytest.fixture(scope="module")
def fit(stock):
    fit = estimation.fit(stock)
    assert fit.converged
    return fit


@pytest.fixture(scope="module")
def quick_stock(stock):
    """The trawl's F is estimated, which refits sooner than solving it does."""
    return stock.replace({"fleets.trawl.f": None, "fleets.trawl.catch.sd": 0.02})


@pytest.fixture(scope="module")
def quick_fit(quick_stock):
    return estimation.fit(quick_stock)


@pytest.fixture(scope="module")
def found(fit):
    return diagnostics.residuals(fit)


def of(table, component):
    return table[table["component"] == component]


def chart_data(diagnostic, name):
    return next(chart.data for chart in diagnostic.charts() if chart.name == name)


def test_each_residual_names_its_season_or_month(found):
    index = of(found["one_step"], "acoustic.index")
    expected = np.log(of(found["pearson"], "acoustic.index").eval("observed / predicted")) / 0.1
    assert index[["year", "month"]].to_numpy().tolist() == crossed(year=YEARS, month=MONTHS).to_numpy().tolist()
    assert_allclose(index["residual"], expected, atol=1e-9)
    for name in ("one_step", "pearson"):
        assert not found[name].duplicated(["component", "year", "season", "month", "age"]).any()
        assert of(found[name], "trawl.catch").empty


@pytest.mark.parametrize(
    ("path", "seasons"),
    [("fleets.trawl.age_composition", FISHED), ("fleets.nets.catch_at_age", ["winter", "autumn"])],
)
def test_runs_are_counted_over_each_seasons_mean_age_in_time_order(fit, found, path, seasons):
    _, source, data = path.split(".")
    fitted = fit.fitted
    errors = []
    for year, season in crossed(year=YEARS, season=seasons).to_numpy():
        rows = fitted[(fitted["source"] == source) & (fitted["data"] == data)]
        rows = rows[(rows["year"] == year) & (rows["season"] == season)]
        errors.append(np.log(np.average(AGES, weights=rows["observed"]) / np.average(AGES, weights=rows["predicted"])))
    assert_allclose(of(found["series"], f"{source}.{data}")["residual"], errors, atol=1e-12)
    assert of(found["runs"], f"{source}.{data}")["runs"].item() == 1 + np.count_nonzero(np.diff(np.sign(errors)))


def test_the_correlation_between_years_pairs_each_season_with_itself(found):
    residuals = of(found["one_step"], "nets.catch_at_age")["residual"].to_numpy().reshape(len(YEARS), -1)
    now = residuals[1:].ravel()
    before = residuals[:-1].ravel()
    expected = now @ before / np.linalg.norm(now) / np.linalg.norm(before)
    assert of(found["statistics"], "nets.catch_at_age")["correlation"].item() == pytest.approx(expected)


def test_charts_place_residuals_at_their_times_of_year(found):
    assert of(chart_data(found, "residuals_year"), "acoustic.index")["year"].tolist()[:3] == [2001.25, 2001.75, 2002.25]
    bubbles = of(chart_data(found, "residuals_age"), "nets.catch_at_age")
    assert bubbles["year"].unique().tolist()[:3] == [2001.125, 2001.875, 2002.125]
    assert_allclose(bubbles["residual"], of(found["one_step"], "nets.catch_at_age")["residual"])


def test_numbered_seasons_stay_whole_numbers(quick_stock):
    numbers = {name: number for number, name in enumerate(SEASONS, start=1)}
    changes = {"seasons.names": None, "movement.0.seasons": [2]}
    changes |= {"fleets.trawl.seasons": [1, 2, 4], "fleets.nets.seasons": [1, 4]}
    for path in OBSERVED:
        table = table_of(quick_stock, path)
        if "season" in table:
            changes[f"{path}.table"] = table.assign(season=table["season"].map(numbers))
    found = diagnostics.residuals(estimation.fit(quick_stock.replace(changes)))
    assert of(found["series"], "nets.catch_at_age")["season"].astype(str).tolist()[:2] == ["1", "4"]
    assert of(chart_data(found, "residuals_age"), "nets.catch_at_age")["year"].iloc[0] == 2001.125


@pytest.mark.slow
def test_a_peel_is_the_fit_to_tables_shortened_by_hand(stock, fit):
    expected = last_ssb(estimation.fit(until(stock, 2005)))
    found = diagnostics.retrospective(fit, 1)
    assert found["series"].query("quantity == 'ssb'")["estimate"].iloc[-1] == pytest.approx(expected, rel=1e-4)
    assert found.verdicts[0].wanted == f"{-0.08 - 0.35 * 0.3:.2f} to {0.10 + 0.50 * 0.3:.2f}"


def test_a_peel_lacks_as_many_last_years_of_catch_at_age_as_the_stock_does(stock):
    table = table_of(stock, "fleets.nets.catch_at_age")
    lagging = stock.replace({"fleets.nets.catch_at_age.table": table[table["year"] < 2006]})
    for source, last_seen in ((stock, 2005), (lagging, 2004)):
        short = shortened(given(source.settings), 2005, source)
        assert short["fleets"]["nets"]["catch_at_age"]["table"]["year"].max() == last_seen


@pytest.mark.parametrize("path", ["movement.0.share", "recruitment.area_shares.south"])
def test_a_peel_shortens_the_periods_and_deviations_of_shares(stock, path):
    periods = [{"years": [2003, 2006], "start": 0.3}, {"years": [2006, 2006], "start": 0.2}]
    share = {"start": 0.25, "periods": periods, "deviations": {"sd": 0.2, "years": [2002, 2006]}}
    source = stock.replace({path: share})
    peeled = Stock(**shortened(given(source.settings), 2005, source)).settings
    short = peeled.movement[0].share if path.startswith("movement") else peeled.recruitment.area_shares["south"]
    assert [period.years for period in short.periods] == [(2003, 2005)]
    assert short.deviations.years == (2002, 2005)


def test_leaving_out_a_survey_is_the_fit_without_it(quick_stock, quick_fit):
    expected = last_ssb(estimation.fit(quick_stock.replace({"surveys.acoustic": None})))
    last_year = diagnostics.leave_out(quick_fit)["last_year"].set_index(["run", "quantity"])
    assert last_year["estimate"]["no acoustic", "ssb"] == pytest.approx(expected, rel=1e-4)


def test_a_hindcast_predicts_each_month_and_carries_the_same_month_forward(quick_stock, quick_fit):
    blind = until(quick_stock, 2006, surveys_last=2005)
    index = table_of(quick_stock, "surveys.acoustic.index")
    # With so large an error, the last year's index is predicted but not fitted.
    unheeded = {"table": index.assign(sd_log=np.where(index["year"] == 2006, 1e4, 0.1))}
    fitted = estimation.fit(blind.replace({"surveys.acoustic.index": unheeded})).fitted
    predicted = fitted.query("source == 'acoustic' and year == 2006")["predicted"].to_numpy()
    before, last = index["value"].to_numpy().reshape(len(YEARS), -1)[-2:]

    found = diagnostics.hindcast(quick_fit, 1)
    rows = found["predictions"].query("year == 2006")
    assert_allclose(rows.query("survey == 'acoustic'")["predicted"], predicted, rtol=1e-4)
    assert rows.query("survey == 'bottom'")["season"].tolist() == ["spring", "autumn"]
    expected = np.abs(np.log(predicted / last)).mean() / np.abs(np.log(before / last)).mean()
    scores = found["mase"].set_index("survey")
    assert scores["mase"]["acoustic"] == pytest.approx(expected, rel=1e-2)
    assert scores["years"].tolist() == [1, 1]


def test_a_year_with_only_a_total_borrows_the_seasons_shares_and_fits_its_total(quick_stock):
    at_age = table_of(quick_stock, "fleets.nets.catch_at_age")
    total = at_age.groupby("year")[AGES].sum().sum(axis=1).reset_index(name="catch")
    total.loc[total["year"] == 2006, "catch"] *= 2
    changes = {
        "fleets.nets.catch": {"table": total, "sd": 0.02, "unit": "numbers"},
        "fleets.nets.catch_at_age.table": at_age[at_age["year"] < 2006],
    }
    fit = estimation.fit(quick_stock.replace(changes))
    predicted = fit.fitted.query("source == 'nets' and data == 'catch'")["predicted"]
    assert predicted.iloc[-1] == pytest.approx(total["catch"].iloc[-1], rel=0.02)
    assert "unknown" not in str(fit.check())
    f = evaluation_of(fit).removals["nets"].f[0, 0, -2:, :, 0]
    assert_allclose(f[1] / f[1].sum(), f[0] / f[0].sum())
    assert diagnostics.hindcast(fit, 1).warnings == []


def test_francis_weights_take_a_score_from_every_sample(fit):
    rows = fit.fitted.query("data == 'age_composition'")
    observed, expected = (rows[name].to_numpy().reshape(-1, len(AGES)) for name in ("observed", "predicted"))
    variance = expected @ np.square(AGES) - (expected @ AGES) ** 2
    scores = (observed - expected) @ AGES / np.sqrt(variance / 100)
    found = diagnostics.reweight(fit, None)
    assert found["weights"]["n"].item() == len(YEARS) * len(FISHED)
    assert found["weights"]["francis_adjustment"].item() == pytest.approx(1 / scores.var(ddof=1))
    assert found["means"]["season"].tolist() == FISHED * len(YEARS)
    assert chart_data(found, "weighting_means")["year"].tolist()[:3] == [2001.125, 2001.375, 2001.875]


def test_ages_at_length_make_one_francis_score_for_each_season(quick_stock):
    cells = crossed(year=YEARS[-2:], season=["winter", "autumn"], length=[10, 20], age=AGES)
    changes = {
        "biology.growth": GROWTH,
        "fleets.pots.age_at_length": {"table": cells.assign(count=5 - cells["age"]), "sample_size": 2},
    }
    means = diagnostics.reweight(estimation.fit(quick_stock.replace(changes)), None)["means"]
    rows = of(means, "pots.age_at_length")
    assert rows["season"].tolist() == ["winter", "autumn"] * 2
    assert_allclose(rows["observed"], np.average(AGES, weights=[4, 3, 2, 1]))


def test_reweighting_keeps_each_sample_in_its_season(quick_stock, quick_fit):
    weighted = diagnostics.reweight(quick_fit, "harmonic", tolerance=0.02)
    multiplier = weighted["weights"]["multiplier"].item()
    by_hand = estimation.fit(quick_stock.replace({"fleets.trawl.age_composition.sample_size": 100 * multiplier}))
    assert weighted.settled
    assert multiplier != 1
    assert weighted.fit.objective == pytest.approx(by_hand.objective, abs=1e-5)


@pytest.mark.parametrize("path", ["movement.0.share", "recruitment.area_shares.south"])
def test_the_sd_of_a_share_is_tuned_to_its_deviations(quick_stock, path):
    varying = quick_stock.replace({path: {"start": 0.3, "deviations": {"sd": 0.5}}})
    simulated = estimation.simulate(varying, seed=1).stock
    tuned = diagnostics.tune_sds(estimation.fit(simulated), f"{path}.deviations", integrated=False, tolerance=0.05)
    table = tuned.fit.parameters()
    deviations = table[table["parameter"].str.startswith(f"{path}.deviations[")]
    implied = np.sqrt(np.mean(deviations["estimate"] ** 2 + deviations["se"] ** 2))
    assert tuned["sds"]["tuned"].item() == pytest.approx(implied, rel=0.05)


def test_the_profile_of_a_movement_share_is_the_fit_with_that_share_known(quick_stock, quick_fit):
    value = 1.05 * float(quick_fit.params["movement.0.share"])
    reached = diagnostics.profile(quick_fit, "movement.0.share", [value])["profile"].iloc[-1]
    by_hand = estimation.fit(quick_stock.replace({"movement.0.share": reached["value"]}))
    assert reached["objective"] == pytest.approx(by_hand.objective, abs=1e-4)


@given_values(share=st.floats(0.001, 0.999), se=st.floats(1e-4, 2))
@settings(max_examples=50, derandomize=True, deadline=None)
def test_the_profile_of_a_share_stays_between_0_and_1(share, se):
    values = _values_around(share, se, "logit")
    assert 0 < values[0] < share < values[-1] < 1


@pytest.mark.slow
def test_the_profile_of_a_solved_f_rises_by_a_half_at_one_standard_error(fit):
    estimate = solution_of(fit).estimates("trawl.log_f")["trawl.log_f"]
    spring_2003 = (2, 1)
    value = estimate.value[spring_2003] + estimate.se[spring_2003]
    found = diagnostics.profile(fit, "trawl.log_f[2003,spring]", [value])
    assert found["profile"]["rise"].iloc[-1] == pytest.approx(0.5, rel=0.1)


def test_a_closed_season_has_no_f_to_profile(fit):
    with pytest.raises(InputError, match="not one number with a standard error"):
        diagnostics.profile(fit, "trawl.log_f[2003,summer]")


@pytest.mark.slow
def test_jittered_starts_come_back_to_the_fit(fit):
    found = diagnostics.jitter(fit, 2)
    assert found["optima"]["starts"].tolist() == [2]
    assert found["optima"]["last_ssb"].item() == pytest.approx(last_ssb(fit))


@pytest.mark.slow
def test_the_self_test_recovers_the_movement_and_lists_no_initial_f(fit):
    table = diagnostics.self_test(fit, 2)["parameters"].set_index("parameter")
    assert table.index.tolist() == ["movement.0.share", "recruitment.mean"]
    assert table["rmse"]["movement.0.share"] < 0.02


@pytest.mark.slow
def test_the_posterior_labels_f_by_season_and_centres_on_the_movement(quick_fit):
    pytest.importorskip("nutpie")
    posterior = diagnostics.sample(quick_fit, 40, warmup=40, chains=1)
    assert posterior.data.posterior["trawl.log_f"].coords["season"].values.tolist() == SEASONS
    share = posterior["parameters"].set_index("parameter").loc["movement.0.share"]
    assert share["lower"] < share["estimate"] < share["upper"]


@pytest.mark.slow
def test_integrated_movement_has_process_residuals_and_a_small_laplace_error(quick_stock):
    changes = {"movement.0.share.deviations": {"sd": 0.1, "integrated": True}, "surveys.bottom": None}
    fit = estimation.fit(quick_stock.replace(changes))
    found = diagnostics.residuals(fit)
    assert of(found["process"], "movement.0.share.deviations")["year"].tolist() == YEARS
    assert found["one_step"]["residual"].notna().all()
    assert diagnostics.check_laplace(fit, 200)["shifts"]["shift"].abs().max() < 0.25


def test_a_comparison_has_one_row_a_year_and_names_the_movement(quick_stock, quick_fit):
    other = estimation.fit(quick_stock.replace({"movement.0.share": 0.3}))
    comparison = estimation.compare({"base": quick_fit, "known": other})
    ssb = comparison.changes.set_index("quantity").loc["ssb"]
    assert ssb["years"] == len(YEARS)
    assert ssb["last_relative_change"] == pytest.approx(last_ssb(other) / last_ssb(quick_fit) - 1)
    assert comparison.differences["setting"].str.startswith("movement.").all()
