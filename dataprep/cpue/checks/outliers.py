"""Find values that lie far from all the others: codes for a missing value, and slips of the unit or the keyboard.

Catches have long tails, so distance alone proves nothing. A wide gap must also part a value from the rest.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, sparse

from dataprep.cpue.inputs.records import Records
from dataprep.cpue.options import CpueOptions
from dataprep.cpue.regression.design import Design
from estimation.tables import runs

_FEWEST = 20  # records, to say what is usual
_TAIL = 0.1  # the most that can be outliers, at either end
_MOST_NAMED = 5
_SHRINKAGE = 5  # records at the overall mean, added to each group so that one record cannot explain itself
#: The least gaps, as ratios, for a covariate or an effort, and for a catch rate.
_MEASUREMENT_GAP, _RATE_GAP = 3, 5
#: From one year to the next. Minutes for hours are 60 times as many, and kilograms for tonnes 1,000 times.
_MEASUREMENT_JUMP, _RATE_JUMP = 8, 100


def outlier_notes(records: Records, design: Design, options: CpueOptions) -> Iterator[str]:
    """`design` is that of the part which gives a catch its size."""
    years = records.columns[options.year].to_numpy()
    measurements = {str(name): values.to_numpy() for name, values in records.columns.select_dtypes(float).items()}
    if options.effort:
        measurements[options.effort] = records.effort

    named = np.zeros(years.size, dtype=bool)
    for name, values in measurements.items():
        odd = _odd_measurements(values, is_effort=name == options.effort)
        if odd.any():
            usual = f"the others run from {values[~odd].min():g} to {values[~odd].max():g}"
            yield _note(records, name, np.flatnonzero(odd), values[odd], usual)
        named |= odd
        if (values > 0).all():
            yield from _jumps(f'"{name}"', np.log(values), years, _MEASUREMENT_JUMP)

    caught = np.flatnonzero(records.catch > 0)
    log_rate = np.log(records.catch[caught] / records.effort[caught])
    yield from _jumps("catch rate", log_rate, years[caught], _RATE_JUMP)

    residuals = _residuals(log_rate, design, records.catch[design.rows] > 0)
    if design.part.response.positive_only and np.abs(residuals).max() < 1e-6:
        yield (
            "The formula fits every catch rate exactly, so the errors mean nothing. Check that the catches are "
            "measured values, and that no term of the formula is worked out from them."
        )
    odd = _beyond_a_gap(residuals, np.log(_RATE_GAP), gap=0.5, distance=1.25)
    if design.part.response.is_log:  # other parts expect catches near zero, and are little moved by them
        odd |= _beyond_a_gap(-residuals, np.log(_RATE_GAP), gap=0.75, distance=2)
    odd &= ~named[caught]
    if odd.any():
        worst = residuals[odd][np.argmax(np.abs(residuals[odd]))]
        side = "above" if worst > 0 else "below"
        usual = f"the catch rate is up to {_factor(abs(worst))} times {side} that of like records"
        yield _note(records, design.formula.response, caught[odd], records.catch[caught[odd]], usual)


def _residuals(log_rate: np.ndarray, design: Design, caught: np.ndarray) -> np.ndarray:
    """From a rough fit to the logs. A family that fits the mean bends toward a huge catch, and so hides it."""
    splines = [effect.matrix for effect in design.effects if effect.term.kind == "spline"]
    groups = [effect.matrix[caught] for effect in design.effects if effect.term.kind != "spline"]
    matrix = sparse.hstack([design.fixed, *splines], format="csr")[caught]
    gram = (matrix.T @ matrix).toarray()
    factor = linalg.cho_factor(gram + np.diag(1e-8 * gram.diagonal() + 1e-300))

    residuals = log_rate - matrix @ linalg.cho_solve(factor, matrix.T @ log_rate)
    for members in groups:
        residuals -= members @ ((residuals @ members) / (members.sum(axis=0) + _SHRINKAGE))
    return residuals - matrix @ linalg.cho_solve(factor, matrix.T @ residuals)


def _odd_measurements(values: np.ndarray, *, is_effort: bool) -> np.ndarray:
    if np.isin(values, (0, 1)).all():
        return np.zeros(values.size, dtype=bool)
    if np.median(values) < 0:  # depths below the surface, and longitudes west
        values = -values
    positive = values > 0
    high = _beyond_a_gap(values, 0, gap=2, distance=2)
    low = _beyond_a_gap(-values, 0, gap=1.5, distance=1.5)
    if positive.mean() < 1 - _TAIL and values.min() < 0:  # on both sides of zero, where ratios mean nothing
        return high | low

    # Sizes are skewed, so a gap counts only if it is wide as a ratio too.
    logs = np.log(values[positive])
    high[positive] &= _beyond_a_gap(logs, np.log(_MEASUREMENT_GAP), gap=0.6, distance=0.75)
    high &= positive
    tiny = _beyond_a_gap(-logs, np.log(_MEASUREMENT_GAP), gap=0.6, distance=0.75)
    low[positive] &= tiny
    if is_effort:  # it divides the catch
        low |= _beyond_a_gap(-logs, np.log(2 * _MEASUREMENT_GAP), gap=1, distance=2)
    return high | low


def _beyond_a_gap(values: np.ndarray, least_gap: float, *, gap: float, distance: float) -> np.ndarray:
    """The highest values, if a gap parts them from the rest.

    `gap`, and the `distance` beyond the middle 80% of the values, are in widths of that middle.
    """
    if values.size < _FEWEST:
        return np.zeros(values.size, dtype=bool)
    ordered = np.sort(values)
    count = int(_TAIL * values.size)
    tail = ordered[-count - 1 :]
    width = tail[0] - ordered[count]
    parted = (np.diff(tail) > max(least_gap, gap * width)) & (tail[1:] > tail[0] + distance * width)
    if not parted.any():
        return np.zeros(values.size, dtype=bool)
    return values >= tail[1:][np.argmax(parted)]


def _jumps(subject: str, logs: np.ndarray, years: np.ndarray, least: float) -> Iterator[str]:
    """A whole year in another unit has no outliers of its own."""
    distinct, counts = np.unique(years, return_counts=True)
    sampled = distinct[counts >= _FEWEST / 2]
    steps = np.abs(np.diff([np.median(logs[years == year]) for year in sampled]))
    if (steps > np.log(least)).any():
        yield (
            f"The typical {subject} changes up to {_factor(steps.max())}-fold from the year before, in "
            f"{runs(sampled[1:][steps > np.log(least)])}. Check that its unit is the same in every year."
        )


def _factor(log: float) -> str:
    """To two figures."""
    rounded = float(f"{np.exp(min(log, 100)):.2g}")
    return f"{rounded:,g}"


def _note(records: Records, name: str, positions: np.ndarray, values: np.ndarray, usual: str) -> str:
    table = records.table
    labels = table.labels[records.rows[positions[:_MOST_NAMED]]]
    place = "line" if table.labels.name == "line" else "row"
    listed = ", ".join(f"{value:.10g} on {place} {label}" for value, label in zip(values, labels, strict=False))
    if positions.size > _MOST_NAMED:
        listed += f", and {positions.size - _MOST_NAMED:,} more"
    return (
        f'{table.source}, column "{table.find(name) or name}": far from all the rest: {listed}; {usual}. '
        "Such values are fitted as they stand. Correct any slip of the unit, and empty any cell that holds a code."
    )
