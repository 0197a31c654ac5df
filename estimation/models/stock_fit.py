"""What the fits of every stock model share: their inputs, yearly series and fitted observations."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import torch

from estimation.engine import Estimate, Finding, Solution, Tensors, solve
from estimation.report.sections import Section, marked
from estimation.result import Z95, Result, Start, grid, log_limits, started

if TYPE_CHECKING:
    from estimation.advice.result import Advice


class StockFit(Result):
    """`stock` is what was fitted, and `advice` what its `[advice]` table asks for."""

    advice: "Advice | None" = None
    _extra_terms: Callable[[Tensors], Tensors] | None
    _search: Mapping[str, int]

    def __init__(self, solution: Solution, model: Any, series: Iterable[str], findings: Iterable[Finding] = ()) -> None:
        self.stock, self._model = model.stock, model
        stages = self.stock.data.stages
        findings = [*solution.check, *findings, *(Finding("data", note) for note in model.declared.notes)]
        findings += [
            Finding("input", f'the input "{name}" comes from a fit that did not converge.', fatal=True)
            for name, fit in stages.items()
            if not fit.converged
        ]
        inputs = {path: digest for fit in stages.values() for path, digest in fit._inputs.items()}
        super().__init__(solution, self.stock.settings.name, findings, inputs | self.stock.data.inputs)
        self.stages = stages
        self._series = solution.estimates(*series)

    @classmethod
    def _of(
        cls, stock: Any, start: Start, search: Mapping[str, int], extra_terms: Callable[[Tensors], Tensors] | None
    ) -> Self:
        """Fit a stock, without its advice."""
        parts = cls._parts(stock)
        fit = cls._from_solution(solve(started(parts.model(extra_terms), start), **search), parts)
        fit._search, fit._extra_terms = search, extra_terms
        return fit

    @staticmethod
    def _parts(stock: Any) -> Any:
        """The stock's model, with the starts that a fit takes."""
        raise NotImplementedError

    @classmethod
    def _from_solution(cls, solution: Solution, parts: Any) -> Self:
        raise NotImplementedError

    def _refit(self, stock: Any, start: Start) -> Self:
        """Fit another stock in the same way, from an earlier fit or from the defaults."""
        return self._of(stock, start, self._search, self._extra_terms)

    @property
    def series(self) -> pd.DataFrame:
        """year, quantity, estimate, se, and 95% limits, which are lognormal for all but surplus production."""
        return self._long(self._series)

    @property
    def fitted(self) -> pd.DataFrame:
        """Every observation with its prediction and standardized residual. Compositions are proportions."""
        ledger = self._model.evaluate(self._parameters())
        tables = []
        for name, seen in ledger.observations.items():
            natural = torch.exp if seen.logged else torch.clone
            columns = {
                "observed": natural(seen.value),
                "predicted": natural(seen.predicted),
                "residual": seen.distribution.residual(seen.value),
            }
            source, _, kind = name.partition(".")
            tables.append(
                pd.DataFrame(
                    {"source": source, "data": kind}
                    | {key: np.ravel(value) for key, value in {**seen.cells, **columns}.items()}
                )
            )
        table = pd.concat(tables, ignore_index=True)
        order = [
            "source",
            "data",
            "year",
            *table.columns.intersection(["sample", "sex", "length", "last_length"]),
            "age",
            "sample_size",
        ]
        return marked(
            table.reindex(columns=[*order, "observed", "predicted", "residual"])
            .astype({"age": "Int64"})
            .query("predicted != 0"),
            self.converged,
        )

    @property
    def _sequels(self) -> dict[str, Section]:
        return super()._sequels | ({"advice": self.advice} if self.advice else {})

    def _parameters(self) -> Tensors:
        return {name: torch.from_numpy(value) for name, value in self._solution.values.items()}

    def _long(self, estimates: dict[str, Estimate]) -> pd.DataFrame:
        labels = self._model.declared.labels
        tables = [
            grid(labels[name]).assign(
                quantity=name.removesuffix("_by_year"), **with_limits(estimate, positive=name != "surplus_production")
            )
            for name, estimate in estimates.items()
        ]
        return marked(pd.concat(tables, ignore_index=True), self.converged)


def with_limits(estimate: Estimate, *, positive: bool) -> dict[str, np.ndarray]:
    value, se = estimate.value.ravel(), estimate.se.ravel()
    limits = (
        log_limits(value, se / np.where(value > 0, value, 1))
        if positive
        else {"lower": value - Z95 * se, "upper": value + Z95 * se}
    )
    return {"estimate": value, "se": se, **limits}
