"""What the reference points take from an assessment: its pairs of SSB and recruits, and its recent years."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np

from estimation.advice.assumptions.settled import Assumptions
from estimation.advice.assumptions.years import changes_in_biology, changes_in_selectivity, recent
from estimation.advice.ices.eqsim.curves import Pairs
from estimation.advice.projection.averages import averaged
from estimation.advice.projection.fitted_fishing import fitted_f
from estimation.advice.projection.schedule import Schedule
from estimation.models.catch_at_age.model import AgeEvaluation, CatchAtAge
from estimation.models.stock_fit import StockFit
from estimation.models.workings import model_of

#: ICES resamples the biology and the selectivity of so many last years.
RESAMPLED_YEARS = 10
_MOST_KINDS = 400


@dataclass(frozen=True)
class History:
    """`pairs` are those that the curves are fitted to. `every_pair` adds those of any other years.

    Attributes:
        lag: The years from spawning to recruitment.
        last_ssb_se: That of its log.
        f: Of each year with a catch.
    """

    pairs: Pairs
    every_pair: Pairs
    lag: int
    last_ssb: float
    last_ssb_se: float
    f: np.ndarray

    @classmethod
    def of(cls, fit: StockFit, evaluation: AgeEvaluation, assumptions: Assumptions) -> Self:
        timeline = assumptions.timeline
        recruitment = assumptions.of_reference_points.recruitment
        assert recruitment is not None
        model = model_of(fit)
        ssb = evaluation.derived["ssb"].numpy()
        recruits = evaluation.derived["recruitment"].numpy()
        f = fitted_f(model, evaluation, assumptions).numpy()
        lag = model.abundance.recruitment.lag
        years = np.array(timeline.fitted[lag:], dtype=int)
        pairs = Pairs(years, ssb[: len(years)], recruits[lag:])

        is_seen = (years <= timeline.last_catch) & ~np.isin(years, recruitment.replaced)
        is_seen |= np.isin(years, recruitment.years)
        is_excluded = np.isin(years, assumptions.settings.eqsim.excluded_years)
        every_pair = pairs.where(is_seen & ~is_excluded & (pairs.ssb > 0) & (pairs.recruits > 0))
        chosen = every_pair.where(np.isin(every_pair.years, recruitment.years))
        last = fit.series.query("quantity == 'ssb'").iloc[-1]
        return cls(chosen, every_pair, lag, ssb[-1], last["se"] / last["estimate"], f[: len(timeline.with_catch)])


def with_resampled_years(assumptions: Assumptions, model: CatchAtAge) -> Assumptions:
    """Those of the reference points, with ICES's longer spans where no years are given."""
    assumptions = assumptions.of_reference_points
    settings = assumptions.settings
    timeline = assumptions.timeline
    stock = model.stock.settings
    if settings.weight_years is None:
        assumptions = replace(assumptions, biology_years=recent(timeline, changes_in_biology(stock), RESAMPLED_YEARS))
    if settings.selectivity_years is None:
        years = {name: recent(timeline, changes_in_selectivity(stock, name), RESAMPLED_YEARS) for name in stock.fleets}
        assumptions = replace(assumptions, selectivity_years=years)
    if settings.f_years is None:
        assumptions = replace(assumptions, f_years=max(assumptions.selectivity_years.values(), key=len))
    return assumptions


def kinds_of_year(
    model: CatchAtAge, evaluation: AgeEvaluation, assumptions: Assumptions, random: np.random.Generator
) -> list[Schedule]:
    """The biology of one year meets the fishing of any. Of very many such meetings, a sample has all years alike."""
    resampled = assumptions.settings.eqsim.resample
    biologies = [assumptions.biology_years]
    if "biology" in resampled:
        biologies = [range(year, year + 1) for year in assumptions.biology_years]
    fisheries = [assumptions]
    if "selectivity" in resampled:
        fisheries = [_fishing_as_in(year, assumptions) for year in max(assumptions.selectivity_years.values(), key=len)]

    meetings = list(product(range(len(biologies)), range(len(fisheries))))
    if len(meetings) > _MOST_KINDS:
        places = np.arange(_MOST_KINDS)
        meetings = list(zip(places % len(biologies), random.permutation(places) % len(fisheries), strict=True))
    kinds = [replace(fisheries[fishery], biology_years=biologies[biology]) for biology, fishery in meetings]
    return [averaged(model, evaluation, kind) for kind in kinds]


def _fishing_as_in(year: int, assumptions: Assumptions) -> Assumptions:
    """A fleet whose selectivity has changed since then has its later mean."""
    alone = range(year, year + 1)
    selectivity_years = {name: alone if year in own else own for name, own in assumptions.selectivity_years.items()}
    f_years = alone if assumptions.settings.f_years is None else assumptions.f_years
    return replace(assumptions, selectivity_years=selectivity_years, f_years=f_years)
