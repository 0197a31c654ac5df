"""Flat and array replays of random models give what eager autograd gives, to the third derivative."""

import numpy as np
import pytest
import torch
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from torch.autograd import functional
from torch.nn.functional import logsigmoid, pad, relu, softplus

from estimation import Model, Parameter, fit
from estimation.engine.joint import Joint
from estimation.engine.layout import Layout
from estimation.engine.tape.costs import Way
from estimation.engine.tape.jacobians import jacobian
from estimation.engine.tape.program import FlatReplay
from estimation.engine.workspace import workspace
from replays import replayed_as

SHAPE = (3, 4)
BAND = torch.eye(4, dtype=torch.float64) - 0.5 * torch.eye(4, dtype=torch.float64).roll(1, 0)


def positive(x):
    return 0.5 + x**2


def written_into(a, b, data):
    result = a.clone()
    result[1:, ::2] = b[:2, 1::2]
    result[0] *= 2
    result[2, 3] = 0.25
    return result


#: Each makes an array of that shape out of two others and the data.
STEPS = {
    "add": lambda a, b, data: torch.add(a, b, alpha=-2) + 1,
    "subtract": lambda a, b, data: (1 - a) - b[:1] + (a - a),
    "multiply": lambda a, b, data: -a * b * data["y"],
    "divide": lambda a, b, data: a / -positive(b) + 2 / positive(a[:, :1]),
    "powers": lambda a, b, data: positive(a) ** -0.5 + b**3 / 9 - positive(b) ** -2 + positive(a) ** 0.7,
    "power of": lambda a, b, data: positive(a) ** torch.tanh(b) + 2**a,
    "exp and log": lambda a, b, data: torch.exp(-a) * torch.log(positive(b)) + torch.sqrt(positive(a)),
    "near zero": lambda a, b, data: torch.expm1(a) - torch.log1p(b**2),
    "sigmoids": lambda a, b, data: torch.sigmoid(a) * logsigmoid(-b) + softplus(a * b),
    "borrowed": lambda a, b, data: torch.lgamma(positive(a)) * torch.erf(b) + torch.atan2(a, positive(b)).sin(),
    "choices": lambda a, b, data: torch.where(a > -b, a * b, -(b**2)) + a.masked_fill(data["is_seen"], 0.5) * b,
    "limits": lambda a, b, data: a.clamp(-0.3, 0.4) * b.abs() + torch.maximum(a, -b) ** 2 + relu(a) * b,
    "sums": lambda a, b, data: a.sum(0) * b.mean(1, keepdim=True) + (a * b).sum() / 5,
    "largest": lambda a, b, data: a.amax(1, keepdim=True) * b,
    "cumulative": lambda a, b, data: a.cumsum(1) * b.flip(0).cumsum(0),
    "shares": lambda a, b, data: a.softmax(1) * b.log_softmax(0),
    "matrices": lambda a, b, data: (a @ BAND) @ b.T @ a / 9 + (a @ b[0])[:, None] + a[0] @ b[1],
    "stacks": lambda a, b, data: torch.bmm(a.reshape(3, 2, 2), b.reshape(3, 2, 2)).reshape(SHAPE),
    "moves": lambda a, b, data: pad(a, (2, -2), value=1.5) * torch.cat([b[:, 3:], a.roll(1, 0)[:, :3]], 1),
    "triangles": lambda a, b, data: a.tril() * b.triu(-1) + torch.stack([a[0], b[2], torch.diag(b[0])[1]]),
    "picks": lambda a, b, data: a.index_select(1, data["ages"]) * b[:, data["ages"]] + b.gather(1, data["cells"]),
    "adds at": lambda a, b, data: a.index_add(1, data["ages"], b) * a.scatter_add(1, data["cells"], b),
    "written into": written_into,
}
#: No scalar rule covers these, so all that leads to them stays arrays.
WITHOUT_RULES = {
    "solve": lambda a, b, data: torch.linalg.solve(a @ a.T + torch.eye(3), b),
    "sort": lambda a, b, data: a.sort(1).values * b,
    "single precision": lambda a, b, data: a * (b > 0).float(),
}
EVERY_STEP = STEPS | WITHOUT_RULES


def data_from(seed):
    random = np.random.default_rng(seed)
    return {
        "y": random.normal(size=SHAPE) * (random.random(SHAPE) < 0.8),
        "is_seen": random.random(SHAPE) < 0.5,
        "ages": random.integers(4, size=4),
        "cells": random.integers(4, size=SHAPE),
    }


def through(steps, fixed, effects, data):
    arrays = [effects, fixed.expand(SHAPE), effects * fixed]
    for name, first, second in steps:
        made = EVERY_STEP[name](arrays[-1 - first % len(arrays)], arrays[-1 - second % len(arrays)], data)
        arrays.append(made / torch.sqrt(1 + made**2) + 0.1 * effects)
    return arrays[-1]


def model_of(steps, data):
    def function(named, data):
        return {"all": (through(steps, named["fixed"], named["effects"], data) - data["y"]) ** 2}

    parameters = {"fixed": Parameter(np.full(4, 0.3)), "effects": Parameter(np.zeros(SHAPE), random=True)}
    return Model(function, parameters, data)


def assert_replays_as_eager(steps, ways, data_seeds=(0,)):
    for way in ways:
        with workspace(), replayed_as(way):
            for seed in data_seeds:
                layout = Layout(model_of(steps, data_from(seed)))
                joint = Joint(layout)
                assert_same_derivatives(joint, np.random.default_rng(seed).uniform(-1, 1, 16))
                if way is not Way.ARRAYS and all(name in STEPS for name, *_ in steps):
                    assert isinstance(joint._tape._replay, FlatReplay)
                    assert joint._tape.chain() is not None
                joint.close()


