"""Fit stock assessments, and models of your own, on one PyTorch engine."""

from typing import TYPE_CHECKING

from estimation.errors import ConvergenceWarning, DataWarning, InputError
from estimation.lazy import lazy_exports, public_listing

if TYPE_CHECKING:
    from estimation import diagnostics, distributions
    from estimation.advice.advising import advise
    from estimation.advice.averaging import Ensemble, average
    from estimation.advice.result import Advice
    from estimation.comparison import Comparison, compare
    from estimation.engine import Model, Parameter
    from estimation.fitting import fit
    from estimation.loading import load
    from estimation.models.assessment import Assessment
    from estimation.models.production.result import ProductionFit
    from estimation.models.simulation import Simulation, simulate
    from estimation.models.stock import Stock
    from estimation.models.stock.production import ProductionStock
    from estimation.result import Result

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
        "Advice": "advice.result",
        "advise": "advice.advising",
        "Comparison": "comparison",
        "compare": "comparison",
        "Ensemble": "advice.averaging",
        "average": "advice.averaging",
        "Assessment": "models.assessment",
        "Model": "engine",
        "Parameter": "engine",
        "ProductionFit": "models.production.result",
        "ProductionStock": "models.stock.production",
        "Result": "result",
        "Simulation": "models.simulation",
        "simulate": "models.simulation",
        "Stock": "models.stock",
        "fit": "fitting",
        "load": "loading",
    },
)
