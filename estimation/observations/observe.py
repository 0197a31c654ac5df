"""What a fleet or a survey should see of a stock. The fit, the projection and the simulation all ask here."""

from dataclasses import dataclass
from typing import Protocol

import torch
from torch import Tensor

from estimation.observations.sample import Sample, Selection
from estimation.population.axes import AREA, SEASON, joined, part, parts
from estimation.population.calendar import Moment
from estimation.population.catch import baranov_catch
from estimation.population.mortality import survive
from estimation.population.state import State


class Timing(Protocol):
    """When in the year the fish are met."""

    def log_present(self, state: State) -> Tensor: ...


@dataclass(frozen=True)
class WhileFishing:
    """In every season, as the catch equation has it. The selection is then a fleet's F at age."""

    def log_present(self, state: State) -> Tensor:
        return state.log_exposed


@dataclass(frozen=True)
class AtMoments:
    """At instants, after the mortality that the season has brought so far."""

    moments: tuple[Moment, ...]

    def log_present(self, state: State) -> Tensor:
        present = []
        for season, elapsed in self.moments:
            log_numbers = part(state.log_numbers, SEASON, season)
            if elapsed:
                log_numbers = survive(log_numbers, elapsed * part(state.z, SEASON, season))
            present.append(log_numbers)
        return joined(present, SEASON)


@dataclass(frozen=True)
class OnAverage:
    """Over each of some seasons. The mean number alive is Baranov's catch at an F of 1."""

    seasons: tuple[int, ...]

    def log_present(self, state: State) -> Tensor:
        share_alive = baranov_catch(1.0, 1.0, parts(state.z, SEASON, self.seasons))
        return parts(state.log_numbers, SEASON, self.seasons) + torch.log(share_alive)


@dataclass(frozen=True)
class AtMidSeason:
    """In each of some seasons, just before the catch that Pope's approximation takes all at once."""

    seasons: tuple[int, ...]

    def log_present(self, state: State) -> Tensor:
        return survive(parts(state.log_numbers, SEASON, self.seasons), parts(state.m, SEASON, self.seasons) / 2)


def observe(state: State, selection: Selection, timing: Timing, area: int | None = None) -> Sample:
    """The fish that are met at those times, in one area or in all, and what is selected from them."""
    log_present = timing.log_present(state)
    if area is not None:
        log_present = part(log_present, AREA, area)
    return Sample(log_present, selection)
