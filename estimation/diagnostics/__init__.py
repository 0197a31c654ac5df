"""The checks that a review panel asks for. Each takes a fit, and returns a `Diagnostic`."""

from typing import TYPE_CHECKING

from estimation.diagnostics.batch import Batch
from estimation.lazy import lazy_exports

if TYPE_CHECKING:
    from estimation.diagnostics.hindcasting import hindcast
    from estimation.diagnostics.jittering import jitter
    from estimation.diagnostics.outcome import Diagnostic
    from estimation.diagnostics.peels import leave_out, retrospective
    from estimation.diagnostics.profiles import profile
    from estimation.diagnostics.standard import diagnose

__all__ = ["Batch", "Diagnostic", "diagnose", "hindcast", "jitter", "leave_out", "profile", "retrospective"]
__getattr__ = lazy_exports(
    __name__,
    {
        "Diagnostic": "outcome",
        "diagnose": "standard",
        "hindcast": "hindcasting",
        "jitter": "jittering",
        "leave_out": "peels",
        "profile": "profiles",
        "retrospective": "peels",
    },
)
