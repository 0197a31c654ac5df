"""Weight, maturity and natural mortality in the years to come, from the forecasts of whatever was smoothed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from scipy.special import expit, logit
from torch import Tensor

from estimation.advice.assumptions.settled import Assumptions
from estimation.advice.projection.averages import averaged
from estimation.advice.projection.fleets import OF_FLEETS
from estimation.advice.projection.fleets.averages import in_usual_pattern
from estimation.distributions.multivariate import normal_draws
from estimation.engine import Tensors
from estimation.models.catch_at_age.model import AgeEvaluation, CatchAtAge
from estimation.models.joint_estimates import JointEstimates
from estimation.population.axes import SEASON, YEAR, by_fleet, by_sex, part
from estimation.stock.groups import Groups
from estimation.stock.schema.inputs import Part, is_joint
from estimation.stock.tables.known import rows_in_years
from estimation.stock.tables.occasions import Whereabouts


class BiologyForecasts:
    """Each fit is drawn once, so that all who take its rows share their errors.

    `joint` has the estimates of the inputs that were fitted inside the assessment.
    """

    def __init__(
        self,
        model: CatchAtAge,
        assumptions: Assumptions,
        random: Generator,
        years: int,
        joint: Sequence[JointEstimates] = (),
    ) -> None:
        self._model = model
        self._aligned = model.stock.data
        self._biology = model.stock.settings.biology
        self._settings = assumptions.settings
        self._assumptions = assumptions
        self._random = random
        self._years = years
        self._joint = {each.source: each for each in joint}
        self._averaged = assumptions.biology_years
        self._drawn: dict[tuple[int, str | None, bool], Tensor] = {}

    def factors(self, evaluation: AgeEvaluation) -> Tensors:
        """On the schedule, for each year and run."""
        factors = {"mature_weight": self._of_spawners(), **self._of_catches(evaluation), "m": self._of_m(evaluation)}
        return {name: factor for name, factor in factors.items() if factor is not None}

    def _of_spawners(self) -> Tensor | None:
        biology = self._biology
        weight = self._of_weight(biology.spawning_weight)
        if weight is not None:
            time = biology.spawning_at if biology.spawning_size_timing is None else biology.spawning_size_timing
            weight = part(weight, SEASON, self._aligned.calendar.moment(time).season)
        # With a share of males, the spawners are not in proportion to maturity.
        if not is_joint(biology.maturity) or biology.proportion_male is not None:
            return weight
        of_males = [] if biology.male is None else [None]
        maturity = self._by_sex([self._ratios(biology.maturity, "maturity"), *of_males])
        if weight is None or maturity is None:
            return maturity if weight is None else weight
        return weight * maturity

    def _of_catches(self, evaluation: AgeEvaluation) -> Tensors:
        schedule = averaged(self._model, evaluation, self._assumptions)
        fleets = schedule.each_fleet
        settings = self._model.stock.settings.fleets
        factors = {}
        for kind in ("landed", "discarded", *("kept", "thrown") * fleets.is_split):
            of_fleets = [
                self._of_weight(
                    _own_weight(settings[name], kind), Whereabouts.of_fleet(self._aligned, name, settings[name])
                )
                for name in fleets.names
            ]
            if all(each is None for each in of_fleets):
                continue
            ratios = by_fleet([_or_one(each) for each in of_fleets])
            factors[OF_FLEETS + kind] = ratios
            if kind in schedule.arrays:
                changed = in_usual_pattern(fleets.usual * fleets.in_yield, fleets.rates[kind] * ratios)
                factors[kind] = changed / schedule.arrays[kind].clamp(min=1e-200)
        return factors

    def _of_m(self, evaluation: AgeEvaluation) -> Tensor | None:
        """What predators add to M stays as it is."""
        ratios = self._of_each_sex("natural_mortality")
        if ratios is None:
            return None
        years = self._assumptions.rows(self._averaged)
        own = self._model.biology.life_history(evaluation).m[..., years, :, :].mean(YEAR, keepdim=True)
        whole = evaluation.life.m[..., years, :, :].mean(YEAR, keepdim=True)
        return 1 + (ratios - 1) * own / whole

    def _of_weight(self, own: Any, operation: Whereabouts | None = None) -> Tensor | None:
        """Of these weights, or without any, of the stock's."""
        if own is None:
            return self._of_each_sex("weight")
        return self._ratios(own, "weight", operation)

    def _of_each_sex(self, name: str) -> Tensor | None:
        sources = [getattr(self._biology, name)]
        if self._biology.male is not None:
            males_own = getattr(self._biology.male, name)
            sources.append(sources[0] if males_own is None else males_own)
        return self._by_sex([self._ratios(source, name) for source in sources])

    def _by_sex(self, ratios: Sequence[Tensor | None]) -> Tensor | None:
        if all(each is None for each in ratios):
            return None
        return by_sex([_or_one(each) for each in ratios], Groups.of(self._model.stock.settings).in_each_sex)

    def _ratios(self, source: Any, name: str, operation: Whereabouts | None = None) -> Tensor | None:
        """The forecast over the mean of the averaged years, for each year and run. Its last year holds from then on."""
        if not isinstance(source, Part):
            return None
        if source.is_joint:
            source = replace(source, fit=self._joint[source.fit])
        table = source.table()
        last = self._aligned.years[-1]
        if not {"year", "age"} <= set(table) or table["year"].max() <= last:
            return None
        later = range(last + 1, table["year"].max() + 1)
        drawn = self._draws(source, name)
        past = drawn[:, rows_in_years(self._aligned, source, name, operation, self._averaged)].mean(YEAR, keepdim=True)
        future = drawn[:, rows_in_years(self._aligned, source, name, operation, later)]
        ratios = torch.where(past > 0, future / past, 1.0)
        return torch.stack([ratios.narrow(YEAR, min(year, len(later) - 1), 1) for year in range(self._years)])

    def _draws(self, source: Part, name: str) -> Tensor:
        """Values [run, row of the fit], at the stock's ages in the averaged years and the later ones."""
        identity = id(source.fit), source.source, source.covariance
        if identity in self._drawn:
            return self._drawn[identity]
        table = Part(source.fit, source.source).table()
        is_used = table["year"].isin(self._averaged) | (table["year"] > self._aligned.years[-1])
        table = table[is_used & table["age"].isin(self._aligned.ages)]
        used = table.index.to_numpy()
        errors = np.zeros((1, len(used)))
        if source.covariance and "weights" in self._settings.uncertainty:
            covariance = source.fit.covariance().to_numpy()[np.ix_(used, used)]
            errors = normal_draws(covariance, self._random, self._settings.runs)
        drawn = np.full((len(errors), used.max() + 1), np.nan)
        drawn[:, used] = _with_errors(table[name].to_numpy(), errors, is_share=name == "maturity")
        self._drawn[identity] = torch.from_numpy(drawn)
        return self._drawn[identity]


def _with_errors(values: np.ndarray, errors: np.ndarray, *, is_share: bool) -> np.ndarray:
    """The errors are of the logs. A share takes them in its logit, and so stays below 1."""
    if not is_share:
        return values * np.exp(errors)
    per_log = np.divide(1, 1 - values, out=np.zeros_like(values), where=values < 1)
    return expit(logit(values) + errors * per_log)


def _own_weight(fleet: Any, kind: str) -> Any:
    """That of the fish in one of a fleet's `rates`. None if they have the stock's."""
    sources = []
    if kind == "discarded" and fleet.discards is not None:
        sources.append(fleet.discards.weight)
    if kind in ("kept", "thrown") and fleet.landed is not None:
        sources.append(fleet.landed.weight if kind == "kept" else fleet.landed.discard_weight)
    return next((each for each in [*sources, fleet.weight] if each is not None), None)


def _or_one(ratios: Tensor | None) -> Tensor:
    return torch.ones(1, 1, 1, 1, 1, 1, 1, dtype=torch.float64) if ratios is None else ratios
