"""Join the production equation, the catch and the indices into one function for the engine.

F is estimated and held to the catch. Biomass follows stably from F, whereas from the catch itself the smallest change
in MSY can crash it decades later.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import torch

from estimation.distributions.processes import Separable
from estimation.engine import Model, Tensors
from estimation.engine.workspace import gradients_on
from estimation.models.production.starts import FIRST_DEPLETION, guess
from estimation.observations.likelihoods import Likelihood
from estimation.observations.totals import HeldCatch, TotalLikelihood
from estimation.parameters.declarations import Declarations, Default
from estimation.parameters.engine_model import ExtraTerms, engine_model
from estimation.parameters.evaluation import Evaluation, Latent
from estimation.parameters.variation import Quantity, standard_deviation
from estimation.population.production import Production
from estimation.stock.production import ProductionStock

SERIES = ("biomass", "mean_biomass", "fbar", "catch", "surplus_production", "b_over_b_msy", "f_over_f_msy")
REFERENCE_POINTS = ("msy", "b_msy", "f_msy", "capacity", "r")
STATES, LOG_F = "production.log_depletion", "production.log_f"


class SurplusProduction:
    @gradients_on()
    def __init__(self, stock: ProductionStock) -> None:
        self.stock, self._setting = stock, stock.settings.production
        self.declared = declare = Declarations(stock)
        setting, years, catch = self._setting, declare.years, stock.data.arrays["production", "catch"].values
        self._open = declare.tensor(1.0 * (catch > 0))
        indices = {name: stock.data.arrays["surveys", name, "index"].values for name in stock.settings.surveys}
        rough = guess(catch, list(indices.values()))
        defaults = {
            "msy": Default(rough.msy),
            "capacity": Default(rough.capacity),
            "shape": Default(2.0, lower=0.1, upper=10.0),
            "initial_depletion": Default(FIRST_DEPLETION, lower=0.01, upper=5.0),
        }
        for name, default in defaults.items():
            declare.value(("production", name), getattr(setting, name), default)
        start = np.log(np.clip(catch / rough.biomass, 1e-9, setting.f_upper / 2))
        status = {"random": True} if stock.settings.has_random_effects else {"upper": np.log(setting.f_upper)}
        declare.states(LOG_F, start, {"year": years}, fixed=catch == 0, constrained=True, **status)
        if setting.process_sd is not None:
            standard_deviation(declare, ("production", "process_sd"), setting.process_sd, start=0.1)
            declare.states(
                STATES,
                np.log(np.append(rough.biomass[1:], rough.biomass[-1]) / rough.capacity),
                {"year": range(years[1], years.stop + 1)},
                random=True,
            )
        self._catch = HeldCatch(declare, ("production", "catch"), setting.catch)
        self._indices = {}
        self._catchability = {}
        for name, survey in stock.settings.surveys.items():
            self._indices[name] = TotalLikelihood(declare, ("surveys", name, "index"), survey.index)
            ratios = indices[name] / rough.biomass
            default = Default(np.exp(np.log(ratios[ratios > 0]).mean()), spread=0.3)
            self._catchability[name] = Quantity(
                declare, ("surveys", name, "catchability"), survey.catchability, default
            )
        self.likelihoods: list[Likelihood] = [self._catch, *self._indices.values()]
        declare.labels |= {
            name: {"year": range(years[0], years.stop + (name in ("biomass", "b_over_b_msy")))} for name in SERIES
        }

    def model(self, extra_terms: ExtraTerms | None = None) -> Model:
        model = engine_model(self.declared, self.evaluate, extra_terms)
        fit = self.stock.settings.fit
        if not fit.relative_errors:
            return model
        # Each F is spent on its own catch, and is no degree of freedom.
        return replace(
            model,
            n_residuals=sum(int((self.stock.data.arrays[each.key].values > 0).sum()) for each in self.likelihoods),
        )

    def curve(self, parameters: Tensors) -> Production:
        return Production(*(parameters[f"production.{name}"] for name in ("msy", "capacity", "shape")))

    def evaluate(self, parameters: Tensors, **stage: Any) -> Evaluation:
        evaluation = Evaluation(parameters, self.stock.settings.fit.constants, **stage)
        curve = self.curve(parameters)
        fishing = torch.exp(parameters[LOG_F]) * self._open
        first = torch.log(parameters["production.initial_depletion"])
        if self._setting.process_sd is None:
            starts = curve.through_years(first, fishing)
        else:
            starts = torch.cat([first[None], parameters[STATES]])
            process = Separable(parameters["production.process_sd"], (None, None))
            deviations = (starts[1:] - curve.after(starts[:-1], fishing))[:, None]
            evaluation.add("production.process", process.log_prob(deviations))
            evaluation.latents["production.process"] = Latent(process, deviations, lambda change: {STATES: change})
        if self._setting.above_capacity_sd is not None:
            evaluation.terms["production.above_capacity"] = (
                torch.relu(first) / self._setting.above_capacity_sd
            ) ** 2 / 2
        mean = curve.log_mean(starts[:-1], fishing)
        self._catch.compare(evaluation, fishing * curve.capacity * torch.exp(mean))
        for name, survey in self.stock.settings.surveys.items():
            log_depletion = mean if survey.timing == "average" else curve.after(starts[:-1], fishing, survey.timing)
            catchability = self._catchability[name](evaluation).reshape(-1)
            self._indices[name].compare(evaluation, catchability * curve.capacity * torch.exp(log_depletion))
        biomass, mean_biomass = (curve.capacity * torch.exp(each) for each in (starts, mean))
        catch = fishing * mean_biomass
        series = (
            biomass,
            mean_biomass,
            fishing,
            catch,
            biomass.diff() + catch,
            biomass / curve.b_msy,
            fishing / curve.f_msy,
        )
        evaluation.derived |= dict(zip(SERIES, series, strict=True)) | {
            name: getattr(curve, name) for name in REFERENCE_POINTS
        }
        return evaluation
