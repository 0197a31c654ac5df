"""Average each fleet's selectivity, its weights and its share of F over the years that advice assumes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from estimation.advice.assumptions.settled import Assumptions
from estimation.advice.projection import fitted_fishing
from estimation.advice.projection.fleets import Fleets, LastYear, ratio
from estimation.engine import Tensors
from estimation.models.catch_at_age.derived import apical
from estimation.models.catch_at_age.fleets.fleet import FleetPart
from estimation.models.catch_at_age.fleets.seasons import FishingSeasons
from estimation.models.catch_at_age.model import AgeEvaluation, CatchAtAge
from estimation.observations.sample import Selection
from estimation.population.axes import AREA, FLEET, SEASON, YEAR, by_year, part, parts, total

_TINY = 1e-200
_LAST_YEAR = slice(-1, None)


def mean_of_years(values: Tensor, rows: slice) -> Tensor:
    if values.shape[YEAR] == 1:
        return values
    return values[..., rows, :, :].mean(YEAR, keepdim=True)


def unit(model: CatchAtAge, evaluation: AgeEvaluation, assumptions: Assumptions, f_dead: Tensor) -> Tensor:
    """The F of a pattern by the chosen measure. Wherever that weights by numbers, they are the last year's."""
    if assumptions.measure_of_f in fitted_fishing.SUMMED_MEASURES:
        return torch.ones(())
    return apical(fitted_fishing.measured(model, evaluation, assumptions.measure_of_f, f_dead, _LAST_YEAR))


def in_usual_pattern(shares: Tensor, rates: Tensor) -> Tensor:
    """The sum of the fleets' rates at these Fs [fleet, season], in the plain arithmetic that a tape replays fastest."""
    return (shares[:, None, None, None, :, None] * rates).sum(FLEET)


class _OneFleet(NamedTuple):
    """`rates` are as in `Fleets`, and `seasons` has the shares of its year's F."""

    rates: Tensors
    seasons: Tensor


