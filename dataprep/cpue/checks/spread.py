"""Say when the spread that a family assumes is plainly wrong, and what the index would be without it."""

from collections.abc import Iterator

import numpy as np

from dataprep.cpue.checks.dispersion import Dispersion
from dataprep.cpue.options import CpueOptions
from dataprep.cpue.parts import Family

_SURE = 3  # standard errors
_YEARLY_RATIO = 2.5  # of variances
_TREND = 1.1  # the least distortion worth a warning, as a ratio between two years


def spread_notes(dispersion: Dispersion, covariance: np.ndarray, options: CpueOptions) -> Iterator[str]:
    """`covariance` is the model's own. A bootstrap's errors do not rest on the spread, but a lognormal's trend does."""
    if options.dispersion == "by_year":
        return
    if options.dispersion is None and not options.bootstrap and _is_wrong_overall(dispersion):
        yield _overall_note(dispersion, covariance, options.chosen_family)

    sure = dispersion.sure_by_year()
    if np.ptp(sure) * dispersion.bias_correction > np.log(_TREND):
        yield _trend_note(dispersion, sure, options.chosen_family)
    elif sure.max() > _YEARLY_RATIO * sure.min() and not options.bootstrap:
        yield _yearly_note(dispersion, sure, covariance)


def _is_wrong_overall(dispersion: Dispersion) -> bool:
    ratio = dispersion.part.tolerated_variance_ratio
    return bool(abs(np.log(dispersion.overall)) - _SURE * dispersion.overall_error() > np.log(ratio))


def _overall_note(dispersion: Dispersion, covariance: np.ndarray, family: Family) -> str:
    assumed = np.nanmedian(_errors(covariance))
    seen = np.nanmedian(_errors(covariance + dispersion.added_covariance("overall")))
    too_wide = dispersion.overall > 1
    note = (
        f"The catches are {'over' if too_wide else 'under'}dispersed: their variance is {dispersion.overall:.3g} times "
        f"what the family {family.size.name} allows. A typical se_log should be {seen:.2g}, and not {assumed:.2g}. "
        f"For those errors, {_setting('overall')}."
    )
    if too_wide and family.if_overdispersed:
        note += f" Or use the family {family.if_overdispersed}."
    return note


def _trend_note(dispersion: Dispersion, sure: np.ndarray, family: Family) -> str:
    narrow = np.argmin(sure)
    wide = np.argmax(sure)
    sd = np.sqrt(dispersion.mean_variance * dispersion.by_year)
    assumed = np.exp(dispersion.log_index(None))
    seen = np.exp(dispersion.log_index("by_year"))
    years = dispersion.years
    note = (
        f"The spread differs between years, which distorts the trend: the SD of the log catch rates is "
        f"{sd[narrow]:.2g} in {years[narrow]} and {sd[wide]:.2g} in {years[wide]}, but the index assumes one SD. "
        f"With each year's own, {years[wide]} over {years[narrow]} is {seen[wide] / seen[narrow]:.3g}, and not "
        f"{assumed[wide] / assumed[narrow]:.3g}. For that index, {_setting('by_year')}."
    )
    if family.if_spread_varies:
        note += f" Or use the family {family.if_spread_varies}, whose trend does not rest on the spread."
    return note


def _yearly_note(dispersion: Dispersion, sure: np.ndarray, covariance: np.ndarray) -> str:
    narrow, wide = np.argmin(sure), np.argmax(sure)
    seen = _errors(covariance + dispersion.added_covariance("by_year"))
    years = dispersion.years
    return (
        f"The spread differs between years, but the errors assume one dispersion. With each year's own, se_log is "
        f"{seen[narrow]:.2g} in {years[narrow]} and {seen[wide]:.2g} in {years[wide]}. "
        f"For those errors, {_setting('by_year')}."
    )


def _errors(covariance: np.ndarray) -> np.ndarray:
    return np.sqrt(covariance.diagonal())


def _setting(value: str) -> str:
    return f'set dispersion = "{value}" (the flag is --dispersion {value})'
