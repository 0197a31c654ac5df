"""Say when the correction for the random effects' variance does nothing, or is too large to trust."""

from collections.abc import Iterator

import numpy as np

from estimation.engine import Finding
from estimation.tables import runs

#: It is the start of a series, and falls short of exp(variance / 2) by a quarter where it doubles the index.
_LARGEST_TRUSTED = 2.0


def correction_findings(correction: np.ndarray, years: np.ndarray) -> Iterator[Finding]:
    """`correction` is each year's corrected index over its plain one."""
    remedy = "Cut the grid to the sampled ground, or compare with the column uncorrected."
    if (is_impossible := ~(correction > 0)).any():
        message = f"the bias correction fails in {runs(years[is_impossible])}. Set bias_correction = false."
        yield Finding("correction", message, fatal=True)
    elif (is_large := correction > _LARGEST_TRUSTED).any():
        message = (
            f"The bias correction multiplies the index by up to {correction.max():.1f}, in {runs(years[is_large])}. "
            f"The records leave much of the grid unknown there, and so large a correction falls short. {remedy}"
        )
        yield Finding("correction", message)
    elif (correction == 1).all():
        yield Finding("correction", "No random effect counts in the index, so bias_correction changes nothing.")
