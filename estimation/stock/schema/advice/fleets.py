"""The settings of fleets that advice treats apart: bycatch fleets, and caps and allocations of the catch."""

from collections.abc import Iterable, Mapping
from math import isclose
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from estimation.settings import NonNegative, SettingError, Settings, Span

Kind = Literal["landings", "dead"]
Unit = Literal["biomass", "numbers"]


def _number_or_list(given: Any) -> str:
    return "list[float]" if isinstance(given, list | tuple) else "float"


#: One number, or one for each season or year. The tags keep an error to the form that was given.
NumberOrList = Annotated[
    Annotated[NonNegative, Tag("float")] | Annotated[tuple[NonNegative, ...], Field(min_length=1), Tag("list[float]")],
    Discriminator(_number_or_list),
]


def check_sum(shares: Mapping[str, float], when: str = "") -> None:
    if not isclose(whole := sum(shares.values()), 1, abs_tol=1e-6):
        listed = ", ".join(f"{name} {share:g}" for name, share in shares.items()) or "none"
        raise SettingError(("shares",), f"{when}the shares ({listed}) sum to {whole:.7g}. Make them sum to 1.")


class Bycatch(Settings):
    """A fleet whose F stays fixed: as given, or as a multiple of its mean in some years."""

    f_full: NumberOrList | None = None
    years: Span | None = None
    multiplier: NonNegative = 1.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("years", "multiplier"):
            self.refuse(key, self.f_full is not None, "f_full gives the F")
        return self


class Allocation(Settings):
    """Caps on the catch, and then its shares among groups of fleets. A list of shares is by year."""

    first_year: int | None = None
    kind: Kind | None = None
    unit: Unit = "biomass"
    caps: dict[str, NonNegative] = {}  # noqa: RUF012 - pydantic copies a default
    area_caps: dict[str, NonNegative] = {}  # noqa: RUF012
    total_cap: NonNegative | None = None
    groups: dict[str, Annotated[tuple[str, ...], Field(min_length=1)]] = {}  # noqa: RUF012
    shares: dict[str, NumberOrList] = {}  # noqa: RUF012

    @property
    def has_caps(self) -> bool:
        return bool(self.caps or self.area_caps) or self.total_cap is not None

    @property
    def members(self) -> dict[str, tuple[str, ...]]:
        """The fleets that take each share."""
        return {name: self.groups.get(name, (name,)) for name in self.shares}

    def shares_after(self, years: int) -> dict[str, float]:
        """So many years after the first."""
        by_year = {name: as_tuple(shares) for name, shares in self.shares.items()}
        return {name: shares[min(years, len(shares) - 1)] for name, shares in by_year.items()}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.has_caps and not self.shares:
            raise SettingError((), "give caps, area_caps, total_cap or shares.")
        for name in self.groups.keys() - self.shares.keys():
            raise SettingError(("groups", name), "this group has no share. Give it one in shares, or remove it.")
        if (twice := repeated(fleet for fleets in self.members.values() for fleet in fleets)) is not None:
            raise SettingError(("groups",), f'"{twice}" has a part in two shares. Put it in one group only.')
        n_years = max((len(as_tuple(shares)) for shares in self.shares.values()), default=0)
        for year in range(n_years):
            check_sum(self.shares_after(year), f"in year {year + 1} of the lists, " if n_years > 1 else "")
        return self


def as_tuple(given: float | tuple[float, ...]) -> tuple[float, ...]:
    return given if isinstance(given, tuple) else (given,)


def repeated(names: Iterable[str]) -> str | None:
    """The first that comes twice."""
    listed = list(names)
    return next((name for name in listed if listed.count(name) > 1), None)
