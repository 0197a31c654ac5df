"""Stock Synthesis' selectivity at age and at length, as the curves of fleets and surveys."""

from collections.abc import Callable

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.refusals import refusal
from dataprep.formats.ss3.mapping.selectivity import knots, shapes
from dataprep.formats.ss3.mapping.selectivity.discards import discard_curves, discard_option
from dataprep.formats.ss3.mapping.selectivity.fields import curve_deviations, fields_of, state_constant
from dataprep.formats.ss3.mapping.selectivity.lines import EMPTY_RANGE, CurveLines
from dataprep.formats.ss3.mapping.selectivity.sexes import second_sex

__all__ = ["discard_curves", "discard_option", "finish_selectivity", "selectivity"]

UNKNOWN_PATTERN = refusal(
    "Selectivity", "a pattern that Stock Synthesis has discontinued, or that is not for this axis"
)
CHANGED_MIRROR = refusal("Selectivity", "a mirror with a dog-leg or 2D AR(1) deviations of its own")
DOG_LEG_OVER_MALES = refusal(
    "Selectivity", "a dog-leg on pattern 44 or 45, or with a youngest age that its pattern ignores"
)
LENGTHS_BESIDE_WEIGHTS = refusal(
    "Selectivity",
    "a fishery's selectivity at length beside empirical weights, where Stock Synthesis leaves it out of the catch",
)

Pattern = Callable[[CurveLines], Section]
_AT_LENGTH: dict[int, Pattern] = {
    0: shapes.flat,
    1: shapes.logistic,
    2: shapes.double_normal,
    6: knots.log_linear,
    8: shapes.logistic_plateau,
    9: shapes.double_logistic,
    11: shapes.one_within_range,
    21: knots.linear,
    22: shapes.normal_limbs,
    23: shapes.double_normal,
    24: shapes.double_normal,
    25: shapes.exponential_logistic,
    27: knots.spline,
    42: knots.spline,
    43: knots.log_linear,
}
_AT_AGE: dict[int, Pattern] = {
    0: shapes.flat,
    10: shapes.from_age_one,
    11: shapes.one_within_range,
    12: shapes.logistic,
    13: shapes.logistic_plateau,
    14: knots.logit_at_each_age,
    16: shapes.half_normal,
    17: knots.random_walk,
    18: shapes.logistic_plateau,
    19: shapes.double_logistic,
    20: shapes.double_normal,
    26: shapes.exponential_logistic,
    27: knots.spline,
    41: knots.random_walk,
    42: knots.spline,
    44: knots.by_age_and_sex,
    45: knots.by_age_and_sex,
}
_MIRROR, _MIRROR_OF_RANGE = 15, 5
#: The patterns that select nothing below a youngest age.
_WITH_YOUNGEST_AGE = (12, 13, 14, 16, 18, 20, 26, 27, 42)
_SURVEY = 3
_FLAT = {"form": "flat"}


def selectivity(conversion: Conversion, fleet: int, name: str, heading: str = "fleets") -> Section:
    """The curves of the gear `name`, which stands under `heading`, and fishes as this fleet does.

    The first gear to ask for a curve is given its parameters, and later ones share them.
    """
    at_age = _curve(CurveLines(conversion, fleet, by_length=False), name, heading)
    at_length = _curve(CurveLines(conversion, fleet, by_length=True), name, heading)
    if at_length == _FLAT:
        return {"selectivity": "flat" if at_age == _FLAT else at_age}
    if conversion.control.reads_weights and conversion.data.fleets[fleet].kind != _SURVEY:
        conversion.refuse(LENGTHS_BESIDE_WEIGHTS, f"The length selectivity of {conversion.names[fleet]}")
    return ({} if at_age == _FLAT else {"selectivity": at_age}) | {"length_selectivity": at_length}


def finish_selectivity(conversion: Conversion) -> None:
    """Account for the curves that no gear was given, and for the settings that their patterns ignore."""
    for fleet in conversion.names:
        for by_length in (True, False):
            source = CurveLines(conversion, fleet, by_length=by_length)
            curve = source.curve
            for line in (*source.every_line, *curve.retention, *curve.discard_mortality):
                if any(line.unread()):
                    source.unused(line)
            ignored = [each.field for each in curve.unread() if each.record is curve]
            if ignored:
                conversion.without_effect(curve, *ignored, reason="its pattern has no use for it, or its fleet no data")
    for field in conversion.control.selectivity_fields:
        state_constant(conversion, field)
        if any(field.unread()):
            conversion.without_effect(field, reason="nothing is seen of a fleet without data")


