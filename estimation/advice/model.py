"""The quantities of advice, as differentiable functions of a model's parameters. No fit is needed."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from estimation.advice.assumptions.settled import Assumptions, settle
from estimation.advice.covariates.forecast import CovariateForecast, Paths
from estimation.advice.expected import Expected, expected_course
from estimation.advice.points import reference_points, simulated
from estimation.advice.points.equilibria import equilibrium_points, msy_points
from estimation.advice.points.measures import SHOWN, RealisedF
from estimation.advice.points.near_msy import near_msy
from estimation.advice.points.targets import target_biomass, targets
from estimation.advice.points.unfished import on_plain_curve
from estimation.advice.projection import draws
from estimation.advice.projection.ages import AgeProjection, Conditions
from estimation.advice.projection.biology import BiologyForecasts
from estimation.advice.projection.biomass import BiomassProjection
from estimation.advice.projection.continued import ContinuedYears
from estimation.advice.projection.fitted_fishing import fitted_catch, fitted_f
from estimation.advice.projection.projector import Projector
from estimation.advice.rules import ControlRule
from estimation.engine import Tensors
from estimation.models.catch_at_age.model import CatchAtAge
from estimation.models.joint_estimates import JointEstimates
from estimation.population.equilibrium import spawners_per_recruit
from estimation.population.mortality import Mortality
from estimation.stock.schema.advice.advising import Advising


class Sampled(NamedTuple):
    """Each run's stock, its target biomass, and what is uncertain of its covariates.

    `without_target` is the share of runs whose draw has no target of the fit's kind.
    """

    stock: AgeProjection | BiomassProjection
    b_target: Tensor
    covariates: Tensor
    without_target: float = 0.0


class AdviceModel:
    """`evaluation` is the model's at its estimates, and `joint` has those of any smoothers that were fitted with it.

    Attributes:
        stock: At the estimates, as the first projected year starts.
        reference_stock: The same under the assumptions of the reference points.
        measure: That by which each F is shown, if it is not the one in which advice works.
        basis: What the targets rest on. It is known once `quantities` has been called.
    """

    def __init__(self, model: Any, settings: Advising, evaluation: Any, joint: Sequence[JointEstimates] = ()) -> None:
        self.model = model
        self.settings = settings
        self.evaluation = evaluation
        self._joint = joint
        self.assumptions = settle(model, settings)
        self.timeline = self.assumptions.timeline
        self.years = self.timeline.fitted
        self.measure = RealisedF.of(model, settings) if settings.has_realised_f else None
        self.covariates = CovariateForecast(model, self.assumptions)
        self._continued = None
        if settings.continued:
            held = self.covariates.held_at_reference(evaluation.parameters)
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
            assert isinstance(reference, AgeProjection)
            reference = on_plain_curve(reference, self.model, evaluation, self.assumptions)
        if self._continued is not None and isinstance(projected, AgeProjection):
            usual = self._continued.usual(evaluation, projected.usual)
            projected = replace(projected, usual=usual, continued=self._continued.factors)
        return projected, reference.beyond_fit

    def quantities(self, evaluation: Any) -> Tensors:
        """Each reference point; the yearly series; and as "state", all that a projection draws.

        Where the `measure` shows an F as another number, that is given too, with `SHOWN` before its name.
        """
        stock, reference_stock = self.stocks(evaluation)
        points = self._reference_points(reference_stock, evaluation)
        derived = evaluation.derived
        biomass = derived["ssb"] if "ssb" in derived else derived["biomass"][:-1]
        last_catch = self.years.index(self.timeline.last_catch)
        f, catch = self._fitted_fishing(evaluation, last_catch)
        points |= self._recent_fs(f) | {"catch_last": catch}
        points |= ControlRule(self.settings.rule, points, self.timeline.last_catch).landmarks(biomass[last_catch])
        shown = {}
        if self.measure is not None:
            f = self.measure.fitted(self.model, evaluation)
            shown = self._measured(reference_stock, points) | self._recent_fs(f)
        points |= reference_points.status(points | shown, biomass[-1])

        series = dict[str, Tensor]()
        if isinstance(stock, AgeProjection):
            fished = spawners_per_recruit(evaluation.life, evaluation.state.mortality)
            unfished = spawners_per_recruit(evaluation.life, Mortality.unfished(evaluation.life.m))
            series["spr"] = (fished / unfished).flatten()
            if self.covariates.followed:
                series["covariates"] = self.covariates.references(evaluation.parameters)
        if "b_target" in points:
            series |= {"f_ratio": f / (points | shown)["f_target"], "b_ratio": biomass / points["b_target"]}
            series["status"] = torch.stack([series["b_ratio"][-1], series["f_ratio"][last_catch]])

        target = points.get("b_target", torch.ones(()))
        of_covariates = self.covariates.uncertain(evaluation.parameters)
        state = torch.cat([each.reshape(-1) for each in (*stock.values.values(), target, of_covariates)])
        return points | {SHOWN + name: value for name, value in shown.items()} | series | {"state": state}

    def expected(self, quantities: Tensors, ofl_cv: float = np.nan) -> Expected:
        """The forecast and next year's catches, from the `quantities`. `ofl_cv` serves a P* that has no sigma."""
        until = max(self.timeline.projected[-1], self.years.stop)
        return expected_course(self.expected_projector(quantities, until, ofl_cv), self.timeline)

    def expected_projector(self, quantities: Tensors, until: int, ofl_cv: float = np.nan) -> Projector:
        """With nothing left to chance. It is differentiable in the `quantities`."""
        runs = self._runs_in(quantities["state"])
        n_years = until - self.years[-1]
        factors = {}
        if isinstance(self.model, CatchAtAge):
            certain = replace(self.assumptions, settings=self.settings.model_copy(update={"uncertainty": ()}))
            biology = BiologyForecasts(self.model, certain, self.random("weights"), n_years, self._joint)
            factors = biology.factors(self.evaluation)
        conditions = [
            Conditions(torch.zeros(()), factors={name: factor[year] for name, factor in factors.items()})
            for year in range(n_years)
        ]
        paths = self.covariates.paths(runs.covariates, self.evaluation.parameters, until, None)
        points = {name: value for name, value in quantities.items() if not value.shape}
        rule = ControlRule(self.settings.rule, points, self.timeline.last_catch, ofl_cv)
        return self._projector(runs, conditions, paths, rule)

    def benchmarks(self) -> Tensors:
        """The reference points alone, at the estimates, with each F as it is shown."""
        points = self._reference_points(self.reference_stock, self.evaluation)
        return points | self._measured(self.reference_stock, points)

    def target_biomass(self, stock: AgeProjection | BiomassProjection) -> float:
        """Of another reference stock, on the fit's basis. A simulated target keeps its ratio to the exact one."""
        if self.settings.biomass_target is not None:
            assert isinstance(stock, AgeProjection)
            return self._target_depletion * stock.without_bycatch.steady_biomass(torch.zeros(())).item()
        return target_biomass(stock, self.basis, self.settings) * self._simulated.get("b_msy", 1.0)

    def random(self, purpose: str) -> np.random.Generator:
        """A stream for each purpose, so that switching one source off leaves the others' draws as they were."""
        return np.random.default_rng([self.settings.seed, *purpose.encode()])

    def _runs_in(self, state: Tensor) -> Sampled:
        """From the "state" of the `quantities`, or from draws of it [run, element]."""
        estimates = self.stock.values
        sizes = [value.numel() for value in estimates.values()]
        *of_stock, b_target, covariates = state.split([*sizes, 1, state.shape[-1] - sum(sizes) - 1], dim=-1)
        values = {}
        for (name, estimate), columns in zip(estimates.items(), of_stock, strict=True):
            values[name] = columns.reshape(state.shape[:-1] + estimate.shape)
        return Sampled(self.stock.drawn(values), b_target[..., 0], covariates)

    def _projector(self, runs: Sampled, conditions: list[Conditions], paths: Paths, rule: ControlRule) -> Projector:
        """The conditions are those of the years after the fit, but for the effects of covariates."""
        timeline = self.timeline
        after_fit = range(self.years.stop, self.years.stop + len(conditions))
        if self.covariates.followed and after_fit:
            conditions = self._with_covariates(conditions, runs, paths, after_fit)
        as_fitted = [Conditions(torch.zeros(()))] * len(timeline.fished_again)
        return Projector(
            stock=runs.stock,
            years=range(timeline.projected[0], after_fit.stop),
            conditions=as_fitted + conditions,
            points=rule.points,
            b_target=runs.b_target,
            rule=rule,
            settings=self.settings,
            interim=timeline.interim,
            measure=self.measure,
        )

    def _with_covariates(
        self, conditions: list[Conditions], runs: Sampled, paths: Paths, years: range
    ) -> list[Conditions]:
        assert isinstance(self.stock, AgeProjection)
        factors = self.covariates.factors(self.stock, self.evaluation, runs.covariates, paths, years)
        changed = []
        for year, usual in enumerate(conditions):
            on_schedule = dict(usual.factors or {})
            for name, factor in factors.schedule.items():
                on_schedule[name] = on_schedule.get(name, 1.0) * factor[year]
            on_recruitment = {name: factor[year] for name, factor in factors.recruitment.items()}
            changed.append(replace(usual, factors=on_schedule, recruitment_factors=on_recruitment))
        return changed

    @cached_property
    def _target_depletion(self) -> float:
        points = self.benchmarks()
        return (points["b_target"] / points["b_unfished"]).item() if "b_target" in points else np.nan

    def _stock(self, evaluation: Any, assumptions: Assumptions) -> AgeProjection | BiomassProjection:
        if not isinstance(self.model, CatchAtAge):
            return BiomassProjection.after(self.model, evaluation, assumptions)
        stock = AgeProjection.after(self.model, evaluation, assumptions)
        return self.covariates.at_reference(stock, evaluation, assumptions)

    def _recruits(self, assumptions: Assumptions) -> draws.Recruits:
        return draws.Recruits(self.model, self.covariates.recruiting_at_reference(self.evaluation), assumptions)

    def _reference_points(self, stock: AgeProjection | BiomassProjection, evaluation: Any) -> Tensors:
        if isinstance(stock, AgeProjection):
            points = equilibrium_points(stock, self.model, evaluation, self.settings)
        else:
            points = reference_points.maximum_yield(stock) | {"b_unfished": stock.steady_biomass(torch.zeros(()))}
        if "f_msy" in points:
            points |= near_msy(stock, points["f_msy"], self.model.declared.ages[0])
        # A simulated value has the relative error of its deterministic twin.
        points |= {f"simulated_{name}": ratio * points[name] for name, ratio in self._simulated.items()}
        self.basis, chosen = targets(stock, points, self.settings)
        return points | chosen

    def _measured(self, stock: AgeProjection | BiomassProjection, points: Tensors) -> Tensors:
        if self.measure is None:
            return {}
        assert isinstance(stock, AgeProjection)
        return self.measure.of_points(stock, points)

    def _recent_fs(self, f: Tensor) -> Tensors:
        """From that of every fitted year."""
        recent = {"f_last": f[self.years.index(self.timeline.last_catch)]}
        if self.settings.names_recent_f:
            recent["f_recent"] = f[self.assumptions.rows(self.assumptions.f_years)].mean()
        return recent

    def _fitted_fishing(self, evaluation: Any, row: int) -> tuple[Tensor, Tensor]:
        """Every fitted year's F, and one year's catch, as the advice measures them."""
        if not isinstance(self.model, CatchAtAge):
            return evaluation.derived[self.assumptions.measure_of_f], evaluation.derived["catch"][row]
        f = fitted_f(self.model, evaluation, self.assumptions)
        return f, fitted_catch(self.model, evaluation, self.assumptions, row)

    def _simulated_msy(self) -> dict[str, float]:
        """The ratio of each simulated reference point to its deterministic twin."""
        stock = self.reference_stock
        assert isinstance(stock, AgeProjection)
        points = msy_points(stock, {}, self.settings)
        if not points:
            return {}
        first_age = self.model.declared.ages[0]
        points |= near_msy(stock, points["f_msy"], first_age)
        exact = {name: float(value.detach()) for name, value in points.items()}
        recruits = self._recruits(self.assumptions.of_reference_points)
        deviations = recruits.draw(self.random("msy"), simulated.SIMULATED_YEARS, self.settings.runs)
        plain = stock.drawn({name: value.detach() for name, value in stock.values.items()})
        found = simulated.simulated_yield(plain, exact["f_msy"], deviations, first_age)
        return {name: value / exact[name] for name, value in found.items()}
