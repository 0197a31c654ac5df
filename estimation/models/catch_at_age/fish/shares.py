"""The shares in which recruits settle, by area, sex, season and age; and those in which fish move."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from estimation.models.catch_at_age.fish.movement_odds import OddsRoute, shares_from_odds
from estimation.models.catch_at_age.fish.sexes import SexRatio
from estimation.parameters.declarations import Declarations, Default
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.variation import Quantity
from estimation.population.axes import AGE, AREA, ORIGIN, by_season, by_year_and_age, joined, padded
from estimation.population.life_history import SettlementShares
from estimation.settings import Key, SettingError
from estimation.stock.schema.values import Value, Varying

#: The ending of the name of a term that penalises shares whose sum is above 1.
OVERSHARED = ".above_one"
_ROUNDING = 1e-9


class Claim(NamedTuple):
    """A share, and the factor by which this year's deviation changes its odds."""

    usual: Tensor
    odds: Tensor | float = 1.0


class Division(NamedTuple):
    """Shares that sum to 1 with the `rest`. `excess` is by how much those claimed did not leave room."""

    shares: list[Tensor]
    rest: Tensor
    excess: Tensor


def divide(claims: Sequence[Claim]) -> Division:
    claimed = sum((claim.usual for claim in claims), start=torch.zeros(1, 1, 1, 1, 1, dtype=torch.float64))
    rest = torch.relu(1 - claimed)
    weights = [claim.usual * claim.odds for claim in claims]
    whole = sum(weights, start=rest)
    return Division([weight / whole for weight in weights], rest / whole, torch.relu(claimed - 1))


class SharePart:
    """One share that may be estimated, and may vary over the years."""

    def __init__(
        self, declare: Declarations, key: Key, setting: Varying, start: float, ages: range | None = None
    ) -> None:
        if setting.deviations is not None and setting.deviations.multiply is not None:
            raise SettingError((*key, "deviations", "multiply"), "a share deviates in its log odds. Remove this.")
        self._quantity = Quantity(declare, key, setting, Default(start, lower=1e-6, upper=1 - 1e-6), ages)
        self._ages = declare.ages if ages is None else ages
        self._stock_ages = declare.ages
        self.deviates = setting.deviations is not None

    def usual(self, evaluation: Evaluation) -> Claim:
        return Claim(self._at_every_age(self._quantity.usual(evaluation)))

    def yearly(self, evaluation: Evaluation) -> Claim:
        claim = self.usual(evaluation)
        if self._quantity.deviations is None:
            return claim
        return Claim(claim.usual, torch.exp(self._at_every_age(self._quantity.deviations(evaluation))))

    def _at_every_age(self, values: Tensor) -> Tensor:
        """With 0 at the ages that are not its own."""
        values = by_year_and_age(values)
        if self._ages == self._stock_ages:
            return values
        own = values.expand(-1, -1, -1, -1, len(self._ages))
        return padded(own, AGE, self._ages[0] - self._stock_ages[0], self._stock_ages[-1] - self._ages[-1])


def _even_start(shares: Sequence[Value | None]) -> float:
    """The shares without a start divide what the others leave, evenly with the rest."""
    starts = [np.max(share.start) for share in shares if share is not None and share.start is not None]
    return max(1 - sum(starts), 1e-3) / (len(shares) - len(starts) + all(shares))


def waits(declare: Declarations) -> np.ndarray:
    """[season, age]: the share of the season that passes before the recruits of that age settle in it."""
    calendar = declare.aligned.calendar
    elapsed = np.zeros((len(calendar), len(declare.ages)))
    for settlement in declare.settings.recruitment.settlement:
        moment = settlement.moment(calendar)
        age = 0 if settlement.age is None else declare.ages.index(settlement.age)
        elapsed[moment.season, age] = max(moment.elapsed, 0.0)
    return elapsed


