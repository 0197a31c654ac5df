"""The advice that follows from a fit, and its tables."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from estimation.advice import charts
from estimation.advice.cohorts import Cohorts
from estimation.advice.outlook import Outlook
from estimation.advice.scenarios import Scenarios
from estimation.advice.sensitivity import refit_over_grid
from estimation.diagnostics.posterior import Posterior
from estimation.engine.solution import workspace
from estimation.errors import InputError
from estimation.models.stock.advice import Advising
from estimation.models.stock_fit import StockFit
from estimation.report.sections import NOT_CONVERGED, Chart, marked
from estimation.result import Summary, plot_one

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADLINE = ("f_target", "b_target", "yield_target", "msst", "f_over_f_target", "b_over_b_target", "ofl", "abc")


def advise(fit: StockFit, *, posterior: Posterior | None = None, **settings: Any) -> "Advice":
    """Reference points, status and projections from a fitted stock. The keywords are the keys of `[advice]`.

    With the fit's `posterior`, each run of a projection takes its stock and its target biomass from one of the draws.
    """
    if not isinstance(fit, StockFit):
        raise InputError("advise() takes a fitted stock, such as estimation.fit(stock) gives.")
    parsed = Advising.parse(settings)
    parsed.check(fit.stock.settings)
    if posterior is not None:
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

    def __init__(self, fit: StockFit, settings: Advising, posterior: Posterior | None = None) -> None:
        self._fit, self._settings, self.converged = fit, settings, fit.converged
        self.warnings: list[str] = []
        with workspace():
            self._outlook = outlook = Outlook(fit, settings, posterior)
            self.reference_points = marked(outlook.table(), fit.converged)
            self.series = marked(outlook.series(), fit.converged)
            self._explain_points()
            scenarios = Scenarios(outlook)
        self.projections = marked(scenarios.projections, fit.converged)
        self.risks = marked(scenarios.risks, fit.converged)
        self.catch_options = marked(scenarios.catch_options, fit.converged)
        self.rebuilding = marked(scenarios.rebuilding, fit.converged)
        self.warnings += scenarios.warnings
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
        """Whether the last year's F is above the target F. None if there is no target."""
        return None if (ratio := self._outlook.points.get("f_over_f_target")) is None else ratio > 1

    def facts(self) -> dict[str, Any]:
        """The figures of summary.json."""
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
        """The tidy tables that `save` writes, by name."""
        names = ("reference_points", "series", "catch_options", "projections", "risks", "rebuilding", "sensitivity")
        with workspace():
            curves = {"equilibrium": marked(charts.equilibrium_table(self._outlook), self.converged)}
        return {name: table for name in names if len(table := getattr(self, name))} | curves

    def charts(self) -> list[Chart]:
        with workspace():
            own = charts.of_outlook(self._outlook)
        own += charts.fans(self.projections, self._outlook)
        if len(self.sensitivity):
            own.append(charts.grid(self.sensitivity, self._settings, self._outlook.units))
        return own

    def summary(self) -> Summary:
        """The stock's status, and the main reference points."""
        years, points = self._outlook.years, self.reference_points
        head = f"Advice{'' if self.converged else f' ({NOT_CONVERGED})'}: in {years[-1]}"
        if self.overfished is None:
            return Summary(f"{head} its status is unknown.", self.warnings, points)
        biomass = "overfished" if self.overfished else "not overfished"
        fishing = "overfishing" if self.overfishing else "no overfishing"
        head += f" the stock is {biomass}, with {fishing}. The OFL and ABC are for {years.stop}."
        return Summary(head, self.warnings, points[points["quantity"].isin(_HEADLINE)])

    def plot(self, name: str | None = None) -> "Figure":
        """The Kobe plot, or the figure of that name among `charts()`."""
        return plot_one(self, name)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the fit's tables and report, with this advice."""
        self._fit._save(Path(folder), {**self._fit._sequels, "advice": self})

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
