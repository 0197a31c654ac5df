"""Harvest control rules."""

from typing import Any

from torch import Tensor

from estimation.stock.schema.advice.rules import Rule


def rule_f(rule: Rule, biomass: Tensor, points: Any) -> Tensor:
    """The hockey stick: F rises in a line from 0 at the cutoff to its full value at the trigger."""
    share = (biomass / points["b_target"] - rule.cutoff) / (rule.trigger - rule.cutoff)
    return rule.f * points["f_target"] * share.clamp(0, 1)
