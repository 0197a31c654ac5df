"""Blim and Bpa, from the pattern of a stock's recruits against its SSB."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from estimation.advice.ices.eqsim.curves import BREAKPOINT, Pairs, best_fit, lag_one_correlation
from estimation.advice.ices.eqsim.findings import Findings, shown
from estimation.advice.ices.eqsim.history import History
from estimation.stock.schema.advice.ices import POINT_NAMES

#: The normal distribution's 95th percentile, as ICES rounds it.
Z = 1.645
#: A range of SSB is narrow if the highest is less than this many times the lowest.
_NARROW = 2.0
#: The choice between two types matters if one gives a Blim of this many times the other's.
_APART = 1.2


class StockType(NamedTuple):
    """One of ICES's types: its number, the point that its pairs give, and how."""

    number: int
    point: str
    value: Callable[[History], float]
    basis: str


def _lowest_ssb(history: History) -> float:
    """Bloss. An SSB whose recruits are yet to be seen says nothing of whether they were impaired."""
    return history.every_pair.ssb.min()


def _lowest_with_large_year_class(history: History) -> float:
    pairs = history.every_pair
    return pairs.ssb[pairs.recruits >= np.quantile(pairs.recruits, 0.9)].min()


def _breakpoint(history: History) -> float:
    return best_fit("segmented", history.pairs).fit.parameters[0, BREAKPOINT]


def _highest_ssb(history: History) -> float:
    return history.pairs.ssb.max()


_LOWEST = "The lowest SSB whose recruits have been seen"
STOCK_TYPES = {
    "spasmodic": StockType(
        1, "b_lim", _lowest_with_large_year_class, "The lowest SSB that gave one of the largest tenth of year classes"
    ),
    "impaired": StockType(2, "b_lim", _breakpoint, "The breakpoint of a segmented regression"),
    "no_plateau": StockType(3, "b_lim", _highest_ssb, "The highest SSB of the stock-recruit pairs"),
    "inverse": StockType(4, "b_pa", _lowest_ssb, _LOWEST),
    "unimpaired": StockType(5, "b_lim", _lowest_ssb, _LOWEST),
    "narrow_range": StockType(6, "b_pa", _lowest_ssb, _LOWEST),
}


def settle_b_lim_and_b_pa(found: Findings, history: History, stock_type: str | None, sigma: float) -> str | None:
    """Returns the stock's type, if one was needed."""
    margin = np.exp(Z * sigma)
    formula = f"exp({Z} sigma), with a sigma of {sigma:.3g}."
    if needs_type(found.given, stock_type):
        stock_type = stock_type or _likely_type(found, history)
        _settle_by_type(found, history, stock_type)
    if "b_lim" not in found.values:
        above = min(found.values.keys() & {"b_pa", "msy_b_trigger"}, key=found.values.__getitem__)
        found.note("b_lim", found.values[above] / margin, f"{POINT_NAMES[above]} / {formula}")
    found.settle("b_pa", found.values["b_lim"] * margin, f"Blim x {formula}")
    return stock_type


def needs_type(given: Collection[str], stock_type: str | None) -> bool:
    """A given Bpa gives Blim, unless a type is asked for."""
    return "b_lim" not in given and ("b_pa" not in given or stock_type is not None)


def _settle_by_type(found: Findings, history: History, stock_type: str) -> None:
    kind = STOCK_TYPES[stock_type]
    value = kind.value(history)
    if kind.point == "b_lim" and (other := found.contradicted("b_lim", value)):
        found.warnings.append(
            f"Blim was estimated at {shown(value)}, which is above the given {found.described(other)}, so it is set "
            "below that by the usual margin. Check that the given points suit this assessment, or give b_lim too."
        )
        return
    found.settle(kind.point, value, f"{kind.basis}, as for ICES's type {kind.number}.")
    if stock_type == "impaired" and (doubt := best_fit("segmented", history.pairs).doubt):
        found.warnings.append(
            f"Blim is doubtful: the segmented regression {doubt}. Look at the figure of the stock-recruit curves, "
            "and give eqsim.stock_type, or b_lim in reference_points."
        )


def _likely_type(found: Findings, history: History) -> str:
    """Recruitment is impaired if a segmented regression fits clearly better than a level line."""
    ssb = history.every_pair.ssb
    if ssb.max() < _NARROW * ssb.min():
        found.warnings.append(
            f"SSB has only ranged from {shown(ssb.min())} to {shown(ssb.max())}, which says little about Blim. "
            'If the stock has been lightly fished, give eqsim.stock_type = "narrow_range".'
        )
    likely = "impaired" if _has_breakpoint(history.pairs) else "unimpaired"
    if _breakpoint(history) > _APART * _lowest_ssb(history):
        found.warnings.append(
            f'A test took the stock to be of the type "{likely}". Blim is {shown(_breakpoint(history))} if it is '
            f'"impaired", and {shown(_lowest_ssb(history))} if "unimpaired". Look at the figure of the stock-recruit '
            "curves, and give eqsim.stock_type."
        )
    return likely


def _has_breakpoint(pairs: Pairs) -> bool:
    """By an F test at the 5% level. Runs of good or poor years count as fewer pairs."""
    fit = best_fit("segmented", pairs).fit
    rho = max(lag_one_correlation(fit, pairs)[0], 0.0)
    freedom = max(len(pairs.years) * (1 - rho) / (1 + rho) - 2, 1.0)
    about_curve = fit.sd[0] ** 2
    gain = max(np.log(pairs.recruits).var() - about_curve, 0.0) / (about_curve + 1e-12)
    return bool(fdtrc(1, freedom, freedom * gain) < 0.05)
