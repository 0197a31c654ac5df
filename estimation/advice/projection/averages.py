"""Average a fit's biology and its pattern of fishing over the years that advice assumes."""

from torch import Tensor

from estimation.advice.assumptions.settled import Assumptions
from estimation.advice.projection.fleets import ratio
from estimation.advice.projection.fleets.averages import FleetAverages, in_usual_pattern, mean_of_years
from estimation.advice.projection.schedule import LifeCycle, Schedule
from estimation.models.catch_at_age.model import AgeEvaluation, CatchAtAge
from estimation.population.axes import SEASON, part

_TINY = 1e-200


def averaged(model: CatchAtAge, evaluation: AgeEvaluation, assumptions: Assumptions) -> Schedule:
    life = evaluation.life
    n_areas, n_sexes, _, _, n_ages = model.biology.shape

    def mean(values: Tensor) -> Tensor:
        return mean_of_years(values, assumptions.rows(assumptions.biology_years))

    def mean_share(shares: Tensor) -> Tensor:
        return mean_of_years(shares, assumptions.rows(assumptions.movement_years))

    of_fleets = FleetAverages(model, evaluation, assumptions)
    fleets = of_fleets.fleets()
    f_dead = in_usual_pattern(fleets.usual, fleets.rates["f_dead"])
    spawning = life.spawning
    f_before = mean(model.biology.f_before)
    if fleets.f_before is not None:
        f_before = ratio(in_usual_pattern(fleets.usual, fleets.rates["f_dead"] * fleets.f_before), f_dead, f_before)
        f_before = part(f_before, SEASON, spawning.season)
    m_at_spawning = part(life.m, SEASON, spawning.season)
    scales_harvest = assumptions.measure_of_f == "harvest_rate"
    needs_weight = assumptions.settings.summary_age is not None or assumptions.settings.f == "exploitation"
    return Schedule(
        cycle=LifeCycle(life.plus_group, spawning.season, life.catch_equation, scales_harvest),
        at_start=mean_share(life.settlement.at_start),
        m=mean(life.m),
        m_before=mean(spawning.m_before * m_at_spawning) / mean(m_at_spawning).clamp(min=_TINY),
        f_before=f_before,
        mature_weight=mean(spawning.mature_weight).expand(n_areas, n_sexes, 1, 1, n_ages),
        f_dead=f_dead,
        landed=in_usual_pattern(fleets.usual * fleets.in_yield, fleets.rates["landed"]),
        discarded=in_usual_pattern(fleets.usual * fleets.in_yield, fleets.rates["discarded"]),
        later=None if life.settlement.later is None else mean_share(life.settlement.later),
        movement=None if life.movement is None else mean_share(life.movement),
        steady_movement=None if life.steady_movement is None else mean_share(life.steady_movement),
        weight=mean(model.biology.sizes.weight(evaluation)) if needs_weight else None,
        fleets=fleets,
        bycatch=of_fleets.bycatch(),
    )
