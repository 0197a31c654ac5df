"""Length-stratified ageing: what each aged fish stands for, the variance that follows, and the bins with none."""

import numpy as np
import pandas as pd

from estimation.tables import runs

_MOST_FILLED, _MOST_BEYOND = 0.2, 0.03  # shares of the fish, above which a result is in doubt
_MOST_YEARS_NAMED = 5
_BEYOND = (
    "Some fish are shorter or longer than any that was aged in their year: {}. The data cannot give their ages, so "
    "they take those of other lengths, and the youngest or oldest ages may be far out. Age some fish of those lengths, "
    "or leave their rows out."
)
_FILLED = (
    "Many fish are in length bins with no aged fish, and take the ages of other lengths: {}. "
    "Give a larger width, or age some fish of those lengths."
)


def with_strata(measured: pd.DataFrame, is_aged: pd.Series) -> pd.DataFrame:
    """The aged rows, each with its `stratum` and the numbers `measured` and `aged` in that.

    A stratum is a length bin of one year. A bin in which no fish was aged joins the nearest in which one was.
    """
    rows = measured.assign(aged=measured["count"].where(is_aged, 0))
    for _, of_year in rows.groupby("year"):
        bins = pd.Index(np.unique(of_year["bin"][of_year["aged"] > 0]))
        rows.loc[of_year.index, "bin"] = bins[bins.get_indexer(pd.Index(of_year["bin"]), method="nearest")].to_numpy()
    strata = rows.groupby(["year", "bin"])
    rows = rows.assign(
        stratum=strata.ngroup(), measured=strata["count"].transform("sum"), aged=strata["aged"].transform("sum")
    )
    return rows[is_aged]


def stands_for(rows: pd.DataFrame) -> pd.Series:
    """The number of measured fish that each row of aged fish stands for."""
    return rows["count"] * rows["measured"] / rows["aged"]


def covariance_of_totals(rows: pd.DataFrame, values: np.ndarray) -> np.ndarray:
    """The covariance of `stands_for(rows) @ values`, for `values` [row, quantity] of one fish whose totals are zero.

    It is that of two-phase sampling. To the variance of measuring only some fish, each stratum of N measured and n aged
    adds N (N / n - 1) s², for ageing only some of those. An aged fish that is not among the rows has values of zero.
    """
    count, measured, aged = (rows[name].to_numpy() for name in ("count", "measured", "aged"))
    first_phase = values.T @ (stands_for(rows).to_numpy()[:, None] * values)

    # One aged fish shows no variance about its stratum's mean, so its variance is taken about zero.
    has_variance = aged > 1
    factor = measured * (measured / aged - 1) / np.where(has_variance, aged - 1, aged)
    sums = pd.DataFrame(count[:, None] * values).groupby(rows["stratum"].to_numpy()).transform("sum").to_numpy()
    means = sums * (has_variance / aged)[:, None]
    second_phase = values.T @ ((factor * count)[:, None] * (values - means))
    return first_phase + (second_phase + second_phase.T) / 2


def unaged_shares(measured: pd.DataFrame, is_aged: pd.Series, numbers: pd.Series) -> pd.DataFrame:
    """By year, the shares of the fish that are in bins with no aged fish, and that are beyond the aged lengths."""
    years = measured["year"]
    aged_lengths = measured["length"].where(is_aged).groupby(years)
    is_filled = ~is_aged.groupby([years, measured["bin"]]).transform("any")
    is_beyond = ~measured["length"].between(aged_lengths.transform("min"), aged_lengths.transform("max"))
    total = numbers.groupby(years).sum()
    return pd.DataFrame(
        {
            "n_measured": measured["count"].groupby(years).sum(),
            "n_aged": (measured["count"] * is_aged).groupby(years).sum(),
            "filled_share": (numbers * is_filled).groupby(years).sum() / total,
            "beyond_share": (numbers * is_beyond).groupby(years).sum() / total,
            "shortest_aged": aged_lengths.min(),
            "longest_aged": aged_lengths.max(),
        }
    )


def doubts_by_year(shares: pd.DataFrame) -> list[str]:
    """For a result of each year: warnings that name the years in which a share is large."""
    too_far, too_filled = _too_large(shares)
    beyond = shares[too_far].sort_values("beyond_share", ascending=False)
    filled = shares[too_filled].sort_values("filled_share", ascending=False)
    doubts = []
    if len(beyond):
        phrase = "{beyond_share:.0%} in {year} (aged from {shortest_aged:g} to {longest_aged:g})"
        doubts.append(_BEYOND.format(_listed(beyond, phrase)))
    if len(filled):
        doubts.append(_FILLED.format(_listed(filled, "{filled_share:.0%} in {year}")))
    return doubts


def doubts_overall(shares: pd.DataFrame) -> list[str]:
    """For a result of all years together."""
    overall = pd.DataFrame({"n_aged": [shares["n_aged"].mean()]})
    for name in ("filled_share", "beyond_share"):
        overall[name] = np.average(shares[name], weights=shares["n_measured"])
    too_far, too_filled = _too_large(overall)
    doubts = []
    if too_far.item():
        doubts.append(_BEYOND.format(f"{overall['beyond_share'].item():.0%} of all"))
    if too_filled.item():
        doubts.append(_FILLED.format(f"{overall['filled_share'].item():.0%} of all"))
    return doubts


def _too_large(shares: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Whether too many fish are beyond the aged lengths, and whether too many others are in filled bins."""
    # Even n fish that are aged at random leave about 2 / n of the others beyond them.
    allowed = (3 / shares["n_aged"]).clip(_MOST_BEYOND, _MOST_FILLED)
    too_far = shares["beyond_share"] > allowed
    others = shares["filled_share"] - shares["beyond_share"].where(too_far, 0)
    return too_far, others > _MOST_FILLED


def _listed(shares: pd.DataFrame, phrase: str) -> str:
    first = shares.iloc[:_MOST_YEARS_NAMED].reset_index(names="year")
    named = ", ".join(phrase.format_map(row) for row in first.to_dict("records"))
    if len(others := shares.index[_MOST_YEARS_NAMED:]):
        return f"{named}, and less in {runs(others)}"
    return named
