"""Fit stock assessments, and models of your own, on one PyTorch engine."""

from typing import TYPE_CHECKING

from estimation.errors import ConvergenceWarning, DataWarning, InputError
from estimation.lazy import lazy_exports, public_listing

if TYPE_CHECKING:
    from estimation import diagnostics, distributions
    from estimation.advice.advising import advise
    from estimation.advice.averaging import Ensemble, average
    from estimation.engine import Model, Parameter
    from estimation.fitting import fit
    from estimation.loading import load
    from estimation.models.assessment import Assessment
    from estimation.models.production.result import ProductionFit
    from estimation.models.simulation import Simulation, simulate
    from estimation.results.advice import Advice
    from estimation.results.comparison import Comparison, compare
    from estimation.results.result import Result
    from estimation.stock import Stock
    from estimation.stock.production import ProductionStock

__all__ = [
    "Advice",
    "Assessment",
    "Comparison",
    "ConvergenceWarning",
    "DataWarning",
    "Ensemble",
    "InputError",
    "Model",
    "Parameter",
    "ProductionFit",
    "ProductionStock",
    "Result",
    "Simulation",
    "Stock",
    "advise",
    "average",
    "compare",
    "diagnostics",
    "distributions",
    "fit",
    "load",
    "simulate",
]
__dir__ = public_listing(__name__)
__getattr__ = lazy_exports(
    __name__,
    {
        "Advice": "results.advice",
        "advise": "advice.advising",
        "Comparison": "results.comparison",
        "compare": "results.comparison",
        "Ensemble": "advice.averaging",
        "average": "advice.averaging",
        "Assessment": "models.assessment",
        "Model": "engine",
        "Parameter": "engine",
        "ProductionFit": "models.production.result",
        "ProductionStock": "stock.production",
        "Result": "results.result",
        "Simulation": "models.simulation",
        "simulate": "models.simulation",
        "Stock": "stock",
        "fit": "fitting",
        "load": "loading",
    },
)
