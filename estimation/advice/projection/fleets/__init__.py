"""Each fleet's own part in a schedule: what it kills, lands and discards, and how its F is measured."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import torch
from torch import Tensor

from estimation.engine import Tensors
from estimation.population.calendar import Calendar

#: What sets the names of the fleets' own arrays apart from those of their sums.
OF_FLEETS = "fleets."


class FleetF(NamedTuple):
    """Fishing that is not in the usual pattern. `full` [..., fleet, season] is each F at full selection."""

    full: Tensor


#: One F that the fleets share as usual, or each fleet's own. Either may have a first axis of runs.
Fishing = Tensor | FleetF


class Counted(NamedTuple):
    """What a catch counts. "reported" is the fit's: the landings, and any discards that `landed` splits off."""

    kind: Literal["reported", "landings", "discards", "dead"]
    unit: Literal["biomass", "numbers"] = "biomass"


class LastYear(NamedTuple):
    """The last with a catch: each fleet's `full` F and its `catch`, [fleet, season]; and the whole stock's."""

    full: Tensor
    catch: Tensor
    totals: Tensors


@dataclass(frozen=True)
class Fleets:
    """The fleets that can fish, at the estimates.

    Attributes:
        rates: [fleet, area, sex, year, season, age], per unit of a fleet's F at full selection in that season.
            "f_dead", "landed" and "discarded" are as in `Schedule`, and "f_landed" is "landed" in numbers.
            If known fractions split a catch, "f_kept" is the part that is truly landed, and "kept" and "thrown" are
            the two parts at their own weights.
        usual: [fleet, season], the F at full selection per unit of the stock's F. A bycatch fleet has none.
        seasons: [fleet, season], the shares of a fleet's own F.
        measures: For the "dead" fish and the "landings", [fleet, season, part]: what a unit of F at full selection adds
            to each of the parts of the stock whose highest F is the measure. Most measures have one.
        in_yield, is_scaled: [fleet, 1], 1 if its catch counts; and 1 unless it is a bycatch fleet.
        f_before: If any has its own, each fleet's share of F that comes before spawning.
    """

    names: tuple[str, ...]
    areas: tuple[str, ...]
    calendar: Calendar
    rates: Tensors
    usual: Tensor
    seasons: Tensor
    measures: Tensors
    in_yield: Tensor
    is_scaled: Tensor
    f_before: Tensor | None = None
    last_year: LastYear | None = None

    @property
    def named_rates(self) -> Tensors:
        return {OF_FLEETS + name: rates for name, rates in self.rates.items()}

    @property
    def arrays(self) -> Tensors:
        """All that changes with selectivity and weight. Only the rates may take an axis of runs."""
        measures = {f"{OF_FLEETS}measures.{kind}": values for kind, values in self.measures.items()}
        return self.named_rates | measures | {f"{OF_FLEETS}usual": self.usual}

    def with_arrays(self, arrays: Tensors) -> Self:
        """With those of these that it has."""
        arrays = self.arrays | arrays
        return replace(
            self,
            rates={name: arrays[OF_FLEETS + name] for name in self.rates},
            measures={kind: arrays[f"{OF_FLEETS}measures.{kind}"] for kind in self.measures},
            usual=arrays[f"{OF_FLEETS}usual"],
        )

    @property
    def is_split(self) -> bool:
        return "kept" in self.rates

    def landed_share(self, unit: str) -> Tensor | None:
        """Of the reported catch. None if it is all landed."""
        if not self.is_split:
            return None
        in_numbers = ratio(self.rates["f_kept"], self.rates["f_landed"], otherwise=1.0)
        if unit == "numbers":
            return in_numbers
        return ratio(self.rates["kept"], self.rates["kept"] + self.rates["thrown"], otherwise=in_numbers)

    def f(self, full: Tensor, kind: str = "dead") -> Tensor:
        """The stock's F by the advice's measure. It leaves out the bycatch fleets."""
        return torch.einsum("...fs,fsp->...p", full * self.is_scaled, self._measure(kind)).amax(-1)

    def f_of_each(self, full: Tensor) -> Tensor:
        """[..., fleet], by the same measure."""
        return torch.einsum("...fs,fsp->...fp", full, self.measures["dead"]).amax(-1)

    def among(self, names: Sequence[str]) -> Tensor:
        """[fleet, 1], 1 for each of these."""
        return torch.tensor([[float(name in names)] for name in self.names], dtype=torch.float64)

    def _measure(self, kind: str) -> Tensor:
        if kind == "discards":
            return (self.measures["dead"] - self.measures["landings"]).clamp(min=0)
        return self.measures[kind]


def over_fleets(full: Tensor, rates: Tensor) -> Tensor:
    """The fleets' rates at these Fs, summed onto the population's axes."""
    return torch.einsum("...fs,...frxysa->...rxysa", full, rates)


def over_fish(numbers: Tensor, rates: Tensor) -> Tensor:
    """[..., fleet, season], what each fleet's rates take from these numbers."""
    return torch.einsum("...rxysa,...frxysa->...fs", numbers, rates)


def ratio(above: Tensor, below: Tensor, otherwise: Tensor | float = 0.0) -> Tensor:
    """With another value, and sound derivatives, where there is nothing to divide by."""
    is_there = below > 1e-100
    return torch.where(is_there, above / torch.where(is_there, below, 1.0), otherwise)
