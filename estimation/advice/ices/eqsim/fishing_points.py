"""Fmsy and its range, MSY Btrigger, Fp05, Fpa and Flim, from where the simulated stock settles under each F."""

from collections.abc import Callable

import numpy as np

from estimation.advice.ices.eqsim.biomass_points import Z
from estimation.advice.ices.eqsim.findings import Findings, shown
from estimation.advice.ices.eqsim.history import History
from estimation.advice.ices.eqsim.scan import Scan
from estimation.advice.ices.eqsim.simulation import Simulation
from estimation.errors import InputError

#: The chance of SSB below Blim that ICES accepts.
ACCEPTED_RISK = 0.05
#: MSY Btrigger may rise above Bpa once the stock has been fished at or below Fmsy for so many years.
YEARS_AT_F_MSY = 5
_CAPS = {"f_p05": "Fp05", "f_pa": "Fpa"}


def settle_trigger(
    found: Findings, history: History, sigma: float, f_msy: float | None, simulation: Callable[[], Simulation]
) -> None:
    """Bpa, unless the stock has been fished at Fmsy for long enough to trust its simulated size there."""
    if "msy_b_trigger" in found.given:
        return
    b_pa = found.values["b_pa"]
    if f_msy is None:
        found.note("msy_b_trigger", b_pa, "Bpa, since the yield has no peak.")
        return
    recent = history.f[-YEARS_AT_F_MSY:]
    if len(recent) < YEARS_AT_F_MSY or recent.max() > f_msy:
        basis = f"Bpa, since the stock has not been fished at or below Fmsy in each of the last {YEARS_AT_F_MSY} years."
        found.note("msy_b_trigger", b_pa, basis)
        return
    at_f_msy = simulation().long_run(f_msy, with_errors=False).ssb.lower
    today = history.last_ssb * np.exp(-Z * sigma)
    if min(at_f_msy, today) <= b_pa:
        basis = f"Bpa, since the 5th percentile of SSB at Fmsy ({shown(at_f_msy)}) or today ({shown(today)}) is lower."
        found.note("msy_b_trigger", b_pa, basis)
    elif at_f_msy <= today:
        found.note("msy_b_trigger", at_f_msy, "The 5th percentile of SSB at Fmsy, with no errors in advice.")
    else:
        basis = f"The 5th percentile of the last SSB, which is below that of SSB at Fmsy ({shown(at_f_msy)})."
        found.note("msy_b_trigger", today, basis)


def settle_f_points(found: Findings, scan: Scan, maximised: str) -> None:
    """Each is capped by those above it: Flim, Fpa, and then Fmsy and its range."""
    _settle_f_lim(found, scan)
    _settle_f_pa(found, scan)
    cap = min((name for name in _CAPS if name in found.values), key=found.values.__getitem__)
    _settle_f_msy(found, scan, cap, maximised)
    _settle_range(found, scan, cap, maximised)
    at_f_msy = scan.simulation.long_run(min(found.values["f_msy"], scan.simulation.max_f))
    found.note("msy", getattr(at_f_msy, maximised).median, f"The median {maximised} at Fmsy, without the advice rule.")
    found.note("b_msy", at_f_msy.ssb.median, "The median SSB at Fmsy, without the advice rule.")


def _settle_f_lim(found: Findings, scan: Scan) -> None:
    if "f_lim" in found.given:
        return
    f_lim = scan.f_at_risk(0.5, with_errors=False)
    if f_lim is None:
        why = f"no F up to {scan.simulation.max_f:g} takes the median SSB down to Blim"
    elif f_lim == 0:
        why = "the median SSB is below Blim even with no fishing"
    elif other := found.contradicted("f_lim", f_lim):
        why = f"its estimate of {shown(f_lim)} is below the given {found.described(other)}"
    else:
        found.note("f_lim", f_lim, "The F at which the median SSB is Blim, with no errors in advice and no rule.")
        return
    found.warnings.append(f"There is no Flim: {why}.")


def _settle_f_pa(found: Findings, scan: Scan) -> None:
    f_p05 = scan.f_at_risk(ACCEPTED_RISK, trigger=found.values["msy_b_trigger"])
    f_lim = found.values.get("f_lim")
    if f_p05:
        found.note("f_p05", f_p05, "The F with a 5% chance of SSB below Blim, with errors in advice and the rule.")
    else:
        why = _why_no_f_p05(found, scan, is_always_risky=f_p05 == 0)
        if "f_pa" not in found.given and (f_p05 == 0 or f_lim is None):
            problem = f"Fpa cannot be estimated: {why} Or give f_pa in advice.reference_points."
            raise InputError(" ".join([problem, *found.warnings]))
        found.warnings.append(f"There is no Fp05: {why}")

    if f_p05 and (f_lim is None or f_p05 <= f_lim):
        found.settle("f_pa", f_p05, "Fp05.")
    elif f_lim is not None:
        found.settle("f_pa", f_lim, "Flim, since with the advice rule the chance of SSB below Blim is under 5% there.")


def _why_no_f_p05(found: Findings, scan: Scan, *, is_always_risky: bool) -> str:
    b_lim = shown(found.values["b_lim"])
    if is_always_risky:
        return (
            f"even with no fishing, SSB is below the Blim of {b_lim} in {scan.simulation.long_run(0.0).risk:.0%} of "
            "the simulated years. Choose another eqsim.stock_type or b_lim, other eqsim.curves, or other "
            "benchmarks.recruitment_years."
        )
    return (
        f"no F up to {scan.simulation.max_f:g} brings a 5% chance of SSB below the Blim of {b_lim}. "
        "Check Blim and the stock-recruit curves, or raise max_f."
    )


def _settle_f_msy(found: Findings, scan: Scan, cap: str, maximised: str) -> None:
    greatest = f"F with the greatest median {maximised}"
    if scan.peak is None:
        found.warnings.append(
            f"The simulated median {maximised} has no peak at any F up to {scan.simulation.max_f:g}, so "
            "only the risk to the stock limits an estimate of Fmsy."
        )
        found.settle("f_msy", found.values[cap], f"{_CAPS[cap]}, since the yield has no peak.")
        return
    found.note("f_peak", scan.peak, f"The {greatest}, with errors in advice and no rule.")
    if scan.peak <= found.values[cap]:
        found.settle("f_msy", scan.peak, found.basis["f_peak"])
    else:
        found.settle("f_msy", found.values[cap], f"{_CAPS[cap]}, which is below the {greatest} ({shown(scan.peak)}).")


def _settle_range(found: Findings, scan: Scan, cap: str, maximised: str) -> None:
    f_msy = found.values["f_msy"]
    lower = scan.lower_end(min(f_msy, scan.peak or scan.simulation.max_f))
    if lower is None:
        found.warnings.append(f"Fmsy has no range, since the simulated median {maximised} does not rise with F.")
        return
    good_yield = f"F with 95% of the median {maximised} at"
    at = "its peak" if scan.peak and f_msy > scan.peak else "Fmsy"
    found.settle("f_msy_lower", lower, f"The lowest {good_yield} {at}.")

    upper = None if scan.peak is None else scan.upper_end(scan.peak)
    basis = f"The highest {good_yield} its peak."
    if upper is None or upper > found.values[cap]:
        upper = found.values[cap]
        basis = f"{_CAPS[cap]}, since the yield is still high there, but no higher F is safe."
    if upper >= f_msy:
        found.settle("f_msy_upper", upper, basis)
    elif "f_msy_upper" not in found.given:
        found.note("f_msy_upper", f_msy, "Fmsy, since any higher F gives too little or risks too much.")
