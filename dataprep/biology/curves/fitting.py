"""Length-weight, growth, maturity and sex ratio, fitted to a table of fish by maximum likelihood."""

import warnings
from collections.abc import Collection
from typing import Any, Literal

import pandas as pd

from dataprep.biology.curves import samples
from dataprep.biology.curves.forms import form_of
from dataprep.biology.curves.result import AnyCurve, CurveFit, CurveSpec
from dataprep.biology.curves.samples import MATURE, Checked, Outcome
from dataprep.biology.fish import Fish
from dataprep.biology.tallies import Count
from estimation.engine import solve
from estimation.errors import DataWarning
from estimation.tables import unit_of


def fit_length_weight(fish: pd.DataFrame, *, segmented: bool = False, count: Count = None) -> CurveFit:
    """Fit ln W = intercept + slope ln L + error.

    Parameters
    ----------
    fish : DataFrame
        Length and weight.
    segmented : bool
        Whether the slope becomes `slope_above` beyond an estimated `break_length`.
    count : str or False, optional
        As for `length_composition`.

    Returns
    -------
    CurveFit

    Examples
    --------
    >>> line = fit_length_weight(fish).params.drop("sigma").to_dict()  # for smooth_at_age(length_weight=line)
    """
    return fit_curve(samples.length_weight(fish, segmented, count), CurveFit)


def fit_growth(
    fish: pd.DataFrame,
    *,
    curve: Literal["von_bertalanffy", "richards"] = "von_bertalanffy",
    spread: Literal["constant", "proportional"] = "constant",
    minimum_length: float | str | None = None,
    width: float | None = None,
    count: Count = None,
) -> CurveFit:
    """Fit normal lengths about a growth curve, corrected for length-stratified ageing.

    Parameters
    ----------
    fish : DataFrame
        Age, which may have fractions, and length. Include the fish that were measured and not aged: each aged fish
        then stands for its share of its year's length bin. The aged fish alone give the ordinary, unweighted fit.
    curve : {"von_bertalanffy", "richards"}
        Von Bertalanffy's L = linf (1 - exp(-k (age - t0))). In Richards', L^shape follows such a curve, from
        `first_length` at the youngest age.
    spread : {"constant", "proportional"}
        Whether the SD `sigma` is constant, or a `cv` times the mean length.
    minimum_length : float or str, optional
        A size limit below which no fish could be in the sample, or the column that gives each fish's.
    width : float, optional
        Of the length bins in which fish were chosen for ageing. By default a power of ten that suits the lengths,
        which is 1 cm for most fish.
    count : str or False, optional
        As for `length_composition`.

    Returns
    -------
    CurveFit
        If it is corrected, its table "unaged" has each year's share of fish in bins with no aged fish.

    Examples
    --------
    >>> fit_growth(fish, spread="proportional").parameters()
    """
    return fit_curve(samples.growth(fish, curve, spread, minimum_length, width, count), CurveFit)


def fit_maturity(
    fish: pd.DataFrame,
    *,
    by: Literal["age", "length"] = "age",
    column: str = "maturity",
    mature: Collection[Any] = (1, "mature"),
    immature: Collection[Any] = (0, "immature"),
    width: float | None = None,
    count: Count = None,
) -> CurveFit:
    """Fit logit P(mature) = intercept + slope x. By age, it is corrected for length-stratified ageing.

    Parameters
    ----------
    fish, width, count
        As for `fit_growth`.
    by : {"age", "length"}
    column : str
        That of the stage.
    mature, immature : list
        The stages of each kind. Fish of a stage in neither list are counted and left out.

    Returns
    -------
    CurveFit

    Examples
    --------
    >>> fit_maturity(fish, mature=[3, 4, 5], immature=[1, 2]).derived("x50")
    """
    return fit_curve(samples.ogive(fish, by, Outcome(MATURE, column, mature, immature), width, count), CurveFit)


def fit_sex_ratio(
    fish: pd.DataFrame,
    *,
    by: Literal["age", "length"] = "age",
    column: str = "sex",
    female: Collection[Any] = ("f", "female"),
    male: Collection[Any] = ("m", "male"),
    width: float | None = None,
    count: Count = None,
) -> CurveFit:
    """Fit logit P(female) = intercept + slope x. By age, it is corrected for length-stratified ageing.

    Parameters
    ----------
    fish, width, count
        As for `fit_growth`.
    by : {"age", "length"}
    column : str
        That of the sex.
    female, male : list
        The codes of each. Unsexed fish are counted and left out.

    Returns
    -------
    CurveFit

    Examples
    --------
    >>> fit_sex_ratio(fish, by="length").predict([30, 40, 50])
    """
    return fit_curve(
        samples.ogive(fish, by, Outcome("proportion female", column, female, male), width, count), CurveFit
    )


def fit_curve(checked: Checked, kind: type[AnyCurve]) -> AnyCurve:
    sample, name_of_form, rows, options, unaged = checked
    form = form_of(name_of_form, rows, options)
    solution, errors_at = solve(form.model), None
    if form.for_errors and solution.check.converged and not form.no_optimum:
        errors_at = solution.values
        solution = solve(form.for_errors(errors_at))
    if "linf" in solution.values:
        _doubt_extrapolation(sample, float(solution.values["linf"]))
    if sample.doubts:
        warnings.warn(" ".join(sample.doubts), DataWarning, stacklevel=3)

    labels = {name: _label(name, sample) for name in form.axes}
    spec = CurveSpec(name_of_form, options, rows, labels, errors_at, unaged)
    return kind(solution, form, spec, sample.notes, sample.table.inputs)


def _doubt_extrapolation(sample: Fish, linf: float) -> None:
    longest = sample.rows["length"].max()
    if linf > 2 * longest:
        sample.doubts.append(
            f"linf is {linf:.4g}, but the longest aged fish is {longest:g}: growth has not slowed at these ages, so "
            "linf and k mean little. Add older fish, or use only predict() within these ages."
        )


def _label(name: str, fish: Fish) -> str:
    if name in ("length", "weight"):
        return f"{name.capitalize()} ({unit_of(fish.table.require(name)) or 'units of the data'})"
    return "Age (years)" if name == "age" else name.capitalize()
