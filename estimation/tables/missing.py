"""Notice numbers that stand for a missing value, such as -9 and -999, among real ones."""

import numpy as np

from estimation.tables.headings import may_be_negative, names_a_label, names_an_amount, plain_name

_NEGATIVE = [-1, -9, -9.9, -9.99, -9.999, -77, -88, -98, -99, -99.9, -99.99, -777, -888, -998, -999, -999.9, -999.99]
_NEGATIVE += [-8888, -9998, -9999, -9999.9, -9999.99, -32767, -32768, -99999, -999999, -9999999]
_POSITIVE = [99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 9999999]
_CODES = np.array([*_NEGATIVE, *_POSITIVE], dtype=float)
#: 99 is a common enough count or size, so it is suspect only in these columns.
_SHORT_SCALES = {"age", "sex", "maturity", "month", "quarter"}


def is_code(value: float) -> bool:
    return bool(np.isclose(value, _CODES, rtol=1e-7).any())


def likely_codes(heading: str, values: np.ndarray) -> dict[float, int]:
    """The usual codes that do not belong among the column's other values, each with its count."""
    suspects = np.unique(values[(values <= -1) | (values >= min(_POSITIVE))])
    margin = 1e-7 * np.abs(_CODES)
    codes = _CODES[suspects.searchsorted(_CODES - margin) < suspects.searchsorted(_CODES + margin)]
    if not codes.size:
        return {}
    places = {code: np.isclose(values, code, rtol=1e-7) for code in codes}
    others = values[np.isfinite(values) & ~np.any(list(places.values()), axis=0)]
    counts = {_tidy(code): int(found.sum()) for code, found in places.items()}
    return {code: count for code, count in counts.items() if _stands_out(code, count, others, heading)}


def _stands_out(code: float, count: int, others: np.ndarray, heading: str) -> bool:
    if not others.size:  # the code fills the column, or stands among text
        return code <= -999 or (code <= -9 and not may_be_negative(heading))
    if code == 99 and plain_name(heading) not in _SHORT_SCALES:
        return False
    if code > 0:
        times_larger = 2 if count > 1 and not names_a_label(heading) else 5
        return 0 < times_larger * np.abs(others).max() < code
    if others.min() < 0 or may_be_negative(heading):
        return _is_far(code, others) or _is_heaped(count, others)
    if code == -1 and not names_an_amount(heading):
        is_scale_through_zero = others.min() <= 1 and others.max() <= 30  # -1, 0, 1; or degrees
        return not is_scale_through_zero
    return True


def _is_far(code: float, others: np.ndarray) -> bool:
    """Much further from the nearest value than the values lie from each other."""
    usual_gap = np.diff(np.unique(others)).max(initial=0)
    least_gap = max(4, abs(code) / 4)
    return bool(np.abs(others - code).min() > max(3 * usual_gap, least_gap))


def _is_heaped(count: int, others: np.ndarray) -> bool:
    """Repeated again and again, among measurements that hardly repeat."""
    distinct, repeats = np.unique(others, return_counts=True)
    return distinct.size >= 20 and count >= 5 * repeats.max()


def _tidy(code: float) -> float:
    return int(code) if code.is_integer() else float(code)
