"""Model averaging: weigh several fits of one stock, and mix their estimates."""

from estimation.advice.averaging.ensemble import Ensemble
from estimation.advice.averaging.members import average

__all__ = ["Ensemble", "average"]