@dataclass(frozen=True)
class FleetAverages:
    model: CatchAtAge
    evaluation: AgeEvaluation
    assumptions: Assumptions

    def fleets(self) -> Fleets:
        each = self._each
        rates = {name: torch.stack([own.rates[name] for own in each]) for name in each[0].rates}
        shares = self._shares()
        size = unit(self.model, self.evaluation, self.assumptions, in_usual_pattern(shares, rates["f_dead"]))
        own_seasons = torch.stack([own.seasons for own in each])
        apart = self.assumptions.fleets
        aligned = self.model.declared.aligned
        fleets = Fleets(
            names=tuple(fleet.name for fleet in self._fleets),
            areas=tuple((aligned.areas or ("all",))[fleet.area] for fleet in self._fleets),
            calendar=aligned.calendar,
            rates=rates,
            usual=shares / size.reshape(()),
            seasons=_summing_to_one(shares, _summing_to_one(own_seasons, 1 / own_seasons.shape[1])),
            measures={
                "dead": self._measures(rates["f_dead"], rates["f_dead"]),
                "landings": self._measures(rates.get("f_kept", rates["f_landed"]), rates["f_dead"]),
            },
            in_yield=torch.tensor([[float(fleet.name not in apart.not_in_yield)] for fleet in self._fleets]).double(),
            is_scaled=torch.tensor([[float(fleet.name not in apart.bycatch)] for fleet in self._fleets]).double(),
            f_before=self._f_before(),
        )
        steps = (step for steps in self.assumptions.settings.steps.values() for step in steps)
        if any(multiple.by_fleet for step in steps for multiple in step.multiples()):
            return replace(fleets, last_year=self._last_year(fleets))
        return fleets

    def bycatch(self) -> Tensor | None:
        """[fleet, season], the Fs at full selection that stay fixed."""
        apart = self.assumptions.fleets
        if not apart.bycatch:
            return None
        fixed = []
        for fleet, own in zip(self._fleets, self._each, strict=True):
            setting = apart.bycatch.get(fleet.name)
            if setting is None:
                fixed.append(torch.zeros_like(own.seasons))
            elif setting.f_full is None:
                rows = self.assumptions.rows(apart.bycatch_years[fleet.name])
                fixed.append(setting.multiplier * self._full_f(fleet)[rows].mean(0))
            else:
                fixed.append(_over_seasons(setting.f_full, own.seasons))
        return torch.stack(fixed)

    @cached_property
    def _fleets(self) -> list[FleetPart]:
        return fitted_fishing.fishing_fleets(self.model)

    @cached_property
    def _each(self) -> list[_OneFleet]:
        return [self._one_fleet(fleet) for fleet in self._fleets]

    @property
    def _shape(self) -> tuple[int, ...]:
        n_areas, n_sexes, _, n_seasons, n_ages = self.model.biology.shape
        return n_areas, n_sexes, 1, n_seasons, n_ages

    def _full_f(self, fleet: FleetPart) -> Tensor:
        return fitted_fishing.full_f(self.evaluation, self.assumptions, fleet.name)

    def _of_biology(self, values: Tensor) -> Tensor:
        return mean_of_years(values, self.assumptions.rows(self.assumptions.biology_years))

    def _one_fleet(self, fleet: FleetPart) -> _OneFleet:
        removal = self.evaluation.removals[fleet.name]
        rows = self.assumptions.rows(self.assumptions.selectivity_years[fleet.name])
        sampled = removal.sampled
        if self.assumptions.measure_of_f == "harvest_rate":
            sampled = sampled / part(torch.as_tensor(self.evaluation.fished.f_per_rate), AREA, fleet.area)
        pattern = _pattern(sampled, fleet.seasons, rows)
        seasons = mean_of_years(apical(pattern), rows).flatten()
        # A trace gives the fleet a selectivity in seasons that it does not fish, where a step may yet give it a catch.
        pattern = pattern + 1e-30 * total(pattern, SEASON) + 1e-60
        if self.assumptions.fleets.is_arithmetic or isinstance(self._given_share(fleet), tuple):
            pattern = pattern / apical(pattern)
        pattern = pattern / mean_of_years(apical(pattern), rows)

        def rate_and_mass(selection: Selection) -> tuple[Tensor, Tensor]:
            """Curves at length are averaged before they meet the sizes, which belong to the biology's years."""
            by_length = None if selection.by_length is None else mean_of_years(selection.by_length, rows)
            usual = replace(selection, by_age=mean_of_years(selection.by_age * pattern, rows), by_length=by_length)
            rate = self._of_biology(usual.rate)
            mass = self._of_biology(usual.mass) if usual.weight is None else rate * self._of_biology(usual.weight)
            return fleet.placed(rate).expand(self._shape), fleet.placed(mass).expand(self._shape)

        fate = removal.fate
        f_landed, landed = rate_and_mass(fate.landed)
        rates = {"f_dead": f_landed, "f_landed": f_landed, "landed": landed, "discarded": torch.zeros_like(landed)}
        if fate.dying is not None:
            f_discarded, discarded = rate_and_mass(fate.dying)
            rates |= {"f_dead": f_landed + f_discarded, "discarded": discarded}
        if (split := fleet.split(self.evaluation, fate)) is not None:
            (f_kept, kept), (_, thrown) = map(rate_and_mass, split)
            rates |= {"f_kept": f_kept, "kept": kept, "thrown": thrown}
        elif any(other.setting.landed is not None for other in self._fleets):
            rates |= {"f_kept": f_landed, "kept": landed, "thrown": torch.zeros_like(landed)}
        return _OneFleet(rates, seasons)

    def _given_share(self, fleet: FleetPart) -> float | tuple[float, ...]:
        return (self.assumptions.fleet_shares or {}).get(fleet.name, 0.0)

    def _shares(self) -> Tensor:
        """[fleet, season], of the sum of the Fs at full selection."""
        shares = torch.stack([self._share(fleet, own.seasons) for fleet, own in self._pairs])
        if not shares.any():  # a closed fishery would reopen as it has fished on the whole
            overall = [self._full_f(fleet).sum(1).mean() * own.seasons for fleet, own in self._pairs]
            shares = torch.stack(overall)
            shares = shares * torch.tensor(
                [[each.name not in self.assumptions.fleets.bycatch] for each in self._fleets]
            )
        return shares / shares.sum()

    @property
    def _pairs(self) -> list[tuple[FleetPart, _OneFleet]]:
        return list(zip(self._fleets, self._each, strict=True))

    def _share(self, fleet: FleetPart, seasons: Tensor) -> Tensor:
        assumptions = self.assumptions
        if fleet.name in assumptions.fleets.bycatch:
            return torch.zeros_like(seasons)
        if assumptions.fleet_shares:
            return _over_seasons(self._given_share(fleet), seasons)
        f = self._full_f(fleet)[assumptions.rows(assumptions.f_years)]
        if assumptions.fleets.is_arithmetic:
            return f.mean(0)
        return _usual_f(f.sum(1)) * seasons

    def _measures(self, rates: Tensor, f_dead: Tensor) -> Tensor:
        """As in `Fleets`. At full selection, the landings' highest F counts as a share of the highest of all."""
        measure = self.assumptions.measure_of_f
        if measure in fitted_fishing.SUMMED_MEASURES:
            highest = ratio(apical(rates).sum(AREA), apical(f_dead).sum(AREA), otherwise=1.0)
            return highest.reshape(len(rates), -1, 1)
        n_seasons = rates.shape[SEASON]
        one_season = torch.eye(n_seasons, dtype=torch.float64).view(n_seasons, 1, 1, 1, n_seasons, 1)
        in_each = rates.unsqueeze(1) * one_season
        return fitted_fishing.measured(self.model, self.evaluation, measure, in_each, _LAST_YEAR).flatten(AREA)

    def _f_before(self) -> Tensor | None:
        if all(fleet.f_before is None for fleet in self._fleets):
            return None
        shares = [self.model.biology.f_before if fleet.f_before is None else fleet.f_before for fleet in self._fleets]
        return torch.stack([self._of_biology(share).expand(self._shape) for share in shares])

    def _last_year(self, fleets: Fleets) -> LastYear:
        """Each F is scaled so that it keeps its measure under the selectivity that is assumed."""
        model, evaluation, assumptions = self.model, self.evaluation, self.assumptions
        row = assumptions.timeline.fitted.index(assumptions.timeline.last_catch)
        full = torch.stack([self._full_f(fleet)[row] for fleet in self._fleets])
        measure = assumptions.measure_of_f
        if measure not in fitted_fishing.SUMMED_MEASURES:
            at_age = [part(fitted_fishing.f_at_age(evaluation, fleet), YEAR, row) for fleet in self._fleets]
            own = torch.stack([each.expand(self._shape) for each in at_age])
            fitted = fitted_fishing.measured(model, evaluation, measure, own, slice(row, row + 1)).flatten(AREA)
            full = full * ratio(fitted.amax(-1), fleets.f_of_each(full), otherwise=1.0)[:, None]
        catch = torch.stack([fitted_fishing.fleet_catch(evaluation, assumptions, fleet, row) for fleet in self._fleets])
        totals = {
            "f_last": fitted_fishing.fitted_f(model, evaluation, assumptions)[row],
            "catch_last": (catch * fleets.in_yield).sum(),
        }
        return LastYear(full, catch, totals)


