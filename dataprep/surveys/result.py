"""What the results of a survey and of a fishery's samples have in common."""

import warnings
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Literal, Self

import pandas as pd

from dataprep.biology.charts import bubbles, mean_sizes, ridges
from dataprep.surveys.charts.cohorts import cohorts
from dataprep.surveys.samples.cohorts import cohort_pairs
from estimation.errors import DataWarning, InputError, suggest
from estimation.report.sections import Chart
from estimation.results.tabulation import Records, Tabulation


class RaisedSamples(Tabulation):
    """Each table has a column for each of `by`."""

    _at_age: str  # the name of its table of numbers at age

    def covariance_at(self, axis: Literal["age", "length"], year: int, **labels: Any) -> pd.DataFrame:
        """The bootstrap's covariance of one year's numbers, over the cells of its composition that have fish.

        If the result is divided with `by`, name the part: `covariance_at("age", 2020, quarter=1)`.
        """
        if set(labels) != set(self._by):
            raise InputError(f"covariance_at() needs a label for each column of by, and no other: {self._by}.")
        pairs = self._table(f"{axis}_covariance")
        for name, label in {"year": year, **labels}.items():
            known = pairs[name].astype(str)
            if str(label) not in set(known):
                raise InputError(f"There is no covariance in {name} {label}. {suggest(str(label), known.unique())}")
            pairs = pairs[known == str(label)]
        cell = [name for name in ("sex", axis) if name in pairs]
        upper = pairs.pivot(index=cell, columns=[f"other_{name}" for name in cell], values="covariance")
        upper = upper.sort_index(axis=0).sort_index(axis=1).rename_axis(columns=cell)
        return upper.fillna(upper.T)

    @classmethod
    @abstractmethod
    def _from_records(cls, records: Records) -> Self:
        """Check the records, and work the result out."""

    def _warned(self) -> Self:
        """For a call from Python, where nothing else would show the warnings. The reader gave its own."""
        given = {note for table in self._records.tables.values() for note in table.attrs.get("notes", ())}
        if news := [note for note in self.warnings if note not in given]:
            warnings.warn(" ".join(news), DataWarning, stacklevel=3)
        return self

    def _table(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            raise InputError(f'There is no table "{name}" in this result. {suggest(name, self._tables)}')
        return self._tables[name].copy()

    @property
    def _by(self) -> list[str]:
        return list(self._records.options.get("by", ()))

    @property
    def _keys(self) -> list[str]:
        return ["year", *self._by]

    def _charts_of_fish(self) -> list[Chart]:
        tables, by = self._tables, self._by
        charts = []
        if "length_composition" in tables:
            charts.append(ridges(tables["length_composition"], by, self._facts["length_unit"]))
        if "age_composition" in tables:
            charts.append(bubbles(tables["age_composition"], by))
        if "cohort_tracking" in tables:
            charts.append(cohorts(cohort_pairs(tables[self._at_age], by), tables["cohort_tracking"], by))
        if "weight_at_age" in tables:
            charts.append(mean_sizes(tables["weight_at_age"], "weight", by, self._facts["weight_unit"]))
        return charts

    def _offered(self) -> dict[str, pd.DataFrame]:
        offered: dict[str, pd.DataFrame] = {}
        for name in ("age_composition", "length_composition"):
            if name in self._tables:
                offered[name] = self._tables[name].drop(columns=["n_sampled", "n_fish"])
        for size in ("weight", "length"):
            if f"{size}_at_age" in self._tables:
                offered[size] = self._tables[f"{size}_at_age"].drop(columns="n_aged")
        return offered

    def _summed_over_sexes(self, column: str) -> pd.DataFrame:
        at_age = self._tables[self._at_age].groupby([*self._keys, "age"], sort=False)[column].sum()
        return at_age.rename("numbers").reset_index()

    def _until(self, last: int) -> Self:
        """With the same ages and length bins, whatever the fish of those years reach."""
        tables: Mapping[str, pd.DataFrame] = {name: table.iloc[:0] for name, table in self._tables.items()}
        years = self._tables["totals"]["year"]
        if years.min() <= last:
            options = {**self._records.options, "years": (int(years.min()), min(last, int(years.max())))}
            for axis in ("age", "length"):
                composition = self._tables.get(f"{axis}_composition")
                if composition is not None and composition[axis].nunique() > 1:
                    options[f"{axis}s"] = composition[axis].agg(["min", "max"]).tolist()
            tables = {**tables, **self._from_records(Records(self._records.tables, options)).tables()}
        return type(self)(self.title, self._records, tables, self._facts, [])
