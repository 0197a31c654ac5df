"""Say whether a fit converged, and name each parameter that is in trouble, with a remedy."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from estimation.engine.optimize import End
from estimation.engine.uncertainty import Estimate, Uncertainty

_DISTANCE = 1e-3  # from the optimum, in standard errors
_CORRELATION = 0.999
_VAGUE = 10.0  # a standard error, in units of a large step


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
        self._end, self._curvature, self._derived = end, uncertainty.curvature, derived
        self._layout = layout = uncertainty.layout
        self._working, self._names = working, np.array(layout.fixed_effect_names(), dtype=object)
        self._blocks = [block for block in layout.free_blocks for _ in block.leaders if not block.parameter.random]
        self.status = np.full(self._names.size, "estimated", dtype=object)
        self.findings = [*self._held(), *self._stationary(), *self._confounded(), *self._vague()]

    def _held(self) -> Iterator[Finding]:
        point, layout = self._end.point, self._layout
        for index in np.flatnonzero(~self._curvature.firm):
            block, name = self._blocks[index], self._names[index]
            value = float(block.transform.to_natural(point[index]))
            if block.parameter.transform == "log" and point[index] < min(layout.start[index], 0) - np.log(500):
                self.status[index] = "zero"
                advice = (
                    "The other standard errors hold it there and stay valid. Its part of the model can be left out."
                )
                yield Finding("zero", f"{name} has gone to zero. {advice}", (name,))
            elif self._curvature.on_bound[index]:
                self.status[index] = "bound"
                side = "lower" if point[index] <= layout.lower[index] else "upper"
                advice = (
                    "The other standard errors hold it there. Fix it if that value is plausible; if not, "
                    "give it a prior or widen the bound."
                    if (self.status == "bound").sum() == 1
                    else "The same advice holds."
                )
                yield Finding("bound", f"{name} is on its {side} bound, {value:.6g}. {advice}", (name,))
            else:
                self.status[index] = "flat"
        if flat := tuple(self._names[self.status == "flat"]):
            lost = [name for name, estimate in self._derived().items() if estimate.undetermined]
            outcome = f"Results depend on this: {_listed(lost)}." if lost else "No derived quantity depends on this."
            advice = "Fix the value, give it a prior, or simplify the model."
            message = (
                f"{'the' if lost else 'The'} data do not identify {_listed(flat)}: the objective is flat there. "
                f"{outcome} {advice}"
            )
            yield Finding("flat", message, flat, fatal=bool(lost))

    def _stationary(self) -> Iterator[Finding]:
        end, curvature = self._end, self._curvature
        if not (end.usable and curvature.finite):
            message = (
                "the objective's derivatives are not finite at the last point. Try other starting values, "
                "or bounds that keep the model defined."
            )
            yield Finding("gradient", message, fatal=True)
            return
        gradient = end.gradient
        # Along directions with no standard error, the slope per unit step has to vanish instead.
        loose = np.r_[gradient @ curvature.lost, gradient[curvature.on_bound]]
        if gradient @ curvature.covariance @ gradient > _DISTANCE**2 or (np.abs(loose) > 1e-3).any():
            worst = int(np.argmax(np.abs(gradient)))
            advice = "Raise max_steps." if end.out_of_steps else "Try more starts, other starting values, or phases."
            message = f"after {end.steps} steps the gradient is still {gradient[worst]:.2g} for {self._names[worst]}."
            yield Finding("gradient", f"{message} {advice}", (self._names[worst],), fatal=True)
        elif curvature.downward.size:
            names = self._involved(curvature.downward[:, 0])
            message = f"the objective curves downward along {_listed(names)}, so this is no minimum. Try more starts."
            yield Finding("saddle", message, names, fatal=True)

    def _confounded(self) -> Iterator[Finding]:
        advice = "Fix one of them, or give it a prior."
        for names in dict.fromkeys(self._involved(direction) for direction in self._curvature.singular.T):
            message = f"the data do not separate {names[0]} from {_listed(names[1:])}. {advice}"
            yield Finding("confounded", message, names, fatal=True)
        known = np.flatnonzero(self._working.se > 0)
        se = self._working.se[known]
        correlation = np.tril(self._working.covariance()[np.ix_(known, known)] / np.outer(se, se), -1)
        constrained = np.array([self._blocks[index].parameter.constrained for index in known], dtype=bool)
        pairs = np.argwhere((np.abs(correlation) > _CORRELATION) & ~constrained & ~constrained[:, None])
        for row, column in sorted(pairs, key=lambda pair: -abs(correlation[*pair]))[:3]:
            names = self._names[known[column]], self._names[known[row]]
            message = (
                f"The data barely separate {names[0]} from {names[1]} (correlation {correlation[row, column]:.5f})."
            )
            yield Finding("confounded", f"{message} {advice}", names)

    def _vague(self) -> Iterator[Finding]:
        units = self._layout.units(np.r_[self._working.value, np.zeros(self._layout.n_random)])[: self._names.size]
        if names := tuple(self._names[self._working.se > _VAGUE * units]):
            message = (
                f"The data barely determine {_listed(names)}: see the standard error. Fix the value, "
                "or give it a prior."
            )
            yield Finding("vague", message, names)

    def _involved(self, direction: np.ndarray) -> tuple[str, ...]:
        """The parameters that a direction moves, in their own order; at least two."""
        sizes = np.abs(direction)
        threshold = min(0.1 * sizes.max(), np.sort(sizes)[-2:][0])
        return tuple(self._names[: sizes.size][sizes >= threshold])


def _listed(names: Sequence[str], most: int = 6) -> str:
    shown = [*names[:most], f"{len(names) - most} more"] if len(names) > most else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
