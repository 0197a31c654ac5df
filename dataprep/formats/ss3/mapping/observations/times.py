"""Which of a Stock Synthesis model's observations are fitted, when each was taken, and which times it pools."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.context import Context
from dataprep.formats.ss3.mapping.refusals import refusal
from dataprep.formats.ss3.mapping.structure.frame import calendar_of, last_data_year
from dataprep.formats.ss3.reading.versions import predates

UNLIKE_POOL = refusal(
    "Data", "a super-period that runs past the last year, or whose rows differ in partition, ageing, lengths or timing"
)

#: How a row sees the fish: at its month; through its season; or likewise, but at their size when the season began.
TIMINGS = AT_AN_INSTANT, THROUGH_SEASON, WITH_FIRST_SIZES = ("instant", "season", "first sizes")

_SURVEY, _PREDATOR = 3, 4
#: A month above this is an instant, even for a fleet that otherwise samples through the season.
_INSTANT_CODE = 1000
#: The codes of two variance adjustments.
_LENGTH_SIZES, SIZE_FREQUENCY_SIZES = 4, 7
#: For each kind of data, its name in a note, and the column that weighs a row within a super-period.
_KINDS = {
    "indices": ("indices", "se"),
    "discards": ("discards", "se"),
    "mean_sizes": ("mean body sizes", None),
    "lengths": ("length samples", "size"),
    "ages": ("age samples", "size"),
    "sizes_at_age": ("sizes at age", "unused"),
    "size_frequencies": ("size frequencies", "size"),
}
_ALIKE_IN_A_POOL = ("timing", "partition", "ageing_key", "length_low", "length_high", "method")
_TIMED: WeakKeyDictionary[Context, dict[str, pd.DataFrame]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Observations:
    """Some of one fleet's rows of one kind.

    Both tables have the file's columns, and also `season`, `timing` and `pool`, which is "" outside a
    super-period. `month` is that at which Stock Synthesis predicts the row.

    Attributes:
        rows: Those that are fitted.
        members: All the rows of their super-periods, each with its `weight`.
    """

    rows: pd.DataFrame
    members: pd.DataFrame

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, chosen: pd.Series) -> "Observations":
        return self if chosen.all() else self.only(self.rows[chosen])

    def only(self, rows: pd.DataFrame) -> "Observations":
        if self.members.empty:
            return Observations(rows, self.members)
        return Observations(rows, self.members[self.members["pool"].isin(rows["pool"])])

    @property
    def months(self) -> set[float]:
        return {*self.rows["month"], *self.members["month"]}

    def labels(self, occasion: str | None) -> pd.DataFrame:
        """The columns that say when each row was taken. `occasion` is "season" or "month", if the table needs one."""
        columns = ["year", *([occasion] if occasion else [])]
        if len(self.members):
            columns.append("pool")
        return self.rows[columns]

    def pools(self, context: Context, name: str, occasion: str | None) -> Section:
        """The setting `pools`, if any row needs it. `name` is that of the rows' own table."""
        if self.members.empty:
            return {}
        times = ["pool", "year", *([occasion] if occasion else [])]
        table = self.members.groupby(times, as_index=False)["weight"].sum()
        return {"pools": context.draft.table(f"{name}_pools", table.set_index("pool"), "pool")}


def observed(context: Context, kind: str, fleet: int) -> Observations:
    """`kind` is a field of the data file, such as "discards"."""
    if context not in _TIMED:
        _TIMED[context] = _all_timed(context)
    rows = _TIMED[context][kind]
    rows = rows[rows["fleet"] == fleet] if len(rows) else rows
    if rows.empty:
        return Observations(rows, rows)
    members = rows[(rows["pool"] != "") & (rows["weight"] > 0)]
    found = Observations(rows, members).where(rows["is_fitted"])
    for _, pool in found.members.groupby("pool"):
        differs = pool.filter(_ALIKE_IN_A_POOL).nunique().max() > 1
        if differs or pool["year"].max() > context.years[-1]:
            context.refuse(UNLIKE_POOL, f"The {_KINDS[kind][0]} of {context.names[fleet]}, from line {pool.index[0]}")
            return Observations(found.rows.assign(pool=""), members.iloc[:0])
    return found


def season_column(context: Context) -> str | None:
    """The occasion of a table of data that were collected through the season."""
    return "season" if context.data.seasons > 1 else None


def step_start(context: Context, month: float) -> float:
    """The time of year at which this month's sub-season begins."""
    starts = _step_starts(context)
    return float(starts[_step_of(starts, np.array(month))])


def _all_timed(context: Context) -> dict[str, pd.DataFrame]:
    """A fleet's first row in a sub-season, of whatever kind, sets the time of all its others there."""
    timed = {kind: _timed(context, kind) for kind in _KINDS}
    slot = ["fleet", "year", "step"]
    every = pd.concat([rows[[*slot, "month", "timing"]] for rows in timed.values()])
    first = every.drop_duplicates(slot)
    for kind, rows in timed.items():
        if rows.empty:
            continue
        used = rows[slot].merge(first, how="left", on=slot).set_axis(rows.index)
        if ((used["month"] != rows["month"]) & rows["is_fitted"]).any():
            context.note(
                "Where a fleet has data from several months of one sub-season, Stock Synthesis predicts them all at "
                "the first that it reads. The tables give that month."
            )
        timed[kind] = rows.assign(month=used["month"], timing=used["timing"])
    return timed


