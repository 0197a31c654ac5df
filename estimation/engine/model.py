"""What the engine fits: a PyTorch function with its parameters and data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from torch import Tensor

from estimation.engine.parameters import Labels, Parameter
from estimation.errors import InputError, suggest

Tensors = dict[str, Tensor]
Function = Callable[[Tensors, dict[str, Any]], Tensors | tuple[Tensors, Tensors]]


@dataclass(frozen=True, eq=False)
class Input:
    """The errors of data that were estimated elsewhere.

    If the objective has a likelihood for those data, their errors are `counted` in the standard errors already.
    """

    covariance: np.ndarray
    counted: bool = False


@dataclass(frozen=True, eq=False)
class Model:
    """A function from named parameters and data to named objective terms and derived quantities.

    Attributes
    ----------
    function
        `function(parameters, data)` gets two dictionaries. It returns a dictionary of negative log-likelihoods and
        penalties, whose sum is minimised, or a pair of that and a dictionary of derived quantities. It must use PyTorch
        operations on the parameters.
    parameters
        The parameters by name.
    data
        Numeric arrays and pandas columns reach the function as tensors (floats as float64), and anything else as it is.
    predictors
        Linear predictors, each as `{parameter name: design matrix}`, dense or sparse. The function finds a predictor's
        value among its parameters. Declaring one is optional, and makes the Hessian of a regression cost one pass over
        its rows, however many columns it has.
    labels
        Axis names and labels of derived quantities, as in `Parameter`.
    early
        Changes to `data` that make the model more forgiving. The first holds through the phases, and the others follow
        in turn, each starting where the last ended.
    n_residuals
        If the objective is a sum of this many squares whose variance is unknown, the covariance is scaled by their
        estimated variance.
    inputs
        Errors to carry into every standard error. The function finds each among its parameters, as a vector that is
        zero in the fit, and applies it to its data.
    reml
        Fit by restricted maximum likelihood, which removes most of the downward bias of estimated variances. With
        True, the coefficients of the `predictors` are integrated out under a flat prior; or name the parameters to
        treat so. They still have estimates and standard errors. The fit has no AIC.
    """

    function: Function
    parameters: Mapping[str, Parameter]
    data: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    predictors: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    labels: Mapping[str, Labels] = field(default_factory=dict)
    early: Sequence[Mapping[str, Any]] = ()
    n_residuals: int | None = None
    inputs: Mapping[str, Input] = field(default_factory=dict)
    reml: bool | Sequence[str] = False

    def starting_at(self, values: Mapping[str, ArrayLike]) -> "Model":
        """This model with other starts for the named parameters."""
        for name in values.keys() - self.parameters.keys():
            raise InputError(f'There is no parameter "{name}". {suggest(name, self.parameters)}')
        changed = {name: replace(self.parameters[name], start=start) for name, start in values.items()}
        return replace(self, parameters={**self.parameters, **changed})


def restricted_names(model: Model) -> list[str]:
    """The parameters that REML integrates out."""
    if isinstance(model.reml, bool | np.bool_):
        if not model.reml:
            return []
        in_predictor = {name for designs in model.predictors.values() for name in designs}
        names = [name for name, each in model.parameters.items() if name in in_predictor and not each.random]
        if not names:
            raise InputError(
                "reml=True integrates out the coefficients of the predictors, but this model declares none. "
                'Name the parameters of its mean instead, as in reml=["intercept", "slope"].'
            )
    elif isinstance(model.reml, str):
        names = [model.reml]
    else:
        names = list(model.reml)
    for name in names:
        if name not in model.parameters:
            raise InputError(f'reml: there is no parameter "{name}". {suggest(name, model.parameters)}')
        if model.parameters[name].random:
            raise InputError(f'reml: "{name}" is random, so it is integrated out already. Leave it out of reml.')
    if names and model.n_residuals is not None:
        raise InputError("reml needs a likelihood, but n_residuals declares a sum of squares. Remove one.")
    return names


def with_exact_inputs(model: Model) -> Model:
    """The same objective and tape. It spares a refit that shows no standard errors the carrying of its inputs' own."""
    errors = {name: Parameter(np.zeros(len(each.covariance)), fixed=True) for name, each in model.inputs.items()}
    return replace(model, parameters={**model.parameters, **errors}, inputs={})
