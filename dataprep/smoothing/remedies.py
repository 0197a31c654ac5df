"""Remedies for a smoother's fit, as its options and flags."""

from dataprep.smoothing.models.stationary import PROCESSES
from estimation.engine import Check, Finding, Solution
from estimation.results.remedies import Element, StageRemedies


class SmootherRemedies(StageRemedies):
    """Only a model that `has_switches` can be made simpler."""

    def __init__(self, solution: Solution, *, has_switches: bool) -> None:
        super().__init__(solution)
        self._has_switches = has_switches

    def for_bound(self, element: Element) -> str:
        if element.block.name.endswith("sd_error") and not element.on_upper:
            return "That model finds no error beyond any given ones. If none is given, it takes the data as exact."
        return ""

    def for_zero(self, element: Element) -> str:
        option = self._leaving_out([element])
        return option and f"To leave its part of the model out, {option}."

    def for_weak(self, elements: list[Element]) -> str:
        option = self._leaving_out(elements)
        return option and f"For a simpler model, {option}."

    def _leaving_out(self, elements: list[Element]) -> str:
        """How to leave out the part of the model that one of these parameters belongs to.

        A division's own parameter has no such remedy, since the other divisions may need theirs.
        """
        if not self._has_switches:
            return ""
        names = {element.block.name for element in elements}
        if "extra_sd" in names:
            if any(element.block.shape for element in elements):  # another source may need its own
                return ""
            return "set extra_sd = false, or drop the flag --extra-sd"
        for effect, (sd, correlations) in reversed(PROCESSES.items()):
            if names & {sd, *correlations}:
                return f"set {effect} = false, or give the flag --no-{effect.replace('_', '-')}"
        return ""


def vanished_effects(check: Check) -> dict[str, list[str]]:
    """The effects whose SD has gone to zero, each with its correlations, under their names in the fit."""
    at_zero = [finding.parameters[0] for finding in check if finding.kind == "zero"]
    vanished = {}
    for effect, (sd, correlations) in PROCESSES.items():
        for prefix in [name.removesuffix(sd) for name in at_zero if name.endswith(sd)]:
            vanished[prefix + effect] = [prefix + rho for rho in correlations]
    return vanished


def explained(check: Check) -> list[Finding]:
    """The correlations of an effect that has vanished mean nothing, and need no finding of their own."""
    idle = {rho for correlations in vanished_effects(check).values() for rho in correlations}
    return [
        finding
        for finding in check
        if finding.fatal or not finding.parameters or not idle.issuperset(finding.parameters)
    ]