def _summing_to_one(shares: Tensor, otherwise: Tensor | float) -> Tensor:
    return ratio(shares, shares.sum(-1, keepdim=True), otherwise)


def _over_seasons(given: float | tuple[float, ...], seasons: Tensor) -> Tensor:
    """A list is by season already."""
    if isinstance(given, tuple):
        return seasons.new_tensor(given)
    return given * _summing_to_one(seasons, 1 / len(seasons))


def _pattern(sampled: Tensor, seasons: FishingSeasons, averaged_years: slice) -> Tensor:
    """Each year's F over the seasons and ages, per unit of the year's.

    A closed year says nothing of the seasons. It takes their shares in the open years among those averaged, or in all.
    """
    pattern = sampled / total(apical(sampled), SEASON).clamp(min=_TINY)
    is_closed = seasons.closed.all(axis=1)
    if not seasons.is_by_season or not is_closed.any() or is_closed.all():
        return pattern
    every_year = np.arange(len(is_closed))
    open_years = every_year[averaged_years][~is_closed[averaged_years]]
    if not open_years.size:
        open_years = every_year[~is_closed]
    of_seasons = apical(pattern)
    usual = parts(of_seasons, YEAR, open_years.tolist()).mean(YEAR, keepdim=True)
    return torch.where(by_year(torch.from_numpy(is_closed)), pattern / of_seasons.clamp(min=1e-100) * usual, pattern)


def _usual_f(f: Tensor) -> Tensor:
    """A fleet's geometric mean F in the years that it fished, times the share of years that it did."""
    is_open = f > 0
    if not is_open.any():
        return torch.zeros(())
    return torch.log(f[is_open]).mean().exp() * is_open.double().mean()
