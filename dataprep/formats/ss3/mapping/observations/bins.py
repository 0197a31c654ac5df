"""The bins of Stock Synthesis' samples, and the ranges of length from which ages were drawn."""

import numpy as np
import pandas as pd

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.context import Context
from dataprep.formats.ss3.mapping.refusals import refusal
from estimation.errors import InputError

AGE_BINS = refusal("Data", "age bins that are not whole ages, or fewer than two of them")
LENGTH_BINS = refusal("Data", "bins of length or weight that are finer than the population's, or lie beyond them")

_POPULATION_BINS, _DATA_BINS = 1, 2
#: By the code of a size frequency's scale: what it measures, and the kilograms or centimetres in its unit.
_SCALES = {1: ("weight", 1.0), 2: ("weight", 0.4536), 3: ("length", 1.0), 4: ("length", 2.54)}


def check_age_bins(context: Context, bins: np.ndarray) -> None:
    if bins.size < 2 or (bins != bins.round()).any() or bins[0] < 0:
        context.refuse(AGE_BINS, "The age bins")


def check_length_bins(context: Context, bins: np.ndarray) -> None:
    if not _can_be_filled(bins, context.data.length_bins):
        context.refuse(LENGTH_BINS, "The length bins")


def lost_lengths(context: Context, bins: np.ndarray) -> Section:
    """Stock Synthesis loses the lower part of a population bin that reaches past the end of the first data bin.

    A rounding error in its sum of the bins' widths is enough for that, and then it loses the whole bin.
    """
    edges = context.data.length_bins
    if bins.size < 2 or bins[1] in edges or not edges[0] < bins[1] < edges[-1]:
        return {}
    start = float(edges[edges < bins[1]][-1])
    if np.isclose(start, bins[1]):
        return {}
    context.note(
        f"Stock Synthesis loses the fish of lengths {start:g} to {bins[1]:g} from the first bin of each length sample. "
        "The key unsampled does the same; remove it to count them."
    )
    return {"unsampled": [start, float(bins[1])]}


def size_frequency_bins(context: Context, number: int) -> tuple[str, np.ndarray, float | None]:
    """What a method measures, its bins, and the size below which it leaves fish out, if that leaves out any."""
    method = context.data.size_frequencies[number - 1]
    if method.scale not in _SCALES:
        raise InputError(f"{context.data.path}: the scale of size frequency method {number} should be 1 to 4.")
    measure, unit = _SCALES[method.scale]
    bins = (np.abs(method.bins) * unit).round(9)
    lengths = context.data.length_bins
    of_each_sex = [lengths]
    if measure == "weight":
        lines = context.control.biology.lines.values()
        of_each_sex = [
            own.peek("weight_a").peek("value") * lengths ** own.peek("weight_b").peek("value") for own in lines
        ]
    if not all(_can_be_filled(bins, edges) for edges in of_each_sex):
        context.refuse(LENGTH_BINS, f"The bins of size frequency method {number}")
    if method.bins[0] < 0 or all(edges[1] >= bins[0] for edges in of_each_sex):
        return measure, bins, None
    # Stock Synthesis keeps a population bin that ends just on the first edge.
    return measure, bins, float(f"{bins[0] * (1 - 1e-6):.8g}")


def _can_be_filled(bins: np.ndarray, edges: np.ndarray) -> bool:
    """Stock Synthesis steps to the next data bin at most once in each of the population's bins."""
    next_edge = np.searchsorted(edges, bins[1:] - 1e-9)
    return bool(bins.size > 1 and next_edge[0] > 0 and next_edge[-1] < edges.size and np.diff(next_edge).all())


def with_length_ranges(context: Context, rows: pd.DataFrame) -> pd.DataFrame:
    """With the lower edges of each sample's first and last population bins, and whether they leave any out."""
    edges = context.data.length_bins
    low = _population_bin(context, rows["length_low"], is_last=False)
    high = _population_bin(context, rows["length_high"], is_last=True)
    for line in rows.index[(low > high) | (low < 0)][:1]:
        raise InputError(
            f"{context.data.path}, line {line}: Lbin_lo and Lbin_hi give no range of the population's length bins. "
            "Correct them, or Lbin_method."
        )
    return rows.assign(length=edges[low], last_length=edges[high], is_at_length=(low > 0) | (high < edges.size - 1))


def _population_bin(context: Context, given: pd.Series, *, is_last: bool) -> np.ndarray:
    """Its place, or -1 if there is none. A data bin stands for only the population's bin at its lower edge."""
    data = context.data
    edges = data.length_bins
    method = data.length_range_method
    lengths = given.to_numpy(dtype=float)
    if method in (_POPULATION_BINS, _DATA_BINS):
        numbered = edges if method == _POPULATION_BINS or data.lengths is None else data.lengths.bins
        place = lengths.astype(int) - 1
        if is_last:
            place[(place < 0) | (place >= numbered.size)] = numbered.size - 1
        lengths = np.append(numbered, np.nan)[np.clip(place, 0, numbered.size)]
    elif is_last:
        lengths = np.where((lengths <= 0) | (lengths > edges[-1]), edges[-1], lengths)
    else:
        lengths = np.where(lengths <= 0, edges[0], lengths)
    matches = np.isclose(lengths[:, None], edges, atol=2e-3)
    return np.where(matches.any(axis=1), matches.argmax(axis=1), -1)
