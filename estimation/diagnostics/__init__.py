"""The checks that a review panel asks for. Each takes a fit, and returns a `Diagnostic`."""

from typing import TYPE_CHECKING

from estimation.diagnostics.refits.batch import Batch
from estimation.lazy import lazy_exports, public_listing

if TYPE_CHECKING:
    from estimation.diagnostics.outcome import Diagnostic, Verdict
    from estimation.diagnostics.refits.hindcasting import hindcast
    from estimation.diagnostics.refits.jittering import Jitter, jitter
    from estimation.diagnostics.refits.peels import leave_out, retrospective
    from estimation.diagnostics.refits.profiles import profile
    from estimation.diagnostics.refits.recovery import self_test
    from estimation.diagnostics.residual.misfit import residuals
    from estimation.diagnostics.sampling.laplace_check import check_laplace
    from estimation.diagnostics.sampling.nuts import sample
    from estimation.diagnostics.sampling.posterior import Posterior
    from estimation.diagnostics.standard import diagnose
    from estimation.diagnostics.weighting.catchability import tune_catchability
    from estimation.diagnostics.weighting.iteration import Iterated
    from estimation.diagnostics.weighting.reweighting import reweight
    from estimation.diagnostics.weighting.tuning import tune_sds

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
    "tune_catchability",
    "tune_sds",
]
__dir__ = public_listing(__name__)
__getattr__ = lazy_exports(
    __name__,
    {
        "Diagnostic": "outcome",
        "Iterated": "weighting.iteration",
        "Jitter": "refits.jittering",
        "Posterior": "sampling.posterior",
        "Verdict": "outcome",
        "check_laplace": "sampling.laplace_check",
        "diagnose": "standard",
        "hindcast": "refits.hindcasting",
        "jitter": "refits.jittering",
        "leave_out": "refits.peels",
        "profile": "refits.profiles",
        "residuals": "residual.misfit",
        "retrospective": "refits.peels",
        "reweight": "weighting.reweighting",
        "sample": "sampling.nuts",
        "self_test": "refits.recovery",
        "tune_catchability": "weighting.catchability",
        "tune_sds": "weighting.tuning",
    },
)
