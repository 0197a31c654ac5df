"""The control rules that go by a name, each with the targets that belong to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

Keys = Mapping[str, Any]


@dataclass(frozen=True)
class NamedRule:
    """What a name stands for.

    Attributes:
        shape: The keys of `rule` that define it. Any other value contradicts the name.
        usual: Those that a council sets stock by stock, at their usual values.
        usual_buffer: The same for the buffer. They apply unless the user gives a buffer of another kind.
        targets, usual_advice: As `shape` and `usual`, for the other keys of `[advice]`.
        recruitment: That on which its reference points must rest, if it defines one.
    """

    name: str
    title: str
    shape: Keys = field(default_factory=dict)
    usual: Keys = field(default_factory=dict)
    usual_buffer: Keys = field(default_factory=dict)
    targets: Keys = field(default_factory=dict)
    usual_advice: Keys = field(default_factory=dict)
    recruitment: str | None = None


def _pacific(name: str, trigger: float, cutoff: float, overfished: float, spr: float) -> NamedRule:
    """The levels are shares of unfished SSB. P* and sigma are the council's for a full assessment."""
    return NamedRule(
        name=name,
        title=f"the Pacific council's {name} rule",
        shape={
            "ofl_f": "f_target",
            "f": 1.0,
            "of": None,
            "ramp": "catch",
            "ramp_ofl": False,
            "relative_to": "b_unfished",
            "trigger": trigger,
            "cutoff": cutoff,
            "buffer_on": "catch",
        },
        usual={"ssb_at": "rule_f"},
        usual_buffer={"p_star": 0.45, "sigma": 0.5, "sigma_growth": 0.075},
        targets={
            "target": "proxy",
            "biomass_target": trigger,
            "biomass_target_of": "b_unfished",
            "msst": overfished,
            "msst_of": "b_unfished",
        },
        usual_advice={"proxy": spr, "discards_as_yield": True},
    )


_TIER_3 = NamedRule(
    name="tier_3",
    title="the North Pacific's Tier 3",
    shape={
        "ofl_f": "f_target",
        "of": "f_spr_40",
        "ramp": "f",
        "ramp_ofl": True,
        "relative_to": "b_unfished",
        "trigger": 0.4,
        "ssb_at": "rule_f",
    },
    usual={"cutoff": 0.02},  # alpha = 0.05 of B40%
    targets={"target": "proxy", "proxy": 35.0, "biomass_target": None, "msst": 0.5, "msst_of": "b_target"},
    usual_advice={"discards_as_yield": True, "recruitment": "mean"},
    recruitment="mean",
)

NAMED_RULES = {
    rule.name: rule
    for rule in (
        NamedRule(name="hockey_stick", title="a hockey stick"),
        _TIER_3,
        _pacific("40-10", trigger=0.4, cutoff=0.1, overfished=0.25, spr=45.0),
        _pacific("25-5", trigger=0.25, cutoff=0.05, overfished=0.125, spr=30.0),
    )
}
