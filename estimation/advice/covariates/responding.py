"""What a stock is like when its responses to covariates are held at other values than the fit's."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy  # its interpolate is slow to load, and so loads on first use
import torch
from torch import Tensor

from estimation.advice.assumptions.settled import Assumptions
from estimation.advice.projection.ages import AgeProjection
from estimation.advice.projection.averages import averaged
from estimation.advice.projection.recruitment.expected import log_fitted_curve
from estimation.engine import Tensors
from estimation.models.catch_at_age.model import AgeEvaluation, CatchAtAge
from estimation.parameters.responses import ResponsePart

Responses = Mapping[ResponsePart, Tensor]

_N_NODES = 11
_NUDGE = 1e-4
_TINY = 1e-200
_NOTICEABLE = 1e-9


class Factors(NamedTuple):
    """On the arrays of a schedule, and on the values of recruitment. Each has first axes for the years and the runs."""

    schedule: Tensors
    recruitment: Tensors


def acts_on_recruits(part: ResponsePart) -> bool:
    """On their number, and not on where or when they settle."""
    return part.key[0] == "recruitment" and part.key[1] not in ("settlement", "area_weights", "area_shares")


class Responding:
    def __init__(self, model: CatchAtAge, evaluation: AgeEvaluation, assumptions: Assumptions) -> None:
        self._model = model
        self._evaluation = evaluation
        self._assumptions = assumptions

    def under(self, stock: AgeProjection, responses: Responses) -> AgeProjection:
        """The same fish, with the biology, the fishing and the recruitment that these responses give."""
        model = self._model
        if any(map(acts_on_recruits, responses)):
            recruiting = AgeProjection.after(model, self.with_recruits_under(responses), self._assumptions)
            carried = replace(stock.carried, deviations=recruiting.carried.deviations)
            stock = replace(stock, recruitment=recruiting.recruitment, carried=carried)
        if others := {part.held: z for part, z in responses.items() if not acts_on_recruits(part)}:
            held = model.evaluate(model.with_solved_f(self._evaluation.parameters) | others)
            held.state = self._evaluation.state  # the fitted numbers still weight any mean F
            stock = replace(stock, usual=averaged(model, held, self._assumptions))
        return stock

    def with_recruits_under(self, responses: Responses) -> AgeEvaluation:
        """The fit, with the curve that these responses give, and with recruits that deviate from it as the fit's do.

        The biology that scales a curve stays as it was fitted, so that an effect on M does not move the curve.
        """
        fitted = self._evaluation
        relation = self._model.abundance.recruitment.relation
        on_recruits = {part.held: z for part, z in responses.items() if acts_on_recruits(part)}
        if relation is None or not on_recruits:
            return fitted
        held = copy(fitted)
        held.parameters = fitted.parameters | on_recruits
        held.quantities = {}
        held.derived = dict(fitted.derived)
        ratio = torch.exp(log_fitted_curve(self._model, held) - log_fitted_curve(self._model, fitted))
        held.derived["recruitment"] = fitted.derived["recruitment"] * ratio
        return held

    def factors(
        self, stock: AgeProjection, usual: Responses, reference: Responses, yearly: Responses
    ) -> tuple[Factors, list[ResponsePart]]:
        """From each run's `reference` responses to its `yearly` ones; and the effects that had to be limited.

        The model cannot be evaluated for every year and run. So each response is tried at a few values, with the others
        at their `usual` ones, and the logs of the stock's arrays are interpolated between those.
        """
        factors = Factors({}, {})
        limited = []
        for part in yearly:
            of_years = yearly[part]
            of_reference = reference[part]
            nodes = _nodes(torch.cat([of_years.ravel(), of_reference.ravel()]).detach().numpy())
            alike = {other: z for other, z in usual.items() if acts_on_recruits(other) == acts_on_recruits(part)}
            tried = {node: self._arrays(stock, part, alike | {part: torch.tensor(node)}) for node in nodes}
            possible = {node: arrays for node, arrays in tried.items() if _is_possible(arrays)}
            if len(possible) < len(tried):
                limited.append(part)
            own = factors.recruitment if acts_on_recruits(part) else factors.schedule
            for name, factor in _interpolated(possible, of_years, of_reference).items():
                own[name] = own.get(name, 1.0) * factor
        return factors, limited

    def _arrays(self, stock: AgeProjection, part: ResponsePart, responses: Responses) -> Tensors:
        changed = self.under(stock, responses)
        if acts_on_recruits(part):
            return changed.recruitment
        if part.key[0] == "fleets":  # an effect on one fleet is not to fall on the others
            return changed.usual.arrays | changed.usual.each_fleet.named_rates
        return changed.usual.arrays


def _nodes(responses: np.ndarray) -> np.ndarray:
    """The responses themselves if they are few, as given values are. A slope needs at least two."""
    distinct = np.unique(responses.round(12))
    if len(distinct) == 1:
        return distinct + np.array([0, _NUDGE])
    if len(distinct) <= _N_NODES:
        return distinct
    return np.linspace(distinct[0], distinct[-1], _N_NODES)


def _is_possible(arrays: Tensors) -> bool:
    return all((values.isfinite() & (values >= 0)).all() for values in arrays.values())


def _interpolated(at_nodes: Mapping[float, Tensors], of_years: Tensor, of_reference: Tensor) -> Tensors:
    """For each array that responds, its ratio in each year to what it is at the reference."""
    nodes = list(at_nodes)
    if len(nodes) < 2:
        return {}
    ratios = {}
    for name in at_nodes[nodes[0]]:
        logs = np.log(np.maximum([arrays[name].detach().numpy() for arrays in at_nodes.values()], _TINY))
        if np.ptp(logs, axis=0).max() < _NOTICEABLE:
            continue
        log_at = scipy.interpolate.PchipInterpolator(nodes, logs)
        ratios[name] = torch.exp(_on_curve(log_at, of_years) - _on_curve(log_at, of_reference))
    return ratios


def _on_curve(curve: Any, responses: Tensor) -> Tensor:
    """Its values, with its slopes as their derivatives."""
    at = responses.detach().numpy().clip(curve.x[0], curve.x[-1])
    values = torch.from_numpy(curve(at))
    if not responses.requires_grad:
        return values
    moved = (responses - responses.detach()).reshape(responses.shape + (1,) * (values.ndim - responses.ndim))
    return values + torch.from_numpy(curve(at, nu=1)) * moved
