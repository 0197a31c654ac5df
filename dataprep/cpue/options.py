"""The settings of a CPUE standardization."""

from typing import Literal

from estimation.settings import Search

Family = Literal["lognormal", "gamma", "delta_lognormal", "delta_gamma"]


class CpueOptions(Search):
    """See `standardize_cpue`."""

    formula: str
    family: Family = "delta_lognormal"
    effort: str | None = None
    year: str = "year"
    at: dict[str, float | str] = {}  # noqa: RUF012 - pydantic copies a default

    @property
    def parts(self) -> tuple[str, ...]:
        """The regressions that the family is made of."""
        return ("binomial", self.family.removeprefix("delta_")) if self.family.startswith("delta_") else (self.family,)
