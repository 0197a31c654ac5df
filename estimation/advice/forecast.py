"""From a fit to its reference points, with their errors, and to the draws that its projections share."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import torch

from estimation.advice.covariates.forecast import Paths
from estimation.advice.expected import WITH_ERRORS, of_year
from estimation.advice.model import AdviceModel, Sampled
from estimation.advice.points.measures import SHOWN
from estimation.advice.projection import draws
from estimation.advice.projection.ages import AgeProjection, Conditions
from estimation.advice.projection.biology import BiologyForecasts
from estimation.advice.projection.biomass import BiomassProjection
from estimation.advice.projection.fleets.averages import unit
from estimation.advice.projection.processes import processes
from estimation.advice.projection.projector import Projector
from estimation.advice.rules import ControlRule
from estimation.diagnostics.sampling.posterior import Posterior, parameter_draws
from estimation.engine import Estimate, Solution, Tensors
from estimation.models.stock_fit import StockFit, with_limits
from estimation.models.workings import joint_estimates_of, model_of
from estimation.results.workings import parameters_of, solution_of
from estimation.stock.schema.advice.advising import Advising


class Forecast(AdviceModel):
    """What a fit says of the years to come.

    Attributes:
        points: Each reference point's estimate.
        shown: The same, with each F by the measure that was asked for.
        estimates: The same with standard errors, and the yearly series "spr", "f_ratio" and "b_ratio".
    """

    def __init__(self, fit: StockFit, settings: Advising, posterior: Posterior | None = None) -> None:
        model = model_of(fit)
        super().__init__(model, settings, model.evaluate(parameters_of(fit)), joint_estimates_of(fit))
        self.posterior = posterior
        self.units = fit.stock.settings.units
        solution = solution_of(fit)
        self.estimates = solution.estimate_each(lambda named: self.quantities(model.evaluate(named)))
        self._yearly: dict[str, np.ndarray] = {}
        ofl_cv = np.nan
        if not settings.is_ices:
            ofl_cv = self._ofl_cv(solution)
            self.estimates |= solution.estimate_further(lambda known: self._with_errors(known, ofl_cv), self._known)
        single = {name: float(each.value) for name, each in self.estimates.items() if each.value.shape == ()}
        self.points = {name: value for name, value in single.items() if not name.startswith(SHOWN)}
        self.shown = {name: single.get(SHOWN + name, value) for name, value in self.points.items()}
        self.rule = ControlRule(settings.rule, self.points, self.timeline.last_catch, ofl_cv)

    @cached_property
    def fishes_before_spawning(self) -> bool:
        """Whether a year's F lowers that same year's SSB."""
        unfished, fished = (self.stock.biomass(torch.tensor(f, dtype=torch.float64)) for f in (0.0, 1.0))
        return bool(fished < unfished * (1 - 1e-9))

    def table(self) -> pd.DataFrame:
        shown = {name: self.estimates.get(SHOWN + name, self.estimates[name]) for name in self.points}
        rows = [with_limits(each, positive=True) for each in shown.values()]
        columns = {column: np.concatenate([row[column] for row in rows]) for column in rows[0]}
        return pd.DataFrame({"quantity": list(shown)} | columns)

    def series(self) -> pd.DataFrame:
        names = {"spr": "spr", "f_ratio": "f_over_f_target", "b_ratio": "b_over_b_target"}
        tables = [
            pd.DataFrame({"year": self.years, "quantity": shown} | with_limits(self.estimates[name], positive=True))
            for name, shown in names.items()
            if name in self.estimates
        ]
        return pd.concat(tables, ignore_index=True)

    def expected_table(self) -> pd.DataFrame:
        """That of forecast.csv. It is empty if the rule cannot be followed."""
        if not self._yearly:
            return pd.DataFrame()
        columns: dict[str, Any] = {"year": self.timeline.projected}
        for name in sorted(self._yearly, key=lambda name: [*WITH_ERRORS, "f", name].index(name)):
            columns[name] = self._yearly[name]
            if name in WITH_ERRORS:
                se = self.estimates[f"yearly_{name}"].se
                columns[f"{name}_se"] = np.where(se < 1e-9 * columns[name], 0.0, se)  # a given catch has only rounding
        return pd.DataFrame(columns)

    def status_draws(self) -> np.ndarray:
        """[run, 2]: the last year's biomass and F over their targets."""
        both = self.estimates["status"]
        return draws.around(both, self.random("status"), 1000).numpy()

    def projector(self, until: int) -> Projector:
        runs = self._runs._replace(stock=self._with_unknown_classes(self._runs.stock))
        conditions = self._conditions(until - self.years[-1])
        return self._projector(runs, conditions, self.covariate_paths(until), self.rule)

    def projector_at_estimates(self, until: int) -> Projector:
        """With nothing left to chance."""
        known = {name: torch.as_tensor(each.value) for name, each in self._known.items()}
        return self.expected_projector(known, until, self.rule.ofl_cv)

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
        n_of_covariates = len(self.covariates.uncertain(self.evaluation.parameters))
        drawn = draws.around(self.estimates["state"], self.random("parameters"), self.settings.runs, n_of_covariates)
        runs = self._runs_in(drawn)
        return runs if "b_target" in self.points else runs._replace(b_target=torch.tensor(np.nan))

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

    def _production_conditions(self, years: int) -> list[Conditions]:
        sd = torch.zeros(())
        if "processes" in self.settings.uncertainty:
            sd = self.evaluation.parameters.get("production.process_sd", sd)
        scores = torch.from_numpy(self.random("processes").standard_normal((years, self.settings.runs)))
        return [Conditions(torch.zeros(()), sd * each) for each in scores]

    @property
    def _known(self) -> dict[str, Estimate]:
        """All through which the parameters reach a projection."""
        return {name: each for name, each in self.estimates.items() if name == "state" or each.value.shape == ()}

    def _with_errors(self, known: Tensors, ofl_cv: float) -> Tensors:
        """The rest of the forecast is kept as plain values, since each error takes a pass back through the years."""
        expected = self.expected(known, ofl_cv)
        self._yearly = {name: values.detach().numpy() for name, values in expected.yearly.items()}
        yearly = {f"yearly_{name}": values for name, values in expected.yearly.items() if name in WITH_ERRORS}
        return expected.points | yearly

    def _ofl_cv(self, solution: Solution) -> float:
        """It is needed before the rule can be followed, but only by a P* with no sigma."""
        rule = self.settings.rule
        if rule.p_star is None or rule.sigma is not None:
            return np.nan

        def before_rule(known: Tensors) -> Tensors:
            projector = self.expected_projector(known, self.years.stop, ofl_cv=0.0)
            return of_year(projector, self.timeline.next_year, with_rule=False)

        ofl = solution.estimate_further(before_rule, self._known).get("ofl")
        return np.nan if ofl is None else float(ofl.se) / max(float(ofl.value), 1e-100)
