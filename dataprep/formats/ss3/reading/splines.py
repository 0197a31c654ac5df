"""Generate the knots and lines of a selectivity spline, where its first line asks Stock Synthesis to."""

import numpy as np
import pandas as pd

from dataprep.formats.ss3.reading.records.control import Curve
from dataprep.formats.ss3.reading.records.data import Compositions, Data
from dataprep.formats.ss3.reading.records.parameter import ParameterLine
from estimation.errors import InputError

_SYMMETRIC_BETA = 1
_FIXED = -99


def generate_spline(curve: Curve, data: Data, fleet: int, *, by_length: bool) -> None:
    """Codes 1 and 11 put the knots at quantiles of the fleet's samples. Codes 2 and 12 also make the other lines.

    Stock Synthesis looks for the code in the curve's first line even in pattern 42, where that is a scaling bin.
    """
    if not curve.lines or int(curve.lines[0].value) not in (1, 2, 11, 12):
        return
    code = curve.lines[0]
    compositions = data.lengths if by_length else data.ages
    count = curve.special
    cumulative = None if compositions is None else _cumulative_shares(compositions, data, fleet, by_length)
    if compositions is None or cumulative is None or count < 3:
        raise InputError(
            f"{data.path.parent / code.where}: {code.name} asks for knots to be generated, which needs 3 or more "
            "knots and samples from that fleet. Set it to 0, and give the knots."
        )
    knots = curve.lines[3 : 3 + count]
    for knot, share in zip(knots, np.linspace(0.025, 0.975, count), strict=True):
        knot.value = float(np.interp(share, cumulative, compositions.bins))
    if int(code.value) in (2, 12):
        _generate_lines(curve.lines, count, compositions.bins)


def _generate_lines(lines: list[ParameterLine], count: int, bins: np.ndarray) -> None:
    code, first_slope, last_slope = lines[:3]
    _set(code, 0, 2, code.value, _FIXED)
    _set(first_slope, -0.001, 1, 0.1, 3)
    _set(last_slope, -1, 0.001, -0.001, 3)
    for knot in lines[3 : 3 + count]:
        _set(knot, bins[0], bins[-1], knot.value, _FIXED)
        knot.prior = int((bins[0] + bins[-1]) / 2)
    anchor = count // 2
    for place, height in enumerate(lines[3 + count : 3 + 2 * count]):
        start = -5 + 4 * place / anchor if place <= anchor else 0.0
        _set(height, -9, 7, start, _FIXED if place == anchor else 2)


def _set(line: ParameterLine, lower: float, upper: float, value: float, phase: int) -> None:
    line.lower, line.upper = float(lower), float(upper)
    line.value = value
    line.phase = phase
    line.prior = 0.0
    if phase > 0:
        line.prior_type, line.prior_sd = _SYMMETRIC_BETA, 0.001
    else:
        line.prior_type, line.prior_sd = 0, 1.0


def _cumulative_shares(compositions: Compositions, data: Data, fleet: int, by_length: bool) -> np.ndarray | None:
    """Over bins, of all a fleet's samples alike, fitted or not, with the sexes together and the seasons alike."""
    samples = compositions.samples
    samples = samples[(samples["fleet"].abs() == fleet) & (samples["year"] >= data.first_year)]
    if samples.empty:
        return None
    bins = len(compositions.bins)
    season_ends = np.cumsum(data.season_months)[:-1] * 12 / data.season_months.sum()
    totals = np.zeros((data.seasons, bins))
    for _, sample in samples.iterrows():
        season = np.searchsorted(season_ends, abs(sample["month"]) % 1000 - 1 + 1e-9)
        counts = sample[list(range(data.sexes * bins))].to_numpy(dtype=float, copy=True).reshape(data.sexes, bins)
        controls = compositions.controls.loc[fleet].iloc[int(sample["partition"])]
        totals[season] += _as_fitted(counts, int(sample["sex"]), controls).sum(axis=0)
    if by_length:
        totals[totals.sum(axis=1) == 0] = 1
    sampled = totals[totals.sum(axis=1) > 0]
    if len(sampled) == 0:
        return None
    return np.cumsum(sampled / sampled.sum(axis=1, keepdims=True), axis=1).mean(axis=0)


def _as_fitted(counts: np.ndarray, sex_code: int, controls: pd.Series) -> np.ndarray:
    """A sample's shares by sex and bin, with its tails compressed and the small constant added."""
    first_bins = {0: 0}
    if len(counts) == 2 and sex_code == 2:
        first_bins = {1: 0}
    elif len(counts) == 2 and sex_code == 3:
        combined = int(controls["combine_sexes"])
        counts[0, :combined] += counts[1, :combined]
        counts[1, :combined] = 0
        first_bins = {0: 0, 1: combined}
    total = counts[list(first_bins)].sum()
    shares = np.zeros_like(counts)
    if total <= 0:
        return shares
    for sex, low in first_bins.items():
        row = counts[sex] / total
        high = len(row) - 1
        if np.count_nonzero(row) > 1:
            while low < high and row[low] <= controls["tail"]:
                row[low + 1] += row[low]
                low += 1
            while high > low and (row[high] <= controls["tail"] or high >= len(row) - controls["compress_bins"]):
                row[high - 1] += row[high]
                high -= 1
        shares[sex, low : high + 1] = row[low : high + 1] + controls["added"]
    return shares / shares.sum()
