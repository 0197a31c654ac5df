"""Check the Laplace approximation by importance sampling from the normal that it assumes.

With u = mode + d and d ~ N(0, inv(H)), the exact objective is Laplace's less log E[w], where

    log w = f(mode) - f(u) + d' H d / 2.

If that correction has the gradient g in the parameters, whose covariance is S, their estimates would move by -S g.

Where the weights degenerate, the same is done for f / s^2 with a small s, whose draws are s d. Its correction over s^2
is the leading term of Laplace's error.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy  # its stats are slow to load, and so load on first use
from scipy.special import logsumexp

from estimation.diagnostics.arguments import require_whole
from estimation.diagnostics.outcome import Diagnostic, Verdict
from estimation.diagnostics.refits.refit import require_fit
from estimation.engine.joint import Joint
from estimation.engine.laplace import Marginal
from estimation.engine.local_normal import LocalNormal
from estimation.engine.workspace import workspace
from estimation.errors import InputError
from estimation.report.sections import Chart
from estimation.results.result import Z95, Result
from estimation.results.workings import solution_of

_LARGEST_SHIFT = 0.25  # in standard errors
_FEWEST_PAIRS = 50
_HEAVIEST_TAIL, _HARMLESS_SHARE = 0.7, 0.02
_NEAR = 0.003  # the share of a draw over which the objective is as good as its Taylor series


def check_laplace(fit: Result, draws: int = 1000, *, seed: int = 0) -> Diagnostic:
    """How far the objective and the estimates would move if the random effects were integrated exactly.

    Parameters
    ----------
    fit : Result
        A fit with integrated random effects.
    draws : int
        The number of draws of the random effects.
    seed : int
        That of the draws.

    Returns
    -------
    Diagnostic
        With the tables "objective" and "shifts". If a few draws carry all the weight, the verdict is None, and the
        figures are the error's leading term or NaN.

    Examples
    --------
    >>> diagnostics.check_laplace(fit, draws=200)["shifts"]
    """
    require_fit(fit, "check_laplace")
    require_whole("draws", draws, 4 * _FEWEST_PAIRS)
    require_whole("seed", seed, 0)
    solution, layout = solution_of(fit), solution_of(fit).layout
    if not layout.n_random:
        raise InputError("This fit has no random effects, so it makes no Laplace approximation to check.")
    with workspace():
        joint = Joint(layout)
        sampler = _Sampler(joint, LocalNormal.of(solution, Marginal(joint)), draws // 2, seed)
        found = whole = sampler.weigh(1.0)
        if whole.degenerate:
            found = sampler.weigh(whole.gentler_scale)
        joint.close()

    warnings, pairs = [], draws // 2
    if whole.degenerate:
        instead = "No figure is given." if found.degenerate else "The figures are only the leading term of its error."
        warnings.append(
            f"The Laplace approximation cannot be judged: a few draws carry the weight ({whole.effective:.0f} "
            f"effective of {pairs} pairs), as happens with many random effects even where it is good. {instead} "
            "In Python, sample the posterior with diagnostics.sample(fit), or refit a stock to simulated data with "
            "diagnostics.self_test(fit)."
        )
    if found.degenerate:
        found = found.without_figures()
    table = pd.DataFrame(
        {"parameter": layout.fixed_effect_names(), "shift": found.shift, "monte_carlo_se": found.shift_error}
    )
    verdict, doubts = _judge(table.dropna(), draws)
    if whole.degenerate:
        verdict, doubts = verdict._replace(passed=None), []
    method = "none" if found.degenerate else "leading term" if whole.degenerate else "importance sampling"
    table["method"] = method
    facts = {"method": method, "correction": found.correction, "monte_carlo_se": found.correction_error}
    facts |= {"effective_pairs": whole.effective, "tail_shape": whole.tail, "draws": 2 * pairs, "seed": int(seed)}
    tables = {"shifts": table, "objective": pd.DataFrame([{"objective": fit.objective} | facts])}
    charts = [_shift_chart(table.dropna(), method)] if verdict.chart else []
    charts.append(_weight_chart(whole.shares))
    verdict = verdict._replace(chart=charts[0].name)
    return Diagnostic(fit, "laplace", "Laplace check", tables, charts, [verdict], warnings + doubts, facts)


class _Weighed(NamedTuple):
    shift: np.ndarray
    shift_error: np.ndarray
    correction: float
    correction_error: float
    shares: np.ndarray  # each pair's share of the weight
    tail: float
    gentler_scale: float

    @property
    def effective(self) -> float:
        return float(1 / np.sum(self.shares**2))

    @property
    def degenerate(self) -> bool:
        heavy = self.tail > _HEAVIEST_TAIL and self.shares.max() > _HARMLESS_SHARE
        return bool(heavy or not self.effective >= _FEWEST_PAIRS)

    def without_figures(self) -> "_Weighed":
        unknown = np.full_like(self.shift, np.nan)
        return self._replace(shift=unknown, shift_error=unknown, correction=np.nan, correction_error=np.nan)


class _Sampler:
    """Pairs of opposite draws of the random effects."""

    def __init__(self, joint: Joint, normal: LocalNormal, pairs: int, seed: int) -> None:
        self._joint, self._mode, self._first = joint, normal.mode, joint.layout.n_fixed_effects
        profiled, covariance = joint.structure.n_profiled, normal.covariance(self._first)
        # With any coefficients first, the factor's last block is that of the random effects given them.
        root = np.linalg.cholesky(normal.inner)[profiled:, profiled:]
        self._tangent = np.pad(normal.tangent[profiled:], ((0, 0), (0, profiled)))
        with np.errstate(invalid="ignore"):
            self._in_errors = covariance / np.sqrt(covariance.diagonal())
        scores = np.random.default_rng(seed).standard_normal((pairs, len(root)))
        self._steps, self._squares = scores @ root.T, np.sum(scores**2, axis=1, keepdims=True) / 2
        self._centre = self._at(np.zeros(len(root)))
        # The mean of the slope's square term is the slope of Laplace's log-determinant. Taken from the same draws as
        # the exact slope, it cancels most of the noise.
        self._laplace = self._changes(_NEAR)[1].mean(1)

    def weigh(self, scale: float) -> _Weighed:
        with np.errstate(all="ignore"):
            rises, slopes = self._changes(scale)
            log_weights, pairs = self._squares - rises, len(rises)
            total = logsumexp(log_weights)
            weights = np.exp(log_weights - total)
            shares = weights.sum(1)  # the two draws of a pair are not independent
            exact, laplace = np.einsum("pd,pdk->k", weights, slopes), self._laplace.mean(0)
            influence = np.einsum("pd,pdk->pk", weights, slopes - exact) - (self._laplace - laplace) / pairs
            spread = np.nan_to_num(np.std(log_weights), nan=np.inf)
            return _Weighed(
                (laplace - exact) @ self._in_errors / scale**2,
                np.linalg.norm(influence @ self._in_errors, axis=0) / scale**2,
                float(np.log(2 * pairs) - total) / scale**2,
                float(shares.std(ddof=1) * np.sqrt(pairs)) / scale**2,
                shares,
                _tail_shape(shares),
                float(np.clip(0.3 / spread, 10 * _NEAR, 0.3)),
            )

    def _changes(self, scale: float) -> tuple[np.ndarray, np.ndarray]:
        """From the mode, in f / scale^2 [pair, 2] and in its slope [pair, 2, parameter]."""
        found = np.array([[self._at(sign * scale * step) for sign in (1, -1)] for step in self._steps])
        changes = (found - self._centre) / scale**2
        return changes[..., 0], changes[..., 1:]

    def _at(self, step: np.ndarray) -> np.ndarray:
        """f, and then its slope in the parameters as they carry the mode along."""
        joint, first = self._joint, self._first
        joint.move(np.concatenate([self._mode[:first], self._mode[first:] + step]))
        if not np.isfinite(value := joint.value()):
            return np.r_[np.inf, np.zeros(first)]
        gradient = joint.gradient()
        return np.concatenate([[value], gradient[:first] + gradient[first:] @ self._tangent])


def _tail_shape(shares: np.ndarray) -> float:
    """Of a generalized Pareto fitted to the largest weights. NaN if most of them are equal but for rounding."""
    largest = np.sort(shares)[-int(min(shares.size / 5, 3 * np.sqrt(shares.size))) - 1 :]
    excess = largest[1:] - largest[0]
    if not np.median(excess) > 1e-6 / shares.size:
        return np.nan
    with np.errstate(all="ignore"):
        return float(scipy.stats.genpareto.fit(excess / np.median(excess), 0.3, floc=0, scale=1)[0])


def _judge(table: pd.DataFrame, draws: int) -> tuple[Verdict, list[str]]:
    check, wanted = "Largest shift by exact integration", f"under {_LARGEST_SHIFT} standard errors"
    if table.empty:
        return Verdict(check, np.nan, wanted, None), []
    size, margin = table["shift"].abs(), Z95 * table["monte_carlo_se"]
    verdict = Verdict(check, float(size.max()), wanted, True, "laplace_shifts")
    if (size - margin).max() > _LARGEST_SHIFT:
        worst = table.iloc[int((size - margin).argmax())]
        return verdict._replace(passed=False), [
            f"Exact integration would move {worst['parameter']} by about {worst['shift']:.2f} standard errors. "
            "Sampling the posterior, with diagnostics.sample(fit) in Python, needs no such approximation."
        ]
    if (size + margin).max() > _LARGEST_SHIFT:
        return verdict._replace(passed=None), [
            "The Monte Carlo error leaves the Laplace check open. "
            f"Use more draws, with diagnostics.check_laplace(fit, draws={10 * draws}) in Python."
        ]
    return verdict, []


def _shift_chart(table: pd.DataFrame, method: str) -> Chart:
    shift, margin = table["shift"], Z95 * table["monte_carlo_se"]
    data = table.assign(
        position=table.index + 1, observed=shift, observed_lower=shift - margin, observed_upper=shift + margin
    )
    caption = (
        f"How far each estimate would move if the random effects were integrated exactly, and not by the Laplace "
        f"approximation ({method}), with 95% Monte Carlo limits. A shift under {_LARGEST_SHIFT} is harmless."
    )
    label = "Parameter, in the order of the table of shifts"
    return Chart("laplace_shifts", caption, data, "position", "Shift (standard errors)", from_zero=False, x_label=label)


def _weight_chart(shares: np.ndarray) -> Chart:
    data = pd.DataFrame({"pairs": np.arange(shares.size + 1), "estimate": np.r_[0, np.sort(shares)[::-1].cumsum()]})
    caption = (
        "The share of the importance weight that the heaviest draws of the random effects carry. The line is straight "
        "if the Laplace approximation is exact, and leaps at the left if a few draws decide the check."
    )
    label = "Number of pairs of draws, heaviest first"
    return Chart("laplace_weights", caption, data, "pairs", "Share of the weight (0 to 1)", x_label=label)
