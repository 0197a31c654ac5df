"""An average of several fits, with its tables and figures."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from estimation.advice.averaging.mixture import Mixture
from estimation.models.stock_fit import StockFit
from estimation.report.sections import NOT_CONVERGED, Chart, marked
from estimation.report.words import title
from estimation.results.displayable import Displayable, Summary
from estimation.results.workings import input_files_of
from estimation.stock.stock import Units

_LOWER, _UPPER = 0.025, 0.975
# What the figures show, where the fits have it.
_SHOWN = (
    *("ssb", "fbar", "recruitment", "biomass", "b_over_b_msy", "f_over_f_msy"),
    *("b_over_b_target", "f_over_f_target", "msy", "ofl", "abc"),
)


class Ensemble(Displayable):
    """What `average` returns. If any of its fits did not converge, its tables, plots and summary all say so.

    Attributes
    ----------
    weights
        A row for each fit, with its weight and the figures behind it.
    estimates
        A row for each quantity and year; a reference point has no year. `estimate` is the weighted mean, and `se`
        includes the spread between fits. `median`, `lower` and `upper` are the mixture's median and 95% limits, and
        `normal_lower` and `normal_upper` the limits of the normal approximation.
    members
        Each fit's own estimates of those rows.
    """

    def __init__(
        self,
        fits: Mapping[str, StockFit],
        method: str,
        weights: pd.DataFrame,
        members: pd.DataFrame,
        sample_sizes: pd.DataFrame | None,
        doubts: Sequence[str],
    ) -> None:
        self._fits, self._method, self._sample_sizes = dict(fits), method, sample_sizes
        self.title = f"{next(iter(fits.values())).title}: average of {len(fits)} fit{'s' * (len(fits) > 1)}"
        states = pd.DataFrame({"fit": list(fits), "converged": [fit.converged for fit in fits.values()]})
        self.weights = marked(states.join(weights), self.converged)
        self.members = marked(members, self.converged)

        # A fit without weight is left out, so that its missing values do no harm.
        self._counted = self.weights.loc[self.weights["weight"] > 0, ["fit", "weight"]]
        rows = members.loc[members["fit"] == next(iter(fits)), ["year", "quantity"]].reset_index(drop=True)
        own = [rows.merge(members[members["fit"] == name], how="left") for name in self._counted["fit"]]
        estimate, se, lower, upper = (
            np.column_stack([each[column].to_numpy(dtype=float) for each in own])
            for column in ("estimate", "se", "lower", "upper")
        )
        # Each fit keeps the distribution behind its own limits, which is lognormal where they are lopsided.
        logged = (estimate > 0) & (lower >= 0) & (upper - estimate > estimate - lower + 1e-6 * se)
        self._mixture = mixture = Mixture(self._counted["weight"].to_numpy(), estimate, se, logged)
        table = rows.assign(
            estimate=mixture.mean,
            se=mixture.sd,
            median=mixture.quantile(0.5),
            lower=mixture.quantile(_LOWER),
            upper=mixture.quantile(_UPPER),
            normal_lower=mixture.normal_quantile(_LOWER),
            normal_upper=mixture.normal_quantile(_UPPER),
        )
        self.estimates = marked(table, self.converged)

        self.warnings = [*doubts, *(f"{name}: {note}" for name, fit in fits.items() for note in fit.warnings)]
        if unknown := ", ".join(table.loc[table["se"].isna(), "quantity"].unique()):
            self.warnings.insert(0, f"Some values of {unknown} have no limits, since a fit has none for them.")
        if failed := ", ".join(f'"{name}"' for name, fit in fits.items() if not fit.converged):
            self.warnings.insert(0, f"The average includes {failed}, which did not converge. Refit, or leave out.")

    @property
    def converged(self) -> bool:
        return all(fit.converged for fit in self._fits.values())

    def facts(self) -> dict[str, Any]:
        """The figures of summary.json."""
        weights = dict(zip(self.weights["fit"], self.weights["weight"].tolist(), strict=True))
        return {"weighting": self._method, "weights": weights}

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tidy tables that `save` writes, by name."""
        tables = {"weights": self.weights, "estimates": self.estimates, "members": self.members}
        sizes = self._sample_sizes
        return tables if sizes is None else tables | {"sample_sizes": marked(sizes, self.converged)}

    def charts(self) -> list[Chart]:
        titles, labels = self._titles(), self._labels()
        yearly = self.estimates.dropna(subset="year").assign(fit="Ensemble")
        own = self.members.dropna(subset="year").assign(fit=lambda rows: rows["fit"].map(labels)).dropna(subset="fit")
        lines = pd.concat([yearly, own[["fit", "year", "quantity", "estimate"]]]).astype({"year": int})
        lines = pd.concat([lines[lines["quantity"] == name].assign(panel=words) for name, words in titles.items()])
        caption = "The ensemble's mean with its 95% limits, and each fit's estimate, with its weight in the key."
        trends = Chart("trends", caption, lines, "year", "", panel="panel", group="fit")

        last = self._headline()
        curves = [
            self._curves(row, titles[quantity] + ("" if pd.isna(year) else f", {year}"))
            for row, quantity, year in zip(last.index, last["quantity"], last["year"], strict=True)
            if quantity in titles and self._mixture.se[row].max() > 0
        ]
        if not curves:
            return [trends]
        caption = (
            "The ensemble's distribution, shaded between its 95% limits, is the sum of the fits' distributions, each "
            "scaled by its weight. The normal approximation has the ensemble's estimate and standard error."
        )
        data = pd.concat(curves, ignore_index=True)
        y_label, x_label = "Density (share of the ensemble's peak)", "Value (in the units above each panel)"
        return [
            Chart("distribution", caption, data, "value", y_label, panel="panel", group="fit", x_label=x_label),
            trends,
        ]

    def summary(self) -> Summary:
        head = f"{self.title}: {'converged' if self.converged else NOT_CONVERGED}. Weights: {self._method}."
        table = self._headline().astype({"year": "string"}).fillna({"year": ""})
        return Summary(head, [", ".join(self._labels().values()), *self.warnings], table)

    def save(self, folder: str | PathLike[str], *, report: bool = True) -> None:
        """Write the tables and summary.json, and report.html unless `report` is False."""
        from estimation.results.folder import save

        inputs = input_files_of(*self._fits.values())
        save(Path(folder), self.title, self, {}, inputs, report=report)

    def _headline(self) -> pd.DataFrame:
        """The last year of the main series, and every reference point."""
        table = self.estimates
        last = table[table["year"].notna() & table["quantity"].isin(_SHOWN)].groupby("quantity").tail(1)
        return pd.concat([last, table[table["year"].isna()]])

    def _labels(self) -> dict[str, str]:
        return {name: f"{name} ({weight:.1%})" for name, weight in self._counted.itertuples(index=False)}

    def _titles(self) -> dict[str, str]:
        known = {kind: unit for fit in self._fits.values() for kind, unit in fit.stock.settings.units if unit}
        return {name: title(name, Units(**known)) for name in _SHOWN}

    def _curves(self, row: int, panel: str) -> pd.DataFrame:
        """The densities of one row of `estimates`, as shares of the mixture's highest."""
        whole = self._mixture
        one = Mixture(whole.weights, whole.estimates[row], whole.se[row], np.asarray(whole.logged)[row])
        normal = Mixture(np.ones(1), one.mean[None], one.sd[None])
        start = min(one.quantile(0.001), normal.quantile(0.005))
        stop = max(one.quantile(0.995), normal.quantile(0.995))
        lower, upper = self.estimates[["lower", "upper"]].to_numpy()[row]
        # A fit far more precise than the others would fall between evenly spaced points.
        peaks = np.concatenate([one.own_quantiles(share) for share in np.linspace(0.005, 0.995, 25)])
        values = np.unique(np.r_[np.linspace(start, stop, 200), peaks.clip(start, stop), lower, upper])
        parts = one.densities(values)
        total, inside = parts.sum(1), np.where((lower <= values) & (values <= upper), 1.0, np.nan)
        curves = {"Ensemble": total, **dict(zip(self._labels().values(), parts.T, strict=True))}
        curves["Normal approximation"] = normal.densities(values)[:, 0]
        top = total.max() or 1.0
        tables = [pd.DataFrame({"fit": name, "value": values, "estimate": each / top}) for name, each in curves.items()]
        tables[0] = tables[0].assign(lower=0 * inside, upper=inside * total / top)
        return pd.concat(tables).assign(panel=panel)
