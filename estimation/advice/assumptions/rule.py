"""The control rule in words, for the table of assumptions."""

from collections.abc import Iterator

from estimation.advice.assumptions.rows import Row
from estimation.advice.rules import ControlRule
from estimation.stock.schema.advice.rules import Rule

_BUFFER_KEYS = {"buffer", "buffer_on", "p_star", "sigma", "sigma_growth", "assessment_year"}
_FALLING = {"f": "F", "catch": "the catch", "f_times_biomass": "F times biomass"}
_SEEN = {"last_f": "the F of the year before", "ofl_f": "the OFL's F", "rule_f": "the F that it sets"}


def rows_of_rule(control: ControlRule, year: int) -> Iterator[Row]:
    """`year` is the advice year."""
    rule = control.settings
    given = rule.model_fields_set
    yield Row("Control rule", _shape(rule), bool(given - _BUFFER_KEYS))
    on_ramp = ", on the rule's ramp" if rule.ramp_ofl else ""
    at_most = "" if rule.max_f is None else f" (at most {rule.max_f:g})"
    yield Row("OFL", f"the catch at {_rate(rule.ofl_f)}{at_most}{on_ramp}", bool(given & {"ofl_f", "ramp_ofl"}))
    if rule.name == "tier_3":
        yield Row("Overfished too", "below the target SSB, if ten years at the OFL would not restore it", is_given=True)
    yield Row("Buffer", _buffer(control, year), bool(given & _BUFFER_KEYS))


def _shape(rule: Rule) -> str:
    full_f = _rate(rule.of or rule.ofl_f)
    parts = [full_f if rule.f == 1 else f"{rule.f:g} times {full_f}"]
    if rule.ramp != "none":
        left = f"{100 * rule.at_cutoff:g}%" if rule.at_cutoff else "0"
        falls = f"{_FALLING[rule.ramp]} falls from {rule.trigger:g} of {rule.relative_to}"
        parts.append(f"{falls} to {left} at {rule.cutoff:g}")
    if rule.stop_below is not None:
        parts.append(f"no fishing below {rule.stop_below:g} of {rule.relative_to}")
    if rule.sees_biomass and "ssb_at" in rule.model_fields_set:
        parts.append(f"it sees SSB at {_SEEN[rule.ssb_at]}")
    return f"{rule.title}: " * (rule.name != "hockey_stick") + "; ".join(parts)


def _rate(f: str | float) -> str:
    return f if isinstance(f, str) else f"an F of {f:g}"


def _buffer(control: ControlRule, year: int) -> str:
    rule = control.settings
    if rule.p_star is None and rule.buffer == 1:
        return "none"
    words = f"{control.buffer(year):.3g} times {'F' if rule.buffer_on == 'f' else 'the catch'}"
    if isinstance(rule.buffer, dict) or rule.sigma_growth:
        words += f" in {year}"
    if rule.p_star is None:
        return words
    words += f", from a P* of {rule.p_star:g} and a sigma of {rule.sigma or control.ofl_cv:.3g}"
    if rule.sigma is None:
        words += " (the OFL's CV)"
    if rule.sigma_growth:
        words += f" in {control.assessment_year + 1}, which grows by {100 * rule.sigma_growth:g}% of that a year"
    return words
