"""Retrospectives, hindcasts, jitter and profiles, against other programs and against fits made by hand."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import dataprep
import estimation
import simulated
from estimation import InputError, Model, Parameter, diagnostics
from estimation.diagnostics.refits.hindcasting import mase
from estimation.diagnostics.refits.peels import rho_limits
from estimation.diagnostics.refits.refit import RefitSpec
from stocks import TABLES, at_age, series, stock
from validation import agree, note

ASAP = {"gom_cod": "ASAP_GOMCOD_.dat", "snema_yellowtail": "ASAP_SNEMAYT_.dat", "american_plaice": "ASAP_PLAICE_.dat"}


@pytest.fixture(scope="module")
def fit():
    return estimation.fit(stock())


@pytest.fixture(scope="module")
def flounder(tmp_path_factory):
    return estimation.fit(dataprep.load_stock(dataprep.write_example("winter-flounder", tmp_path_factory.mktemp("fl"))))


def until(table, last):
    return table[table["year"] <= last]


def by_hand(last, last_sample=None):
    names = {
        "fleets.trawl.age_composition": "catch_ages",
        "surveys.spring.index.table": "survey",
        "surveys.spring.age_composition": "survey_ages",
    }
    samples = {path: until(TABLES[name], last_sample or last) for path, name in names.items()}
    return samples | {"years": (1991, last), "fleets.trawl.catch.table": until(TABLES["catch"], last)}


@pytest.mark.slow
@pytest.mark.parametrize("program", ["SAM", "ASAP"])
@pytest.mark.parametrize("name", ASAP)
def test_mohns_rho_is_the_peers(shared, tmp_path, name, program):
    folder = shared / "peers" / name
    peels, stored = re.search(rf"{program}, (\d) peels: ([-\d., ]+\d)", (folder / "README.md").read_text()).groups()
    dataprep.convert(folder / ASAP[name] if program == "ASAP" else folder, tmp_path)
    retro = diagnostics.retrospective(estimation.fit(dataprep.load_stock(tmp_path)), int(peels))
    assert not retro.warnings
    ours = [retro.facts()["mohn_rho"][each] for each in ("recruitment", "ssb", "fbar")]
    agree(f"{program}, {name}", "Mohn's rho", ours, [float(each) for each in stored.split(",")], atol=0.02)


def test_the_limits_of_rho_are_those_of_pacific_cod(shared):
    models = pd.read_csv(shared / "reference" / "pacific_cod" / "model_summary.csv")
    agree(
        "Pacific cod tables",
        "limits of Mohn's rho",
        rho_limits(models["natural_mortality"]),
        models[["rho_lower", "rho_upper"]].T,
        atol=0.001,
    )


@pytest.mark.slow
def test_a_peel_is_the_workup_of_the_shortened_raw_data(monkeypatch):
    tables = simulated.workup(trips=20)

    def worked_up(last):
        weights = dataprep.smooth_at_age(until(tables["weights"], last), starts=1)
        index = dataprep.standardize_cpue(
            until(tables["logbooks"], last), "catch_kg ~ year + ground", family="delta_lognormal", effort="hours"
        )
        cpue = {"index": index, "selectivity": "trawl", "timing": "average"}
        return estimation.fit(stock(by_hand(last) | {"biology.weight": weights, "surveys.cpue": cpue}))

    whole, short = worked_up(2020), worked_up(2019)
    monkeypatch.delattr(RefitSpec, "solve")  # so that only the whole fit's tape, with masks, can serve
    retro = diagnostics.retrospective(whole, 1)
    assert_allclose(retro["series"].query("quantity == 'ssb'")["estimate"], series(short, "ssb"), rtol=1e-5)
    assert retro.facts()["mohn_rho"]["ssb"] == pytest.approx(
        series(short, "ssb")[-1] / series(whole, "ssb")[-2] - 1, abs=1e-5
    )
    assert diagnostics.hindcast(whole, 2)["mase"]["years"].tolist() == [2, 2]


def test_a_peel_drops_the_periods_that_had_not_begun():
    curves = [{"form": "logistic"}, {"form": "logistic", "from_year": 2019}]
    retro = diagnostics.retrospective(estimation.fit(stock({"fleets.trawl.selectivity": curves})), 2)
    peel = retro["series"].query("run == '2018' and quantity == 'ssb'")["estimate"]
    assert_allclose(peel, series(estimation.fit(stock(by_hand(2018))), "ssb"), rtol=1e-5)


def test_a_hindcast_predicts_from_earlier_samples_alone(fit):
    blind = estimation.fit(stock(by_hand(2019, 2018)))
    numbers, f = (at_age(blind, each)[-1] for each in ("numbers", "fishing_mortality"))
    selected = blind.selectivity.query("source == 'spring'")["estimate"].to_numpy()
    expected = blind.params["spring.catchability"] * np.sum(selected * numbers * np.exp(-0.25 * (0.25 + f)))
    assert diagnostics.hindcast(fit, 2)["predictions"].set_index("year")["predicted"][2019] == pytest.approx(
        expected, rel=1e-5
    )


def test_mase_compares_with_the_last_observation():
    rows = pd.DataFrame({"observed": np.exp([0, 0.04, 0.12]), "predicted": np.exp([5, 0.07, 0.09])})
    rows = rows.assign(year=[2001, 2002, 2003], naive=rows["observed"].shift())
    assert mase(rows) == pytest.approx({"years": 2, "mase": 0.5, "adjusted_mase": 0.3})


@pytest.mark.slow
def test_hindcast_skill_can_weigh_models(fit):
    fits = {"true M": fit, "high M": estimation.fit(stock({"biology.natural_mortality": 0.6}))}
    skill = np.array([1 / diagnostics.hindcast(each)["mase"]["adjusted_mase"].mean() for each in fits.values()])
    assert_allclose(estimation.average(fits, weights="mase").weights["weight"], skill / skill.sum())


def test_leaving_out_a_survey_is_the_fit_without_it(flounder):
    without = estimation.fit(flounder.stock.replace({"surveys.fall": None}))
    ours = diagnostics.leave_out(flounder)["series"].query("run == 'no fall' and quantity == 'ssb'")["estimate"]
    assert_allclose(ours, series(without, "ssb"), rtol=1e-4)


@pytest.mark.slow
def test_jitter_finds_flounders_optima_and_offers_the_best(flounder):
    jitter = diagnostics.jitter(flounder, 16)
    found = [
        each
        for each in (3390.3, 3443.9, 3454.7, 3502.6)
        if np.isclose(jitter["optima"]["objective"], each, atol=0.1).any()
    ]
    note("Winter flounder", "listed optima that 16 jitters find", len(found), 4)
    assert len(found) >= 3
    assert jitter.verdicts[0].passed is False
    assert "start=jitter.best). Search from more starts: fit.starts = 10," in jitter.warnings[0]
    assert estimation.fit(flounder.stock, start=jitter.best).objective == pytest.approx(3390.3, abs=0.1)


def test_the_profile_over_m_is_flounders_published_one(flounder):
    profile = diagnostics.profile(flounder, "biology.natural_mortality", [0.197, 0.198, 0.199, 0.202])
    agree(
        "Winter flounder", "profile over M", profile["profile"]["objective"], [3445.2, 3444.8, 3444.2, 3443.0], atol=0.3
    )


def test_a_profiles_limits_are_those_of_the_likelihood_ratio():
    def poisson(named, data):
        return {"count": named["rate"] - 7 * torch.log(named["rate"])}, {"square": named["rate"] ** 2}

    fit = estimation.fit(Model(poisson, {"rate": Parameter(1.0, transform="log")}))
    exact = np.array(
        [brentq(lambda rate: rate - 7 - 7 * np.log(rate / 7) - 1.9207, *span) for span in ((1, 7), (7, 30))]
    )
    for name, values, limits in (("rate", None, exact), ("square", np.geomspace(5, 250, 15), exact**2)):
        facts = diagnostics.profile(fit, name, values).facts()
        assert_allclose([facts["lower"], facts["upper"]], limits, rtol=0.005)


def test_the_profile_of_a_random_effect_is_its_marginal_density():
    def nested(named, data):
        return {"effect": (named["effect"] - named["mean"]) ** 2 / 2, "seen": (named["effect"] - 3) ** 2 / (2 * 0.5**2)}

    fit = estimation.fit(Model(nested, {"mean": Parameter(0.0), "effect": Parameter(0.0, random=True)}))
    facts = diagnostics.profile(fit, "effect").facts()
    assert_allclose([facts["lower"], facts["upper"]], [3 - 0.98, 3 + 0.98], rtol=1e-3)


def test_a_fixed_parameter_is_profiled_as_its_setting(fit):
    table = diagnostics.profile(fit, "recruitment.deviations.sd", [0.5, 0.7])["profile"]
    wider = estimation.fit(stock({"recruitment.deviations.sd": 0.7}), start=fit)
    assert_allclose(table["objective"], [fit.objective, wider.objective], atol=1e-4)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("depleton", 'Did you mean "depletion"'),
        ("recruitment.maen", 'Did you mean "recruitment.mean"'),
        ("ssb[2200]", "one from ssb[1991] to ssb[2020]"),
        ("biology.natural_mortalty=0.2,0.3", 'Did you mean "natural_mortality"'),
        ("biology.natural_mortality", "give its values"),
    ],
)
def test_a_profile_that_cannot_be_made_is_refused_before_any_fit(
    command, example, tmp_path, monkeypatch, name, message
):
    monkeypatch.delattr("dataprep.workup.stock_file.StockFile.prepare")
    result = command("run", example("workup"), "--out", tmp_path / "out", "--profile", name)
    assert result.exit_code == 2
    assert result.output.startswith("--profile: ")
    assert message in result.output


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: diagnostics.retrospective(fit, 26), "from 1 to 25"),
        (lambda fit: diagnostics.jitter(fit, 0), "from 1 to"),
        (lambda fit: diagnostics.profile(fit, "depleton"), "depletion"),
        (lambda fit: diagnostics.profile(fit, "biology.natural_mortality"), "give its values"),
        (lambda fit: diagnostics.hindcast(fit.stock), "takes a fitted stock"),
    ],
)
def test_bad_arguments_are_refused(fit, call, message):
    with pytest.raises(InputError, match=message):
        call(fit)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["winter-flounder", "sea-bass-production"])
def test_diagnose_heads_the_report_with_verdicts_that_link_to_figures(command, example, tmp_path, name):
    result = command("run", example(name), "--out", tmp_path / "out", "--diagnose", "--retro", 2, "--jitter", 2)
    page, summary = ((tmp_path / "out" / each).read_text() for each in ("report.html", "summary.json"))
    links = re.findall(r'<th scope="row"><a href="#([^"]+)"', page)
    assert result.exit_code == 0
    assert len(links) >= 4
    assert all(f'<figure id="{link}"' in page for link in links)
    assert np.isfinite(json.loads(summary)["mohn_rho"]["fbar"])
    assert not list(tmp_path.glob(".out*"))


def test_the_command_refuses_too_many_peels(command, example, tmp_path):
    result = command("run", example("winter-flounder"), "--out", tmp_path / "out", "--retro", 99)
    assert (result.exit_code, result.stderr.strip()) == (2, "--retro: 99 should be from 1 to 32.")
