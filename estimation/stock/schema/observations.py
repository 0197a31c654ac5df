"""Settings for each kind of observation."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator, ValidationError, ValidationInfo, field_validator, model_validator

from estimation.choices import check_choice, either
from estimation.distributions.composition_families import FAMILIES, CompositionFamily
from estimation.settings import Fraction, Key, NonNegative, SettingError, Settings, Span, plain_error
from estimation.stock.schema.chosen import Chosen, defaults_of
from estimation.stock.schema.growth import Bins
from estimation.stock.schema.inputs import REFERENCE_KEYS, Source, SwitchOrSource
from estimation.stock.schema.values import Value, Varying, settings_or_known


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
    added_sd: Value | None = None
    added: NonNegative = 0.0
    covariance: SwitchOrSource = True
    bias_correction: bool = False


class AgeingError(Settings):
    """Normal readings, whose bias and SD run in straight lines from `from_age` to the oldest age."""

    from_age: int | None = None
    bias: Varying = Varying(start=0.0, fixed=True)
    old_bias: Varying | None = None
    sd: Varying
    old_sd: Varying | None = None


class Binned(Observed):
    """Samples sorted into bins of read age or of length. By itself, mean length at age."""

    bins: Bins | None = None
    plus_group: bool = False
    ageing_error: Annotated[Any, settings_or_known(AgeingError)] = None

    @model_validator(mode="after")
    def _one_binning(self) -> Self:
        for key in ("ages", "plus_group"):
            self.refuse(key, self.bins is not None, "bins gives the ages, and its first and last take all beyond them")
        if isinstance(self.ageing_error, float | tuple):
            raise SettingError(("ageing_error",), "give a table of chances, or settings such as { sd = 0.5 }.")
        return self


class Composition(Binned, Chosen):
    """Proportions at age or at length."""

    likelihood: str = "multinomial"
    unit: Literal["numbers", "biomass"] = "numbers"
    sample_size: NonNegative | None = None
    added: Fraction = 0.0
    compress_tails: Fraction | None = None
    zeros: Literal["drop", "pool"] = "drop"

    @classmethod
    def parameter_defaults(cls) -> dict[str, Value | None]:
        return defaults_of(FAMILIES, Value())

    @property
    def family(self) -> CompositionFamily:
        return FAMILIES[self.likelihood]

    @field_validator("likelihood")
    @classmethod
    def _known_likelihood(cls, name: str) -> str:
        return check_choice(name, FAMILIES)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in (*self.given_parameters, "compress_tails", "zeros"):
            takers = [name for name, family in FAMILIES.items() if family.takes(key)]
            self.refuse(key, self.likelihood not in takers, f"it applies only to the likelihood {either(takers)}")
        self.check_possible(self.family.parameters)
        return self


class AtAge(Observed):
    """Lognormal numbers at age."""

    sd: Value = Value()
    rho: Value | None = None
    plus_group: bool = False


def _one_or_more(kind: type[Observed]) -> PlainValidator:
    def validate(value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, list | tuple):
            return kind.model_validate(value, context=info.context)
        sets = []
        for number, each in enumerate(value):
            try:
                sets.append(kind.model_validate(each, context=info.context))
            except ValidationError as error:
                plain = plain_error(error)
                raise (plain.under(number) if isinstance(plain, SettingError) else plain) from None
        return tuple(sets)

    return PlainValidator(validate)


#: One set of samples, or a list of sets that differ in their bins, sexes, ageing error or likelihood.
Compositions = Annotated[Any, _one_or_more(Composition)]
MeanLengths = Annotated[Any, _one_or_more(Binned)]


def observations(settings: Settings) -> Iterator[tuple[Key, Any]]:
    """Each observation among a gear's settings, with its path from there."""
    for name, value in settings:
        sets = (
            {(name, number): each for number, each in enumerate(value)}
            if isinstance(value, tuple)
            else {(name,): value}
        )
        yield from ((path, each) for path, each in sets.items() if isinstance(each, Observed))
