"""How Stock Synthesis makes one sex's selectivity from the other's."""

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.selectivity.lines import CurveLines
from dataprep.formats.ss3.mapping.selectivity.shapes import is_one
from dataprep.formats.ss3.reading import ParameterLine

#: Stock Synthesis moves the bend at age down by this much, which matters only at the oldest age.
_BEND_SHIFT = 1e-5
_LAST_KEYS = ("last_logit", "relative_last_logit")


def second_sex(source: CurveLines, curve: Section, path: str) -> Section:
    """The table for males or for females, if they differ. `path` is that of the curve in the stock file."""
    option = source.curve.male_option
    if option == 0:
        return {}
    if option in (1, 2):
        difference = _dog_leg(source)
    elif source.curve.pattern == 1:
        difference = _logistic_offsets(source, path)
    else:
        difference = _double_normal_offsets(source, curve)
    if not difference:
        return {}
    return {"male" if option in (1, 3) else "female": difference}


def _dog_leg(source: CurveLines) -> Section:
    bend, first, middle, last = source.curve.male
    x = source.bins.x
    ratio = source.named(("bend", "log_bend"), [bend, middle])
    is_known = source.values.is_constant(bend)
    if is_known and bend.value == x[-1] and not source.bins.by_length:
        ratio["bend"] = bend.value - _BEND_SHIFT
    # A leg that has no bins has no effect.
    for key, line, has_bins in (("log_first", first, bend.value > x[0]), ("log_last", last, bend.value <= x[-1])):
        if has_bins or not is_known:
            ratio[key] = source.value(line)
        else:
            source.unused(line)
            ratio[key] = 0
    return {"ratio": ratio, "normalise_together": True}


def _logistic_offsets(source: CurveLines, path: str) -> Section:
    midpoint, width, height = source.curve.male
    difference = offsets_of(source, {"l50": midpoint})
    if source.values.is_zero(width):
        source.unused(width)
    else:
        difference["width"] = source.value(width, offset_from=f"{path}.width")
    return difference | _unless_one(source, "height", height)


def _double_normal_offsets(source: CurveLines, curve: Section) -> Section:
    peak, rise, fall, last, plateau = source.curve.male
    lines = {"peak": peak, "rise_log_width": rise, "fall_log_width": fall}
    last_keys = [key for key in _LAST_KEYS if key in curve]
    if last_keys:
        lines[last_keys[0]] = last
    else:
        source.unused(last)
    return offsets_of(source, lines) | _unless_one(source, "plateau", plateau)


def offsets_of(source: CurveLines, lines: dict[str, ParameterLine]) -> Section:
    """Without those that are always 0."""
    offsets = {}
    for name, line in lines.items():
        if source.values.is_zero(line):
            source.unused(line)
        else:
            offsets[name] = source.value(line)
    return {"offsets": offsets} if offsets else {}


def _unless_one(source: CurveLines, key: str, line: ParameterLine) -> Section:
    if is_one(source, line):
        source.unused(line)
        return {}
    return {key: source.value(line)}
