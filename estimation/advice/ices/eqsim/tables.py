"""The tables of estimated ICES reference points, and their rows in the table of assumptions."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from estimation.advice.assumptions.rows import Row, in_words
from estimation.advice.ices.eqsim.biomass_points import STOCK_TYPES
from estimation.advice.ices.eqsim.curves import CURVES, SLOPE, lag_one_correlation
from estimation.advice.ices.eqsim.findings import POINTS
from estimation.advice.ices.eqsim.procedure import Procedure
from estimation.advice.ices.eqsim.scan import Scan
from estimation.advice.ices.eqsim.simulation import TRUNCATION, years_kept
from estimation.stock.schema.advice.eqsim import AdviceError


def of(procedure: Procedure) -> dict[str, pd.DataFrame]:
    found = procedure.found
    names = [name for name in dict.fromkeys([*POINTS, *found.values]) if name in found.values]
    rows = [(name, found.values[name], found.basis[name]) for name in names]
    tables = {"eqsim_points": pd.DataFrame(rows, columns=["quantity", "estimate", "basis"])}
    if procedure.is_simulated:
        tables["eqsim_curves"] = _curves(procedure)
    if procedure.scan is not None:
        tables["eqsim_by_f"] = _by_f(procedure.scan, found.values["msy_b_trigger"])
    return tables


def _curves(procedure: Procedure) -> pd.DataFrame:
    """Each curve's share of the runs, and its fit to all the pairs."""
    rows = []
    for name, (fit, _) in procedure.best_fits.items():
        form = CURVES[name]
        rows.append(
            {
                "curve": name,
                "weight": np.mean(procedure.mixture.names == name),
                "a": fit.parameters[0, SLOPE],
                "b": fit.parameters[0, form.column],
                "sd": fit.sd[0],
                "rho": lag_one_correlation(fit, procedure.history.pairs)[0],
            }
        )
    return pd.DataFrame(rows)


def _by_f(scan: Scan, trigger: float) -> pd.DataFrame:
    rows = []
    for f in scan.rates:
        outcome = scan.simulation.long_run(f)
        row = {"f": f}
        for name in ("landings", "catch", "ssb", "recruitment"):
            spread = getattr(outcome, name)
            row |= {name: spread.median, f"{name}_5": spread.lower, f"{name}_95": spread.upper}
        rows.append(row | {"risk": outcome.risk, "risk_with_rule": scan.simulation.long_run(f, trigger=trigger).risk})
    return pd.DataFrame(rows)


def assumption_rows(procedure: Procedure) -> Iterator[Row]:
    settings = procedure.settings
    given = settings.model_fields_set
    if procedure.stock_type is not None:
        words = f"{procedure.stock_type.replace('_', ' ')} (ICES's type {STOCK_TYPES[procedure.stock_type].number})"
        yield Row("EqSim: type of stock", words, "stock_type" in given)
    if procedure.needs_sigma:
        words = f"{procedure.sigma:.3g}; the SE of the last log SSB is {procedure.history.last_ssb_se:.3g}"
        yield Row("EqSim: sigma", words, bool(given & {"sigma", "min_sigma"}))
    if procedure.stock_type is not None or procedure.is_simulated:
        yield _pairs_row(procedure)
    if procedure.is_simulated:
        yield from _recruitment_rows(procedure)
        yield from _resampling_rows(procedure)
        yield Row("EqSim: error in F", _error_in_words(settings.f_error), "f_error" in given)
        yield Row("EqSim: error in SSB", _error_in_words(settings.ssb_error), "ssb_error" in given)
        yield Row("EqSim: yield", f"the median {settings.maximise}", "maximise" in given)
        words = f"{settings.runs:,} runs, and the last {years_kept(settings.years)} of their {settings.years} years"
        yield Row("EqSim: simulation", words, bool(given & {"runs", "years"}))


def _pairs_row(procedure: Procedure) -> Row:
    years = procedure.history.pairs.years
    span = range(years[0], years[-1] + 1)
    words = f"the recruits of {in_words(span)}"
    left_out = [str(year) for year in span if year not in years]
    if left_out:
        words += f", without {', '.join(left_out)}"
    is_given = procedure.assumptions.settings.recruitment_years is not None or bool(procedure.settings.excluded_years)
    return Row("EqSim: stock-recruit pairs", words, is_given)


def _recruitment_rows(procedure: Procedure) -> Iterator[Row]:
    settings = procedure.settings
    mixture = procedure.mixture
    words = ", ".join(f"{CURVES[name].words} {np.mean(mixture.names == name):.0%}" for name in settings.curves)
    if len(settings.curves) > 1 and not isinstance(settings.curves, Mapping):
        words += ", by bootstrap"
    recruitment = procedure.assumptions.recruitment
    if recruitment is not None and recruitment.multiplier != 1:
        words += f"; all times {recruitment.multiplier:g}"
    yield Row("EqSim: stock-recruit curves", words, "curves" in settings.model_fields_set)
    words = (
        f"lognormal, cut at {TRUNCATION:g} SDs; the runs' median SD is {np.median(mixture.fits.sd):.2f}, "
        f"and their median autocorrelation {np.median(mixture.rho):.2f}"
    )
    yield Row("EqSim: recruitment's deviations", words, "autocorrelation" in settings.model_fields_set)


def _resampling_rows(procedure: Procedure) -> Iterator[Row]:
    assumptions = procedure.assumptions
    settings = assumptions.settings
    is_chosen = "resample" in procedure.settings.model_fields_set

    def words(kind: str, years: range) -> str:
        if len(years) == 1:
            return f"as in {years[0]}"
        return f"{'resampled from' if kind in procedure.settings.resample else 'the mean of'} {in_words(years)}"

    biology = words("biology", assumptions.biology_years)
    yield Row("EqSim: weight, maturity and M", biology, is_chosen or settings.weight_years is not None)
    of_fleets = {name: words("selectivity", years) for name, years in assumptions.selectivity_years.items()}
    selectivity = "; ".join(f"{name} {each}" for name, each in of_fleets.items())
    if len(set(of_fleets.values())) == 1:
        selectivity = next(iter(of_fleets.values()))
    yield Row("EqSim: selectivity", selectivity, is_chosen or settings.selectivity_years is not None)


def _error_in_words(error: AdviceError) -> str:
    return f"a CV of {error.cv:g}, with an autocorrelation of {error.rho:g}" if error.cv else "none"
