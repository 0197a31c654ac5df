"""What to do about a curve that its fish do not determine. Only its form and its fish can be changed."""

from collections.abc import Mapping
from typing import Any

from estimation.engine import Finding, Solution
from estimation.results.remedies import Remedies


class CurveRemedies(Remedies):
    """`options` are those of the curve's form, and `x` is the measure along which it runs."""

    def __init__(self, solution: Solution, options: Mapping[str, Any], x: str) -> None:
        super().__init__(solution)
        self._options = options
        self._x = x

    def more_starts(self) -> str:
        """A curve has one start, so a search that goes astray needs an easier task."""
        return self._easier()

    def _remedy(self, finding: Finding) -> str:
        if finding.kind in ("gradient", "saddle", "flat", "confounded", "vague"):
            return self._easier()
        if finding.kind in ("bound", "zero") and not {"sigma", "cv"} & set(finding.parameters):
            return self._easier()
        return ""

    def _easier(self) -> str:
        if self._options.get("segmented"):
            return "For a simpler curve, give segmented=False."
        if self._options.get("curve") == "richards":
            return 'For a simpler curve, give curve="von_bertalanffy".'
        return f"Add fish of a wider range of {self._x}s."
