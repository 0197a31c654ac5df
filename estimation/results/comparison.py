"""Overlay the results of several runs, and say what differs between them. It needs no PyTorch."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from estimation.errors import InputError
from estimation.report.sections import NOT_CONVERGED, Chart, marked
from estimation.report.words import title
from estimation.results.displayable import Displayable, Summary
from estimation.results.savable import Savable
from estimation.results.saved.archive import FILE_NAME, State
from estimation.results.saved.contents import objective_of, read_fit
from estimation.results.saved.differences import differences
from estimation.stock.stock import Units

if TYPE_CHECKING:
    from estimation.results.result import Result

    Run = Result | str | PathLike[str] | pd.DataFrame

_MAIN = ("ssb", "biomass", "fbar", "recruitment", "b_over_b_msy", "f_over_f_msy")
_MEANINGS = ("units.biomass", "units.numbers", "fbar_ages")
#: The kind of a run that is only a table of estimates.
_TABLE = "table"


def compare(runs: "Mapping[str, Run] | Sequence[Run]") -> "Comparison":
    """Compare runs with the first of them.

    Parameters
    ----------
    runs : dict or list
        Two or more assessments, smoothers or indices. Each is a fit, or a folder that one was saved in. A dictionary
        gives them names. Another program's run is a table with the columns year, quantity (such as "ssb") and estimate,
        and perhaps se; `dataprep.read_ss3_series` gives one.

    Returns
    -------
    Comparison
        Their yearly estimates side by side, how far these change, and the settings and data that differ.

    Examples
    --------
    >>> comparison = estimation.compare({"base": base, "higher M": higher_m})
    >>> comparison.changes
    """
    if isinstance(runs, str) or not isinstance(runs, Mapping | Sequence) or len(runs) < 2:
        raise InputError("A comparison needs two runs or more: fits, or the folders that they were saved in.")
    named = {str(name): run for name, run in runs.items()} if isinstance(runs, Mapping) else _named(runs)
    return Comparison({name: _state(name, run) for name, run in named.items()})


class Comparison(Displayable):
    """What `compare` returns. If any run did not converge, its tables, plots and summary all say so.

    Attributes
    ----------
    runs
        Each run's title, convergence and objective. If all were cross-validated on the same folds, their deviances too.
    series
        Each run's yearly estimates with 95% limits, of the quantities that all runs have.
    changes
        By run and quantity, the mean over the shared years of estimate / first run's estimate - 1; the mean of its
        absolute value, in which rises and falls do not cancel; and its value in the last of those years.
    differences
        A row for each setting or table that is not the same in all runs, and a column for each run.
    """

    def __init__(self, states: Mapping[str, State]) -> None:
        self._first, self.title = next(iter(states)), f"Comparison of {len(states)} runs"
        self._failed = [name for name, each in states.items() if any(found["fatal"] for found in each["findings"])]
        own = {name: each for name, each in states.items() if each["kind"] != _TABLE}
        self._settings = {name: _settings(each) for name, each in own.items()}
        self._tables = [name for name in states if name not in own]
        converged = {name: name not in self._failed for name in own}  # a table does not say
        runs = [(name, each["title"], converged.get(name), objective_of(each)) for name, each in states.items()]
        self.runs = marked(pd.DataFrame(runs, columns=["run", "title", "converged", "objective"]), self.converged)
        self.series = marked(_shared_series(states), self.converged)
        self.changes = marked(_changes(self.series, self._first), self.converged)
        self.differences = differences(self._settings) if own else pd.DataFrame(columns=["setting"])
        self._headline = self.series["quantity"].iloc[0]

        self.warnings = [f'"{name}" did not converge. Refit it, or leave it out.' for name in self._failed]
        self.warnings += [
            f"The runs differ in {path}. Nothing is converted, so a change may only be one of meaning."
            for path in self.differences["setting"]
            if path in _MEANINGS
        ]
        if len({each["kind"] for each in own.values()}) > 1:
            self.warnings.append("The runs are of different models, whose biomass and F cover different ages.")
        self._add_deviances([each.get("cross_validation") for each in states.values()])
        self.warnings += [
            f'"{name}" shares no year with "{self._first}", so its change is unknown.'
            for name, years in self.changes.groupby("run", sort=False)["years"]
            if not years.any()
        ]

    @property
    def converged(self) -> bool:
        return not self._failed

    def facts(self) -> dict[str, Any]:
        """The figures of summary.json. The change is in SSB, or without it in the first quantity of `series`."""
        rows = self.changes[self.changes["quantity"] == self._headline]
        change = dict(zip(rows["run"], rows["mean_relative_change"].tolist(), strict=True))
        return {"compared_with": self._first, "quantity": self._headline, "mean_relative_change": change}

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tidy tables that `save` writes, by name."""
        return {"runs": self.runs, "differences": self.differences, "changes": self.changes, "series": self.series}

    def charts(self) -> list[Chart]:
        first = next(iter(self._settings.values()), {})
        units = Units(**{kind: str(first.get(f"units.{kind}", "")) for kind in ("biomass", "numbers")})
        data = self.series.replace({"run": {name: f"{name} ({NOT_CONVERGED})" for name in self._failed}})
        titles = [title(name, units) if name in _MAIN else name.capitalize() for name in data["quantity"]]
        label = "" if self._headline in _MAIN else "Estimate (units of the data)"
        caption = "Each run's estimates (lines) with their 95% limits (bands)."
        overlay = Chart("series", caption, data.assign(quantity=titles), "year", label, panel="quantity", group="run")
        relative = data.assign(quantity=[each.rsplit(" (", 1)[0] for each in titles])
        relative = relative.assign(estimate=100 * _relative(self.series, self._first)).drop(columns=["lower", "upper"])
        caption, label = f'Each run\'s change from "{self._first}".', "Change (%)"
        return [overlay, Chart("changes", caption, relative, "year", label, panel="quantity", group="run", level=0)]

    def summary(self) -> Summary:
        name = "SSB" if self._headline == "ssb" else self._headline
        changes = ", ".join(
            f"{run} {'unknown' if np.isnan(change) else f'{change:+.1%}'}"
            for run, change in self.facts()["mean_relative_change"].items()
        )
        status = "" if self.converged else f" ({NOT_CONVERGED})"
        head = f"{self.title}{status}. Mean relative change in {name} from {self._first}: {changes}."
        notes = [f'Only the estimates of "{name}" are compared, and not its settings or data.' for name in self._tables]
        if not self._tables and self.differences.empty:
            notes.append("Their settings and data are the same.")
        if "cross_validated_deviance" in self.runs:
            scores = zip(self.runs["run"], self.runs["cross_validated_deviance"], strict=True)
            listed = ", ".join(f"{run} {deviance:.1f}" for run, deviance in scores)
            notes.append(f"Cross-validated deviance, of which less is better: {listed}.")
        brief = self.differences.map(lambda words: words if len(words) <= 100 else f"{words[:97]}...")
        return Summary(head, [*self.warnings, *notes], brief if len(brief) else self.runs)

    def save(self, folder: str | PathLike[str], *, report: bool = True) -> None:
        """Write the tables and summary.json, and report.html unless `report` is False."""
        from estimation.results.folder import save

        save(Path(folder), self.title, self, {}, {}, report=report)

    def _add_deviances(self, scores: list[Any]) -> None:
        if not all(scores):
            return
        if len({score["folds"] for score in scores}) > 1:
            self.warnings.append(
                "The runs were cross-validated on different records or folds, which cannot be compared."
            )
        else:
            self.runs["cross_validated_deviance"] = [score["deviance"] for score in scores]


