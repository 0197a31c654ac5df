"""The same projection twice: all runs in one batch, and one run at a time in NumPy."""

import numpy as np
import torch

from benchmarks.cases import Work
from estimation.advice.projection.ages import AgeProjection, Conditions
from estimation.advice.projection.projector import Projector
from estimation.advice.projection.schedule import LifeCycle, Schedule
from estimation.advice.rules import ControlRule
from estimation.engine.workspace import workspace
from estimation.population.recruitment import CURVES
from estimation.stock.schema.advice.advising import Advising
from estimation.stock.schema.advice.rules import Rule
from estimation.stock.schema.advice.steps import Step

RUNS, YEARS, AGES, M, F, STEEPNESS = 1000, 200, np.arange(12), 0.2, 0.3, 0.7
WEIGHT, SELECTED, MATURE = (1 - np.exp(-0.25 * (AGES + 1))) ** 3, 1 / (1 + np.exp(3.0 - AGES)), 1.0 * (AGES >= 3)
START = np.exp(-M * AGES) / np.where(AGES[-1] == AGES, 1 - np.exp(-M), 1)
UNFISHED = START @ (MATURE * WEIGHT)
DEVIATIONS = np.random.default_rng(0).normal(0, 0.4, (YEARS, RUNS))


def batched() -> Work:
    flat = torch.ones(1, 1, 1, 1, AGES.size, dtype=torch.float64)
    schedule = Schedule(
        LifeCycle(),
        at_start=flat[..., :1],
        m=M * flat,
        m_before=0 * flat,
        f_before=0 * flat,
        mature_weight=torch.tensor(MATURE * WEIGHT) * flat,
        f_dead=torch.tensor(SELECTED) * flat,
        landed=torch.tensor(SELECTED * WEIGHT) * flat,
        discarded=0 * flat,
    )
    recruitment = {"recruits": 1.0, "steepness": STEEPNESS, "unfished": UNFISHED}
    conditions = [Conditions(each) for each in torch.from_numpy(DEVIATIONS)]
    stock = AgeProjection(
        usual=schedule,
        curve=CURVES["beverton_holt"],
        recruitment={name: torch.tensor(value, dtype=torch.float64) for name, value in recruitment.items()},
        log_older=torch.tensor(np.log(START[1:])) * flat[..., 1:],
        parents=torch.tensor([UNFISHED]),
        year_classes=None,
        with_discards=False,
        conditions=conditions[0],
    )
    projector = Projector(
        stock, range(YEARS), conditions, {"f_last": F}, torch.ones(()), ControlRule(Rule(), {}, 0), Advising(runs=RUNS)
    )

    def work() -> float:
        with workspace():
            return float(projector.run([Step(f=F)])["ssb"][-1].mean())

    return work


def looped() -> Work:
    def work() -> float:
        outcomes, mature_weight = np.empty((RUNS, YEARS, 3)), MATURE * WEIGHT
        for run in range(RUNS):
            numbers, ssb = START.copy(), UNFISHED
            for year in range(YEARS):
                depletion, total = ssb / UNFISHED, M + F * SELECTED
                expected = 4 * STEEPNESS * depletion / (1 - STEEPNESS + (5 * STEEPNESS - 1) * depletion)
                numbers[0] = expected * np.exp(DEVIATIONS[year, run])
                ssb, survivors = numbers @ mature_weight, numbers * np.exp(-total)
                outcomes[run, year] = ssb, (numbers - survivors) @ (F * SELECTED / total * WEIGHT), numbers[0]
                numbers[1:] = survivors[:-1]
                numbers[-1] += survivors[-1]
        return float(outcomes[:, -1, 0].mean())

    return work
