"""A fitted catch-at-age model and its tables."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import torch

from estimation.engine import Estimate, Finding, Tensors
from estimation.models.catch_at_age.derived import SERIES
from estimation.models.catch_at_age.gaps import solve_with_gaps
from estimation.models.catch_at_age.limits import limits_reached
from estimation.models.catch_at_age.model import AgeEvaluation, CatchAtAge
from estimation.models.catch_at_age.starts import suit_starts_to_data
from estimation.models.charts import curves, divisions, trends
from estimation.models.joint_estimates import JointEstimates
from estimation.models.part_tables import part_quantities, part_tables
from estimation.models.stock_fit import StockFit, share_with_limits, with_limits
from estimation.parameters.engine_model import ExtraTerms
from estimation.report.sections import Chapter, Chart, marked
from estimation.results.result import Start, grid
from estimation.stock import Stock
from estimation.stock.schema.gears.selectivity import CURVE_ENDINGS


class Assessment(StockFit):
    """A fitted catch-at-age model."""

    _kind = "catch_at_age"
    _model: CatchAtAge

    @staticmethod
    def _limits(model: CatchAtAge, evaluation: AgeEvaluation) -> list[Finding]:
        return limits_reached(model, evaluation)

    @staticmethod
    def _parts(stock: Stock, saved_parameters: Collection[str] = ()) -> CatchAtAge:
        parts = CatchAtAge(stock)
        if parts.solved is not None and any(name in saved_parameters for name in parts.solved.names):
            parts = CatchAtAge(stock, holds_f=True)
        suit_starts_to_data(parts)
        return parts

    @classmethod
    def _fitted(
        cls, parts: CatchAtAge, start: Start, search: Mapping[str, int], extra_terms: ExtraTerms | None
    ) -> Self:
        if isinstance(start, Mapping) and parts.solved is not None:  # a solved F needs no start
            start = {name: value for name, value in start.items() if name not in parts.solved.names}
        solved = solve_with_gaps(parts, start, search, extra_terms)
        return cls(solved.solution, solved.parts, solved.findings)

    def _series_names(self) -> list[str]:
        return [*SERIES, *(name for name in self._solution.derived if name.endswith("_by_year"))]

    @property
    def at_age(self) -> pd.DataFrame:
        """The whole stock's numbers at the start of the year, and its fishing mortality, by year and age."""
        return self._long(self._solution.estimates("numbers", "fishing_mortality"))

    @property
    def selectivity(self) -> pd.DataFrame:
        """Each curve by age or by the midpoint of length, for the first year and each year in which it changes.

        The column "curve" says "selectivity", "retention" or "discard mortality".
        If any curve differs by sex, the column "sex" says "female", "male" or "both".
        """
        return self._selectivity.copy()

    @cached_property
    def _selectivity(self) -> pd.DataFrame:
        values = self._solution.derived
        labels = self._model.declared.labels
        names = [name for name in values if name.endswith(CURVE_ENDINGS)]
        changes = {name: np.flatnonzero(np.r_[True, np.diff(values[name], axis=0).any(axis=1)]) for name in names}
        estimate = self._solution.estimate(
            lambda named: torch.cat([named[name][rows].reshape(-1) for name, rows in changes.items()])
        )
        cells = []
        for name, rows in changes.items():
            source, _, kind = name.partition(".")
            sex = "both"
            if kind.startswith("male_"):
                sex = "male"
            elif f"{source}.male_{kind}" in names:
                sex = "female"
            curve = kind.removeprefix("male_").removeprefix("length_")
            if curve.endswith("mortality"):
                curve = "discard mortality"
            years = np.array(self.stock.data.years)[rows]
            cells.append(grid({"source": [source], "curve": [curve], "sex": [sex], **labels[name], "year": years}))
        table = pd.concat(cells, ignore_index=True).astype({"age": "Int64"})
        if (table["sex"] == "both").all():
            table = table.drop(columns="sex")
        return marked(table.assign(**with_limits(estimate, positive=True)), self.converged)

    @property
    def growth(self) -> pd.DataFrame:
        """Mean length at age at the start of the year, or at the curve's own timing; empty without a growth curve."""
        if "length" not in self._solution.derived:
            return pd.DataFrame()
        return self._long(self._solution.estimates("length"))

    @property
    def variance(self) -> pd.DataFrame:
        """Each prepared input's share of the variance of SSB, recruitment and F, and the share of all else."""
        tables = []
        for quantity in ("ssb", "recruitment", "fbar"):
            estimate = self._series[quantity]
            total = np.where(estimate.se > 0, estimate.se**2, np.nan)
            shares = {name.removesuffix(".error"): part / total for name, part in estimate.variance_by_input().items()}
            shares["other data and processes"] = np.maximum(1 - sum(shares.values()), 0)
            tables.append(pd.DataFrame({"year": self.stock.data.years, "quantity": quantity} | shares))
        return marked(
            pd.concat(tables).melt(["year", "quantity"], var_name="input", value_name="share"), self.converged
        )

    def facts(self) -> dict[str, Any]:
        facts = super().facts() | {
            "years": self.stock.settings.years,
            "ages": self.stock.settings.ages,
            "fbar_ages": self._model.fbar_ages,
        }
        if self.stock.data.has_seasons:
            facts["seasons"] = self.stock.data.calendar.labels
        if self.stock.data.areas:
            facts["areas"] = self.stock.data.areas
        return facts

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tidy tables that `save` writes.

        Returns
        -------
        dict of DataFrame
            By name. "series" and "at_age" are of the whole stock. A stock that has such parts adds "series_by_area",
            "series_by_fleet", "at_age_by_part" and "movement".

        Examples
        --------
        >>> fit.tables()["series_by_area"].query("quantity == 'ssb'")
        """
        of_parts = self._part_tables()
        tables = {"series": self.series, "at_age": self.at_age, "selectivity": self.selectivity, "fitted": self.fitted}
        if self.stock.settings.biology.growth:
            tables["growth"] = self.growth
        tables |= of_parts
        for joint in self._joint:
            tables |= {name: marked(table, self.converged) for name, table in joint.tables().items()}
        if self._model.declared.inputs:
            tables["variance"] = self.variance
        return tables | super().tables()

    def charts(self) -> list[Chart]:
        return [*super().charts(), *(chart for joint in self._joint for chart in joint.charts())]

    @cached_property
    def _joint(self) -> list[JointEstimates]:
        return [JointEstimates(part, self._solution) for part in self._model.joint]

    def _joint_chapters(self, taken: Callable[..., dict[str, pd.DataFrame]]) -> list[Chapter]:
        return [
            Chapter(f"Smoothed inside the fit: {joint.name}", self.converged, joint.charts(), taken(*joint.tables()))
            for joint in self._joint
        ]

    def _quantity(self, quantity: str | Callable[[Tensors], torch.Tensor]) -> tuple[Estimate, Mapping[str, Any]]:
        """Where a fleet has no catch, its solved log F is only a stand-in, and is given as NaN."""
        estimate, labels = super()._quantity(quantity)
        solved = self._model.solved
        if solved is None or quantity not in solved.names:
            return estimate, labels
        fleet = solved.fleets[solved.names.index(str(quantity))]
        is_closed = fleet.seasons.closed.reshape(estimate.value.shape)
        value = np.where(is_closed, np.nan, estimate.value)
        se = np.where(is_closed, np.nan, estimate.se)
        return replace(estimate, value=value, se=se), labels

    def _part_tables(self) -> dict[str, pd.DataFrame]:
        names = part_quantities(self._model)
        if not names:
            return {}
        # Standard errors cost a pass through the model, however many there are. So those of `at_age` come along.
        estimates = self._solution.estimates("numbers", "fishing_mortality", *names)
        columns = {name: with_limits(estimates[name], positive=True) for name in names}
        if "movement" in names:
            columns["movement"] = share_with_limits(estimates["movement"])
        return {name: marked(table, self.converged) for name, table in part_tables(self._model, columns).items()}

    def _part_charts(self) -> list[Chart]:
        return divisions.of_parts(self._part_tables(), self.stock.settings.units, self._model.fbar_ages)

    def _trends(self) -> list[Chart]:
        units = self.stock.settings.units
        charts = [*trends.of_assessment(self.series, units, self._model.fbar_ages), trends.cohorts(self.at_age, units)]
        if self._model.declared.inputs:
            charts.append(trends.variance(self.variance))
        return charts

    def _curves(self) -> list[Chart]:
        units = self.stock.settings.units
        charts = curves.selectivity(self.selectivity, units)
        if self.stock.settings.biology.growth is not None:
            charts.append(curves.growth(self.growth, units))
        return charts

    def _headline(self) -> pd.DataFrame:
        series = self.series
        is_last = series["year"] == series["year"].max()
        is_main = series["quantity"].isin(["ssb", "recruitment", "fbar", "biomass"])
        return series[is_last & is_main]
