"""Length-weight, growth, maturity and sex ratio, fitted to a table of fish by maximum likelihood."""

import warnings
from collections.abc import Collection
from typing import Any, Literal

import numpy as np
import pandas as pd

from dataprep.biology import strata
from dataprep.biology.fish import MAX_BINS, Fish
from dataprep.biology.forms import form_of
from dataprep.biology.result import CurveFit, CurveSpec
from dataprep.biology.tallies import Count, optional_column, quantile
from dataprep.tables.dates import add_from_date
from estimation.engine import solve
from estimation.errors import DataWarning, InputError, suggest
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
    sample = Fish(fish, "length", "weight", count=count)
    sample.require("length", "weight")
    sample.doubt_outliers("length", "weight")
    return _fit(sample, "length_weight", ["length", "weight"], {"segmented": segmented})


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
    _choose("curve", curve, ["von_bertalanffy", "richards"])
    _choose("spread", spread, ["constant", "proportional"])
    sample = Fish(fish, "age", "length", whole_ages=False, count=count)
    sample.require("length")
    if minimum_length is not None:
        is_column = isinstance(minimum_length, str)
        limits = sample.table.amounts(sample.table.require(str(minimum_length))) if is_column else minimum_length
        sample.rows["limit"] = pd.Series(limits, sample.table.frame.index, dtype=float).fillna(0)
        sample.drop(sample.rows["length"] < sample.rows["limit"], "they are below the size limit")
    sample.doubt_outliers("age", "length")
    unaged = _keep_the_aged(sample, width)
    return _fit(sample, "growth", ["age", "length", "limit"], {"curve": curve, "spread": spread}, unaged)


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
    sample, unaged = _for_ogive(fish, by, width, count)
    name = "proportion mature"
    _add_outcome(sample, name, column, mature, immature)
    return _fit(sample, "ogive", [by, name], {"by": by, "name": name}, unaged)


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
    sample, unaged = _for_ogive(fish, by, width, count)
    name = "proportion female"
    _add_outcome(sample, name, column, female, male)
    return _fit(sample, "ogive", [by, name], {"by": by, "name": name}, unaged)


def _for_ogive(fish: pd.DataFrame, by: str, width: float | None, count: Count) -> tuple[Fish, pd.DataFrame | None]:
    _choose("by", by, ["age", "length"])
    sample = Fish(fish, by, whole_ages=False, count=count)
    if by == "length":
        sample.require("length")
        sample.doubt_outliers("length")
        return sample, None

    sample.rows["length"] = sample.if_known("length")
    sample.doubt_outliers("age")
    if sample.rows["age"].isna().any():
        sample.doubt_outliers("length")
    return sample, _keep_the_aged(sample, width)


def _add_outcome(sample: Fish, name: str, column: str, yes: Collection[Any], no: Collection[Any]) -> None:
    """Add a column of ones and zeros. A stage that is listed as text matches its spelling, and a number its value."""
    column = sample.table.require(column)
    sample.rows["stage"] = sample.table.frame[column]
    sample.require("stage")
    stages = sample.rows["stage"].map(_plain)
    is_one, is_zero = (_is_listed(sample, column, stages, listed) for listed in (yes, no))
    if (is_one & is_zero).any() or not is_one.any() or not is_zero.any():
        found = ", ".join(sorted(stages.unique())[:30])
        raise sample.table.error(
            f"both groups need fish, and no stage can be in both. List them from: {found}.", column
        )
    sample.rows[name] = 1.0 * is_one
    other = ~is_one & ~is_zero
    sample.drop(other, f'their "{column}" is in neither list ({", ".join(sorted(stages[other].unique())[:8])})')


def _is_listed(sample: Fish, column: str, stages: pd.Series, listed: Collection[Any]) -> pd.Series:
    listed = [listed] if isinstance(listed, str) else list(listed)
    texts = {_plain(each) for each in listed if isinstance(each, str)}
    numbers = [each for each in listed if not isinstance(each, str)]
    typed = sample.table.as_typed(column)[stages.index].str.lower()
    is_spelled_so = typed.isin(texts) | stages.isin(texts - set(typed))
    return is_spelled_so | pd.to_numeric(stages, errors="coerce").isin(numbers)


def _keep_the_aged(sample: Fish, width: float | None) -> pd.DataFrame | None:
    """If other fish were measured, the aged get strata, and each year's shares of fish in unaged bins are returned."""
    rows = sample.rows
    is_measured, is_aged = rows["length"].notna(), rows["age"].notna()
    rows["year"] = _years(sample) if (is_measured & ~is_aged).any() else 0
    in_aged_year = (is_measured & is_aged).groupby(rows["year"]).transform("any")
    if not (is_measured & ~is_aged & in_aged_year).any():
        sample.require("age")
        return None
    sample.require("length")
    sample.drop(~in_aged_year[sample.rows.index], "no fish of their year was aged")
    sample.add_bins(_usual_width(sample.rows) if width is None else width)

    measured, is_aged = sample.rows, sample.rows["age"].notna()
    unaged = strata.unaged_shares(measured, is_aged, measured["count"])
    sample.doubts += strata.doubts_overall(unaged)
    sample.rows = strata.with_strata(measured, is_aged)
    sample.remarks.append(
        f"The curve is corrected for length-stratified ageing: {sample.rows['count'].sum():.10g} aged fish stand for "
        f"the {measured['count'].sum():.10g} that were measured."
    )
    return unaged.reset_index(drop=not measured["year"].any())


def _years(sample: Fish) -> pd.Series:
    """Zero for all, where the table does not give each fish's year."""
    years = pd.Series(0, sample.table.frame.index)
    if optional_column(sample.table, "year") or optional_column(sample.table, "date"):
        try:
            years[:] = add_from_date(sample.table)
        except InputError as error:
            sample.doubts.append(f"The years were pooled to correct for length-stratified ageing. {error}")
    return years


def _usual_width(rows: pd.DataFrame) -> float:
    """A power of ten, so that its bins nest within those that the samplers used. It gives from 15 to 150 bins."""
    shortest, longest = (quantile(rows["length"], rows["count"], share) for share in (0.01, 0.99))
    whole_range = rows["length"].max() - rows["length"].min()
    narrowest = max((longest - shortest) / 150, whole_range / MAX_BINS, 1e-9)
    return float(10 ** np.ceil(np.log10(narrowest)))


def _fit(
    sample: Fish, name_of_form: str, columns: list[str], options: dict[str, Any], unaged: pd.DataFrame | None = None
) -> CurveFit:
    rows = sample.rows.filter([*columns, "count", "stratum", "measured", "aged"])
    if rows[columns[0]].nunique() < 3 or rows["count"].sum() < 6:
        raise sample.table.error(f"a curve needs at least six fish, of three {columns[0]}s or more.")
    sample.doubt_raised_counts()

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
    return CurveFit(solution, form, spec, sample.notes, sample.table.inputs)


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


def _plain(stage: Any) -> str:
    return f"{float(stage):g}" if isinstance(stage, int | float | np.number | np.bool_) else str(stage).strip().lower()


def _choose(name: str, value: str, choices: list[str]) -> None:
    if value not in choices:
        raise InputError(f'{name} cannot be "{value}". {suggest(str(value), choices)}')
