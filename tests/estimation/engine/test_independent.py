"""Models that are solved apart and shown as one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from estimation import Model, Parameter
from estimation.distributions import Normal
from estimation.engine.independent import solve_apart

SAMPLES = {"small": np.array([1.0, 2.0, 4.0]), "large": np.array([10.0, 14.0, 11.0, 17.0, 12.0])}


def normal(parameters, data):
    terms = {"data": -Normal(parameters["mean"], parameters["sd"]).log_prob(data["sample"])}
    return terms, {"centre": parameters["mean"][0]}


def model(sample, n_intercepts=1, **options):
    parameters = {"intercept": Parameter(np.zeros(n_intercepts)), "sd": Parameter(1.0, transform="log")}
    design = {"intercept": np.ones((sample.size, n_intercepts))}
    return Model(normal, parameters, {"sample": sample}, predictors={"mean": design}, **options)


def test_each_part_keeps_its_own_estimates_errors_and_kind_of_likelihood():
    small, large = SAMPLES.values()
    solution = solve_apart({"small": model(small, reml=True), "large": model(large)}, starts=2)
    table = solution.parameter_table(2.0).set_index("parameter")
    assert solution.check.converged
    assert_allclose(table["estimate"], [small.mean(), small.std(ddof=1), large.mean(), large.std()], rtol=1e-6)
    assert table["se"]["large.intercept[0]"] == pytest.approx(large.std() / np.sqrt(5), rel=1e-5)
    assert solution.starts["part"].tolist() == ["small", "small", "large", "large"]


def test_a_part_with_confounded_coefficients_is_named_and_spoils_no_other():
    small, large = SAMPLES.values()
    solution = solve_apart({"small": model(small, n_intercepts=2), "large": model(large)})
    assert "small.intercept[0] from small.intercept[1]" in str(solution.check)
    assert solution.estimates("large.centre")["large.centre"].se == pytest.approx(large.std() / np.sqrt(5), rel=1e-5)
