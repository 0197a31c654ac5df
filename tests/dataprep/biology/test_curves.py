"""Curves from individual fish, against R's nls, lm and glm, and against simulated truth."""

import numpy as np
import pandas as pd
import pytest

from dataprep import biology, read_table
from estimation import ConvergenceWarning, DataWarning, InputError
from simulated_fish import simulated_fish
from validation import agree

NAMES = {"Linf": "linf", "K": "k", "log_a": "intercept", "b": "slope"}


def fitted(fish, model):
    if model == "von_bertalanffy":
        return biology.fit_growth(fish.dropna(subset="age"))  # R makes no correction for the unaged fish
    if model == "length_weight":
        return biology.fit_length_weight(fish)
    stages = fish["maturity"].dropna().unique()
    mature = [stage for stage in stages if stage.startswith(("Prespawning", "Spawning", "Spent"))]
    immature = [stage for stage in stages if stage.startswith(("Immature", "Developing"))]
    return biology.fit_maturity(fish, by=model.rpartition("_")[2], mature=mature, immature=immature)


@pytest.mark.parametrize("name", ["fish_goa_pollock", "fish_lingcod"])
def test_every_curve_agrees_with_r(shared, name):
    fish = read_table(shared / "peers" / name / "fish.csv")
    for (model, sex), rows in pd.read_csv(shared / "peers" / name / "expected_fits.csv").groupby(["model", "subset"]):
        fit, expected = fitted(fish[fish["sex"] == sex], model), rows.set_index("quantity").rename(index=NAMES)
        ours = fit.parameters().set_index("parameter")
        estimates = ours["estimate"].to_dict() | fit.facts() | {"loglik": fit.log_likelihood}
        errors = expected["se"].dropna()
        assert fit.converged
        assert estimates["n_observations"] == expected["estimate"]["n"]
        wanted = expected["estimate"].drop("n")
        agree(f"R, {name}", "estimates", [estimates[key] for key in wanted.index], wanted, rtol=0.001)
        agree(f"R, {name}", "their SEs", ours["se"][errors.index], errors, rtol=0.02)


def within_errors(fit, truth):
    table = fit.parameters().set_index("parameter").loc[list(truth)]
    return fit.converged and ((table["estimate"] - pd.Series(truth)).abs() < 3 * table["se"]).all()


def test_a_break_in_weight_at_length_is_found():
    random = np.random.default_rng(0)
    length = random.integers(10, 110, 3000)
    log_weight = -11.6 + 2.95 * np.log(length) + 0.35 * np.maximum(np.log(length / 44), 0) + random.normal(0, 0.1, 3000)
    fit = biology.fit_length_weight(pd.DataFrame({"length": length, "weight": np.exp(log_weight)}), segmented=True)
    assert within_errors(fit, {"intercept": -11.6, "slope": 2.95, "slope_above": 3.3, "break_length": 44})
    assert fit.predict([20])["estimate"][0] == pytest.approx(np.exp(-11.6) * 20**2.95, rel=0.02)


def test_allowing_for_a_size_limit_removes_its_bias():
    random = np.random.default_rng(0)
    age = random.integers(1, 12, 4000)
    fish = pd.DataFrame({"age": age, "length": 60 * -np.expm1(-0.25 * (age + 0.5)) * random.normal(1, 0.12, 4000)})
    landed, truth = fish.query("length >= 30"), {"linf": 60, "k": 0.25, "t0": -0.5, "cv": 0.12}
    assert within_errors(biology.fit_growth(landed, spread="proportional", minimum_length=30), truth)
    assert not within_errors(biology.fit_growth(landed, spread="proportional"), truth)


@pytest.mark.parametrize("shape", [-1.0, 0.4, 2.0])
def test_richards_shape_is_recovered(shape):
    random = np.random.default_rng(0)
    age = random.integers(1, 15, 3000)
    length = (90**shape + (15**shape - 90**shape) * np.exp(-0.3 * (age - 1))) ** (1 / shape) + random.normal(0, 3, 3000)
    fit = biology.fit_growth(pd.DataFrame({"age": age, "length": length}), curve="richards")
    assert within_errors(fit, {"linf": 90, "k": 0.3, "first_length": 15, "shape": shape})


def test_a_sex_ratio_counts_the_unsexed_fish_out(tmp_path):
    random = np.random.default_rng(0)
    age = random.integers(1, 10, 2000)
    sex = np.where(random.logistic(size=2000) < 2 - 0.5 * age, "F", "male")
    fit = biology.fit_sex_ratio(pd.DataFrame({"age": age, "Sex": ["U"] * 9 + list(sex[9:])}))
    fit.save(tmp_path)
    assert within_errors(fit, {"intercept": 2, "slope": -0.5})
    assert "9 of 2000 fish were left out" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("by", "rule", "jump"),
    [
        ("age", "age >= 3", "from 0 to 1 between ages 2 and 3"),
        ("age", "age > 3 or (age == 3 and haul > 5)", "from 0 to 1 at age 3"),
        ("length", "length < 40", "from 1 to 0 between lengths 39 and 40"),
    ],
)
def test_maturity_with_no_overlap_has_no_slope(by, rule, jump):
    fish = simulated_fish()
    with pytest.warns(ConvergenceWarning, match=f"jumps {jump}, so the slope has no finite estimate"):
        fit = biology.fit_maturity(fish.assign(maturity=fish.eval(rule)), by=by)
    assert not fit.converged
    assert len(fit.warnings) == 1


def test_maturity_with_no_overlap_in_age_can_be_fitted_by_length():
    fish = simulated_fish().eval("maturity = age >= 3")
    with pytest.warns(ConvergenceWarning, match='fit with by="length"'):
        biology.fit_maturity(fish)
    assert biology.fit_maturity(fish, by="length").converged


def test_stages_that_match_nothing_are_refused_with_those_that_there_are():
    with pytest.raises(InputError, match="List them from: 0, 1"):
        biology.fit_maturity(simulated_fish(), mature=["spawning"])


@pytest.mark.filterwarnings("ignore::estimation.ConvergenceWarning")
def test_growth_that_has_not_slowed_gives_no_linf_until_older_fish_are_added():
    random = np.random.default_rng(0)
    age = random.integers(1, 13, 1000)
    fish = pd.DataFrame({"age": age, "length": np.minimum(10 * age, 60) + random.normal(0, 2, 1000)})
    with pytest.warns(DataWarning, match="growth has not slowed at these ages"):
        young = biology.fit_growth(fish.query("age <= 5"))
    assert young.predict([3])["estimate"].item() == pytest.approx(30, abs=0.5)
    assert biology.fit_growth(fish).warnings == []


def test_a_figure_has_the_units_of_the_columns():
    length = np.linspace(20, 60, 30)
    weight = 1e-5 * length**3 * np.random.default_rng(0).lognormal(0, 0.1, 30)
    [chart] = biology.fit_length_weight(pd.DataFrame({"Length (cm)": length, "weight": weight})).charts()
    assert (chart.x_label, chart.y_label) == ("Length (cm)", "Weight (units of the data)")
