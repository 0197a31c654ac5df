"""Simulate new states and data, through the equations and distributions that the fit itself uses."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike

from estimation.engine import Tensors
from estimation.errors import InputError, suggest
from estimation.models.assessment import Assessment
from estimation.models.catch_at_age.ledger import Ledger
from estimation.models.catch_at_age.model import CatchAtAge
from estimation.models.catch_at_age.starts import suit_starts_to_data
from estimation.models.stock import Stock
from estimation.report.sections import marked
from estimation.result import grid


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated stock, ready to fit, and the truth behind it.

    Attributes:
        series, at_age: The true quantities, laid out as in an `Assessment`, with the column "value".
        parameters: The true parameters and states by name.
    """

    stock: Stock
    series: pd.DataFrame
    at_age: pd.DataFrame
    parameters: dict[str, np.ndarray]


def simulate(
    source: Assessment | Stock,
    *,
    seed: int,
    states: bool | Collection[str] | Mapping[str, ArrayLike] = True,
    values: Mapping[str, ArrayLike] | None = None,
) -> Simulation:
    """Draw new observations in the same cells, with the same errors and sample sizes, as the source has.

    Args:
        source: A fit, whose estimates are the truth; or a stock, whose known and starting values are.
        states: Draw new deviations for every process, for none, or for those named, such as "recruitment.deviations".
            A dictionary sets the deviations of those named, instead of drawing them.
        values: True values, by parameter name, to use instead of the source's.
    """
    random, is_fit = np.random.default_rng(seed), isinstance(source, Assessment)
    model = CatchAtAge(source.stock if isinstance(source, Assessment) else source)
    if isinstance(source, Assessment):
        named = {name: torch.tensor(value) for name, value in source._solution.values.items()}
    else:
        suit_starts_to_data(model)
        named = model.declared.starts()
    for name, value in (values or {}).items():
        if name not in named:
            raise InputError(f'There is no parameter "{name}". {suggest(name, named)}')
        if np.shape(value) not in ((), named[name].shape):
            raise InputError(f'"{name}" has the shape {tuple(named[name].shape)}, but its value has {np.shape(value)}.')
        named[name] = torch.from_numpy(np.full(named[name].shape, value, dtype=float))
    ledger = _with_new_states(model, named, states, random)

    changes: dict[str, pd.DataFrame] = {}
    for likelihood in model.likelihoods:
        sample = ledger.observations[likelihood.name].distribution.sample(random).numpy()
        changes |= likelihood.changes_for(sample)
    labels, converged = model.declared.labels, not is_fit or source.converged  # type: ignore[union-attr]

    def truth(names: list[str]) -> pd.DataFrame:
        tables = [
            grid(labels[name]).assign(
                quantity=name.removesuffix("_by_year"), value=ledger.derived[name].numpy().ravel()
            )
            for name in names
        ]
        return marked(pd.concat(tables, ignore_index=True), converged)

    yearly = [name for name, value in ledger.derived.items() if value.ndim == 1]
    parameters = {name: value.numpy() for name, value in ledger.parameters.items()}
    return Simulation(model.stock.replace(changes), truth(yearly), truth(["numbers", "fishing_mortality"]), parameters)


def _given(name: str, deviations: ArrayLike, like: torch.Tensor) -> torch.Tensor:
    if np.size(deviations) != like.numel():
        raise InputError(f'"{name}" has {like.numel()} deviations, but {np.size(deviations)} were given.')
    return torch.tensor(np.array(deviations, dtype=float)).reshape(like.shape)


def _with_new_states(
    model: CatchAtAge, named: Tensors, states: bool | Collection[str], random: np.random.Generator
) -> Ledger:
    """Draw deviations, and move the states until the model's own deviations equal them.

    A state's deviation depends only on earlier states, so each pass settles at least one more year.
    """
    ledger = model.evaluate(named)
    chosen = (
        list(ledger.latents) * states
        if isinstance(states, bool)
        else [states]
        if isinstance(states, str)
        else list(states)
    )
    for name in set(chosen) - ledger.latents.keys():
        raise InputError(f'There is no process "{name}". {suggest(name, ledger.latents)}')
    drawn = {
        name: _given(name, states[name], each.value)
        if isinstance(states, Mapping)
        else each.distribution.sample(random, tuple(each.value.shape))
        for name, each in ledger.latents.items()
        if name in chosen
    }
    for _ in range(20 * len(model.declared.years)):
        moves = {
            key: move
            for name, target in drawn.items()
            for key, move in ledger.latents[name].nudge(target - ledger.latents[name].value).items()
        }
        if all(move.abs().max() < 1e-10 for move in moves.values()) and all(
            value.isfinite().all() for value in ledger.derived.values()
        ):
            return ledger
        # Years that are not yet settled may overshoot; the limit keeps them finite until their turn comes.
        named = named | {
            key: named[key] + move.nan_to_num().clamp(-2, 2).reshape(named[key].shape) for key, move in moves.items()
        }
        ledger = model.evaluate(named)
    raise InputError(
        "The simulated stock leaves the range of numbers. Use smaller SDs, or draw fewer processes with states=."
    )
