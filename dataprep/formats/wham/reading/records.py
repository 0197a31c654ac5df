"""A WHAM model of one stock in one region, in the same terms for all of WHAM's versions. Tables are [year, age].

Every correlation is held as WHAM 2 holds it, the logit of its place between -1 and 1.
"""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from dataprep.formats.record import Label, Record
from dataprep.formats.wham.reading.advice import Advice
from dataprep.formats.wham.reading.parameter import Parameter

#: WHAM's names for its forms of selectivity, and for its likelihoods of compositions, in the order of their codes.
FORMS = ("age-specific", "logistic", "double-logistic", "decreasing-logistic")
LIKELIHOODS = (
    "multinomial",
    "dir-mult",
    "dirichlet-miss0",
    "dirichlet-pool0",
    "logistic-normal-miss0",
    "logistic-normal-ar1-miss0",
    "logistic-normal-pool0",
    "logistic-normal-01-infl",
    "logistic-normal-01-infl-2par",
    "mvtweedie",
    "dir-mult-linear",
)


@dataclass(eq=False)
class RandomEffects(Record):
    """Deviations [year, column] that are AR(1) along both axes, with the SD of their innovations.

    Attributes:
        columns: For each age or parameter that they could move, its column, from 1; and 0 if it does not deviate.
        across, over_years: The correlations. One is None if there is only one column, or if all years are the same.
    """

    cells: Parameter
    columns: np.ndarray
    log_sd: Parameter
    across: Parameter | None
    over_years: Parameter | None


@dataclass(eq=False)
class Totals(Record):
    """A catch or an index. `sd` is that of the log, before it is multiplied by its scale."""

    values: np.ndarray
    sd: np.ndarray
    is_used: np.ndarray
    log_sd_scale: Parameter


@dataclass(eq=False)
class Samples(Record):
    """Compositions, as numbers or proportions `at_age`. `likelihood` is one of `LIKELIHOODS`."""

    at_age: np.ndarray
    sizes: np.ndarray
    is_used: np.ndarray
    likelihood: str
    parameters: Parameter


@dataclass(eq=False)
class Gear(Record):
    """What a fleet and an index both have. `blocks` gives each year's selectivity block, counted from 0."""

    name: Label[str]
    weight: np.ndarray
    totals: Totals
    samples: Samples
    blocks: np.ndarray


@dataclass(eq=False)
class Fleet(Gear):
    """If F `is_stepwise`, `log_f` holds the first year's and then each year's change."""

    log_f: Parameter
    is_stepwise: bool


@dataclass(eq=False)
class Catchability(Record):
    """A logit between two bounds. With a `prior_sd`, that is the prior's mean, and q is `drawn` from the prior."""

    logit: Parameter
    lower: float
    upper: float
    prior_sd: float | None = None
    drawn: Parameter | None = None
    deviations: RandomEffects | None = None


@dataclass(eq=False)
class Index(Gear):
    """`timing` is the share of each year before it."""

    timing: np.ndarray
    is_biomass: bool
    samples_are_biomass: bool
    catchability: Catchability


@dataclass(eq=False)
class Block(Record):
    """A curve of selectivity. Each parameter is a logit between its bounds. `form` is one of `FORMS`.

    Attributes:
        deviating_years: Whether each of the stock's years has a row of the deviations.
    """

    form: str
    logits: Parameter
    lower: np.ndarray
    upper: np.ndarray
    deviations: RandomEffects | None = None
    deviating_years: np.ndarray | None = None


@dataclass(eq=False)
class WeightCurve(Record):
    """M falls with `weight`, to the power whose log this is."""

    weight: np.ndarray
    log_exponent: Parameter
    has_prior: bool
    exponent_deviates: bool = False


@dataclass(eq=False)
class Mortality(Record):
    """log M is `log_mean` at each age, plus the `known_deviations` and any that are random."""

    log_mean: Parameter
    known_deviations: np.ndarray
    deviations: RandomEffects | None = None
    by_weight: WeightCurve | None = None


@dataclass(eq=False)
class Biology(Record):
    """WHAM 2 keeps no `stock_weight`. `spawning_time` has a value for each year."""

    spawning_weight: np.ndarray
    stock_weight: np.ndarray | None
    maturity: np.ndarray
    spawning_time: np.ndarray
    mortality: Mortality


@dataclass(eq=False)
class Numbers(Record):
    """Recruitment and survival after the first year.

    Attributes:
        random_ages: Those with a process. With "none", each year's recruits are free.
        curve: What recruits are expected at, with its `curve_parameters`.
        log_numbers: [year, age], from the second year on.
        log_sd: For each age, that of the innovations.
        is_decoupled: Whether recruits have a process apart from the older ages'.
    """

    random_ages: Literal["none", "recruits", "all"]
    curve: Literal["random walk", "mean", "Beverton-Holt", "Ricker"]
    curve_parameters: Parameter
    uses_steepness: bool
    log_numbers: Parameter
    log_sd: Parameter
    is_decoupled: bool
    recruits_over_years: Parameter
    over_years: Parameter
    over_ages: Parameter


@dataclass(eq=False)
class FirstYear(Record):
    """An equilibrium's `log_numbers` are its recruits and its F. `distribution` has a mean, log SD and rho."""

    model: Literal["free", "equilibrium", "random", "equilibrium before 1.0.8"]
    log_numbers: Parameter
    distribution: Parameter | None = None


@dataclass(eq=False)
class WhamInput(Record):
    """`version` is 1 or 2. WHAM counts ages from 1, whatever their `age_labels`."""

    version: Label[int]
    years: Label[range]
    ages: Label[range]
    name: str
    age_labels: list[str]
    fbar_ages: list[int]
    corrects_processes: bool
    corrects_observations: bool
    biology: Biology
    numbers: Numbers
    first_year: FirstYear
    blocks: list[Block]
    fleets: list[Fleet]
    indices: list[Index]
    advice: Advice
    covariates: list[Any] = field(default_factory=list)
