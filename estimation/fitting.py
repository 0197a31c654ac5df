"""The entry point that fits a stock, or a model of the user's own."""

from typing import overload

from estimation.advice.advising import work_out
from estimation.engine import Model, solve
from estimation.errors import InputError
from estimation.models.assessment import Assessment
from estimation.models.production.result import ProductionFit
from estimation.models.workings import fit_stock
from estimation.parameters.engine_model import ExtraTerms
from estimation.results.result import Result, Start, started
from estimation.settings import Search
from estimation.stock import Stock
from estimation.stock.building import variants
from estimation.stock.production import ProductionStock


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

    Parameters
    ----------
    model : Stock, ProductionStock or Model
        What to fit. `dataprep.load_stock` reads a stock from its file.
    starts, seed, max_steps : int, optional
        The number of starts in the search, the seed that draws them, and the limit on the steps from each. By default
        those of the stock's settings, or 1, 0 and 500.
    start : Result or dict, optional
        An earlier fit whose estimates to start from, or starting values by parameter name.
    extra_terms : callable, optional
        For a stock, a function from its named parameters and derived quantities to further penalties, by name.

    Returns
    -------
    Assessment, ProductionFit or Result
        The fit of a `Stock`, a `ProductionStock` or a `Model`. A stock's has the `advice` that its settings ask for. A
        fit that did not converge is returned too, with a `ConvergenceWarning`.

    Examples
    --------
    >>> stock = dataprep.load_stock(dataprep.write_example("winter-flounder", "flounder"))
    >>> base = estimation.fit(stock)
    >>> higher_m = estimation.fit(stock.replace({"biology.natural_mortality": 0.25}), start=base)
    """
    given = {
        name: value
        for name, value in {"starts": starts, "seed": seed, "max_steps": max_steps}.items()
        if value is not None
    }
    if isinstance(model, Stock | ProductionStock):
        search, advising = Search.parse(model.settings.fit.search | given).search, model.settings.advice
        variants(model, advising.sensitivity if advising else {})  # a bad grid is refused before any fitting
        result = fit_stock(model, start, search, extra_terms)
        result.advice = None if advising is None else work_out(result, advising)
        return result
    if not isinstance(model, Model) or extra_terms is not None:
        raise InputError(
            "fit() takes a Stock, such as dataprep.load_stock(path) gives, or a Model. Only a Stock takes extra_terms."
        )
    solution = solve(started(model, start), **Search.parse(given).search)
    return Result(solution, "Model", solution.check, {})
