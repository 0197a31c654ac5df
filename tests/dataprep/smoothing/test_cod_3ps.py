"""The smoother against Cadigan (2023), within the tolerances of the reference's README."""

import numpy as np
import pandas as pd
import pytest

from dataprep import read_table, smooth_at_age
from remedies import flags_in, settings_in
from validation import agree

LINE = (-11.57858, 2.95824, 3.30484, 44.1565)


@pytest.fixture(scope="module")
def reference(shared):
    return shared / "reference" / "cod_3ps"


@pytest.fixture(scope="module")
def weights(reference):
    frame = read_table(reference / "catch_weight.csv")
    return smooth_at_age(frame, ages=(3, 21), years=(1959, 2017), cv_shrinkage=0.5, shrinkage_ignores=[1993])


@pytest.fixture(scope="module")
def lengths(reference):
    return smooth_at_age(read_table(reference / "survey_length.csv"), years=(1959, 2018), year_effect=False)


def beside_published(fit, reference, model):
    """Our estimates and errors on the published scale, and the published ones, without the vanished year effect."""
    published = pd.read_csv(reference / "published_parameters.csv").query("model == @model").set_index("parameter")
    ours = fit.parameters()
    names = (ours["transform"] + "_" + ours["parameter"]).str.replace(
        r"identity_age_effect\[(\d+)\]", r"age_eff_\1", regex=True
    )
    ours = ours.set_index(names).drop(["log_sd_year", "logit_rho_year"], errors="ignore")
    return ours[["working_estimate", "working_se"]], published.loc[ours.index, ["estimate", "se"]]


def published_weights(path):
    return pd.read_csv(path).pivot(index="year", columns="age", values="weight")


def test_catch_weights_reach_the_known_optimum(weights):
    assert weights.converged
    agree("3Ps catch weights", "objective", weights.objective, -201.4916, atol=0.001)
    assert [weights.aic, weights.bic] == pytest.approx([-402.9832 + 2 * 26, -402.9832 + 26 * np.log(723)], abs=0.002)


def test_catch_weight_parameters_match_table_1(weights, reference):
    ours, published = beside_published(weights, reference, "catch_weight")
    assert len(ours) == 24
    agree("3Ps catch weights", "Table 1: age effects, SEs", ours[:19], published[:19], atol=0.002)
    agree("3Ps catch weights", "Table 1: variance parameters, SEs", ours[19:], published[19:], atol=0.02)


def test_smoothed_catch_weights_match_the_published_table(weights, reference):
    published = published_weights(reference / "published_catch_weight.csv")
    agree(
        "3Ps catch weights", "smoothed weights", weights.at_age(plus_group=14, plus_group_z=0.4), published, rtol=0.005
    )


def test_the_vanished_year_effect_is_reported_and_every_cell_keeps_its_error(weights):
    assert [(finding.kind, finding.parameters) for finding in weights.check() if finding.parameters] == [
        ("zero", ("sd_year",))
    ]
    assert (weights.smoothed["se_log"] > 0).all()


def test_the_remedy_for_the_vanished_year_effect_gives_the_same_weights(weights, reference, command, tmp_path):
    (warning,) = [each for each in weights.warnings if "gone to zero" in each]
    assert settings_in(warning) == {"year_effect": False}
    options = [
        "--ages",
        "3:21",
        "--years",
        "1959:2017",
        "--cv-shrinkage",
        "0.5",
        "--shrinkage-ignores",
        "1993",
        "--starts",
        "1",
    ]
    result = command(
        "smooth", reference / "catch_weight.csv", *options, *flags_in(warning), "--out", tmp_path, "--no-report"
    )
    assert "gone to zero" not in result.output
    simpler = pd.read_csv(tmp_path / "smoothed.csv")
    assert simpler["estimate"].to_numpy() == pytest.approx(weights.smoothed["estimate"].to_numpy(), rel=1e-4)


def test_length_parameters_match_table_2(lengths, reference):
    agree("3Ps lengths", "objective, no year effect", lengths.objective, -760.0433, atol=0.001)
    agree("3Ps lengths", "Table 2", *beside_published(lengths, reference, "survey_length"), atol=0.002)


def test_stock_weights_match_the_published_table(lengths, reference):
    published = published_weights(reference / "published_stock_weight.csv")
    ours = lengths.at_age(length_weight=LINE, plus_group=14)
    agree("3Ps lengths", "stock weights, ages 1 to 6", ours.loc[:, :6], published.loc[:, :6], atol=0.001)
    agree("3Ps lengths", "stock weights, ages 7 to 14", ours.loc[:, 7:], published.loc[:, 7:], atol=0.01)


def test_the_default_search_finds_the_best_optimum_for_lengths(reference):
    fit = smooth_at_age(read_table(reference / "survey_length.csv"))
    agree("3Ps lengths", "objective, default search", fit.objective, -760.3798, atol=0.001)
