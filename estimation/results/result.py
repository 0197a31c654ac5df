"""The words that every fitted result speaks."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from torch import Tensor

from estimation.engine import Check, Estimate, Finding, Model, Solution, Tensors
from estimation.engine.parameters import element_names
from estimation.engine.resume import describe
from estimation.errors import ConvergenceWarning, InputError, is_trial, suggest
from estimation.pickling import Picklable
from estimation.report.sections import NOT_CONVERGED, Chapter, Chart, Section, by_name, marked, snapshot
from estimation.results.displayable import Displayable, Summary
from estimation.results.remedies import Remedies
from estimation.results.saved.archive import State
from estimation.results.saved.contents import explaining_misfits

Z95 = NormalDist().inv_cdf(0.975)


class Result(Displayable, Picklable):
    """A fitted model. If it did not converge, its tables, plots and summary all say so.

    Attributes
    ----------
    objective
        The minimised negative log-likelihood, with any penalties and priors.
    components
        The objective's terms by name.
    stages
        The fits that prepared this one's inputs, by name.
    diagnostics
        Those to include when it is saved, by name.
    """

    _kind = "model"  # its name in a saved fit
    _until: Callable[..., "Result"]  # of a fit that prepares an input: the same, from the data up to a year

    def __init__(self, solution: Solution, title: str, findings: Iterable[Finding], inputs: Mapping[Path, str]) -> None:
        self._solution, self.title = solution, title
        self._check = Check(map(self._remedies().added_to, findings))
        self._inputs = inputs
        self.objective, self.components = solution.objective, solution.components
        self.stages: Mapping[str, Result] = {}
        self.diagnostics: dict[str, Any] = {}
        self._warn_unless_converged(stacklevel=5)

    @property
    def converged(self) -> bool:
        return self._check.converged

    def check(self) -> Check:
        """Each parameter that is on a bound, flat or confounded, and what to do about it."""
        return self._check

    @property
    def warnings(self) -> list[str]:
        return [str(finding) for finding in sorted(self._check, key=lambda finding: not finding.fatal)]

    @property
    def aic(self) -> float:
        """NaN for a fit by REML, whose objective cannot be compared with that of another kind of fit."""
        return self._solution.aic

    @property
    def starts(self) -> pd.DataFrame:
        """Where the search ended from each start. Start 1 is the given one."""
        return self._solution.starts.copy()

    @property
    def params(self) -> pd.Series:
        """Estimates on the natural scale, random effects apart."""
        name = "estimate" if self.converged else f"estimate ({NOT_CONVERGED})"
        return self.parameters().set_index("parameter")["estimate"].rename(name)

    def parameters(self, *, random: bool = False) -> pd.DataFrame:
        """Estimates, standard errors, 95% limits and status; with `random`, of the random effects too."""
        return marked(self._solution.parameter_table(Z95, random=random), self.converged)

    def cov_params(self, *, random: bool = False) -> pd.DataFrame:
        """The covariance on the natural scale. It is zero for a fixed parameter, and NaN for one without an error."""
        table = self._solution.parameter_table(Z95, random=random)
        covariance = self._solution.parameter_covariance(random=random)
        unknown = (table["se"].isna() & (table["status"] != "fixed")).to_numpy()
        names = pd.Index(table["parameter"])
        return pd.DataFrame(np.where(unknown | unknown[:, None], np.nan, covariance), names, names)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald limits, formed on each parameter's working scale."""
        if not 0 < alpha < 1:
            raise InputError(f"alpha is {alpha}, but should lie between 0 and 1. Use 0.05 for 95% limits.")
        table = self._solution.parameter_table(NormalDist().inv_cdf(1 - alpha / 2))
        return marked(table.set_index("parameter")[["lower", "upper"]], self.converged)

    def derived(self, quantity: str | Callable[[Tensors], Tensor]) -> pd.DataFrame:
        """A derived quantity with its delta-method standard error and 95% limits, a row per element.

        `quantity` is a name from the model, or a PyTorch function of the named parameters and derived quantities.
        """
        estimate, labels = self._quantity(quantity)
        value, se = estimate.value.ravel(), estimate.se.ravel()
        table = grid(labels).assign(estimate=value, se=se, lower=value - Z95 * se, upper=value + Z95 * se)
        return marked(table, self.converged)

    def cov_derived(self, quantity: str | Callable[[Tensors], Tensor]) -> pd.DataFrame:
        """The joint covariance of the rows of `derived(quantity)`."""
        estimate, labels = self._quantity(quantity)
        names = element_names(quantity if isinstance(quantity, str) else "value", estimate.value.shape, labels)
        return pd.DataFrame(estimate.covariance(), names, names)

    def facts(self) -> dict[str, Any]:
        """The figures of summary.json."""
        solution = self._solution
        figures = {"objective": self.objective, "components": self.components, "max_gradient": solution.max_gradient}
        starts = solution.starts["start"].nunique()
        return figures | {"n_parameters": solution.n_parameters, "starts": starts, "seed": solution.seed}

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tidy tables that `save` writes, by name."""
        return {"parameters": self.parameters(), "starts": marked(self.starts, self.converged)}

    def charts(self) -> list[Chart]:
        table = self._solution.parameter_table(Z95).assign(position=lambda rows: rows.index + 1)
        table = table.rename(columns={"estimate": "observed", "lower": "observed_lower", "upper": "observed_upper"})
        caption = "Estimates with 95% limits, in the order of the table of parameters."
        return [Chart("parameters", caption, table, "position", "Estimate", from_zero=False)]

    def summary(self) -> Summary:
        status = "converged" if self.converged else NOT_CONVERGED
        head = (
            f"{self.title}: {status}. Objective {self.objective:.4f}, "
            f"largest gradient {self._solution.max_gradient:.1e}."
        )
        return Summary(head, self.warnings, self._headline())

    def save(self, folder: str | PathLike[str], *, report: bool = True) -> None:
        """Write the tables, summary.json, report.html, and the fit.zip that `estimation.load` opens.

        Parameters
        ----------
        folder : str or Path
            It is made if need be.
        report : bool, optional
            If False, report.html is left out, and any earlier one is moved into the folder `outdated`.
            `yearclass report FOLDER` writes it later.

        Examples
        --------
        >>> fit.save("results", report=False)
        """
        self._save(Path(folder), self._analyses, report=report)

    @property
    def _analyses(self) -> dict[str, Section]:
        """What follows from this fit, by name."""
        return dict(self.diagnostics)

    def _save(
        self,
        folder: Path,
        analyses: Mapping[str, Section],
        exports: Mapping[str, str] | None = None,
        *,
        report: bool = True,
    ) -> None:
        from estimation.results.folder import save

        with explaining_misfits(self._loaded_from):
            save(folder, self.title, self, self.stages, self._inputs, analyses, exports, report=report)

    def _state(self, analyses: Mapping[str, Section]) -> State:
        """All that `load` needs, and the settings and series that `compare` reads."""
        return {
            "kind": self._kind,
            "yearclass": version("yearclass"),
            "title": self.title,
            "findings": [asdict(finding) for finding in self._check],
            "inputs": by_name(self._inputs),
            "solution": describe(self._solution),
            "settings": self._settings(),
            "diagnostics": {name: snapshot(each) for name, each in analyses.items()},
        }

    def _reinstate(self, state: State) -> None:
        """Take the saved verdict, and add to it only the news that the model is no longer the same."""
        saved = [Finding(**each | {"parameters": tuple(each["parameters"])}) for each in state["findings"]]
        self._check = Check([*saved, *(each for each in self._solution.check if each.kind == "changed")])
        self.title, self._inputs = state["title"], {Path(name): digest for name, digest in state["inputs"].items()}

    def _years_sampled(self) -> dict[str, list[int]]:
        """Of a fit that prepares an input, if that does not show them."""
        return {}

    def _remedies(self) -> Remedies:
        return Remedies(self._solution)

    def _settings(self) -> dict[str, Any]:
        """Those that differ from their defaults, by path. Data are among them, as tables."""
        return {}

    def _chapters(self) -> list[Chapter]:
        """Empty if its report is one chapter."""
        return []

    def _warn_unless_converged(self, stacklevel: int) -> None:
        if not self.converged and not is_trial():
            reasons = " ".join(str(finding) for finding in self._check if finding.fatal)
            warnings.warn(f"{self.title}. {reasons}", ConvergenceWarning, stacklevel=stacklevel)

    def _headline(self) -> pd.DataFrame:
        """The table that `summary` shows."""
        return self.parameters()[["parameter", "estimate", "se", "lower", "upper", "status"]]

    def _quantity(self, quantity: str | Callable[[Tensors], Tensor]) -> tuple[Estimate, Mapping[str, Any]]:
        solution, labels = self._solution, None
        if not isinstance(quantity, str):
            estimate = solution.estimate(quantity)
        elif quantity in solution.derived:
            estimate, labels = solution.estimates(quantity)[quantity], solution.layout.model.labels.get(quantity)
        elif quantity in solution.values:
            block = solution.layout.blocks.get(quantity)
            estimate, labels = solution.estimates(quantity)[quantity], block.labels if block else None
        else:
            raise InputError(
                f'There is no quantity "{quantity}". {suggest(quantity, [*solution.derived, *solution.values])}'
            )
        return estimate, labels or {f"axis_{axis}": range(size) for axis, size in enumerate(estimate.value.shape)}


Start = Result | Mapping[str, ArrayLike] | None


def started(model: Model, start: Start) -> Model:
    if isinstance(start, Result):
        start = start._solution.starts_for(model)
    return model if start is None else model.starting_at(start)


def grid(labels: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each combination of labels, in row-major order."""
    if not labels:
        return pd.DataFrame(index=[0])
    return pd.DataFrame(combinations(labels))


def combinations(labels: Mapping[str, Any]) -> dict[str, pd.Index]:
    """The columns of that grid."""
    axes = [pd.Index(list(axis)) for axis in labels.values()]
    places = np.indices([len(axis) for axis in axes])
    return {name: axis.take(place.ravel()) for name, axis, place in zip(labels, axes, places, strict=True)}


def log_limits(estimate: np.ndarray, se_log: np.ndarray) -> dict[str, np.ndarray]:
    """95% limits of a positive quantity."""
    with np.errstate(over="ignore", invalid="ignore"):
        return {"lower": estimate * np.exp(-Z95 * se_log), "upper": estimate * np.exp(Z95 * se_log)}