def settled(declare: Declarations, times: Sequence[float]) -> Tensor | None:
    """For each time of year and age, 0 if its recruits settle later in that season, and else 1. None if all are 1."""
    wait = waits(declare)
    moments = [declare.aligned.calendar.moment(time) for time in times]
    has_settled = np.array([wait[season] <= max(elapsed, 0.0) + _ROUNDING for season, elapsed in moments])
    if has_settled.all():
        return None
    return torch.from_numpy(1.0 * has_settled)[None, None, None]


class RecruitShares:
    """A year class's share in an area, a sex and a settlement is the product of its share in each.

    Recruits that settle within a season enter at its start, raised so that M leaves their true number at settlement.
    """

    def __init__(self, declare: Declarations) -> None:
        aligned = declare.aligned
        recruitment = declare.settings.recruitment
        self._sex_ratio = SexRatio(declare)

        self._areas: list[SharePart | None] = []
        self._area_weights: list[Quantity | None] = []
        if weights := recruitment.area_weights:
            for area in aligned.areas:
                key = ("recruitment", "area_weights", area)
                weight = Quantity(declare, key, weights[area], Default(1.0)) if area in weights else None
                self._area_weights.append(weight)
        elif aligned.n_areas > 1:
            given = [recruitment.area_shares.get(area) for area in aligned.areas]
            for area, setting in zip(aligned.areas, given, strict=True):
                key = ("recruitment", "area_shares", area)
                self._areas.append(None if setting is None else SharePart(declare, key, setting, _even_start(given)))

        self._settlements: list[str | None] = []
        self._cells: list[Tensor] = []
        self._has_later = False
        start = _even_start([settlement.share for settlement in recruitment.settlement] or [None])
        for number, settlement in enumerate(recruitment.settlement):
            name = None
            if settlement.share is not None:
                default = Default(start, lower=1e-6, upper=1 - 1e-6)
                name = declare.value(("recruitment", "settlement", number, "share"), settlement.share, default)
            self._settlements.append(name)
            season = settlement.moment(aligned.calendar).season
            age = 0 if settlement.age is None else declare.ages.index(settlement.age)
            cell = torch.zeros(1, 1, 1, len(aligned.calendar), len(declare.ages), dtype=torch.float64)
            cell[..., season, age] = 1.0
            self._cells.append(cell)
            self._has_later |= season > 0 or age > 0
        wait = waits(declare)
        self._wait = torch.from_numpy(wait)[None, None, None] if wait.any() else None

    @property
    def deviates(self) -> bool:
        return any(share is not None and share.deviates for share in self._areas)

    def usual(self, evaluation: Evaluation, m: Tensor) -> SettlementShares:
        claims = [None if share is None else share.usual(evaluation) for share in self._areas]
        return self._raised(self._settlement(evaluation, claims), m)

    def yearly(self, evaluation: Any) -> SettlementShares:
        """With each year's deviations in the areas' shares."""
        claims = [None if share is None else share.yearly(evaluation) for share in self._areas]
        return self._raised(self._settlement(evaluation, claims), evaluation.life.m)

    def _raised(self, shares: SettlementShares, m: Tensor) -> SettlementShares:
        if self._wait is None:
            return shares
        return raised(shares, m * self._wait)

    def _from_weights(self, evaluation: Evaluation) -> Tensor:
        none = torch.zeros((), dtype=torch.float64)
        of_areas = [by_year_and_age(none if each is None else each(evaluation)) for each in self._area_weights]
        weights = joined(of_areas, AREA)
        return weights / weights.sum(AREA, keepdim=True)

    def _settlement(self, evaluation: Evaluation, of_areas: list[Claim | None]) -> SettlementShares:
        shares = self._sex_ratio(evaluation)
        if self._area_weights:
            shares = shares * self._from_weights(evaluation)
        if of_areas:
            shares = shares * joined(_whole(evaluation, "recruitment.area_shares", of_areas), AREA)
        if not self._has_later:
            return SettlementShares(at_start=shares)
        claims = [None if name is None else Claim(evaluation.parameters[name]) for name in self._settlements]
        of_settlements = _whole(evaluation, "recruitment.settlement", claims)
        by_cell = torch.stack([share * cell for share, cell in zip(of_settlements, self._cells, strict=True)]).sum(0)
        is_later = torch.ones_like(self._cells[0])
        is_later[..., 0, 0] = 0.0
        return SettlementShares(at_start=shares * by_cell[..., :1, :1], later=shares * by_cell * is_later)


