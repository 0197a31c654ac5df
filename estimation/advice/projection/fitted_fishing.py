"""The fitted years' F and catch, as the advice measures them."""

import torch
from torch import Tensor

from estimation.advice.assumptions.settled import Assumptions
from estimation.models.catch_at_age.derived import apical
from estimation.models.catch_at_age.fleets.fleet import FleetPart
from estimation.models.catch_at_age.model import AgeEvaluation, CatchAtAge
from estimation.observations.observe import WhileFishing, observe
from estimation.population.axes import AGE, AREA, SEX, YEAR, part, total

#: The measures of F that are the sum of the fleets' own at full selection.
SUMMED_MEASURES = ("f_full", "harvest_rate")


def fishing_fleets(model: CatchAtAge) -> list[FleetPart]:
    return [fleet for fleet in model.fleets if fleet.setting.predation is None]


def full_f(evaluation: AgeEvaluation, assumptions: Assumptions, name: str) -> Tensor:
    """[year, season], a fleet's F at full selection; or its harvest rate, if that is the measure."""
    removal = evaluation.removals[name]
    rate = removal.applied if assumptions.measure_of_f == "harvest_rate" else removal.f
    return apical(rate).flatten(end_dim=YEAR).squeeze(AGE)


def fitted_f(model: CatchAtAge, evaluation: AgeEvaluation, assumptions: Assumptions) -> Tensor:
    """[year], without that of the bycatch fleets."""
    measure = assumptions.measure_of_f
    if measure != "harvest_rate" and not assumptions.fleets.bycatch:
        return evaluation.derived[measure]
    scaled = [fleet for fleet in fishing_fleets(model) if fleet.name not in assumptions.fleets.bycatch]
    if measure in SUMMED_MEASURES:
        return torch.stack([full_f(evaluation, assumptions, fleet.name) for fleet in scaled]).sum((0, 2))
    f_dead = sum((f_at_age(evaluation, fleet) for fleet in scaled), start=torch.zeros_like(evaluation.state.z))
    return measured(model, evaluation, measure, f_dead, slice(None)).amax((SEX, AGE)).flatten()


def f_at_age(evaluation: AgeEvaluation, fleet: FleetPart) -> Tensor:
    removal = evaluation.removals[fleet.name]
    return fleet.placed(removal.f * removal.fate.dead)


def measured(model: CatchAtAge, evaluation: AgeEvaluation, measure: str, f_dead: Tensor, rows: slice) -> Tensor:
    """Fbar; or for "f_apical" the F of each sex and age, whose highest it is. These years' numbers are the weights."""
    numbers = evaluation.state.numbers[..., rows, :, :]
    if measure == "f_apical":
        return model.derived.yearly_f(f_dead, numbers, AREA)
    weight = model.biology.sizes.weight(evaluation)
    if weight.shape[YEAR] > 1:
        weight = weight[..., rows, :, :]
    return model.derived.fbar(f_dead, numbers, weight)


def fleet_catch(evaluation: AgeEvaluation, assumptions: Assumptions, fleet: FleetPart, row: int) -> Tensor:
    """[season], in one fitted year."""
    removal = evaluation.removals[fleet.name]
    catch = fleet.landings(evaluation.state, removal)
    if assumptions.counts_discards and removal.fate.dying is not None:
        dying = observe(evaluation.state, removal.fate.dying.times(removal.f), WhileFishing(), fleet.area)
        catch = catch + total(dying.at_age("biomass"), SEX, AGE)
    return part(catch, YEAR, row).flatten()


def fitted_catch(model: CatchAtAge, evaluation: AgeEvaluation, assumptions: Assumptions, row: int) -> Tensor:
    """Of all the fleets whose catch is yield, in one fitted year."""
    left_out = assumptions.fleets.not_in_yield
    if not assumptions.counts_discards and not left_out:
        return evaluation.derived["catch"][row]
    counted = [fleet for fleet in fishing_fleets(model) if fleet.name not in left_out]
    return torch.stack([fleet_catch(evaluation, assumptions, fleet, row) for fleet in counted]).sum()
