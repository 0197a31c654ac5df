"""The links by which one year's unknowns reach the gaps of later years. Matrices are [year, effect, cause]."""

from typing import NamedTuple, Self

import numpy as np
from torch import Tensor

from estimation.population.solved_f.gap import Gaps

_LOG_STEP = 1e-5


class Chain(NamedTuple):
    """The slopes of this year's gaps and of next year's state, by this year's unknowns and by its state.

    The state is the log numbers. With recruitment, it also remembers past responses and past log SSB.
    """

    gap_by_f: np.ndarray
    gap_by_numbers: np.ndarray
    numbers_by_f: np.ndarray
    numbers_by_numbers: np.ndarray

    @classmethod
    def broken(cls, gap_by_f: np.ndarray) -> Self:
        """Where each year's numbers are parameters, none depends on an earlier F."""
        n_years, n_catches, _ = gap_by_f.shape
        return cls(
            gap_by_f=gap_by_f,
            gap_by_numbers=np.zeros((n_years, n_catches, 0)),
            numbers_by_f=np.zeros((n_years, 0, n_catches)),
            numbers_by_numbers=np.zeros((n_years, 0, 0)),
        )


class Outcomes(NamedTuple):
    """The slopes, by some causes, of a year's gaps in the catch, of next year's log numbers, and of its log SSB."""

    gap: np.ndarray
    numbers: np.ndarray
    ssb: np.ndarray


def with_recruitment(gaps: Gaps, by_nudge: Outcomes, by_numbers: Outcomes, ssb: Tensor) -> Chain:
    """`by_nudge` has the slopes by each F, by this year's response, and by those of classes that settle late."""
    assert gaps.lineage is not None
    lag = gaps.lineage.lag
    n_late = gaps.lineage.last_settling
    n_years, n_catches, _ = by_nudge.gap.shape
    n_unknowns = n_catches + 1

    def by_every_cause(of_nudges: np.ndarray, of_numbers: np.ndarray) -> np.ndarray:
        """The causes are the unknowns, past responses, the numbers, and past SSB."""
        of_past_ssb = np.zeros((*of_numbers.shape[:2], lag))
        return np.concatenate([of_nudges, of_numbers, of_past_ssb], axis=2)

    catch_gap, numbers, log_ssb = map(by_every_cause, by_nudge, by_numbers)
    n_causes = numbers.shape[2]
    each_cause = np.broadcast_to(np.eye(n_causes), (n_years, n_causes, n_causes))
    responses = each_cause[:, n_catches : n_unknowns + n_late]
    recent_ssb = np.concatenate([log_ssb, each_cause[:, n_causes - lag :]], axis=1)
    recent_ssb[0] = log_ssb[0]  # it stands in for the years before

    recruit_gap = responses[:, :1] - _elasticity(gaps, ssb)[:, None, None] * recent_ssb[:, -1:]
    gap = np.concatenate([catch_gap, recruit_gap], axis=1)
    state = np.concatenate([responses[:, :-1], numbers, recent_ssb[:, :-1]], axis=1)
    return Chain(
        gap_by_f=gap[:, :, :n_unknowns],
        gap_by_numbers=gap[:, :, n_unknowns:],
        numbers_by_f=state[:, :, :n_unknowns],
        numbers_by_numbers=state[:, :, n_unknowns:],
    )


def _elasticity(gaps: Gaps, ssb: Tensor) -> np.ndarray:
    """Of each year's recruits to their parents' SSB. A curve may have corners, which take no imaginary step."""
    assert gaps.spawners is not None
    assert gaps.lineage is not None
    above = gaps.spawners.response(ssb * np.exp(_LOG_STEP), gaps.lineage)
    below = gaps.spawners.response(ssb * np.exp(-_LOG_STEP), gaps.lineage)
    return (above - below).numpy() / (2 * _LOG_STEP)
