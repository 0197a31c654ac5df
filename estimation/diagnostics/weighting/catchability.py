"""Tune the SD of a survey's deviations in catchability, until its index's RMSE equals its mean standard error."""

import logging
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from estimation.diagnostics.outcome import Verdict
from estimation.diagnostics.refits.refit import require_stock
from estimation.diagnostics.weighting.iteration import Iterated, Iteration, quiet_refit
from estimation.diagnostics.weighting.sample_sizes import mean_sd_and_rmse
from estimation.errors import InputError, suggest
from estimation.models.stock_fit import StockFit
from estimation.models.workings import evaluation_of
from estimation.report.sections import Chart
from estimation.settings import walk
from estimation.stock.schema.values.value import Value

#: Below the first, catchability is as good as constant. Above the second, it is as good as free.
_SMALLEST_SD, _LARGEST_SD = 1e-3, 10.0
_LONGEST_STEP = 5.0

logger = logging.getLogger(__name__)


class Trial(NamedTuple):
    """How one fit, with this SD of a survey's deviations, follows its index of `n` values."""

    n: int
    sd: float
    mean_se: float
    rmse: float

    @property
    def gap(self) -> float:
        return self.rmse / self.mean_se - 1

    @property
    def is_at_a_limit(self) -> bool:
        """Whether the SD would have to go on beyond its smallest or its largest."""
        return self.sd <= _SMALLEST_SD if self.gap < 0 else self.sd >= _LARGEST_SD


def tune_catchability(
    fit: StockFit, surveys: str | Collection[str] | None = None, *, tolerance: float = 0.01, max_refits: int = 20
) -> Iterated:
    """Refit until the SD of each survey's deviations in catchability makes its index's RMSE equal its mean SE.

    Parameters
    ----------
    fit : Assessment or ProductionFit
        A fitted stock in which a survey's catchability has deviations with a known SD.
    surveys : str or list of str, optional
        Those to tune. By default, all that can be.
    tolerance : float
        The relative difference between each RMSE and its mean SE at which to stop.
    max_refits : int
        After this many, the SDs count as not settled.

    Returns
    -------
    Iterated
        With the tables "sds" and "iterations". Its `fit` is the last refit.

    Examples
    --------
    >>> drifting = fit.stock.replace({"surveys.spring.catchability.deviations": {"sd": 0.1}})
    >>> diagnostics.tune_catchability(estimation.fit(drifting), "spring")["sds"]
    """
    fit = require_stock(fit, "tune_catchability")
    options = Iteration.parse({"tolerance": tolerance, "max_refits": max_refits})
    names, notes = _chosen(fit, surveys)
    trials = {name: [_trial(fit, name, _given_sd(fit, name))] for name in names}
    current, n_refits, problems = fit, 0, []
    while True:
        latest = {name: own[-1] for name, own in trials.items()}
        apart = [name for name, trial in latest.items() if abs(trial.gap) > options.tolerance]
        moving = [name for name in apart if not latest[name].is_at_a_limit]
        if not moving:
            break
        if n_refits == options.max_refits:
            problems.append(
                f"After {n_refits} refits, the RMSE of {moving[0]} is still {abs(latest[moving[0]].gap):.1%} from its "
                f"mean SE. Allow more, with max_refits={options.more_refits}."
            )
            break
        logger.info("Tuning: refit %d", n_refits + 1, extra={"stage": True})
        sds = {name: next_sd(own) if name in moving else own[-1].sd for name, own in trials.items()}
        refit, failed = quiet_refit(fit, {f"{_path(name)}.sd": sd for name, sd in sds.items()}, current)
        if failed:
            problems.append(f"Refit {n_refits + 1} failed. {failed}")
            break
        current = refit
        n_refits += 1
        for name, sd in sds.items():
            trials[name].append(_trial(refit, name, sd))

    is_cut_short = bool(problems)
    problems += [_out_of_reach(name, latest[name]) for name in apart if name not in moving]
    if problems:
        notes.insert(0, " ".join(["The SDs did not all settle.", *problems]))
    rows = []
    verdicts = []
    for name, trial in latest.items():
        is_tuned = name not in apart and not is_cut_short
        rows.append((name, trial.n, trials[name][0].sd, trial.sd if is_tuned else np.nan, trial.mean_se, trial.rmse))
        wanted = f"within {options.tolerance:g} of 1"
        verdicts.append(Verdict(f"RMSE over mean SE of {name}", 1 + trial.gap, wanted, is_tuned, "catchability_tuning"))
    table = pd.DataFrame(rows, columns=["survey", "n", "given", "tuned", "mean_se", "rmse"])
    history = pd.DataFrame(
        {"survey": name, "refit": number, **trial._asdict()}
        for name, own in trials.items()
        for number, trial in enumerate(own)
    )
    return Iterated(
        fit,
        "catchability_tuning",
        "Tuned SDs of catchability",
        {"sds": table, "iterations": history},
        [_chart(history)],
        verdicts,
        notes,
        {"refits": n_refits},
    )._ended(current, settled=not problems)


