"""A forecast whose targets are the ICES reference points."""

import numpy as np
import pandas as pd
import torch

from estimation.advice.forecast import Forecast
from estimation.advice.ices.points import points_in_force
from estimation.advice.points import reference_points
from estimation.advice.projection.ages import AgeProjection
from estimation.advice.projection.biomass import BiomassProjection
from estimation.diagnostics.sampling.posterior import Posterior
from estimation.engine import Tensors
from estimation.models.stock_fit import StockFit
from estimation.stock.schema.advice.advising import Advising
from estimation.stock.schema.advice.ices import POINT_NAMES, US_KEYS
from estimation.stock.schema.advice.points import REALISED_MEASURES

#: The ICES point that each target stands for.
_TARGETS = {"f_target": "f_msy", "b_target": "msy_b_trigger", "msst": "b_lim"}
_MEANINGS = {
    "f_over_f_target": "F over Fmsy, in the last year with a catch.",
    "b_over_b_target": "SSB over MSY Btrigger, in the last fitted year.",
    "b_over_msst": "SSB over Blim, in the last fitted year.",
    "f_last": "F in the last year with a catch.",
    "f_recent": "The mean F of f_years.",
    "catch_last": "The fitted catch of the last year with one.",
    "b_last": "SSB in the last fitted year.",
} | {target: f"The same as {POINT_NAMES[point]}." for target, point in _TARGETS.items()}


class IcesForecast(Forecast):
    """The points are taken as exact, as ICES takes them, so every run is judged by the same ones.

    Attributes:
        set_aside: The keys for US advice that were given, and that the ICES points and rule replace.
    """

    def __init__(self, fit: StockFit, settings: Advising, posterior: Posterior | None = None) -> None:
        usual = {key: Advising.defaults()[key] for key in US_KEYS}
        if settings.f in REALISED_MEASURES:
            usual["f"] = "fbar"
        self.set_aside = [key for key, value in usual.items() if getattr(settings, key) != value]
        settings = settings.model_copy(update={key: usual[key] for key in self.set_aside})
        self.in_force = points_in_force(fit, settings)
        super().__init__(fit, settings, posterior)

    @property
    def is_stochastic(self) -> bool:
        return bool(self.settings.uncertainty) and self.settings.runs > 1

    def fitted_ssb(self, year: int) -> float:
        return float(self.evaluation.derived["ssb"][self.years.index(year)])

    def quantities(self, evaluation: object) -> Tensors:
        found = super().quantities(evaluation)
        found |= {"msst": found["b_lim"], "b_over_msst": found["b_last"] / found["b_lim"]}
        return found | _exact(self.settings.last_amounts)

    def target_biomass(self, stock: AgeProjection | BiomassProjection) -> float:
        return self.in_force.values["msy_b_trigger"]

    def table(self) -> pd.DataFrame:
        table = super().table()
        meanings = _MEANINGS | dict(self.in_force.basis) | dict.fromkeys(self.settings.last_amounts, "Given.")
        table["basis"] = [meanings.get(name, "For comparison with the ICES points.") for name in table["quantity"]]
        is_exact = table["quantity"].isin([*POINT_NAMES, *_TARGETS, *self.settings.last_amounts])
        table.loc[is_exact, ["se", "lower", "upper"]] = np.nan
        return table

    def _reference_points(self, stock: AgeProjection | BiomassProjection, evaluation: object) -> Tensors:
        assert isinstance(stock, AgeProjection)
        self.basis = "ices"
        exact = dict(self.in_force.values)
        exact |= {target: exact[point] for target, point in _TARGETS.items()}
        return _exact(exact) | reference_points.per_recruit(stock, self.model.declared.ages[0], self.settings)


def forecast_of(fit: StockFit, settings: Advising, posterior: Posterior | None = None) -> Forecast:
    """Under the framework that the settings name."""
    kind = IcesForecast if settings.is_ices else Forecast
    return kind(fit, settings, posterior)


def _exact(values: dict[str, float]) -> Tensors:
    return {name: torch.tensor(value, dtype=torch.float64) for name, value in values.items()}
