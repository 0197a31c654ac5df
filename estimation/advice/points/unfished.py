"""The unfished stock: its size, and the stock-recruit curve that is scaled to it."""

from dataclasses import replace

import torch
from torch import Tensor

from estimation.advice.assumptions.settled import Assumptions
from estimation.advice.points.measures import summary_amount
from estimation.advice.projection.ages import AgeProjection
from estimation.engine import Tensors
from estimation.models.catch_at_age.model import AgeEvaluation, CatchAtAge
from estimation.population.equilibrium import spawners_per_recruit
from estimation.population.mortality import Mortality
from estimation.population.recruitment import PER_RECRUIT, StockRecruitCurve
from estimation.settings import each
from estimation.stock.schema.advice.advising import Advising


def unfished_points(stock: AgeProjection, model: CatchAtAge, evaluation: AgeEvaluation, settings: Advising) -> Tensors:
    """No fleet fishes, not even one whose bycatch is fixed."""
    none = torch.zeros(())
    stock = stock.without_bycatch
    recruits = stock.steady_recruits(none)
    points = {"b_unfished": stock.steady_biomass(none), "recruits_unfished": recruits}
    if settings.summary_age is not None:
        assert stock.schedule.weight is not None
        numbers = stock.per_recruit(none).numbers
        biomass = recruits * numbers * stock.schedule.weight
        youngest = model.declared.ages.index(settings.summary_age)
        points["biomass_unfished"] = summary_amount(biomass, 0).reshape(())
        points["summary_biomass_unfished"] = summary_amount(biomass, youngest).reshape(())
    if _needs_virgin_stock(settings):
        relation = model.abundance.recruitment.relation
        assert relation is not None
        points["b_virgin"] = relation.unfished_ssb(evaluation, evaluation.life).reshape(())
    return points


def _needs_virgin_stock(settings: Advising) -> bool:
    is_named = "b_virgin" in (settings.biomass_target_of, settings.msst_of, *settings.rule.points.values())
    return is_named or (settings.benchmarks is not None and settings.benchmarks.unfished is not None)


def on_plain_curve(
    stock: AgeProjection, model: CatchAtAge, evaluation: AgeEvaluation, assumptions: Assumptions
) -> AgeProjection:
    """With R0 and the curve's shape alone, as `[advice.benchmarks]` asks. No regime or cycle scales the recruits."""
    benchmarks = assumptions.settings.benchmarks
    if benchmarks is None or benchmarks.unfished is None:
        return stock
    relation = model.abundance.recruitment.relation
    assert relation is not None
    yearly = relation.yearly(evaluation, evaluation.life)
    rows = slice(-1, None)
    if benchmarks.curve_years is not None:
        rows = assumptions.rows(each(benchmarks.curve_years))

    def mean(by_year: Tensor) -> Tensor:
        return by_year[0] if len(by_year) == 1 else by_year[rows].mean()

    recruits = torch.exp(mean(torch.log(yearly.unfished_recruits)))
    curve = relation.curve
    if curve is None:
        return replace(stock, recruitment={"recruits": recruits})

    assert isinstance(curve, StockRecruitCurve)
    if benchmarks.unfished == "averaged":
        ssb_per_recruit = stock.without_bycatch.spawners_per_recruit(torch.zeros(()))
    else:
        first_year = evaluation.life.in_year(0)
        ssb_per_recruit = spawners_per_recruit(first_year, Mortality.unfished(first_year.m)).reshape(())
    values = {name: mean(by_year) for name, by_year in yearly.values.items()}
    if curve.needs_per_recruit:
        values[PER_RECRUIT] = ssb_per_recruit
    if curve.unfished is not None:
        recruits = curve.unfished(**values)
    recruitment = {"recruits": recruits, "unfished": recruits * ssb_per_recruit, **values}
    return replace(stock, recruitment=recruitment)