def _key(source: CurveLines) -> str:
    return "length_selectivity" if source.bins.by_length else "selectivity"


def _curve(own: CurveLines, name: str, heading: str) -> Section:
    """Its own, or a reference to the gear that has it."""
    bins, key, owners = own.bins, _key(own), own.conversion.curve_owners
    source, first, last = _follow_mirrors(own)
    if first > last:
        return own.refuse(EMPTY_RANGE)
    path = f"{heading}.{name}.{key}"
    window = bins.within(first, last, shapes.OUTSIDE_LENGTHS)
    if (key, source.fleet) in owners:
        return {"same_as": owners[key, source.fleet]} | window

    # A gear that takes only a range of a curve cannot lend the whole. So its parameters get labels to be shared by.
    label = None
    if window or (f"part of {key}", source.fleet) in owners:
        label = f"{own.conversion.names[source.fleet]} {key}"
    labelled = CurveLines(own.conversion, source.fleet, by_length=bins.by_length, label=label)
    curve = _whole_curve(labelled, path, label)
    if window:
        owners[f"part of {key}", source.fleet] = name
        return _narrowed(curve, window, bins.limits(0, bins.last))
    has_no_parameters = curve.get("form") == "flat" and curve.keys() <= {"form", "within", "outside"}
    if not has_no_parameters:
        owners[key, source.fleet] = name
    return curve


def _follow_mirrors(source: CurveLines) -> tuple[CurveLines, int, int]:
    """The curve that has the parameters, and the places of the first and the last bin that are taken from it."""
    bins = source.bins
    first, last = 0, bins.last
    mirrors = (_MIRROR, _MIRROR_OF_RANGE) if bins.by_length else (_MIRROR,)
    while source.curve.pattern in mirrors:
        # At length, a mirror's dog-leg is read and then ignored.
        if fields_of(source) or (source.curve.male_option and not bins.by_length):
            source.refuse(CHANGED_MIRROR)
        if source.curve.pattern == _MIRROR_OF_RANGE:
            low, high = (int(line.value) for line in source.lines)
            source.unused(*source.lines)
            first = max(first, low - 1)
            last = min(last, high - 1) if high > 0 else last
        source = CurveLines(source.conversion, source.curve.special, by_length=bins.by_length)
    return source, first, last


def _whole_curve(source: CurveLines, path: str, label: str | None) -> Section:
    bins, record = source.bins, source.curve
    patterns = _AT_LENGTH if bins.by_length else _AT_AGE
    if record.pattern not in patterns:
        return source.refuse(UNKNOWN_PATTERN)
    has_youngest_age = record.pattern in _WITH_YOUNGEST_AGE and not bins.by_length
    ignores_youngest_age = record.youngest_age > 0 and not has_youngest_age and not bins.by_length
    if record.male_option in (1, 2) and (ignores_youngest_age or record.pattern in (44, 45)):
        return source.refuse(DOG_LEG_OVER_MALES)
    if has_youngest_age and record.youngest_age > bins.last:
        return source.refuse(EMPTY_RANGE)

    curve = patterns[record.pattern](source)
    if has_youngest_age and "within" not in curve:
        curve |= bins.within(record.youngest_age, bins.last)
    return curve | second_sex(source, curve, path) | curve_deviations(source, label)


def _narrowed(curve: Section, window: Section, all_bins: list[float]) -> Section:
    """Kept to the window, and still normalised as the whole curve is."""
    own = curve.get("within", all_bins)
    within = [max(own[0], window["within"][0]), min(own[1], window["within"][1])]
    is_normalised = curve.get("form") in ("spline", "log_linear") or "normalise" in curve
    if is_normalised and "normalise_over" not in curve:
        curve = curve | {"normalise_over": [own[0], curve.get("level_from", own[1])]}
    return curve | window | {"within": within}