def assert_same_derivatives(joint, point):
    def objective(free):
        return joint.layout.objective(free[:4], free[4:])

    free = torch.tensor(point, requires_grad=True)
    hessian = functional.hessian(objective, free, create_graph=True, vectorize=True)
    curvatures = hessian.detach().numpy()
    joint.move(point)
    joint.widen_pattern_if_needed()
    assembly = joint.structure.assembly
    close = {"rtol": 1e-9, "atol": 1e-10}
    assert joint.value() == pytest.approx(objective(free).item(), rel=1e-12)
    assert_allclose(joint.gradient(), functional.jacobian(objective, free.detach()), **close)
    assert_allclose(joint.hessian_times(np.eye(16)), curvatures, **close)
    assert_allclose(joint.hessian_times(point[None])[0], curvatures @ point, **close)
    assert_allclose(joint.solved_hessian(), curvatures[4:, 4:][assembly.rows, assembly.columns], **close)

    weights = np.cos(np.arange(assembly.rows.size))
    halved = torch.tensor(np.where(assembly.rows == assembly.columns, 0.5, 1) * weights)
    [slopes] = torch.autograd.grad(objective(free) + halved @ hessian[4:, 4:][assembly.rows, assembly.columns], free)
    assert_allclose(joint.laplace_gradient(weights), slopes, **close)


@pytest.mark.parametrize("name", EVERY_STEP)
def test_each_kind_of_step_is_flattened_to_the_same_derivatives(name):
    assert_replays_as_eager([(name, 0, 2)], [Way.FLAT])


random_steps = st.tuples(st.sampled_from(list(EVERY_STEP)), st.integers(0, 1), st.integers(0, 4))


@given(st.lists(random_steps, min_size=1, max_size=3), st.sampled_from(Way))
@example([("solve", 0, 1), ("picks", 0, 2)], Way.CHAIN)
@example([("choices", 0, 1), ("sort", 0, 2), ("matrices", 0, 0)], Way.FLAT)
def test_a_random_model_has_eager_autograds_derivatives_in_every_way(steps, way):
    assert_replays_as_eager(steps, [way])


def test_a_flat_tape_serves_other_numbers_indices_and_masks():
    assert_replays_as_eager([("picks", 0, 2), ("choices", 0, 1)], [Way.FLAT, Way.CHAIN], data_seeds=(0, 1, 0))


@pytest.mark.parametrize("n_copies", [2, 30])
@given(st.lists(random_steps, min_size=1, max_size=3))
def test_a_jacobian_is_eager_autograds(n_copies, steps):
    data = {name: torch.from_numpy(values) for name, values in data_from(0).items()}
    random = np.random.default_rng(0)
    fixed = torch.tensor(random.uniform(-1, 1, 4), requires_grad=True)
    effects = torch.tensor(random.uniform(-1, 1, 40), requires_grad=True)

    def values(fixed, effects):
        made = through(steps, fixed, effects[:12].view(SHAPE), data).flatten()
        others = effects[12:] ** 2 if n_copies == 2 else effects[:0]
        return torch.cat([torch.outer(torch.arange(n_copies), made[:9]).flatten(), others.sum()[None]])

    with workspace():
        expected = torch.hstack(functional.jacobian(values, (fixed, effects), vectorize=True))
        assert_allclose(jacobian(values(fixed, effects), fixed, effects).toarray(), expected, rtol=1e-9, atol=1e-11)


def test_a_hessian_of_many_parameters_is_the_closed_form():
    """So many directions take several batches, on a chain that has been shortened."""
    size = 300
    random = np.random.default_rng(0)
    design = random.normal(size=(200, size)) * (random.random((200, size)) < 0.05)

    def function(named, data):
        return {"all": torch.exp(data["design"] @ named["x"].cumsum(0) / 50)}

    with workspace(), replayed_as(Way.CHAIN):
        joint = Joint(Layout(Model(function, {"x": Parameter(np.zeros(size))}, {"design": design})))
        point = random.normal(size=size)
        joint.move(point)
        slopes = design @ np.tri(size) / 50
        expected = slopes.T @ (np.exp(slopes @ point)[:, None] * slopes)
        assert_allclose(joint.hessian_times(np.eye(size)), expected, rtol=1e-10, atol=1e-14)


def test_a_small_sparse_model_is_flattened_and_one_of_many_rows_is_not():
    def function(named, data):
        return {"all": torch.exp(named["mean"] * data["x"]) - data["x"] * named["mean"] / 2}

    for rows, way in [(20, Way.FLAT), (500_000, Way.ARRAYS)]:
        with workspace():
            joint = Joint(Layout(Model(function, {"mean": Parameter(0.0)}, {"x": np.linspace(0, 1, rows)})))
        assert joint.structure.derivatives.plan.way is way


@pytest.mark.parametrize("way", Way)
def test_a_branch_that_is_not_taken_cannot_spoil_the_fit(way):
    def function(named, data):
        is_known = ~torch.isnan(data["y"])
        known = torch.where(is_known, data["y"], 0.0)
        return {"all": torch.where(is_known, (known - named["mean"]) ** 2 / 2, torch.nan_to_num(data["y"]))}

    with replayed_as(way):
        fitted = fit(Model(function, {"mean": Parameter(0.0)}, {"y": np.array([1.0, np.nan, 2.0, 6.0])}))
    assert fitted.params["mean"] == pytest.approx(3)
