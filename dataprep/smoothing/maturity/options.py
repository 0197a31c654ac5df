"""The maturity smoother's settings."""

from typing import Literal

from pydantic import Field

from estimation.settings import Search, Span


class MaturityOptions(Search):
    """See `smooth_maturity`."""

    ages: Span | None = None
    years: Span | None = None
    likelihood: Literal["beta_binomial", "binomial"] = "beta_binomial"
    sample_size: float | None = Field(default=None, ge=1, le=1e6)
    backfill_years: int = Field(default=5, ge=0)
