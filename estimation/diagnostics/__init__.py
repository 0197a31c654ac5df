"""The checks that a review panel asks for. Each takes a fit, and returns a `Diagnostic`."""

from typing import TYPE_CHECKING

from estimation.diagnostics.batch import Batch
from estimation.lazy import lazy_exports, public_listing

if TYPE_CHECKING:
    from estimation.diagnostics.hindcasting import hindcast
    from estimation.diagnostics.iteration import Iterated
    from estimation.diagnostics.jittering import Jitter, jitter
    from estimation.diagnostics.laplace_check import check_laplace
    from estimation.diagnostics.misfit import residuals
    from estimation.diagnostics.outcome import Diagnostic, Verdict
    from estimation.diagnostics.peels import leave_out, retrospective
    from estimation.diagnostics.posterior import Posterior
    from estimation.diagnostics.profiles import profile
    from estimation.diagnostics.recovery import self_test
    from estimation.diagnostics.sampling import sample
    from estimation.diagnostics.standard import diagnose
    from estimation.diagnostics.tuning import tune_sds
    from estimation.diagnostics.weighting import reweight

__all__ = [
    "Batch",
    "Diagnostic",
    "Iterated",
    "Jitter",
    "Posterior",
    "Verdict",
    "check_laplace",
    "diagnose",
    "hindcast",
    "jitter",
    "leave_out",
    "profile",
    "residuals",
    "retrospective",
    "reweight",
    "sample",
    "self_test",
    "tune_sds",
]
__dir__ = public_listing(__name__)
__getattr__ = lazy_exports(
    __name__,
    {
        "Diagnostic": "outcome",
        "Iterated": "iteration",
        "Jitter": "jittering",
        "Posterior": "posterior",
        "Verdict": "outcome",
        "check_laplace": "laplace_check",
        "diagnose": "standard",
        "hindcast": "hindcasting",
        "jitter": "jittering",
        "leave_out": "peels",
        "profile": "profiles",
        "residuals": "misfit",
        "retrospective": "peels",
        "reweight": "weighting",
        "sample": "sampling",
        "self_test": "recovery",
        "tune_sds": "tuning",
    },
)
