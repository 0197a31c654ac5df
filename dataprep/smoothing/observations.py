"""Check a table of mean sizes at age, and give each mean its error."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from dataprep.smoothing.options import SmoothOptions
from estimation.settings import MAX_SPAN, SettingError, each
from estimation.tables import VALUE_HEADINGS, Table, runs, unit_of

_COUNTS = ("n", "n_otoliths", "n_fish", "sample_size")
_MAX_CELLS = 50_000


@dataclass(frozen=True, eq=False)
class Observations:
    """`cells` has source, year, age, observed, and sd_log, the SD of its log. The model spans the three axes."""

    cells: pd.DataFrame
    measure: str
    unit: str | None
    sources: list[str]
    years: range
    ages: range
    notes: list[str]
    inputs: dict[Path, str]

    @property
    def places(self) -> tuple[np.ndarray, ...]:
        """Where the cells lie in an array [source, year, age]."""
        axes: dict[str, list] = {"source": self.sources, "year": list(self.years), "age": list(self.ages)}
        return tuple(pd.Index(labels).get_indexer(pd.Index(self.cells[axis])) for axis, labels in axes.items())

    def shown(self, table: pd.DataFrame) -> pd.DataFrame:
        """A lone source goes without saying."""
        return table if len(self.sources) > 1 else table.drop(columns="source")


def observations(frame: pd.DataFrame, options: SmoothOptions) -> Observations:
    table = Table(frame, "the table").long("length" if options.length_weight else "weight")
    year, age, source = table.years(), table.ages(), _sources(table)
    table.reject_repeats(year=year, age=age, **({"source": source} if len(set(source)) > 1 else {}))
    column = _size_column(table, options)
    size = table.amounts(column, zero=False)
    error, notes = _given_errors(table, column, size, options)
    cells = pd.DataFrame({"source": source, "year": year, "age": age, "observed": size, "sd_log": error})

    ages = each(options.ages or (age.min(), age.max()))
    cells = cells[cells["age"].between(ages[0], ages[-1])]
    if len(cells) < len(age):
        notes.append(f"{len(age) - len(cells)} rows are outside the ages {ages[0]} to {ages[-1]}, and are left out.")
    if empty := int(cells["observed"].isna().sum()):
        notes.append(f'{empty} rows have no "{column}", and are filled by the model.')
    cells = cells.dropna(subset="observed")
    if len(ages) > MAX_SPAN or (unseen := set(ages) - set(cells["age"])):
        which = runs(unseen) if len(ages) <= MAX_SPAN else f"most of {ages[0]} to {ages[-1]}"
        raise table.error(
            f"there are no data at age {which}, and each age needs some. Set ages to a run that has data."
        )
    if cells["year"].nunique() < 3:
        raise table.error("there are fewer than three years of data, which is too few to smooth.")
    first, last = int(cells["year"].min()), int(cells["year"].max())
    asked = options.years or (first, last)
    if asked[1] < first or asked[0] > last:
        raise SettingError(("years",), f"{asked[0]} to {asked[1]} misses the data, which run from {first} to {last}.")
    sources = list(cells["source"].unique())
    for other in sources[1:]:
        if not set(cells["age"][cells["source"] == other]) & set(cells["age"][cells["source"] == sources[0]]):
            raise table.error(
                f'"{other}" and "{sources[0]}" share no age, so their offset is unknown. Smooth them apart.'
            )
    years = range(min(first, asked[0]), max(last, asked[1]) + 1)
    if len(years) > MAX_SPAN or len(sources) * len(years) * len(ages) > _MAX_CELLS:
        limit = f"more than the limit of {MAX_SPAN} years or {_MAX_CELLS} cells"
        raise table.error(f"years {years[0]} to {years[-1]} by {len(ages)} ages is {limit}. Check for a mistyped year.")
    options.check_plus_group(ages)
    _check_comparison(cells, options.compare)

    given, cells["sd_log"] = cells["sd_log"], _shrunk(cells, options)
    if zeros := int(((given == 0) & (cells["sd_log"] > 0)).sum()):
        notes.append(
            f"{zeros} errors of zero were shrunk like the others, so those means count as the most precise at their "
            "age. If they are single samples, leave their errors empty."
        )
    if (unusable := ~(cells["sd_log"] > 0)).all() and options.extra_sd:
        cells["sd_log"] = 0.0
    elif unusable.any():
        if unusable.all():
            raise table.error("every error is zero or missing. Give the CV, SD or sample size of the means.")
        cells.loc[unusable, "sd_log"] = _cautious(cells.assign(sd_log=cells["sd_log"].mask(unusable)))
        notes.append(
            f"{unusable.sum()} zero or missing errors were replaced by the 95th percentile of those at the same age."
        )
    measure = "length" if options.length_weight or column == table.find("length") else "weight"
    return Observations(
        cells.sort_values(["year", "age"], ignore_index=True),
        measure,
        unit_of(column),
        sources,
        years,
        ages,
        [*table.notes, *notes],
        table.inputs,
    )


def _check_comparison(cells: pd.DataFrame, withheld: int) -> None:
    years = np.unique(cells["year"])[: -withheld or None]
    if len(years) < 3 or len(cells[cells["year"].isin(years)].groupby(["source", "age"])) < len(
        cells.groupby(["source", "age"])
    ):
        raise SettingError(
            ("compare",),
            f"without its last {withheld} years the table has under three years, or loses an age. Withhold fewer.",
        )


def _size_column(table: Table, options: SmoothOptions) -> str:
    """Values that are not named, as in FLR's column data, are weights unless the options ask for lengths."""
    names = ["length"] if options.length_weight else ["weight", "length"]
    return table.find(*names, *VALUE_HEADINGS) or table.require(*names)


