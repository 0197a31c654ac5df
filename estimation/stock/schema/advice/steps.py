"""The settings of what is taken in each year of a projection, and of rebuilding plans."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from estimation.settings import Fraction, Key, NonNegative, Positive, SettingError, Settings
from estimation.stock.schema.advice.fleets import Kind, NumberOrList, Unit, check_sum
from estimation.stock.schema.seasons import SeasonLabel

Probability = Annotated[float, Field(gt=0, lt=1)]


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, dict) else given


def _number_or_table(given: Any) -> str:
    return "dict[str]" if isinstance(given, dict) else "float"


#: For the whole stock, or for each fleet by its name.
WholeOrByFleet = Annotated[
    Annotated[NonNegative, Tag("float")] | Annotated[dict[str, NumberOrList], Field(min_length=1), Tag("dict[str]")],
    Discriminator(_number_or_table),
]


def _refuse_other_terms(given: Settings, of_catch: bool) -> None:
    for key in ("kind", "unit"):
        given.refuse(key, of_catch, "a multiple is of the same kind of catch as what it multiplies")


class FleetStep(Settings):
    """What one fleet takes in a year, or in one season of it. With `of`, it is a multiple of the fleet's own part."""

    catch: NonNegative | None = None
    f: NonNegative | None = None
    f_full: NonNegative | None = None
    of: str | None = None
    season: SeasonLabel | None = None
    kind: Kind | None = None
    unit: Unit = "biomass"

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if [self.catch, self.f, self.f_full].count(None) != 2:
            raise SettingError((), "give exactly one of catch, f and f_full.")
        self.refuse("of", self.f_full is not None, "a multiple of an F is given as f")
        for key in ("kind", "unit"):
            self.refuse(key, self.catch is None, "it says what a catch counts")
        _refuse_other_terms(self, self.of is not None)
        return self


class Fixed(NamedTuple):
    """A fleet's step, with the path at which it was given."""

    key: Key
    fleet: str
    step: FleetStep


class Multiple(NamedTuple):
    """The name of an F or a catch of which a step takes a multiple, with its path."""

    key: Key
    of: str
    is_f: bool
    by_fleet: bool


class Step(Settings):
    """What is taken each year, up to and including the year `until`.

    Some fleets may be fixed, by a table under `f` or `catch`, or in `fleets`. The rest follow a number, or the rule.
    """

    f: WholeOrByFleet | None = None
    catch: WholeOrByFleet | None = None
    of: str | None = None
    rule: bool | Literal["ofl"] = False
    max_f: Positive | None = None
    until: int | None = None
    shares: dict[str, Fraction] | None = None
    fleets: dict[str, Annotated[tuple[FleetStep, ...], BeforeValidator(_as_list), Field(min_length=1)]] = {}  # noqa: RUF012
    kind: Kind | None = None
    unit: Unit = "biomass"

    @property
    def whole_f(self) -> float | None:
        return None if isinstance(self.f, dict) else self.f

    @property
    def whole_catch(self) -> float | None:
        return None if isinstance(self.catch, dict) else self.catch

    @property
    def has_whole(self) -> bool:
        """Whether it says what the fleets that are not fixed take."""
        return bool(self.rule) or self.whole_f is not None or self.whole_catch is not None

    @property
    def sets_fleets(self) -> bool:
        return bool(self.fleets or self.shares) or isinstance(self.f, dict) or isinstance(self.catch, dict)

    @property
    def f_of(self) -> str | None:
        """In a step with both an F and a catch, `of` goes with the one that it names."""
        if self.of is None or self.f is None:
            return None
        return self.of if self.catch is None or self.of.startswith("f_") else None

    @property
    def catch_of(self) -> str | None:
        return None if self.f_of else self.of

    def fixed(self) -> Iterator[Fixed]:
        """In whichever way each was given."""
        terms = {"f": {"of": self.f_of}, "catch": {"of": self.catch_of, "kind": self.kind, "unit": self.unit}}
        for key, own_terms in terms.items():
            table = getattr(self, key)
            for name, given in table.items() if isinstance(table, dict) else ():
                seasons = enumerate(given, start=1) if isinstance(given, tuple) else [(None, given)]
                for season, value in seasons:
                    yield Fixed((key, name), name, FleetStep.parse({key: value, "season": season} | own_terms))
        for name, steps in self.fleets.items():
            for number, step in enumerate(steps):
                yield Fixed(("fleets", name, number), name, step)

    def multiples(self) -> Iterator[Multiple]:
        if self.of is not None:
            is_f = self.f_of is not None
            yield Multiple(("of",), self.of, is_f, by_fleet=isinstance(self.f if is_f else self.catch, dict))
        for name, steps in self.fleets.items():
            for number, step in enumerate(steps):
                if step.of is not None:
                    yield Multiple(("fleets", name, number, "of"), step.of, step.catch is None, by_fleet=True)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        n_whole = (self.whole_f is not None) + (self.whole_catch is not None) + bool(self.rule)
        if self.shares is not None:
            check_sum(self.shares)
            if not n_whole:
                raise SettingError(("shares",), "these need something to share. Give one f, one catch or rule = true.")
        if n_whole > 1 or not (n_whole or self.sets_fleets):
            raise SettingError((), "give exactly one of f, catch and rule = true.")
        has_number = self.f is not None or self.catch is not None
        self.refuse("of", not has_number, "the rule sets its own F" if self.rule else "each fleet has its own")
        for key in ("kind", "unit"):
            self.refuse(key, self.catch is None and self.shares is None, "it says what catch or shares count")
        _refuse_other_terms(self, self.catch_of is not None)
        return self


Steps = Annotated[tuple[Step, ...], BeforeValidator(_as_list)]


class Plan(Settings):
    """The largest constant F or catch that reaches the target by the start of `year`.

    A catch must also be within reach of `max_f` each year, with the same probability, unless the cap `may_cut` it.
    """

    constant: Literal["f", "catch"] = "f"
    year: int
    probability: Probability = 0.5
    biomass: Positive | None = None
    max_f: Positive | Literal["f_target"] | None = None
    may_cut: bool = False
    before: Steps = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.refuse("may_cut", self.constant == "f", "only a catch can be cut")
        return self
