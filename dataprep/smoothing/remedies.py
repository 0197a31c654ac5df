"""Remedies for a smoother's fit, as its options and flags."""

from dataprep.smoothing.model import PROCESSES
from estimation.results.remedies import Element, StageRemedies


class SmootherRemedies(StageRemedies):
    def for_zero(self, element: Element) -> str:
        option = _leaving_out([element])
        return option and f"To leave its part of the model out, {option}."

    def for_weak(self, elements: list[Element]) -> str:
        option = _leaving_out(elements)
        return option and f"For a simpler model, {option}."


def _leaving_out(elements: list[Element]) -> str:
    """How to leave out the part of the model that one of these parameters belongs to."""
    names = {element.block.name for element in elements}
    if "extra_sd" in names:
        if any(element.block.shape for element in elements):  # another source may need its own
            return ""
        return "set extra_sd = false, or drop the flag --extra-sd"
    for effect, (sd, correlations) in reversed(PROCESSES.items()):
        if names & {sd, *correlations}:
            return f"set {effect} = false, or give the flag --no-{effect.replace('_', '-')}"
    return ""
