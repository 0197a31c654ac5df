"""Say whether a fit converged, and name each parameter that is in trouble. Each kind of fit adds its own remedies."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from estimation.engine.optimiser.optimize import End
from estimation.engine.uncertainty.delta_method import Estimate, Uncertainty

_DISTANCE = 1e-3  # from the optimum, in standard errors
_CORRELATION = 0.999
_VAGUE = 10.0  # a standard error, in units of a large step
_HARMLESS = "No derived quantity depends on this."


@dataclass(frozen=True)
class Finding:
    """One thing that a user should know about a fit. A fatal finding means that it did not converge.

    The engine's kinds are "gradient", "saddle", "confounded", "flat", "bound", "zero", "vague", "optima" and
    "changed".
    """

    kind: str
    message: str
    parameters: tuple[str, ...] = ()
    fatal: bool = False

    def __str__(self) -> str:
        return f"Not converged: {self.message}" if self.fatal else self.message


class Check(tuple[Finding, ...]):
    """The findings about a fit. Print it to read them."""

    @property
    def converged(self) -> bool:
        return not any(finding.fatal for finding in self)

    def __repr__(self) -> str:
        lines = [str(finding) for finding in sorted(self, key=lambda finding: not finding.fatal)]
        return "\n".join(["Converged.", *lines] if self.converged else lines)


class Examination:
    """The findings at the end of a descent. `status` has a word for each free value that is not random."""

    def __init__(
        self, end: End, uncertainty: Uncertainty, working: Estimate, derived: Callable[[], dict[str, Estimate]]
    ) -> None:
        self._end = end
        self._curvature = uncertainty.curvature
        self._layout = layout = uncertainty.layout
        self._working = working
        self._derived = derived
        self._names = np.array(layout.fixed_effect_names(), dtype=object)
        self._blocks = [block for block in layout.free_blocks for _ in block.leaders if not block.integrated]
        self.status = np.full(self._names.size, "estimated", dtype=object)
        self.findings = [
            *self._held(),
            *self._flat(),
            *self._stationary(),
            *self._confounded(),
            *self._correlated(),
            *self._vague(),
        ]

    def _held(self) -> Iterator[Finding]:
        point, layout = self._end.point, self._layout
        for index in np.flatnonzero(~self._curvature.firm):
            block, name = self._blocks[index], self._names[index]
            if block.parameter.transform == "log" and point[index] < min(layout.start[index], 0) - np.log(500):
                self.status[index] = "zero"
                message = f"{name} has gone to zero. The other standard errors hold it there and stay valid."
                yield Finding("zero", message, (name,))
            elif self._curvature.on_bound[index]:
                side = "lower" if point[index] <= layout.lower[index] else "upper"
                message = f"{name} is on its {side} bound, {float(block.transform.to_natural(point[index])):.6g}."
                if "bound" not in self.status:
                    message += " The other standard errors hold it there."
                self.status[index] = "bound"
                yield Finding("bound", message, (name,))
            else:
                self.status[index] = "flat"

    def _flat(self) -> Iterator[Finding]:
        """Parameters that have no effect on the objective."""
        names = tuple(self._names[self.status == "flat"])
        if not names:
            return
        problem = f"data do not identify {listed(names)}: the objective is flat there."
        if results := self._results_moved_by(range(self._curvature.flat.sum())):
            yield Finding("flat", f"the {problem} Results depend on this: {listed(results)}.", names, fatal=True)
        else:
            yield Finding("flat", f"The {problem} {_HARMLESS}", names)

    def _stationary(self) -> Iterator[Finding]:
        end, curvature = self._end, self._curvature
        if not (end.usable and curvature.finite):
            message = "the objective or its derivatives are not finite at the last point."
            yield Finding("gradient", message, fatal=True)
            return
        gradient = end.gradient
        # Along directions with no standard error, the slope per unit step has to vanish instead.
        loose = np.r_[gradient @ curvature.lost, gradient[curvature.on_bound]]
        if gradient @ curvature.covariance @ gradient > _DISTANCE**2 or (np.abs(loose) > 1e-3).any():
            worst = int(np.argmax(np.abs(gradient)))
            message = f"after {end.steps} steps the gradient is still {gradient[worst]:.2g} for {self._names[worst]}."
            yield Finding("gradient", message, (self._names[worst],), fatal=True)
        elif curvature.downward.size:
            names = self._involved(curvature.downward[:, 0])
            message = f"the objective curves downward along {listed(names)}, so this is no minimum."
            yield Finding("saddle", message, names, fatal=True)

    def _confounded(self) -> Iterator[Finding]:
        """Parameters that can move together with no effect on the objective."""
        harmful, harmless = {}, {}
        for step, direction in enumerate(self._curvature.singular.T, start=self._curvature.flat.sum()):
            # In a model that derives nothing, the parameters are the results.
            if self._results_moved_by([step]) or not self._results:
                harmful[step] = self._involved(direction)
            else:
                harmless[step] = self._involved(direction)
        for steps, names in self._tangles(harmful):
            message = f"the data do not separate {names[0]} from {listed(names[1:])}."
            if self._results:
                message += f" Results depend on this: {listed(self._results_moved_by(steps))}."
            yield Finding("confounded", message, names, fatal=True)
        for _, names in self._tangles(harmless):
            yield Finding("flat", f"The data do not separate {names[0]} from {listed(names[1:])}. {_HARMLESS}", names)

    def _tangles(self, involved: dict[int, tuple[str, ...]]) -> Iterator[tuple[list[int], tuple[str, ...]]]:
        """Steps that share a parameter are one problem. Gives the steps of each, and their parameters."""
        if not involved:
            return
        steps = np.array(list(involved))
        moves = np.array([np.isin(self._names, names) for names in involved.values()])
        count, tangle_of_step = connected_components(moves @ moves.T)
        for tangle in range(count):
            own = tangle_of_step == tangle
            yield steps[own].tolist(), tuple(self._names[moves[own].any(axis=0)])

    def _correlated(self) -> Iterator[Finding]:
        known = np.flatnonzero(self._working.se > 0)
        se = self._working.se[known]
        correlation = np.tril(self._working.covariance()[np.ix_(known, known)] / np.outer(se, se), -1)
        constrained = np.array([self._blocks[index].parameter.constrained for index in known], dtype=bool)
        pairs = np.argwhere((np.abs(correlation) > _CORRELATION) & ~constrained & ~constrained[:, None])
        for row, column in sorted(pairs, key=lambda pair: -abs(correlation[*pair]))[:3]:
            first, second = self._names[known[column]], self._names[known[row]]
            message = f"The data barely separate {first} from {second} (correlation {correlation[row, column]:.5f})."
            yield Finding("confounded", message, (first, second))

    def _vague(self) -> Iterator[Finding]:
        units = self._layout.units(np.r_[self._working.value, np.zeros(self._layout.n_random)])[: self._names.size]
        if names := tuple(self._names[self._working.se > _VAGUE * units]):
            yield Finding("vague", f"The data barely determine {listed(names)}: see the standard error.", names)

    @cached_property
    def _results(self) -> dict[str, Estimate]:
        return self._derived()

    def _results_moved_by(self, steps: Sequence[int]) -> list[str]:
        """`steps` are columns of the curvature's `lost`."""
        return [name for name, estimate in self._results.items() if estimate.moved_by()[list(steps)].any()]

    def _involved(self, direction: np.ndarray) -> tuple[str, ...]:
        """The parameters that a direction moves, in their own order; at least two."""
        sizes = np.abs(direction)
        threshold = min(0.1 * sizes.max(), np.sort(sizes)[-2:][0])
        return tuple(self._names[: sizes.size][sizes >= threshold])


def listed(names: Sequence[str], most: int = 6) -> str:
    shown = [*names[:most], f"{len(names) - most} more"] if len(names) > most else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
