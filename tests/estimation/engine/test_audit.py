"""A function that its recording would misrepresent gives the right answer, or an error that says what to write."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

import dataprep
import estimation
from estimation import InputError, Model, Parameter, fit
from estimation.engine.evaluation import quantities_at
from estimation.engine.layout import Layout
from estimation.engine.tape.differences import wrong_slopes

pytestmark = pytest.mark.filterwarnings("ignore:Converting a tensor with requires_grad")

SEEN = np.random.default_rng(0).normal(3, 1, 40)
X = np.linspace(-1, 1, 40)
DESIGN = np.c_[np.ones(40), X]
RIDGE_COVARIANCE = np.linalg.inv(DESIGN.T @ DESIGN + 10 * np.eye(2))
RIDGE = RIDGE_COVARIANCE @ DESIGN.T @ SEEN


class WrongBackward(torch.autograd.Function):
    @staticmethod
    def forward(context, value):
        return value.clone()

    @staticmethod
    def backward(context, slope):
        return slope / 2


def without_gradients(values):
    with torch.no_grad():
        return torch.stack(values)


def in_inference_mode(values):
    with torch.inference_mode():
        return torch.stack(values)


#: Ways to join parameters, and words of the remedy.
ESCAPES = {
    "torch.tensor": (lambda values: torch.tensor(values), r"test_audit.py, line \d+: torch.tensor.*torch.stack"),
    "torch.as_tensor": (lambda values: torch.as_tensor(values), "torch.stack"),
    "tolist": (lambda values: torch.tensor(torch.stack(values).tolist()), r"\.tolist\(\).*unbind"),
    "detach and numpy": (lambda values: torch.from_numpy(torch.stack(values).detach().numpy()), "Leave it out"),
    "numpy": (lambda values: torch.from_numpy(np.asarray(torch.stack(values))), "Use torch functions"),
    "item": (lambda values: torch.tensor([each.item() for each in values]), r"\.item\(\).*Use torch functions"),
    "math": (lambda values: torch.stack([values[0], values[0] * 0 + math.fabs(values[1])]), "math module"),
    "detach": (lambda values: torch.stack(values).detach(), r"\.detach\(\) hides"),
    "data": (lambda values: torch.stack(values).data, r"\.data"),
    "no_grad": (without_gradients, r"torch\.no_grad"),
    "inference_mode": (in_inference_mode, "inference_mode"),
    "a wrong backward": (lambda values: WrongBackward.apply(torch.stack(values)), "autograd.Function"),
}


def ridge_regression(join, derived=None):
    def objective(named, data):
        misfit = data["seen"] - named["a"] - named["b"] * data["x"]
        terms = {"data": (misfit**2).sum() / 2, "prior": 5 * (join([named["a"], named["b"]]) ** 2).sum()}
        return terms, {"joined": derived([named["a"], named["b"]])} if derived else {}

    return Model(objective, {"a": Parameter(1.0), "b": Parameter(1.0)}, {"seen": SEEN, "x": X})


def mean_of(function, data, **parameters):
    def objective(named, data):
        return {"data": ((function(named, data) - named["level"]) ** 2).sum() / 2}

    return fit(Model(objective, {"level": Parameter(0.0), **parameters}, data)).params["level"]


@pytest.fixture(scope="module")
def ridge():
    return fit(ridge_regression(torch.stack))


def test_the_remedy_gives_the_closed_form(ridge):
    assert list(ridge.params) == pytest.approx(RIDGE)
    ratio = ridge.derived(lambda named: torch.stack([named["a"] / named["b"]]))
    slopes = np.array([1 / RIDGE[1], -RIDGE[0] / RIDGE[1] ** 2])
    assert ratio["se"][0] == pytest.approx(np.sqrt(slopes @ RIDGE_COVARIANCE @ slopes))


@pytest.mark.parametrize("name", ESCAPES)
def test_a_term_that_leaves_autograd_is_refused(name):
    join, remedy = ESCAPES[name]
    with pytest.raises(InputError, match=remedy):
        fit(ridge_regression(join))


@pytest.mark.parametrize("name", ESCAPES)
def test_a_derived_quantity_that_leaves_autograd_is_refused(ridge, name):
    join, remedy = ESCAPES[name]
    with pytest.raises(InputError, match=remedy):
        ridge.derived(lambda named: join([named["a"], named["b"]]).sum() * named["a"])


def test_a_models_own_derived_quantity_is_refused_by_name_when_its_error_is_asked_for():
    fitted = fit(ridge_regression(torch.stack, derived=torch.tensor))
    assert list(fitted.params) == pytest.approx(RIDGE)
    with pytest.raises(InputError, match='derivatives of "joined"'):
        fitted.derived("joined")


def test_a_frozen_derived_quantity_follows_its_draws():
    layout = Layout(ridge_regression(torch.stack, derived=lambda values: torch.tensor(values, dtype=torch.float64)))
    draws = np.arange(8.0).reshape(4, 2)
    assert quantities_at(layout, draws, ["joined"])["joined"] == pytest.approx(draws)


def test_a_frozen_term_is_found_though_it_is_zero_at_the_start():
    def objective(named, data):
        return {"data": (named["x"] - 5) ** 2, "ceiling": torch.relu(torch.tensor([named["x"]]) - 3) ** 2}

    with pytest.raises(InputError, match="frozen"):
        fit(Model(objective, {"x": Parameter(0.0)}))


def test_a_frozen_value_is_not_booked_to_the_laplace_approximation():
    def objective(named, data):
        effects = (named["effect"] ** 2).sum() / 2 + ((data["seen"] - named["effect"] - named["level"]) ** 2).sum() / 2
        return {"effects": effects, "prior": torch.tensor([named["level"]]) ** 2}

    parameters = {"level": Parameter(1.0), "effect": Parameter(np.zeros(40), random=True)}
    with pytest.raises(InputError, match=r"torch\.stack"):
        fit(Model(objective, parameters, {"seen": SEEN}))


def test_a_detached_closed_form_with_the_right_gradient_but_a_wrong_hessian_is_refused():
    def objective(named, data):
        misfit = data["seen"] - named["b"] * (data["x"] + 1)
        return {"data": ((misfit - misfit.mean().detach()) ** 2).sum() / 2}

    with pytest.raises(InputError, match=r"Hessian.*\.detach\(\)"):
        fit(Model(objective, {"b": Parameter(0.0)}, {"seen": SEEN, "x": X}))


def test_a_detach_that_changes_no_derivative_is_allowed():
    def join(values):
        shift = values[0].detach()
        return torch.stack(values) - shift + shift

    assert list(fit(ridge_regression(join)).params) == pytest.approx(RIDGE)


def test_a_helper_that_loses_its_detach_gets_a_new_recording():
    helper = {"scale": lambda value: value.detach()}
    model = ridge_regression(lambda values: torch.stack([values[0], helper["scale"](values[1])]))
    with pytest.raises(InputError, match="detach"):
        fit(model)
    helper["scale"] = lambda value: value
    assert list(fit(model).params) == pytest.approx(RIDGE)


def divided_in_place(named, data):
    catch = data["kg"]
    catch /= 1000
    return catch


def divided_and_stored(named, data):
    data["kg"] = data["kg"] / 1000
    return data["kg"]


def with_a_fixed_parameter_changed(named, data):
    named["unit"] *= 1000
    return data["kg"] / named["unit"]


def with_a_free_parameter_changed(named, data):
    shifted = named["level"]
    shifted += 1
    shifted -= 1
    return data["kg"] / 1000


@pytest.mark.parametrize(
    "function", [divided_in_place, divided_and_stored, with_a_fixed_parameter_changed, with_a_free_parameter_changed]
)
@pytest.mark.parametrize("kind", [np.array, torch.tensor])
def test_what_is_changed_in_place_gives_the_right_answer_and_is_left_as_it_was(function, kind):
    kg = kind(1000 * SEEN)
    assert mean_of(function, {"kg": kg}, unit=Parameter(1.0, fixed=True)) == pytest.approx(SEEN.mean())
    assert kg.tolist() == (1000 * SEEN).tolist()


@pytest.mark.parametrize("kind", [np.array, torch.tensor])
def test_a_change_to_something_outside_the_data_is_refused(kind):
    outside = {"kg": kind(1000 * SEEN)}
    with pytest.raises(InputError, match="write c = c / 1000"):
        mean_of(lambda named, data: torch.as_tensor(divided_in_place(named, outside)), {})


def test_random_numbers_are_refused_unless_they_are_seeded():
    with pytest.raises(InputError, match="Draw any random numbers beforehand"):
        mean_of(lambda named, data: torch.randn(40), {})

    def seeded(named=None, data=None):
        generator = torch.Generator().manual_seed(1)
        first, second = (torch.randn(9, generator=generator, dtype=torch.float64) for _ in range(2))
        return first * second

    assert mean_of(seeded, {}) == pytest.approx(seeded().mean().item())


def test_a_sparse_tensor_is_refused_wherever_it_is_made():
    matrix = torch.eye(40, dtype=torch.float64).to_sparse()
    for function, data in [
        (lambda named, data: data["matrix"] @ data["seen"], {"matrix": matrix}),
        (lambda named, data: matrix @ data["seen"], {}),
        (lambda named, data: torch.eye(40).to_sparse() @ data["seen"], {}),
    ]:
        with pytest.raises(InputError, match=r"sparse tensor.*predictors=.*to_dense"):
            mean_of(function, data | {"seen": SEEN})


@pytest.mark.parametrize("mode", [torch.inference_mode, torch.no_grad])
def test_a_fit_is_the_same_where_the_caller_has_switched_gradients_off(mode):
    with mode():
        model = ridge_regression(torch.stack)
        fitted = fit(Model(model.function, model.parameters, {"seen": torch.tensor(SEEN), "x": torch.tensor(X)}))
        assert fitted.parameters()["se"].tolist() == pytest.approx(np.sqrt(RIDGE_COVARIANCE.diagonal()))
        assert fitted.derived("a")["se"][0] == pytest.approx(np.sqrt(RIDGE_COVARIANCE[0, 0]))


@pytest.mark.slow
def test_a_stock_is_fitted_and_advised_on_in_inference_mode(tmp_path):
    stock = dataprep.load_stock(dataprep.write_example("drifting-catchability", tmp_path))
    usual = estimation.advise(fit(stock)).tables()["reference_points"]
    with torch.inference_mode():
        within = estimation.advise(fit(stock)).tables()["reference_points"]
    assert within["se"].tolist() == pytest.approx(usual["se"].tolist(), nan_ok=True)


SOUND = {
    "a kink": lambda x: (x - x.detach().round()).abs().sum(),
    "opposed kinks": lambda x: torch.relu(x[0] - x[1]) - 2 * torch.relu(x[2] - x[1]) + torch.amax(x),
    "steep": lambda x: torch.sin(1e5 * x),
    "cancelling": lambda x: (1e11 + x) - 1e11,
    "single precision": lambda x: 10 + 0.01 * x.float(),
}


@pytest.mark.parametrize("name", SOUND)
def test_kinks_and_rounding_raise_no_alarm(name):
    model = Model(lambda named, data: {"all": (named["x"] - 1) ** 2}, {"x": Parameter(np.ones(3))})
    estimates = fit(model).derived(lambda named: SOUND[name](named["x"]))["estimate"]
    assert estimates.tolist() == pytest.approx(SOUND[name](torch.ones(3, dtype=torch.float64)).reshape(-1).tolist())


@given(st.floats(-3, 3), st.floats(0.1, 100), st.floats(0.01, 10), st.sampled_from([-1, 1]))
def test_a_true_slope_passes_and_one_a_hundredth_off_fails(centre, rate, size, sign):
    def along(direction, step):
        return np.array(size * np.exp(centre + rate * step))

    def found(error):
        slope = size * rate * np.exp(centre) * (1 + error)
        return wrong_slopes(along(0, 0.0), along, lambda direction: (slope, 1e-4 * slope))

    assert not found(0.0)
    assert found(sign * 0.01)


def test_fits_that_overlap_in_threads_leave_the_type_and_the_threads_as_they_were():
    first_began, second_began, first_ended = (threading.Event() for _ in range(3))

    def first(named, data):
        first_began.set()
        second_began.wait(60)
        return data["seen"]

    def second(named, data):
        second_began.set()
        first_ended.wait(60)
        return data["seen"] + torch.tensor(0.1)

    with threadpool_limits(2), ThreadPoolExecutor(2) as threads:
        before = threadpool_info()
        early = threads.submit(mean_of, first, {"seen": SEEN})
        first_began.wait(60)
        late = threads.submit(mean_of, second, {"seen": SEEN})
        assert early.result() == pytest.approx(SEEN.mean())
        first_ended.set()
        assert late.result() == pytest.approx(SEEN.mean() + 0.1, rel=1e-12)
        assert threadpool_info() == before
    assert torch.get_default_dtype() == torch.float32
