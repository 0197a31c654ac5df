"""A fitted surplus production model and its tables."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Self

import pandas as pd
import torch

from estimation.engine import Tensors, solve
from estimation.models.charts import trends
from estimation.models.production.bootstrap import bootstrap
from estimation.models.production.first_depletion import weigh_first_depletion
from estimation.models.production.model import REFERENCE_POINTS, SERIES, SurplusProduction
from estimation.models.stock_fit import StockFit, with_limits
from estimation.report.sections import Chart, marked
from estimation.report.words import title
from estimation.results.result import Start, started
from estimation.results.saved.archive import State
from estimation.results.workings import parameters_of
from estimation.stock.production import ProductionStock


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
        solution, findings = weigh_first_depletion(solution)
        limits = None
        count = parts.stock.settings.production.bootstrap
        if count and solution.check.converged:
            limits, of_bootstrap = bootstrap(solution, parts, count, hold_first=bool(findings))
            findings += of_bootstrap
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
        if self.bootstrap is not None:
            tables["bootstrap"] = self.bootstrap
        return tables | super().tables()

    def _trends(self) -> list[Chart]:
        units = self.stock.settings.units
        values = self._solution.derived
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
        with_year = status["quantity"] + " " + status["year"].astype(str)
        return pd.concat([self.reference_points, status.assign(quantity=with_year).drop(columns="year")])
