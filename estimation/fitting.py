"""The entry point that fits a stock, or a model of the user's own."""

from collections.abc import Mapping
from functools import partial
from typing import overload

from numpy.typing import ArrayLike

from estimation.advice.result import Advice
from estimation.engine import Model, solve
from estimation.errors import InputError
from estimation.models.assessment import Assessment
from estimation.models.catch_at_age.model import CatchAtAge, ExtraTerms
from estimation.models.catch_at_age.starts import suit_starts_to_data
from estimation.models.production.model import SurplusProduction
from estimation.models.production.result import ProductionFit
from estimation.models.stock import Stock
from estimation.models.stock.production import ProductionStock
from estimation.models.stock_fit import StockFit
from estimation.result import Result
from estimation.settings import Search

Start = Result | Mapping[str, ArrayLike] | None


@overload
def fit(
    model: Stock,
    *,
    starts: int | None = ...,
    seed: int | None = ...,
    max_steps: int | None = ...,
    start: Start = ...,
    extra_terms: ExtraTerms | None = ...,
) -> Assessment: ...
@overload
def fit(
    model: ProductionStock,
    *,
    starts: int | None = ...,
    seed: int | None = ...,
    max_steps: int | None = ...,
    start: Start = ...,
    extra_terms: ExtraTerms | None = ...,
) -> ProductionFit: ...
@overload
def fit(
    model: Model, *, starts: int | None = ..., seed: int | None = ..., max_steps: int | None = ..., start: Start = ...
) -> Result: ...
def fit(
    model: Stock | ProductionStock | Model,
    *,
    starts: int | None = None,
    seed: int | None = None,
    max_steps: int | None = None,
    start: Start = None,
    extra_terms: ExtraTerms | None = None,
) -> Result:
    """Fit a stock's catch-at-age or production model, or any `Model`, with standard errors.

    Args:
        starts, seed, max_steps: The number of starts in the search, the seed that draws them, and the limit for each.
            By default those of the stock's settings, or 1, 0 and 500.
        start: An earlier fit whose estimates to start from, or starting values by parameter name.
        extra_terms: For a stock, a function from its named parameters and derived quantities to further penalties.
    """
    given = {
        name: value
        for name, value in {"starts": starts, "seed": seed, "max_steps": max_steps}.items()
        if value is not None
    }
    if isinstance(model, Stock | ProductionStock):
        search, advising = Search.parse(model.settings.fit.search | given).search, model.settings.advice
        model._variants(advising.sensitivity if advising else {})  # a bad grid is refused before any fitting
        result = _fit_stock(model, start, search, extra_terms)
        result.advice = None if advising is None else Advice(result, advising)
        return result
    if not isinstance(model, Model) or extra_terms is not None:
        raise InputError(
            "fit() takes a Stock, such as dataprep.load_stock(path) gives, or a Model. Only a Stock takes extra_terms."
        )
    solution = solve(_started(model, start), **Search.parse(given).search)
    return Result(solution, "Model", solution.check, {})


def _fit_stock(
    stock: Stock | ProductionStock, start: Start, search: dict[str, int], extra_terms: ExtraTerms | None
) -> StockFit:
    result: StockFit
    if isinstance(stock, Stock):
        suit_starts_to_data(parts := CatchAtAge(stock))
        result = Assessment(solve(_started(parts.model(extra_terms), start), **search), parts)
    else:
        biomass = SurplusProduction(stock)
        result = ProductionFit(solve(_started(biomass.model(extra_terms), start), **search), biomass)
    result._extra_terms = extra_terms
    result._refit = partial(_fit_stock, search=search, extra_terms=extra_terms)
    return result


def _started(model: Model, start: Start) -> Model:
    if isinstance(start, Result):
        start = start._solution.starts_for(model)
    return model if start is None else model.starting_at(start)