def _sources(table: Table) -> np.ndarray:
    if (column := table.find("source")) is None:
        return np.full(len(table.frame), "")
    table.reject(table.frame[column].isna().to_numpy(), column, "Name the row's source.")
    return table.as_typed(column).to_numpy(dtype=str)


def _given_errors(
    table: Table, size_column: str, size: np.ndarray, options: SmoothOptions
) -> tuple[np.ndarray, list[str]]:
    """The CV of each mean, which serves as the SD of its log."""
    column = table.find("cv", "sd", *_COUNTS)
    if column is not None and options.cv is not None:
        raise SettingError(("cv",), f'the table gives errors too, in "{column}". Remove one.')
    if column is None and (options.cv or options.extra_sd):
        return np.full(size.size, options.cv or 0.0), []
    column = table.require(
        "cv", "sd", *_COUNTS, remedy="Add one; or set cv to one value for all, or extra_sd to estimate it."
    )
    unused = [other for other in (table.find("sd"), table.find(*_COUNTS)) if other not in (None, column)]
    notes = [f'Errors come from "{column}", taken to describe the mean; "{other}" is not used.' for other in unused]
    values = table.amounts(column)
    if column == table.find("cv"):
        if np.isfinite(values).any() and np.nanmedian(values) > 1.5:
            table.reject(values > 1.5, column, "looks like a percentage. Give CVs as fractions, such as 0.08 for 8%.")
        return values, notes
    if column == table.find("sd"):
        if len({unit_of(column), unit_of(size_column)} - {None}) > 1:
            raise table.error(f'"{column}" and "{size_column}" are in different units. Convert one.')
        return values / size, notes
    table.reject((values == 0) & (size > 0), column, "fish cannot have a mean size. Correct it, or remove the row.")
    return options.individual_cv / np.sqrt(np.where(values > 0, values, np.nan)), notes


def _shrunk(cells: pd.DataFrame, options: SmoothOptions) -> pd.Series:
    """Each CV moved towards the mean CV at its age, since CVs from small samples are themselves noisy."""
    if strangers := set(options.shrinkage_ignores) - set(cells["year"]):
        raise SettingError(
            ("shrinkage_ignores",), f"there are no data in {runs(strangers)}. Name years that have data."
        )
    own = cells["sd_log"]
    mean = (
        own.mask(cells["year"].isin(options.shrinkage_ignores))
        .groupby([cells["source"], cells["age"]])
        .transform("mean")
    )
    return own + options.cv_shrinkage * (mean.fillna(own) - own)


def _cautious(cells: pd.DataFrame) -> pd.Series:
    """A zero CV usually means a single sample, so it gets a large one and not the weight of an exact value."""
    at_age = cells.groupby(["source", "age"])["sd_log"].transform("quantile", 0.95)
    return at_age.fillna(cells["sd_log"].quantile(0.95))
