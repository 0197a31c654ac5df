"""Curves as stages of a stock file: their fish are checked at once, and fitted once all else is good."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd

from dataprep.biology.curves import samples
from dataprep.biology.curves.samples import MATURE, Checked, Outcome
from dataprep.biology.fish import fish_until, has_years
from dataprep.biology.options import GrowthCurveOptions, MaturityCurveOptions, WeightCurveOptions
from dataprep.tables.dates import add_from_date
from estimation.settings import Settings, each
from estimation.tables import Table


class CurveTask(ABC):
    heading: str

    def __init__(self, fish: pd.DataFrame, options: Any) -> None:
        self.fish = fish
        self.options = options
        self.checked = self._check()
        if not has_years(Table(fish, "the fish")):
            self.checked.sample.remarks.append("The fish have no year or date, so a peel keeps them all.")

    @abstractmethod
    def _check(self) -> Checked: ...

    @abstractmethod
    def offered(self, estimates: pd.Series) -> dict[str, float]:
        """The curve's parameters, under the stock file's names for them."""

    @abstractmethod
    def outline(self) -> pd.DataFrame | dict[str, float]: ...

    def years_sampled(self) -> list[int]:
        """Those of the fish that the curve is fitted to; none if the table does not say when."""
        table = Table(self.fish, "the fish")
        if not has_years(table):
            return []
        return np.unique(add_from_date(table)[self.checked.rows.index]).tolist()

    def until(self, last: int) -> "CurveTask":
        return type(self)(fish_until(self.fish, last), self.options)


class WeightCurve(CurveTask):
    heading = "weight_curve"
    options: WeightCurveOptions

    def _check(self) -> Checked:
        return samples.length_weight(self.fish, False, self.options.count)

    def offered(self, estimates: pd.Series) -> dict[str, float]:
        """The line is that of the median weight, and biomass needs the mean."""
        return {
            "a": float(np.exp(estimates["intercept"] + estimates["sigma"] ** 2 / 2)),
            "b": float(estimates["slope"]),
        }

    def outline(self) -> dict[str, float]:
        rows = self.checked.rows
        return {"a": float((rows["weight"] / rows["length"] ** 3).median()), "b": 3.0}


class GrowthCurve(CurveTask):
    heading = "growth_curve"
    options: GrowthCurveOptions

    def _check(self) -> Checked:
        options = self.options
        checked = samples.growth(
            self.fish, options.curve, options.spread, options.minimum_length, options.width, options.count
        )
        return checked._replace(rows=checked.rows.assign(age=checked.rows["age"] + options.timing))

    def offered(self, estimates: pd.Series) -> dict[str, float]:
        values = {str(name): float(value) for name, value in estimates.rename({"sigma": "sd"}).items()}
        if "first_length" in values:
            values["first_age"] = float(self.checked.rows["age"].min())
        return values

    def outline(self) -> dict[str, float]:
        lengths = self.checked.rows["length"]
        starts = {"linf": lengths.max(), "k": 0.2}
        if self.options.curve == "richards":
            starts |= {"first_length": lengths.min(), "shape": 1.0}
        else:
            starts["t0"] = -1.0
        if self.options.spread == "constant":
            starts["sigma"] = 0.1 * lengths.mean()
        else:
            starts["cv"] = 0.1
        return self.offered(pd.Series(starts))


class MaturityCurve(CurveTask):
    """By length it offers its parameters. By age it gives a table, whose errors can reach the assessment."""

    heading = "maturity_curve"
    options: MaturityCurveOptions

    @property
    def ages(self) -> range:
        found = self.checked.rows["age"]
        return each(self.options.ages or (int(found.min()), int(found.max())))

    def _check(self) -> Checked:
        options = self.options
        outcome = Outcome(MATURE, options.column, options.mature, options.immature)
        return samples.ogive(self.fish, options.by, outcome, options.width, options.count)

    def offered(self, estimates: pd.Series) -> dict[str, float]:
        return {"l50": float(-estimates["intercept"] / estimates["slope"]), "slope": float(estimates["slope"])}

    def outline(self) -> pd.DataFrame | dict[str, float]:
        if self.options.by == "age":
            return pd.DataFrame({"age": self.ages, "maturity": 0.5})
        return {"l50": float(self.checked.rows["length"].median()), "slope": 0.1}

    def until(self, last: int) -> CurveTask:
        """With the same ages, whichever the fish of those years have."""
        options = self.options
        if options.by == "age":
            options = options.model_copy(update={"ages": (self.ages[0], self.ages[-1])})
        return MaturityCurve(fish_until(self.fish, last), options)


#: By the names that saved fits give them.
CURVES: dict[str, tuple[type[CurveTask], type[Settings]]] = {
    WeightCurve.heading: (WeightCurve, WeightCurveOptions),
    GrowthCurve.heading: (GrowthCurve, GrowthCurveOptions),
    MaturityCurve.heading: (MaturityCurve, MaturityCurveOptions),
}
