"""Indices from real survey hauls and a real logbook, against R's lm, glm and glmmTMB."""

import json

import numpy as np
import pandas as pd
import pytest

from dataprep import read_table, standardize_cpue
from validation import agree

#: The catch, the effort, the depth of the index, and the groups.
SETS = {
    "cpue_lingcod_trawl": ("catch_kg", "area_swept_ha", 150, "vessel:year"),
    "cpue_pcod_qcs": ("density_kg_km2", None, 150, "row:column"),
    "cpue_yelloweye_longline": ("catch_count", "hook_count", 100, "row:column"),
}
EVERYWHERE = ["lognormal", "gamma", "delta_lognormal", "delta_gamma", "lognormal_random_intercept"]
WEIGHTS, COUNTS = ["tweedie", "tweedie_random_intercept"], ["poisson", "negbin", "negbin_random_intercept"]
MODELS = [
    EVERYWHERE + WEIGHTS + COUNTS + [f"{family}_ar1_year" for family in ("lognormal", "tweedie", "negbin")],
    EVERYWHERE + WEIGHTS,
    EVERYWHERE + COUNTS,
]
ALARMS = ("dispersed", "spread differs", "far from all", "The typical")


@pytest.mark.parametrize(
    ("name", "model"), [(name, model) for name, models in zip(SETS, MODELS, strict=True) for model in models]
)
def test_an_index_agrees_with_r(shared, name, model):
    folder, (catch, effort, depth, groups) = shared / "peers" / name, SETS[name]
    hauls = read_table(folder / "hauls.csv").query("depth_m <= 450" if "lingcod" in name else "depth_m > 0")
    hauls = hauls.assign(row=np.floor(2 * hauls["lat"]), column=np.floor(2 * hauls["lon"]))
    family = model.removesuffix("_random_intercept").removesuffix("_ar1_year").replace("negbin", "negative_binomial")
    formula = "catch_count" if family in ("poisson", "negative_binomial") else catch
    formula += f" ~ {'ar1(year)' if 'ar1' in model else 'year'} + log(depth_m / {depth}) + I(log(depth_m / {depth})^2)"
    formula += f" + (1 | {groups})" * ("intercept" in model)
    fit = standardize_cpue(hauls, formula, family=family, effort=effort, at={"depth_m": depth})

    fits = pd.read_csv(folder / "expected_fits.csv").query("quantity == 'loglik'").set_index("model")["value"]
    if model == "gamma":
        years = pd.read_csv(folder / "expected_coefficients.csv").query(
            "model == 'gamma' and term.str.contains('year')"
        )
        expected = pd.DataFrame({"index": np.exp(years["estimate"]), "se_log": years["se"]})
    else:
        expected = pd.read_csv(folder / "expected_index.csv").query("model == @model")
    assert fit.converged
    alarms = [finding.message for finding in fit.check() if any(words in finding.message for words in ALARMS)]
    assert len(alarms) == (model == "poisson")  # these counts vary over 30 times as much as a Poisson's
    case = f"R, {name}, every model"
    agree(
        case, "log-likelihood", fit.log_likelihood, fits[model.replace("delta_", "binomial ").split()].sum(), atol=0.01
    )
    agree(case, "index", fit.index["index"], expected["index"], rtol=0.005)
    agree(case, "its SE", fit.index["se_log"], expected["se_log"], rtol=0.02)


@pytest.mark.parametrize(
    ("family", "parts"), [("tweedie", ["tweedie"]), ("delta_lognormal", ["binomial", "lognormal"])]
)
def test_the_command_agrees_with_glmmtmb_on_a_real_logbook(shared, command, tmp_path, family, parts):
    folder = shared / "indices" / "cpue_bc_trawl_logbook"
    formula = "perch_kg ~ year + C(month) + log(depth_m/250) + I(log(depth_m/250)^2) + (1 | vessel) + (1 | cell)"
    flags = ["--family", family, "--effort", "hours", "--at", "depth_m=250", "--at", "month=6", "--no-explain"]
    done = command("cpue", folder / "tows.csv", "--formula", formula, *flags, "--out", tmp_path, "--no-report")
    assert done.exit_code == 0
    assert not any(words in done.output for words in ALARMS)

    ours = pd.read_csv(tmp_path / "index.csv")
    theirs = pd.read_csv(folder / "expected_index.csv").query("model == @family")
    log_likelihood = pd.read_csv(folder / "expected_fits.csv").set_index("model")["loglik"][parts].sum()
    case = f"glmmTMB, British Columbia trawl logbook, {family}"
    summary = json.loads((tmp_path / "summary.json").read_text())
    agree(case, "log-likelihood", summary["log_likelihood"], log_likelihood, atol=0.01)
    agree(case, "index", ours["index"], theirs["index"], rtol=0.001)
    agree(case, "its SE", ours["se_log"], theirs["se_log"], rtol=0.001)