def raised(shares: SettlementShares, m_before: Tensor) -> SettlementShares:
    """The shares as their season starts, given the natural mortality between then and settlement."""
    at_start = shares.at_start * torch.exp(m_before[..., :1, :1])
    if shares.later is None:
        return SettlementShares(at_start)
    return SettlementShares(at_start, shares.later * torch.exp(m_before))


def _whole(evaluation: Evaluation, name: str, claims: list[Claim | None]) -> list[Tensor]:
    """A share for each part. The one without a claim takes the rest."""
    given = [claim for claim in claims if claim is not None]
    division = divide(given)
    if 1 < len(given) < len(claims):
        evaluation.penalise(name + OVERSHARED, division.excess)
    shares = iter(division.shares)
    return [division.rest if claim is None else next(shares) for claim in claims]


class Route(NamedTuple):
    """`in_season` is 1 in the seasons at whose end fish take it."""

    origin: int
    destination: int
    share: SharePart
    in_season: Tensor


class MovementShares:
    """The fish that take no route out of their area stay there."""

    def __init__(self, declare: Declarations) -> None:
        aligned = declare.aligned
        self._areas = aligned.areas
        self._routes = []
        self._odds_routes = []
        self._moves_after_birthday = any(movement.after_birthday for movement in declare.settings.movement)
        for number, movement in enumerate(declare.settings.movement):
            if movement.odds is not None:
                self._odds_routes.append(OddsRoute(declare, number))
                continue
            from_there = [each.share for each in declare.settings.movement if each.from_area == movement.from_area]
            start = min(0.1, _even_start(from_there))
            share = SharePart(
                declare, ("movement", number, "share"), movement.share, start, aligned.spans["movement", number]
            )
            seasons = aligned.season_indices(movement.seasons)
            route = Route(
                origin=aligned.area_index(movement.from_area),
                destination=aligned.area_index(movement.to_area),
                share=share,
                in_season=by_season([float(season in seasons) for season in range(len(aligned.calendar))]),
            )
            self._routes.append(route)

    def __call__(self, evaluation: Evaluation) -> Tensor:
        """[origin, area, sex, year, season, age]."""
        return self._shares(evaluation, is_steady=False)

    def steady(self, evaluation: Evaluation) -> Tensor | None:
        """The same in an equilibrium, if that differs."""
        if not self._moves_after_birthday:
            return None
        return self._shares(evaluation, is_steady=True)

    def _shares(self, evaluation: Evaluation, *, is_steady: bool) -> Tensor:
        n_areas = len(self._areas)
        from_each = []
        for origin in range(n_areas):
            if by_odds := [route for route in self._odds_routes if route.origin == origin]:
                shares = shares_from_odds(evaluation, by_odds, origin, n_areas, is_steady=is_steady)
            else:
                shares = self._from(evaluation, origin)
            from_each.append(shares.unsqueeze(ORIGIN))
        return joined(from_each, ORIGIN)

    def _from(self, evaluation: Evaluation, origin: int) -> Tensor:
        routes = [route for route in self._routes if route.origin == origin]
        claims = []
        for route in routes:
            claim = route.share.yearly(evaluation)
            claims.append(Claim(claim.usual * route.in_season, claim.odds))
        division = divide(claims)
        if len(routes) > 1:
            evaluation.penalise(f"movement.from_{self._areas[origin]}{OVERSHARED}", division.excess)
        to_each = [torch.zeros_like(division.rest) for _ in self._areas]
        to_each[origin] = division.rest
        for route, share in zip(routes, division.shares, strict=True):
            to_each[route.destination] = to_each[route.destination] + share
        return joined(to_each, AREA)
