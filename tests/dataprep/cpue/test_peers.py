"""Indices from real survey hauls, against R's lm, glm and glmmTMB."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from dataprep import read_table, standardize_cpue

#: The catch, the effort, the depth of the index, and the groups.
SETS = {
    "cpue_lingcod_trawl": ("catch_kg", "area_swept_ha", 150, "vessel:year"),
    "cpue_pcod_qcs": ("density_kg_km2", None, 150, "row:column"),
    "cpue_yelloweye_longline": ("catch_count", "hook_count", 100, "row:column"),
}
MODELS = ["lognormal", "gamma", "delta_lognormal", "delta_gamma", "lognormal_random_intercept"]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", SETS)
def test_an_index_agrees_with_r(shared, name, model):
    folder, (catch, effort, depth, groups) = shared / "peers" / name, SETS[name]
    hauls = read_table(folder / "hauls.csv").query("depth_m <= 450" if "lingcod" in name else "depth_m > 0")
    hauls = hauls.assign(row=np.floor(2 * hauls["lat"]), column=np.floor(2 * hauls["lon"]))
    family = model.removesuffix("_random_intercept")
    formula = f"{catch} ~ year + log(depth_m / {depth}) + I(log(depth_m / {depth})^2)"
    formula += f" + (1 | {groups})" * (family != model)
    fit = standardize_cpue(hauls, formula, family=family, effort=effort, at={"depth_m": depth})

    log_likelihoods = (
        pd.read_csv(folder / "expected_fits.csv").query("quantity == 'loglik'").set_index("model")["value"]
    )
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(
        log_likelihoods[model.replace("delta_", "binomial ").split()].sum(), abs=0.01
    )
    if model == "gamma":
        years = pd.read_csv(folder / "expected_coefficients.csv").query(
            "model == 'gamma' and term.str.contains('year')"
        )
        expected = pd.DataFrame({"index": np.exp(years["estimate"]), "se_log": years["se"]})
    else:
        expected = pd.read_csv(folder / "expected_index.csv").query("model == @model")
    assert_allclose(fit.index["index"], expected["index"], rtol=0.005)
    assert_allclose(fit.index["se_log"], expected["se_log"], rtol=0.02)
