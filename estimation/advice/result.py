"""The advice that follows from a fit, and its tables."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import torch

from estimation.advice import charts
from estimation.advice.cohorts import Cohorts
from estimation.advice.outlook import Outlook
from estimation.advice.projection import Projector, biomass
from estimation.advice.sensitivity import refit_over_grid
from estimation.engine import Tensors
from estimation.engine.solution import workspace
from estimation.errors import InputError
from estimation.models.stock.advice import Advising, Plan, Step
from estimation.models.stock_fit import StockFit
from estimation.report.sections import NOT_CONVERGED, Chart, marked
from estimation.result import Summary, plot_one

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from estimation.diagnostics.sampling import Posterior

_QUANTILES = {"lower": 0.025, "lower_50": 0.25, "median": 0.5, "upper_50": 0.75, "upper": 0.975}
_STANDARD = {
    "no fishing": Step(f=0),
    "last F": Step(f=1, of="f_last"),
    "target F": Step(f=1, of="f_target"),
    "control rule": Step(rule=True),
}
_HEADLINE = ("f_target", "b_target", "yield_target", "msst", "f_over_f_target", "b_over_b_target", "ofl", "abc")
_LONGEST_REBUILDING = 100


def advise(fit: StockFit, *, posterior: "Posterior | None" = None, **settings: Any) -> "Advice":
    """Reference points, status and projections from a fitted stock. The keywords are the keys of `[advice]`.

    With the fit's `posterior`, each run of a projection takes its stock and its target biomass from one of the draws.
    """
    if not isinstance(fit, StockFit):
        raise InputError("advise() takes a fitted stock, such as estimation.fit(stock) gives.")
    parsed = Advising.parse(settings)
    parsed.check(fit.stock.settings)
    if posterior is not None:
        from estimation.diagnostics.sampling import Posterior

        if not isinstance(posterior, Posterior) or posterior._fit is not fit:
            raise InputError("posterior should be what estimation.diagnostics.sample() gave for this same fit.")
        if "parameters" not in parsed.uncertainty:
            raise InputError('A posterior gives the uncertainty of "parameters". Add that to uncertainty.')
    return Advice(fit, parsed, posterior)


class Advice:
    """If the fit did not converge, every table, plot and summary here says so.

    Attributes:
        reference_points: Those, the stock's status, and next year's catches, with standard errors and 95% limits.
        series: SPR, and F and biomass over their targets, by year.
        projections: Quantiles of each quantity by scenario and year.
        risks: By scenario and year, the chances of lying below MSST, of reaching the target, and of a capped catch.
        catch_options: Each scenario's first year of choice, and what follows from it.
        rebuilding, sensitivity: A row for each plan, and for each cell of the grid.
    """

    title = "Advice"

    def __init__(self, fit: StockFit, settings: Advising, posterior: "Posterior | None" = None) -> None:
        self._fit, self._settings, self.converged = fit, settings, fit.converged
        self.warnings: list[str] = []
        with workspace():
            self._outlook = outlook = Outlook(fit, settings, posterior)
            self.reference_points, self.series = (
                marked(each, fit.converged) for each in (outlook.table(), outlook.series())
            )
            self._explain_points()
            self._project(outlook)
        self.sensitivity = refit_over_grid(fit, settings) if settings.sensitivity else pd.DataFrame()
        if settings.sensitivity and (failed := (~self.sensitivity["converged"]).sum()):
            self.warnings.append(
                f"{failed} of the grid's refits did not converge. Its table marks them, and its figure leaves them out."
            )

    @property
    def overfished(self) -> bool | None:
        """Whether the last year's biomass is below MSST. None if there is no target."""
        return None if (ratio := self._outlook.points.get("b_over_msst")) is None else ratio < 1

    @property
    def overfishing(self) -> bool | None:
        return None if (ratio := self._outlook.points.get("f_over_f_target")) is None else ratio > 1

    def facts(self) -> dict[str, Any]:
        outlook, settings = self._outlook, self._settings
        estimates = self.reference_points.set_index("quantity")["estimate"]
        return (
            {"year": outlook.years[-1], "overfished": self.overfished, "overfishing": self.overfishing}
            | {"basis": outlook.basis, "measure_of_f": settings.f}
            | {name: float(estimates[name]) for name in ("msy", *_HEADLINE) if name in estimates}
            | {"year_of_ofl_and_abc": outlook.years.stop}
            | {"recruitment_sd": outlook.recruits and outlook.recruits.sd, "runs": settings.runs, "seed": settings.seed}
            | ({"parameter_draws": "posterior"} if outlook.posterior else {})
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        names = ("reference_points", "series", "catch_options", "projections", "risks", "rebuilding", "sensitivity")
        with workspace():
            curves = {"equilibrium": marked(charts.equilibrium_table(self._outlook), self.converged)}
        return {name: table for name in names if len(table := getattr(self, name))} | curves

    def charts(self) -> list[Chart]:
        with workspace():
            own = charts.of_outlook(self._outlook)
        fans = charts.fans(self.projections, self._outlook)
        return [*own, *fans, *([charts.grid(self.sensitivity, self._settings)] if len(self.sensitivity) else [])]

    def summary(self) -> Summary:
        words = [("not overfished", "overfished"), ("no overfishing", "overfishing")]
        status = "its status is unknown"
        if self.overfished is not None and self.overfishing is not None:
            status = f"the stock is {words[0][self.overfished]}, with {words[1][self.overfishing]}"
        head = f"Advice{'' if self.converged else f' ({NOT_CONVERGED})'}: in {self._outlook.years[-1]} {status}."
        head += f" The OFL and ABC are for {self._outlook.years.stop}." * (self.overfished is not None)
        points = self.reference_points
        return Summary(
            head, self.warnings, points[points["quantity"].isin(_HEADLINE)] if self.overfished is not None else points
        )

    def plot(self, name: str | None = None) -> "Figure":
        """The Kobe plot, or the figure of that name among `charts()`."""
        return plot_one(self, name)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the fit's tables and report, with this advice."""
        self._fit._save(Path(folder), {"advice": self})

    def __repr__(self) -> str:
        return f"<{self.summary().splitlines()[0]}>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _for(self, fit: StockFit) -> "Advice":
        """The same advice from a refit."""
        return Advice(fit, self._settings)

    def _explain_points(self) -> None:
        outlook, settings = self._outlook, self._settings
        stock, points = outlook.stock, outlook.points
        if settings.target != "proxy" and "msy" not in points:
            why = (
                "recruitment does not depend on spawners"
                if stock.curve is None
                else "equilibrium yield has no peak between Fs of 0 and 10"
            )
            self.warnings.append(f"MSY does not exist, because {why}. The proxy is the F at {settings.proxy:g}% SPR.")
        elif settings.target == "simulated_msy" and outlook.basis == "msy":
            self.warnings.append("The simulated yield has no peak near Fmsy, so the targets rest on deterministic MSY.")
        wanted = (*settings.percentages, "f_max", "f_0.1") if isinstance(stock, Cohorts) else ()
        if missing := [name for name in wanted if name not in points]:
            self.warnings.append(f"No F up to 10 gives {', '.join(missing)}.")
        if outlook.basis == "none":
            self.warnings.append(
                "The proxy gives no lasting stock, so there is no target and no status. Choose another."
            )
        if outlook.posterior is not None and outlook.sampled is not None:
            self.warnings += [f"The projections rest on the posterior. {each}" for each in outlook.posterior.warnings]
            if share := outlook.sampled.without_target:
                self.warnings.append(
                    f"In {share:.1%} of the runs the posterior draw has no target biomass, so the fit's stands in."
                )
        elif np.isnan(outlook.estimates["state"].se).any() and "parameters" in settings.uncertainty:
            self.warnings.append(
                "Some of the stock's values have no standard error. Projections take them as known, "
                "so their risks are too small."
            )

    def _project(self, outlook: Outlook) -> None:
        settings, last = self._settings, outlook.years[-1]
        projector = outlook.projector(settings.last_year(last))
        scenarios: dict[str, Sequence[Step]] = {name: [step] for name, step in _STANDARD.items()} | dict(
            settings.scenarios
        )
        plans = []
        for name, plan in settings.rebuilding.items():
            if self._can_run(name, [*plan.before], needs_target=plan.biomass is None or plan.max_f == "f_target"):
                step = projector.largest(plan)
                plans.append({"plan": name} | self._plan_row(name, plan, step))
                scenarios |= {} if step is None else {name: [*plan.before, step]}
        runs = {name: projector.run(steps) for name, steps in scenarios.items() if self._can_run(name, steps)}
        self.rebuilding = pd.DataFrame(plans)
        self.projections, self.risks, self.catch_options = (
            pd.concat([table(projector, each).assign(scenario=name) for name, each in runs.items()], ignore_index=True)
            .set_index("scenario")
            .reset_index()
            if runs
            else pd.DataFrame()
            for table in (_quantiles, _risks, _option)
        )
        for name in ("rebuilding", "projections", "risks", "catch_options"):
            setattr(self, name, marked(getattr(self, name), self.converged))
        for name, outcomes in runs.items():
            if (share := float(outcomes["capped"].any(0).double().mean())) > 0:
                self.warnings.append(
                    f'In {share:.1%} of the runs of "{name}", the cap on F cuts the catch in some year.'
                )

    def _can_run(self, name: str, steps: Sequence[Step], *, needs_target: bool = False) -> bool:
        steps = [*self._settings.interim, *steps]
        needed = {step.of for step in steps if step.of} | (
            {"b_target"} if needs_target or any(step.rule for step in steps) else set()
        )
        if missing := sorted(needed - self._outlook.points.keys()):
            self.warnings.append(f'"{name}" is not projected, because {missing[0]} does not exist.')
        elif np.isnan(self._outlook.buffer) and any(step.rule for step in steps):
            self.warnings.append(f'"{name}" is not projected, because the OFL has no standard error. Give rule.sigma.')
            return False
        return not missing

    def _plan_row(self, name: str, plan: Plan, step: Step | None) -> dict[str, Any]:
        unfished = self._outlook.projector(max(plan.year, self._outlook.years[-1] + _LONGEST_REBUILDING))
        enough = np.flatnonzero(unfished.rebuilt(unfished.run([Step(f=0)]), plan) >= plan.probability)
        if step is None:
            self.warnings.append(f'"{name}" cannot rebuild the stock by {plan.year}, even with no fishing.')
        return {
            "year": plan.year,
            "probability": plan.probability,
            "constant": plan.constant,
            "largest": getattr(step, plan.constant, np.nan),
            "earliest_year": unfished.years[enough[0]] if enough.size else None,
        }


def _quantiles(projector: Projector, outcomes: Tensors) -> pd.DataFrame:
    tables = []
    for name in (each for each in outcomes if each != "capped"):
        values = outcomes[name].numpy()
        columns = dict(zip(_QUANTILES, np.quantile(values, list(_QUANTILES.values()), axis=1), strict=True))
        tables.append(pd.DataFrame({"year": projector.years, "quantity": name, "mean": values.mean(1)} | columns))
    return pd.concat(tables)


def _risks(projector: Projector, outcomes: Tensors) -> pd.DataFrame:
    ratio = biomass(outcomes) / projector.b_target
    events = {"below_msst": ratio < projector.settings.msst, "reaches_target": ratio >= 1}
    chances = {name: torch.where(ratio.isnan(), torch.nan, event.double()).mean(1) for name, event in events.items()}
    return pd.DataFrame({"year": projector.years} | chances | {"capped": outcomes["capped"].double().mean(1)})


def _option(projector: Projector, outcomes: Tensors) -> pd.DataFrame:
    year = projector.settings.first_year(projector.years[0] - 1)
    row, below = projector.years.index(year), _risks(projector, outcomes)["below_msst"]
    medians = {"catch": outcomes["catch"][row], "f": outcomes["f"][row], "b_year_after": biomass(outcomes)[row + 1]}
    risks = {"risk_year_after": below[row + 1], "risk_last_year": below.iloc[-1]}
    return pd.DataFrame([{"year": year} | {name: np.median(each) for name, each in medians.items()} | risks])