def _timed(context: Context, kind: str) -> pd.DataFrame:
    given = _table_of(context, kind)
    if given is None:
        return pd.DataFrame(columns=["fleet", "year", "month", "season", "step", "timing", "pool"], dtype=int)
    rows = given[given["year"] >= context.years[0]]
    is_fitted = (rows["fleet"] > 0) & (rows["year"] <= last_data_year(context))
    if kind == "discards":
        is_fitted &= rows["value"] >= 0
    rows = rows.assign(fleet=rows["fleet"].abs(), is_fitted=is_fitted)
    rows = rows.assign(pool=_pools(rows, kind), weight=_weights(context, rows, kind))

    in_a_fitted_pool = (rows["pool"] != "") & rows.groupby(["fleet", "pool"])["is_fitted"].transform("any")
    if n_left_out := len(given) - int((is_fitted | in_a_fitted_pool).sum()):
        context.note(
            f"{_KINDS[kind][0].capitalize()} that are switched off or outside the years are left out: {n_left_out}."
        )
    return _with_times(context, rows)


def _table_of(context: Context, kind: str) -> pd.DataFrame | None:
    held = getattr(context.data, kind)
    if isinstance(held, pd.DataFrame):
        tables = [held]
    else:
        records = held if isinstance(held, list) else [held]
        tables = [record.samples for record in records if record is not None]
    tables = [table for table in tables if len(table)]
    if not tables:
        return None
    return pd.concat(tables).sort_index(kind="stable")


def _pools(rows: pd.DataFrame, kind: str) -> pd.Series:
    """A negative month opens a fleet's super-period, and the next closes it. Each is named by its number."""
    is_an_end = (rows["month"] < 0) & (_KINDS[kind][1] is not None)
    ends_so_far = is_an_end.astype(int).groupby(rows["fleet"]).cumsum()
    is_within = is_an_end | (ends_so_far % 2 == 1)
    return ("pool_" + ((ends_so_far + 1) // 2).astype(str)).where(is_within, "")


def _weights(context: Context, rows: pd.DataFrame, kind: str) -> pd.Series:
    """The row with the data weighs 1. Of all the kinds, only sizes are adjusted before they weigh."""
    column = _KINDS[kind][1]
    weights = pd.Series(1.0, rows.index) if column is None else rows[column].astype(float)
    if kind == "lengths" and len(rows):
        weights = length_sample_sizes(context, rows)
    if kind == "size_frequencies":
        weights *= [context.variance_adjustment(SIZE_FREQUENCY_SIZES, fleet) for fleet in rows["fleet"]]
    return weights.mask(rows["is_fitted"], 1.0)


def length_sample_sizes(context: Context, rows: pd.DataFrame) -> pd.Series:
    """The least size holds only for a multinomial. The controls of partition 0 decide for all."""
    assert context.data.lengths is not None
    controls = context.data.lengths.controls.xs(0, level=1)
    adjustment = {fleet: context.variance_adjustment(_LENGTH_SIZES, fleet) for fleet in controls.index}
    least = controls["least_size"].clip(lower=1e-3).where(controls["error"] == 0, 0.0)
    return (rows["size"] * rows["fleet"].map(adjustment)).clip(lower=rows["fleet"].map(least))


def _with_times(context: Context, rows: pd.DataFrame) -> pd.DataFrame:
    """A row of the whole season belongs to the sub-season that begins at its middle."""
    n_steps = context.data.subseasons
    month = rows["month"].abs().to_numpy(dtype=float)
    fleets = context.data.fleets
    is_timed = {
        number: fleet.kind == _SURVEY or (fleet.timing >= 0 and fleet.kind != _PREDATOR)
        for number, fleet in fleets.items()
    }
    is_instant = (month >= _INSTANT_CODE) | rows["fleet"].map(is_timed).to_numpy(dtype=bool)
    month = np.maximum(month % _INSTANT_CODE, 1.0).round(9)

    starts = _step_starts(context)
    step = _step_of(starts, month)
    season = step // n_steps
    timing = np.where(is_instant, AT_AN_INSTANT, THROUGH_SEASON).astype(object)
    is_at_middle = ~is_instant
    if predates(context.model.version, 12):
        timing[~is_instant] = _early_timing(context, month[~is_instant], step[~is_instant])
        is_at_middle = timing == THROUGH_SEASON
    step = np.where(is_at_middle, season * n_steps + n_steps // 2, step)
    month = np.where(timing == AT_AN_INSTANT, month, (1 + 12 * starts[step]).round(9))
    return rows.assign(month=month, season=season + 1, step=step, timing=timing)


def _early_timing(context: Context, month: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Before version 3.30.12, a fleet's rows of the whole season were not moved to its middle."""
    n_steps = context.data.subseasons
    step_in_season = step % n_steps
    is_first = step_in_season == 0
    is_at_start = is_first & np.isclose((month - 1) / 12, _step_starts(context)[step], rtol=0, atol=1e-9)
    if is_first.any():
        context.note(
            "As in Stock Synthesis before 3.30.12, a fleet's data from the very start of a season are taken at that "
            "instant, and any others of its first sub-season have the sizes of that time."
        )
    if (~is_first & (step_in_season != n_steps // 2)).any():
        context.note(
            "Stock Synthesis before 3.30.12 gave a fleet's samples the sizes of their month's sub-season. "
            "After the first sub-season, they have those of mid-season here."
        )
    return np.select([is_at_start, is_first], [AT_AN_INSTANT, WITH_FIRST_SIZES], THROUGH_SEASON)


def _step_starts(context: Context) -> np.ndarray:
    calendar = calendar_of(context)
    n_steps = context.data.subseasons
    return (calendar.starts[:, None] + np.outer(calendar.durations, np.arange(n_steps) / n_steps)).ravel()


def _step_of(starts: np.ndarray, month: np.ndarray) -> np.ndarray:
    return np.searchsorted(starts, (month - 1) / 12 + 1e-9, side="right") - 1
