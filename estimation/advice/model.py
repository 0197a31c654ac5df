"""The quantities of advice, as differentiable functions of a model's parameters. No fit is needed."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from estimation.advice.assumptions.settled import Assumptions, settle
from estimation.advice.covariates.forecast import CovariateForecast
from estimation.advice.points import reference_points, simulated
from estimation.advice.projection import draws
from estimation.advice.projection.ages import AgeProjection
from estimation.advice.projection.biomass import BiomassProjection
from estimation.advice.projection.continued import ContinuedYears
from estimation.advice.projection.fitted_fishing import fitted_catch, fitted_f
from estimation.engine import Tensors
from estimation.models.catch_at_age.model import CatchAtAge
from estimation.population.equilibrium import spawners_per_recruit
from estimation.population.mortality import Mortality
from estimation.stock.schema.advice.advising import Advising


class AdviceModel:
    """`evaluation` is the model's at its estimates.

    Attributes:
        stock: At the estimates, as the first projected year starts.
        reference_stock: The same under the assumptions of the reference points.
        basis: What the targets rest on. It is known once `quantities` has been called.
    """

    def __init__(self, model: Any, settings: Advising, evaluation: Any) -> None:
        self.model = model
        self.settings = settings
        self.evaluation = evaluation
        self.assumptions = settle(model, settings)
        self.timeline = self.assumptions.timeline
        self.years = self.timeline.fitted
        self.covariates = CovariateForecast(model, self.assumptions)
        self._continued = None
        if settings.continued:
            held = {part.held: z for part, z in self.covariates._usual(evaluation.parameters).items()}
            self._continued = ContinuedYears(model, evaluation, self.assumptions, held)
        self.stock, self.reference_stock = self.stocks(evaluation)
        self.recruits = None
        self._simulated: dict[str, float] = {}
        if isinstance(self.stock, AgeProjection):
            self.recruits = self._recruits(self.assumptions)
        if settings.target == "simulated_msy":
            self._simulated = self._simulated_msy()

    def stocks(self, evaluation: Any) -> tuple[AgeProjection | BiomassProjection, AgeProjection | BiomassProjection]:
        """That which is projected, and that of the reference points."""
        projected = self._stock(evaluation, self.assumptions)
        reference = projected
        if self.assumptions.benchmarks is not None:
            reference = self._stock(evaluation, self.assumptions.benchmarks)
        if self._continued is not None and isinstance(projected, AgeProjection):
            usual = self._continued.usual(evaluation, projected.usual)
            projected = replace(projected, usual=usual, continued=self._continued.factors)
        return projected, reference.beyond_fit

    def quantities(self, evaluation: Any) -> Tensors:
        """Each reference point; the yearly series; and as "state", all that a projection draws."""
        stock, reference_stock = self.stocks(evaluation)
        points = self._reference_points(reference_stock)
        derived = evaluation.derived
        biomass = derived["ssb"] if "ssb" in derived else derived["biomass"][:-1]
        last_catch = self.years.index(self.timeline.last_catch)
        f, catch = self._fitted_fishing(evaluation, last_catch)
        points |= {"f_last": f[last_catch], "catch_last": catch}
        if self.settings.names_recent_f:
            points["f_recent"] = f[self.assumptions.rows(self.assumptions.f_years)].mean()
        points |= reference_points.status(self._next_year(stock, evaluation), points, biomass[-1], self.settings)

        series = dict[str, Tensor]()
        if isinstance(stock, AgeProjection):
            fished = spawners_per_recruit(evaluation.life, evaluation.state.mortality)
            unfished = spawners_per_recruit(evaluation.life, Mortality.unfished(evaluation.life.m))
            series["spr"] = (fished / unfished).flatten()
            if self.covariates.followed:
                series["covariates"] = self.covariates.references(evaluation.parameters)
        if "b_target" in points:
            series |= {"f_ratio": f / points["f_target"], "b_ratio": biomass / points["b_target"]}
            series["status"] = torch.stack([series["b_ratio"][-1], series["f_ratio"][last_catch]])

        target = points.get("b_target", torch.ones(()))
        of_covariates = self.covariates.uncertain(evaluation.parameters)
        state = torch.cat([each.reshape(-1) for each in (*stock.values.values(), target, of_covariates)])
        return points | series | {"state": state}

    def target_biomass(self, stock: AgeProjection | BiomassProjection) -> float:
        """Of another reference stock, on the fit's basis. A simulated target keeps its ratio to the exact one."""
        if self.basis.endswith("msy"):
            found = reference_points.maximum_yield(stock)
            return float(found["b_msy"].detach()) * self._simulated.get("b_msy", 1.0) if found else np.nan
        if self.basis == "none" or not isinstance(stock, AgeProjection):
            return np.nan
        f = reference_points.f_at_spr(stock, self.settings.proxy)
        return np.nan if f is None else float(stock.steady_biomass(f.detach()))

    def random(self, purpose: str) -> np.random.Generator:
        """A stream for each purpose, so that switching one source off leaves the others' draws as they were."""
        return np.random.default_rng([self.settings.seed, *purpose.encode()])

    def _stock(self, evaluation: Any, assumptions: Assumptions) -> AgeProjection | BiomassProjection:
        if not isinstance(self.model, CatchAtAge):
            return BiomassProjection.after(self.model, evaluation, assumptions)
        stock = AgeProjection.after(self.model, evaluation, assumptions)
        return self.covariates.at_reference(stock, evaluation, assumptions)

    def _recruits(self, assumptions: Assumptions) -> draws.Recruits:
        return draws.Recruits(self.model, self.covariates.recruiting_at_reference(self.evaluation), assumptions)

    def _reference_points(self, stock: AgeProjection | BiomassProjection) -> Tensors:
        points = reference_points.maximum_yield(stock)
        # A simulated value has the relative error of its deterministic twin.
        points |= {f"simulated_{name}": ratio * points[name] for name, ratio in self._simulated.items()}
        if isinstance(stock, AgeProjection):
            points = reference_points.per_recruit(stock, self.model.declared.ages[0], self.settings) | points
        self.basis, targets = reference_points.targets(stock, points, self.settings)
        return points | {"b_unfished": stock.steady_biomass(torch.zeros(())), **targets}

    def _fitted_fishing(self, evaluation: Any, row: int) -> tuple[Tensor, Tensor]:
        """Every fitted year's F, and one year's catch, as the advice measures them."""
        if not isinstance(self.model, CatchAtAge):
            return evaluation.derived[self.assumptions.measure_of_f], evaluation.derived["catch"][row]
        f = fitted_f(self.model, evaluation, self.assumptions)
        return f, fitted_catch(self.model, evaluation, self.assumptions, row)

    def _next_year(
        self, stock: AgeProjection | BiomassProjection, evaluation: Any
    ) -> AgeProjection | BiomassProjection:
        """With its recruits as expected."""
        if self.covariates.followed and isinstance(stock, AgeProjection):
            stock = self.covariates.next_year(stock, evaluation)
        return stock

    def _simulated_msy(self) -> dict[str, float]:
        """The ratio of each simulated reference point to its deterministic twin."""
        stock = self.reference_stock
        assert isinstance(stock, AgeProjection)
        exact = {name: float(value.detach()) for name, value in reference_points.maximum_yield(stock).items()}
        if not exact:
            return {}
        recruits = self._recruits(self.assumptions.of_reference_points)
        deviations = recruits.draw(self.random("msy"), simulated.SIMULATED_YEARS, self.settings.runs)
        plain = stock.drawn({name: value.detach() for name, value in stock.values.items()})
        found = simulated.simulated_yield(plain, exact["f_msy"], deviations)
        return {name: value / exact[name] for name, value in found.items()}
