"""Stock Synthesis' deviations of selectivity by year and by age or length: its 2D AR(1)."""

import numpy as np

from dataprep.formats.draft import Section, weighted
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.refusals import refusal
from dataprep.formats.ss3.mapping.selectivity.lines import CurveLines
from dataprep.formats.ss3.reading.records.control import SelectivityField

FIELD_OUT_OF_RANGE = refusal(
    "Selectivity", "2D AR(1) deviations outside the model's bins, or whose mean takes in years outside the model's"
)
UNKNOWN_RULE = refusal("Selectivity", "a rule other than 0, 1 and 3 for the years outside 2D AR(1) deviations")
SECOND_FIELD = refusal("Selectivity", "two sets of 2D AR(1) deviations for one curve")

_RULES = {0: "none", 1: "nearest", 3: "mean"}
_DEVIATIONS_LAMBDA = 12


def fields_of(source: CurveLines) -> list[SelectivityField]:
    fields = source.conversion.control.selectivity_fields
    return [field for field in fields if (field.fleet, field.by_length) == (source.fleet, source.bins.by_length)]


def curve_deviations(source: CurveLines, label: str | None) -> Section:
    """Stock Synthesis gives a deviation the SD sigma, and then multiplies it by sigma. So ours has the SD sigma^2."""
    conversion, bins = source.conversion, source.bins
    fields = fields_of(source)
    if not fields:
        return {}
    field = fields[-1]
    years = [year for year in field.years if year in conversion.years]
    places = [number - bins.by_length for number in field.bins]
    rules = {}
    if years and years[0] > conversion.years[0]:
        rules["earlier"] = _RULES.get(field.before)
    if years and years[-1] < conversion.years[-1]:
        rules["later"] = _RULES.get(field.after)
    elif years and field.years[-1] == years[-1] < conversion.continuation.horizon("selectivity"):
        rules["later"] = _RULES.get(field.after, "none")

    is_cut = len(years) < len(field.years)
    problems = {
        SECOND_FIELD: len(fields) > 1,
        UNKNOWN_RULE: None in rules.values(),
        FIELD_OUT_OF_RANGE: not (years and places)
        or not set(places) <= set(range(bins.last + 1))
        or (is_cut and "mean" in rules.values()),
    }
    for problem in (problem for problem, is_found in problems.items() if is_found):
        conversion.refuse(problem, source.where)
    if any(problems.values()):
        for each in fields:
            each.mark_read()
        return {}
    conversion.without_effect(field, "before", "after", reason="each matters only if there are such years")

    sigmas = _sigmas(conversion, field)
    process: Section = {"sd": (sigmas**2).tolist() if len(field.sds) > 1 else sigmas[0].item() ** 2}
    process |= _correlations(conversion, field, n_years=len(years))
    if years != list(conversion.years) or rules:
        process["years"] = [years[0], years[-1]]
    process |= {key: rule for key, rule in rules.items() if rule != "none"}
    process |= bins.within(places[0], places[-1])

    starts = sigmas * field.deviations[np.isin(field.years, years)]
    phase = conversion.values.phase(field.phase)
    if starts.any() or phase is None:
        process["start"] = starts.tolist() if starts.any() else 0
    if phase is None:
        process["fixed"] = True
    elif phase > 1:
        process["phase"] = phase
    process |= weighted(conversion.lambda_of(_DEVIATIONS_LAMBDA))
    return {"deviations": process | ({"shared": label} if label else {})}


def _sigmas(conversion: Conversion, field: SelectivityField) -> np.ndarray:
    """For each bin."""
    given = [conversion.values.known(line) for line in field.sds]
    return np.array(given + given[-1:] * (len(field.bins) - len(given)))


def _rhos(conversion: Conversion, field: SelectivityField) -> tuple[float, float]:
    """Over years and over bins."""
    if field.year_correlation is None or field.bin_correlation is None:
        return 0.0, 0.0
    return conversion.values.known(field.year_correlation), conversion.values.known(field.bin_correlation)


def _correlations(conversion: Conversion, field: SelectivityField, n_years: int) -> Section:
    """With a sigma for each bin, Stock Synthesis leaves them out of all but a constant."""
    over_years, over_bins = _rhos(conversion, field)
    keys: Section = {}
    if over_years and len(field.sds) == 1 and n_years > 1:
        keys |= {"process": "ar1", "rho": over_years}
    if over_bins and len(field.sds) == 1 and len(field.bins) > 1:
        keys |= {"age_correlation": "ar1", "age_rho": over_bins}
    return keys


def state_constant(conversion: Conversion, field: SelectivityField) -> None:
    """Stock Synthesis counts the density's constant for the years that have any index or composition."""
    over_years, over_bins = _rhos(conversion, field)
    n_years, n_bins = len(field.years), len(field.bins)
    log_determinant = n_bins * (n_years - 1) * np.log1p(-(over_years**2))
    log_determinant += n_years * (n_bins - 1) * np.log1p(-(over_bins**2))
    n_sampled_years = len(set(field.years) & _years_with_data(conversion))
    of_one_year = np.log(_sigmas(conversion, field) * np.sqrt(2 * np.pi)).sum()
    constant = log_determinant / 2 + n_sampled_years * of_one_year
    conversion.constant("Parm_devs", conversion.lambda_of(_DEVIATIONS_LAMBDA) * constant)


def _years_with_data(conversion: Conversion) -> set[int]:
    data = conversion.data
    indices = data.peek("indices")
    years = set(indices["year"][indices["fleet"] > 0])
    for compositions in (data.peek("lengths"), data.peek("ages"), *data.peek("size_frequencies")):
        if compositions is not None:
            years |= set(compositions.peek("samples")["year"])
    return {year for year in years if year >= conversion.years[0]}
