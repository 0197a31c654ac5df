"""Settings for the three kinds of observation: yearly totals, age compositions, and numbers at age."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import model_validator

from estimation.models.stock.inputs import Source, SwitchOrSource
from estimation.models.stock.values import Value
from estimation.settings import NonNegative, Settings, Span

#: Keys that mark a TOML table as a reference to data, and not as settings.
REFERENCE_KEYS = {"file", "smooth", "cpue"}


class Observed(Settings):
    """A bare table is short for `{ table = ... }`."""

    table: Source
    ages: Span | None = None
    likelihood_weight: NonNegative = 1.0

    @model_validator(mode="before")
    @classmethod
    def _bare(cls, value: Any) -> Any:
        settings = isinstance(value, Observed) or (isinstance(value, Mapping) and not REFERENCE_KEYS & value.keys())
        return value if settings else {"table": value}


class Total(Observed):
    """A lognormal yearly catch or index."""

    unit: Literal["biomass", "numbers", "ssb"] = "biomass"
    sd: Value | None = None
    extra_sd: Value | None = None
    covariance: SwitchOrSource = True
    bias_correction: bool = False


class Composition(Observed):
    """Proportions at age."""

    likelihood: Literal["multinomial", "robust", "dirichlet_multinomial", "logistic_normal"] = "multinomial"
    unit: Literal["numbers", "biomass"] = "numbers"
    sample_size: NonNegative | None = None
    plus_group: bool = False
    ageing_error: Source = None
    dispersion: Value = Value()
    rho: Value | None = None
    zeros: Literal["drop", "pool"] = "drop"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.refuse(
            "dispersion", self.likelihood in ("multinomial", "robust"), f'the likelihood "{self.likelihood}" has none'
        )
        for key in ("rho", "zeros"):
            self.refuse(
                key, self.likelihood != "logistic_normal", 'it applies only to the likelihood "logistic_normal"'
            )
        return self


class AtAge(Observed):
    """Lognormal numbers at age."""

    sd: Value = Value()
    rho: Value | None = None
    plus_group: bool = False
