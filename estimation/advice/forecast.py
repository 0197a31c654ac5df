"""From a fit to its reference points, with their errors, and to the draws that its projections share."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from estimation.advice.covariates.forecast import Paths
from estimation.advice.model import AdviceModel
from estimation.advice.projection import draws
from estimation.advice.projection.ages import AgeProjection, Conditions
from estimation.advice.projection.averages import unit
from estimation.advice.projection.biology import BiologyForecasts
from estimation.advice.projection.biomass import BiomassProjection
from estimation.advice.projection.processes import processes
from estimation.advice.projection.projector import Projector
from estimation.advice.rules import ControlRule
from estimation.diagnostics.sampling.posterior import Posterior, parameter_draws
from estimation.engine import Tensors
from estimation.models.stock_fit import StockFit, with_limits
from estimation.models.workings import joint_estimates_of, model_of
from estimation.results.workings import parameters_of, solution_of
from estimation.stock.schema.advice.advising import Advising


class Sampled(NamedTuple):
    """Each run's stock, its target biomass, and what is uncertain of its covariates.

    `without_target` is the share of runs whose draw has no target of the fit's kind.
    """

    stock: AgeProjection | BiomassProjection
    b_target: Tensor
    covariates: Tensor
    without_target: float = 0.0


class Forecast(AdviceModel):
    """What a fit says of the years to come.

    Attributes:
        points: Each reference point's estimate.
        estimates: The same with standard errors, and the yearly series "spr", "f_ratio" and "b_ratio".
    """

    def __init__(self, fit: StockFit, settings: Advising, posterior: Posterior | None = None) -> None:
        model = model_of(fit)
        super().__init__(model, settings, model.evaluate(parameters_of(fit)))
        self.posterior = posterior
        self.units = fit.stock.settings.units
        self._joint = joint_estimates_of(fit)
        self.estimates = solution_of(fit).estimate_each(lambda named: self.quantities(model.evaluate(named)))
        self.points = {name: float(each.value) for name, each in self.estimates.items() if each.value.shape == ()}
        self.rule = self._rule()

    def table(self) -> pd.DataFrame:
        rows = [
            pd.DataFrame({"quantity": name} | with_limits(self.estimates[name], positive=True)) for name in self.points
        ]
        table = pd.concat(rows, ignore_index=True)
        table.loc[table["quantity"] == "abc", ["estimate", "se", "lower", "upper"]] *= self.rule.catch_buffer(
            self.timeline.next_year
        )
        return table

    def series(self) -> pd.DataFrame:
        names = {"spr": "spr", "f_ratio": "f_over_f_target", "b_ratio": "b_over_b_target"}
        tables = [
            pd.DataFrame({"year": self.years, "quantity": shown} | with_limits(self.estimates[name], positive=True))
            for name, shown in names.items()
            if name in self.estimates
        ]
        return pd.concat(tables, ignore_index=True)

    def status_draws(self) -> np.ndarray:
        """[run, 2]: the last year's biomass and F over their targets."""
        both = self.estimates["status"]
        return draws.around(both, self.random("status"), 1000).numpy()

    def projector(self, until: int) -> Projector:
        timeline = self.timeline
        after_fit = range(self.years.stop, until + 1)
        runs = self._runs
        conditions = self._conditions(len(after_fit))
        if self.covariates.followed:
            conditions = self._with_covariates(conditions, after_fit)
        as_fitted = [Conditions(torch.zeros(()))] * len(timeline.fished_again)
        return Projector(
            stock=self._with_unknown_classes(runs.stock),
            years=range(timeline.projected[0], until + 1),
            conditions=as_fitted + conditions,
            points=self.points,
            b_target=runs.b_target,
            rule=self.rule,
            settings=self.settings,
            interim=timeline.interim,
        )

    def covariate_paths(self, until: int) -> Paths:
        """The values that a projection's runs meet."""
        random = self.random if "processes" in self.settings.uncertainty else None
        return self.covariates.paths(self._runs.covariates, self.evaluation.parameters, until, random)

    @cached_property
    def _runs(self) -> Sampled:
        if self.sampled is not None:
            return self.sampled
        if "parameters" in self.settings.uncertainty:
            return self._drawn()
        b_target = torch.tensor(self.points.get("b_target", np.nan))
        return Sampled(self.stock, b_target, self.covariates.uncertain(self.evaluation.parameters)[None])

    @cached_property
    def sampled(self) -> Sampled | None:
        """From the posterior, if there is one. A draw without a target is judged by the fit's."""
        if self.posterior is None:
            return None
        parameters, draw_of_run = parameter_draws(self.posterior, self.random("parameters"), self.settings.runs)
        stocks = []
        of_targets = []
        of_covariates = []
        for named in parameters:
            stock, reference_stock = self.stocks(self.model.evaluate(named))
            stocks.append(stock)
            of_targets.append(self.target_biomass(reference_stock))
            of_covariates.append(self.covariates.uncertain(named))
        of_each = [each.values for each in stocks]
        values = {name: torch.stack([each[name] for each in of_each])[draw_of_run] for name in of_each[0]}
        targets = torch.tensor(of_targets)[draw_of_run]
        missing = ~(targets > 0)
        b_target = torch.where(missing, self.points.get("b_target", np.nan), targets)
        share = float(missing.double().mean()) if "b_target" in self.points else 0.0
        return Sampled(self.stock.drawn(values), b_target, torch.stack(of_covariates)[draw_of_run], share)

    def _drawn(self) -> Sampled:
        """About the estimates."""
        runs = self.settings.runs
        estimates = self.stock.values
        n_of_covariates = len(self.covariates.uncertain(self.evaluation.parameters))
        drawn = draws.around(self.estimates["state"], self.random("parameters"), runs, n_of_covariates)
        drawn, covariates = drawn.split([drawn.shape[1] - n_of_covariates, n_of_covariates], dim=1)
        of_stock = drawn[:, :-1].split([value.numel() for value in estimates.values()], dim=1)
        values = {}
        for (name, estimate), columns in zip(estimates.items(), of_stock, strict=True):
            values[name] = columns.reshape(runs, *estimate.shape)
        b_target = drawn[:, -1] if "b_target" in self.points else torch.tensor(np.nan)
        return Sampled(self.stock.drawn(values), b_target, covariates)

    def _with_unknown_classes(self, stock: AgeProjection | BiomassProjection) -> AgeProjection | BiomassProjection:
        """A year class that is replaced is as uncertain as one that is still to come."""
        if self.recruits is None or "recruitment" not in self.settings.uncertainty:
            return stock
        assert isinstance(stock, AgeProjection)
        for year, deviations in self.recruits.of_replaced(self.random("replaced"), self.settings.runs).items():
            stock = stock.with_class_scaled(year, torch.exp(deviations))
        return stock

    def _conditions(self, years: int) -> list[Conditions]:
        settings = self.settings
        if self.recruits is None:
            return self._production_conditions(years)
        recruitment = torch.zeros(years, settings.runs)
        if "recruitment" in settings.uncertainty:
            recruitment = self.recruits.draw(self.random("recruitment"), years, settings.runs)
        survival = None
        factors: Tensors = {}
        if "processes" in settings.uncertainty:
            survival, factors = processes(
                self.model, self.evaluation, self.assumptions, self.random("processes"), years
            )
        if "f_dead" in factors:  # a process changes the pattern of fishing, and not what an F means
            scale = unit(self.model, self.evaluation, self.assumptions, self.stock.values["f_dead"] * factors["f_dead"])
            for name in ("f_dead", "landed", "discarded"):
                factors[name] = factors.get(name, torch.ones_like(factors["f_dead"])) / scale
        biology = BiologyForecasts(self.model, self.assumptions, self.random("weights"), years, self._joint)
        for name, factor in biology.factors(self.evaluation).items():
            factors[name] = factors.get(name, 1.0) * factor

        conditions = []
        for year in range(years):
            own_factors = {name: factor[year] for name, factor in factors.items()}
            conditions.append(Conditions(recruitment[year], None if survival is None else survival[year], own_factors))
        return conditions

    def _with_covariates(self, conditions: list[Conditions], years: range) -> list[Conditions]:
        assert isinstance(self.stock, AgeProjection)
        paths = self.covariate_paths(years[-1])
        factors = self.covariates.factors(self.stock, self.evaluation, self._runs.covariates, paths, years)
        changed = []
        for year, usual in enumerate(conditions):
            on_schedule = dict(usual.factors or {})
            for name, factor in factors.schedule.items():
                on_schedule[name] = on_schedule.get(name, 1.0) * factor[year]
            on_recruitment = {name: factor[year] for name, factor in factors.recruitment.items()}
            changed.append(replace(usual, factors=on_schedule, recruitment_factors=on_recruitment))
        return changed

    def _production_conditions(self, years: int) -> list[Conditions]:
        sd = torch.zeros(())
        if "processes" in self.settings.uncertainty:
            sd = self.evaluation.parameters.get("production.process_sd", sd)
        scores = torch.from_numpy(self.random("processes").standard_normal((years, self.settings.runs)))
        return [Conditions(torch.zeros(()), sd * each) for each in scores]

    def _rule(self) -> ControlRule:
        ofl = self.estimates.get("ofl")
        ofl_cv = np.nan if ofl is None else float(ofl.se / ofl.value)
        return ControlRule(self.settings.rule, self.points, self.timeline.last_catch + 1, ofl_cv)