def _named(runs: "Sequence[Run]") -> "dict[str, Run]":
    """By path or title, and by place too if any two are alike."""
    names = [_name_of(run) for run in runs]
    if len(set(names)) < len(names):
        names = [f"{number}. {name}" for number, name in enumerate(names, 1)]
    return dict(zip(names, runs, strict=True))


def _name_of(run: "Run") -> str:
    if isinstance(run, str | PathLike):
        return str(Path(run))
    if isinstance(run, pd.DataFrame):
        return str(run.attrs.get("source", "table"))
    return getattr(run, "title", "")


def _table_state(name: str, table: pd.DataFrame) -> State:
    """Its limits are on the log scale, as those of our own series are."""
    if missing := [column for column in ("year", "quantity", "estimate") if column not in table]:
        raise InputError(f'The table "{name}" lacks {", ".join(missing)}. It needs year, quantity and estimate.')
    numbers = table.reindex(columns=["year", "estimate", "se"])
    if not all(map(pd.api.types.is_numeric_dtype, numbers.dtypes)) or (numbers["year"] % 1 != 0).any():
        raise InputError(f'The table "{name}" needs whole years, and numbers for estimate and se.')
    if table.duplicated(["year", "quantity"]).any():
        raise InputError(f'The table "{name}" has two rows for one year and quantity. Keep one.')
    estimate = numbers["estimate"].astype(float)
    spread = np.exp(NormalDist().inv_cdf(0.975) * numbers["se"].astype(float) / estimate.where(estimate > 0))
    series = table.assign(estimate=estimate, lower=estimate / spread, upper=estimate * spread).sort_values("year")
    return {"kind": _TABLE, "title": table.attrs.get("title", name), "findings": [], "series": series}


