"""A fitted surplus production model, its reference points and its bootstrap."""

import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
import torch

from estimation.engine import Finding, Model, Solution, Tensors, solve
from estimation.models.charts import trends
from estimation.models.production.model import REFERENCE_POINTS, SERIES, SurplusProduction
from estimation.models.stock_fit import StockFit, with_limits
from estimation.report.sections import Chart, marked
from estimation.report.words import title
from estimation.results.result import Start, grid, started
from estimation.results.saved.archive import State
from estimation.results.workings import parameters_of
from estimation.stock.production import ProductionStock

_START = "production.initial_depletion"
_HALF_CHI_SQUARE = 1.92
_HELD = "The bootstrap holds B1/K at its estimate, so its limits for the early years are too narrow."

logger = logging.getLogger(__name__)


class ProductionFit(StockFit):
    """`bootstrap` holds percentile limits, if the stock asks for them."""

    _kind = "production"
    _model: SurplusProduction
    bootstrap: pd.DataFrame | None

    @staticmethod
    def _parts(stock: ProductionStock, saved_parameters: Collection[str] = ()) -> SurplusProduction:
        return SurplusProduction(stock)

    @classmethod
    def _fitted(
        cls,
        parts: SurplusProduction,
        start: Start,
        search: Mapping[str, int],
        extra_terms: Callable[[Tensors], Tensors] | None,
    ) -> Self:
        solution = solve(started(parts.model(extra_terms), start), **search)
        (solution, findings), limits = _weigh_start(solution), None
        if (count := parts.stock.settings.production.bootstrap) and solution.check.converged:
            limits, failed = _bootstrap(solution, parts, count, hold_start=bool(findings))
            findings += [Finding("bootstrap", _HELD, (_START,))] if findings else []
            message = f"{failed} of {count} bootstrap refits did not converge, and are left out of its limits."
            findings += [Finding("bootstrap", message)] if failed else []
        fit = cls(solution, parts, findings)
        fit.bootstrap = limits
        return fit

    @classmethod
    def _restore(cls, state: State, stock: Any, extra_terms: Callable[[Tensors], Tensors] | None) -> Self:
        fit = super()._restore(state, stock, extra_terms)
        fit.bootstrap = state["bootstrap"]
        return fit

    def _state(self, analyses: Mapping[str, Any]) -> State:
        return super()._state(analyses) | {"bootstrap": self.bootstrap}

    def _series_names(self) -> Sequence[str]:
        return SERIES

    @property
    def reference_points(self) -> pd.DataFrame:
        """MSY, the biomass and F that give it, K and r."""
        estimates = self._solution.estimates(*REFERENCE_POINTS)
        rows = [pd.DataFrame({"quantity": name} | with_limits(each, positive=True)) for name, each in estimates.items()]
        return marked(pd.concat(rows, ignore_index=True), self.converged)

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {"series": self.series, "reference_points": self.reference_points, "fitted": self.fitted}
        return tables | ({} if self.bootstrap is None else {"bootstrap": self.bootstrap}) | super().tables()

    def _trends(self) -> list[Chart]:
        units, values = self.stock.settings.units, self._solution.derived
        titles = {name: title(name, units) for name in ("biomass", "fbar", "b_over_b_msy", "f_over_f_msy")}
        curve = self._model.curve(parameters_of(self))
        depletion = torch.linspace(1e-3, 1, 100, dtype=torch.float64)
        line = pd.DataFrame({"biomass": depletion * curve.capacity, "estimate": curve.surplus(depletion.log())})
        data = pd.concat([line, pd.DataFrame({"biomass": values["mean_biomass"], "observed": values["catch"]})])
        caption = "Surplus production at each biomass (line), and each year's catch at its mean biomass (points)."
        label = units.label("Yearly production", "biomass")
        return [
            trends.panels("trends", "Biomass and F, and their ratios to the MSY levels.", self.series, titles),
            Chart("production", caption, data, "biomass", label, x_label=titles["biomass"]),
        ]

    def _headline(self) -> pd.DataFrame:
        status = self.series.query("quantity.str.contains('_over_')").groupby("quantity").tail(1)
        return pd.concat(
            [
                self.reference_points,
                status.assign(quantity=status["quantity"] + " " + status["year"].astype(str)).drop(columns="year"),
            ]
        )


