"""The shares in which fish move between areas."""

from typing import NamedTuple

import torch
from torch import Tensor

from estimation.models.catch_at_age.fish.dividing import OVERSHARED, Claim, SharePart, divide, even_start
from estimation.models.catch_at_age.fish.movement_odds import OddsRoute, shares_from_odds
from estimation.parameters.declarations import Declarations
from estimation.parameters.evaluation import Evaluation
from estimation.population.axes import AREA, ORIGIN, by_season, joined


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
            start = min(0.1, even_start(from_there))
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