def next_sd(trials: list[Trial]) -> float:
    """A secant step in the logs of the SD and of the RMSE, once two trials show the RMSE to fall as the SD grows.

    Until then, it takes the deviations to be independent, so that the residuals are se² / (se² + sd²) of what they
    would be without them.
    """
    last = trials[-1]
    variance = (last.mean_se**2 + last.sd**2) * last.rmse / last.mean_se - last.mean_se**2
    log_step = np.log(variance / last.sd**2) / 2 if variance > 0 else -np.inf
    if len(trials) > 1 and (before := trials[-2]).sd != last.sd:
        slope = np.log(last.rmse / before.rmse) / np.log(last.sd / before.sd)
        if slope < 0:
            log_step = np.log(last.mean_se / last.rmse) / slope
    longest = np.log(_LONGEST_STEP)
    wanted = last.sd * np.exp(np.clip(log_step, -longest, longest))

    # The RMSE is level in small SDs, so a secant can overshoot an SD that is known to be too small or too large.
    beyond = [each.sd for each in trials[-3:-1] if each.gap * last.gap < 0]
    for other in beyond:
        if min(last.sd, wanted) < other < max(last.sd, wanted):
            wanted = np.sqrt(last.sd * other)
    return float(np.clip(wanted, _SMALLEST_SD, _LARGEST_SD))


def _path(survey: str) -> str:
    return f"surveys.{survey}.catchability.deviations"


def _given_sd(fit: StockFit, survey: str) -> float:
    return float(fit.stock.settings.surveys[survey].catchability.deviations.sd.start)


def _kind_of_index(survey: Any) -> str:
    return "index" if survey.index is not None else "index_at_age"


def _trial(fit: StockFit, survey: str, sd: float) -> Trial:
    seen = evaluation_of(fit).observations[f"{survey}.{_kind_of_index(fit.stock.settings.surveys[survey])}"]
    return Trial(seen.value.numel(), sd, *mean_sd_and_rmse(seen))


def _out_of_reach(survey: str, trial: Trial) -> str:
    if trial.gap < 0:
        return (
            f"The RMSE of {survey}, {trial.rmse:.3g}, is already below its mean SE, {trial.mean_se:.3g}, with an SD of "
            f"{trial.sd:g}. Its catchability need not vary: remove {_path(survey)}."
        )
    return (
        f"The RMSE of {survey}, {trial.rmse:.3g}, stays above its mean SE, {trial.mean_se:.3g}, even with an SD of "
        f"{trial.sd:g}. Give {_path(survey)} more years or shorter steps, or give the index an extra_sd."
    )


def _chosen(fit: StockFit, surveys: str | Collection[str] | None) -> tuple[list[str], list[str]]:
    """The surveys to tune, and notes on those that have deviations but cannot be tuned."""
    every = fit.stock.settings.surveys
    if surveys is not None:
        names = [surveys] if isinstance(surveys, str) else list(dict.fromkeys(surveys))
    else:
        names = [name for name, survey in every.items() if survey.catchability.deviations is not None]
    for name in names:
        if name not in every:
            raise InputError(f'There is no survey "{name}". {suggest(str(name), every)}')
    if not names:
        example = f"{_path(next(iter(every), 'NAME'))} = {{ sd = 0.1 }}"
        raise InputError(f"There is nothing to tune: that needs a survey with deviations, such as {example}.")
    obstacles = {name: f"{name} is not tuned: {why}." for name in names if (why := _obstacle(name, every[name]))}
    if obstacles and (surveys is not None or len(obstacles) == len(names)):
        raise InputError(" ".join(obstacles.values()))
    return [name for name in names if name not in obstacles], list(obstacles.values())


def _obstacle(name: str, survey: Any) -> str | None:
    process = survey.catchability.deviations
    if process is None:
        return f"its catchability has no deviations. Add {_path(name)} = {{ sd = 0.1 }}"
    index = getattr(survey, _kind_of_index(survey))
    errors = [each for key, each in walk(index) if isinstance(each, Value) and _sets_error(index, key)]
    obstacles = {
        "its deviations are free, and have no SD": process.process == "free",
        "its deviations are fixed": process.fixed,
        "its deviations are shared with another value": process.shared is not None,
        "the SD of its deviations is estimated. Give it as a number": process.estimates_sd,
        "the SD of its deviations differs by age or year": process.sd_by_year is not None or process.sd.has_list,
        "the SD of its deviations is shared": process.sd.shared is not None,
        "the SE of its index is estimated, and so follows the RMSE. Give it as a number": any(
            each.fixed is not True for each in errors
        ),
        "its index has no weight in the fit": index.likelihood_weight == 0,
        "its index has errors of ratios, and no SE of its own": getattr(index, "is_of_ratios", False),
    }
    return next((why for why, holds in obstacles.items() if holds), None)


def _sets_error(index: Any, key: tuple[str | int, ...]) -> bool:
    """Whether the value at this path within an index's settings is a part of its SE."""
    if getattr(index, "variance_link", None) is not None:
        return key[0] in ("variance_link", "sd_multipliers")
    return key[0] in ("sd", "extra_sd", "added_sd", "sd_scale", "sd_multipliers")


def _chart(history: pd.DataFrame) -> Chart:
    data = history[["survey", "refit"]].assign(observed=history["rmse"], estimate=history["mean_se"])
    caption = (
        "Tuning catchability: each index's root mean square error (RMSE) in each refit (points), and its mean "
        "standard error (line), which the RMSE should reach. Refit 0 is the given fit."
    )
    return Chart("catchability_tuning", caption, data, "refit", "RMSE (scale of the index's errors)", panel="survey")
