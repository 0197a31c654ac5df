"""A fleet's yearly fishing mortality, before selectivity."""

from functools import reduce
from operator import mul

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from estimation.parameters.declarations import Declarations, Default, name_of, prior
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.variation import Density, Quantity, Steps
from estimation.settings import Key, each
from estimation.stock.sources import Fishing, Fleet
from estimation.tables import runs


class FishingMortality:
    """log F is estimated itself, and its deviations are derived from it. That keeps the Hessian banded.

    With effort, the parameters are instead the departures of log F from log(catchability * effort).
    """

    def __init__(self, declare: Declarations, key: Key, fleet: Fleet, catch: np.ndarray) -> None:
        """`catch` is positive, zero or NaN for each year."""
        setting = fleet.f
        process = fleet.f.deviations
        ages = declare.aligned.spans[key]
        name = name_of(key)
        self._outside = (ages[0] - declare.ages[0], declare.ages[-1] - ages[-1]) if setting.by_age else None
        self._steps = Steps((*key, "f", "deviations"), process, declare.years, setting.by_age, ages)
        self._density = process and Density(declare, process, self._steps)
        self._first_prior = setting.first_year_prior and prior(
            (*key, "f", "first_year_prior"), setting.first_year_prior, None
        )
        self._name, self.closed = name, catch == 0
        self._effort = self._catchability = self._states = self._mean = None
        if fleet.effort is not None:
            effort = declare.aligned.arrays[*key, "effort"]
            self.closed = self.closed | (effort == 0)
            self._effort = declare.tensor(np.where(effort > 0, effort, 1.0)[:, None])
            self._catchability = Quantity(
                declare, (*key, "catchability"), fleet.catchability, Default(setting.start / effort.mean())
            )
            declare.labels[f"{name}.catchability_by_year"] = {"year": declare.years}
        self._open = declare.tensor((~self.closed).astype(float)[:, None]) if self.closed.any() else None

        # A solved F must follow the random effects, so it is one of them.
        random = bool(process and process.is_integrated) or (setting.solved and declare.settings.has_random_effects)
        options: dict = {"random": True} if random else {"phase": setting.phase}
        options["constrained"] = setting.solved
        self._backfill: Tensor | None = None
        if fleet.effort is None:
            options |= {} if "random" in options else {"upper": np.log(setting.upper)}
            if process is None:
                options |= self._held_without_catch(declare, setting, catch)
            self._states = declare.states(f"{name}.log_f", np.log(setting.start), self._steps.labels, **options)
            if process and process.process in ("iid", "ar1"):
                ages_only = {axis: labels for axis, labels in self._steps.labels.items() if axis == "age"}
                self._mean = declare.states(f"{name}.mean_log_f", np.log(setting.start), ages_only)
        elif process is not None:
            anchored = np.arange(len(self._steps.years)) == (0 if process.process in ("random_walk", "free") else -1)
            options["fixed"] = anchored[:, None] if setting.by_age else anchored
            self._states = declare.states(f"{name}.f.deviations", 0.0, self._steps.labels, **options)

    def __call__(self, evaluation: Evaluation) -> tuple[Tensor, Tensor]:
        """[year, age or 1]: F, and what it would be if no year were closed."""
        factors = []
        if (name := self._states) is not None:
            states = evaluation.parameters[name].view(len(self._steps.years), -1)
            states = states if self._backfill is None else self._backfill @ states
            if self._density:
                self._density.add(
                    evaluation,
                    states - evaluation.parameters[self._mean] if self._mean else states,
                    lambda change: {name: change},
                )
            rate = self._steps.expand(torch.exp(states))
            factors.append(
                pad(rate, self._outside) if self._outside and any(self._outside) and rate.shape[1] > 1 else rate
            )
        if self._catchability and self._effort is not None:
            catchability = self._catchability(evaluation).expand_as(self._effort)
            evaluation.derived[f"{self._name}.catchability_by_year"] = catchability[:, 0]
            factors.append(catchability * self._effort)
        fishing = reduce(mul, factors)
        if self._first_prior:
            evaluation.add(f"{self._name}.f.first_year_prior", self._first_prior.log_prob(fishing[0].amax()))
        return fishing if self._open is None else fishing * self._open, fishing

    def _held_without_catch(self, declare: Declarations, setting: Fishing, catch: np.ndarray) -> dict[str, np.ndarray]:
        """A free F needs a catch. Where that is zero it plays no part; where unknown, it repeats an earlier year's."""
        known = np.flatnonzero(catch > 0)
        source = known[np.maximum(np.searchsorted(known, np.arange(catch.size), side="right") - 1, 0)]
        unknown = np.isnan(catch)
        if setting.backfill_years is not None:
            averaged = np.isin(declare.years, each(setting.backfill_years)) & (catch > 0)
            before = np.arange(catch.size) < known[0]
            self._backfill = declare.tensor(np.where(before[:, None], averaged / averaged.sum(), np.eye(catch.size)))
            unknown &= ~before
        if unknown.any():
            years = runs(np.array(declare.years)[unknown])
            declare.notes.append(
                f"{self._name}: the catch is unknown in {years}, so F there is that of the last year with a "
                "catch, or else the first."
            )
        shape = tuple(map(len, self._steps.labels.values()))
        cells = np.arange(np.prod(shape)).reshape(shape)
        return {"shared": cells[source], "fixed": self.closed.reshape(-1, *[1] * (len(shape) - 1))}