def _state(name: str, run: "Run") -> State:
    if isinstance(run, pd.DataFrame):
        return _table_state(name, run)
    if not isinstance(run, str | PathLike | Savable):
        raise InputError(f"A run should be a fit, or a folder with a {FILE_NAME}, but one is a {type(run).__name__}.")
    state = run._state({}) if isinstance(run, Savable) else read_fit(Path(run))
    if state.get("series") is None:
        raise InputError(f'"{name}" has no yearly estimates. Compare assessments, smoothers or indices.')
    return state


def _settings(state: State) -> dict[str, Any]:
    """With all else that can move an answer."""
    others = {f"fit.{name}": value for name, value in state.get("search", {}).items()}
    others |= {"extra_terms": state.get("extra_terms", False), "version of yearclass": state["yearclass"]}
    return state["settings"] | others


def _shared_series(states: Mapping[str, State]) -> pd.DataFrame:
    first, *others = (each["series"]["quantity"].unique().tolist() for each in states.values())
    shared = [name for name in first if all(name in other for other in others)]
    if not shared:
        raise InputError("These runs have no quantity in common. Compare assessments, smoothers or indices apart.")
    tables = [
        each["series"][each["series"]["quantity"] == quantity].assign(run=name)
        for quantity in [name for name in _MAIN if name in shared] or shared
        for name, each in states.items()
    ]
    return pd.concat(tables, ignore_index=True)[["run", "year", "quantity", "estimate", "lower", "upper"]]


def _relative(series: pd.DataFrame, first: str) -> np.ndarray:
    """For each row; NaN where the first run has no such year, or a zero."""
    base = series[["year", "quantity"]].merge(series[series["run"] == first], how="left")["estimate"]
    return series["estimate"].to_numpy() / base.where(base != 0).to_numpy() - 1


def _changes(series: pd.DataFrame, first: str) -> pd.DataFrame:
    rows = series.assign(change=_relative(series, first))[series["run"] != first]
    groups = rows.assign(size=rows["change"].abs()).groupby(["run", "quantity"], sort=False)
    return groups.agg(
        years=("change", "count"),
        mean_relative_change=("change", "mean"),
        mean_absolute_relative_change=("size", "mean"),
        last_relative_change=("change", "last"),
    ).reset_index()