def _weigh_start(solution: Solution) -> tuple[Solution, list[Finding]]:
    """Test by a refit whether the data say where the stock began. Its standard error sees only the curvature.

    Where they say so little that the fit has no optimum, the refit at the starting value takes its place.
    """
    model, converged = solution.layout.model, solution.check.converged
    start, value = model.parameters[_START], float(solution.values[_START])
    if start.fixed or not (converged or any(_START in finding.parameters for finding in solution.check)):
        return solution, []
    other = float(np.asarray(start.start)) if not converged else value / 2 if value > 0.4 else value * 2
    model = model.starting_at(solution.starts_for(model)) if converged else model
    refit = solve(_starting_from(other, model), seed=solution.seed, max_steps=solution.max_steps)
    if (refit.objective - solution.objective) / solution.dispersion > _HALF_CHI_SQUARE:
        return solution, []
    replaced = refit.check.converged and not converged
    message = (
        f"The first year's biomass over K (B1/K, {_START}) is barely identified: "
        f"{other:.3g} fits about as well as {value:.3g}. "
        + (f"It is held at {other:.3g}, so the standard errors leave its uncertainty out. " if replaced else "")
        + f"Give it a prior, with your own values in {_START}.prior = {{ median = 0.8, sd = 0.3 }}, "
        + "and see whether the advice changes."
    )
    return refit if replaced else solution, [Finding("vague", message, (_START,))]


def _starting_from(depletion: float, model: Model) -> Model:
    held = replace(model.parameters[_START], start=depletion, fixed=True, lower=0.0, upper=np.inf)
    return replace(model, parameters={**model.parameters, _START: held})


def _bootstrap(solution: Solution, parts: SurplusProduction, count: int, hold_start: bool) -> tuple[pd.DataFrame, int]:
    """Refit to the fitted indices plus their resampled residuals, pooled on the scale of their SDs.

    With a start that is barely identified, most refits would have no optimum, and the rest would be a biased sample.
    """
    random, stock, indices = np.random.default_rng(solution.seed), parts.stock, parts.likelihoods[1:]
    evaluation = parts.evaluate({name: torch.from_numpy(value) for name, value in solution.values.items()})
    seen = [evaluation.observations[each.name] for each in indices]
    pool = np.concatenate([each.distribution.residual(each.value).numpy() for each in seen])
    # Fitted residuals are smaller than the errors, by the parameters that they have spent.
    spent = solution.n_parameters - len(evaluation.observations[parts.likelihoods[0].name].value)
    pool, draws = (pool - pool.mean()) * np.sqrt(pool.size / max(pool.size - spent, 1)), []
    for number in range(1, count + 1):
        logger.info("Bootstrap %d of %d", number, count, extra={"stage": True})
        changes: dict[str, Any] = {}
        for likelihood, each in zip(indices, seen, strict=True):
            values = each.distribution.at(torch.from_numpy(random.choice(pool, len(each.value)))).numpy()
            changes |= likelihood.changes_for(values)
        model: Model = SurplusProduction(stock.replace(changes)).model()
        model = model.starting_at(solution.starts_for(model))
        if hold_start:
            model = _starting_from(float(solution.values[_START]), model)
        refit = solve(model, max_steps=solution.max_steps)
        draws += [refit.derived] if refit.check.converged else []
    tables = []
    for name in (*REFERENCE_POINTS, *SERIES) if draws else ():
        limits = np.quantile([draw[name].ravel() for draw in draws], [0.025, 0.1, 0.5, 0.9, 0.975], axis=0)
        columns = dict(zip(("lower", "lower_80", "median", "upper_80", "upper"), limits, strict=True))
        tables.append(
            grid(parts.declared.labels.get(name, {})).assign(
                quantity=name, estimate=solution.derived[name].ravel(), **columns
            )
        )
    return pd.concat(tables, ignore_index=True).astype({"year": "Int64"}) if tables else pd.DataFrame(), count - len(
        draws
    )
