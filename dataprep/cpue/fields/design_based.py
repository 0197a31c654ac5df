"""The stratified index of the same records, which rests on the survey's design and on no model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dataprep.cpue.inputs.records import Records
from dataprep.cpue.inputs.reference import ReferenceGrid
from dataprep.cpue.options import CpueOptions
from dataprep.surveys.columns import square_kilometres
from dataprep.surveys.options import SurveyOptions
from estimation.errors import InputError


@dataclass(frozen=True, eq=False)
class DesignBased:
    """`index` is a total if the model's is, and otherwise the mean over the strata."""

    index: pd.DataFrame | None
    notes: list[str]


def design_based(records: Records, reference: ReferenceGrid, options: CpueOptions) -> DesignBased:
    """From the table of strata, or else from a column "stratum" that the records and the grid both have."""
    if options.strata is not None:
        return _stratified(records, options.strata, options)
    if reference.grid is None or reference.grid.strata is None:
        return DesignBased(None, [])
    areas = pd.Series(reference.weights).groupby(reference.grid.strata).sum()
    try:
        return _stratified(records, areas.rename_axis("stratum").reset_index(name="area"), options, in_one_unit=True)
    except InputError as error:  # nothing asked for it, so it is no reason to refuse the fit
        return DesignBased(None, [f"The grid has strata, but they give no design-based index. {error}"])


def _stratified(records: Records, strata: pd.DataFrame, options: CpueOptions, in_one_unit: bool = False) -> DesignBased:
    from dataprep.surveys.index import work_up_survey  # slow to load, and most fits have no strata

    effort = "effort"
    if options.effort and square_kilometres(options.effort) and not in_one_unit:
        effort = options.effort
    survey = work_up_survey(
        {"hauls": _hauls(records, effort), "strata": strata}, SurveyOptions(catch="catch", effort=effort)
    )
    index = survey.index
    if not options.area:
        scale = _mean_over_total(survey.tables(), records, index["year"])
        index[["index", "lower", "upper"]] = index[["index", "lower", "upper"]].mul(scale, axis=0)
    notes = [f"Design-based index: {note}" for note in survey.warnings if note not in records.table.notes]
    return DesignBased(index, notes)


def _hauls(records: Records, effort: str) -> pd.DataFrame:
    """Every complete record, zeros included, with its own further columns to place it in a stratum by."""
    table, complete = records.table, records.complete
    replaced = [column for name in ("year", "date", "haul", "catch", effort) if (column := table.find(name))]
    hauls = table.labelled().iloc[complete.index].drop(columns=replaced)
    own = {"year": complete["year"], "haul": complete.index, "catch": complete["catch"], effort: complete["effort"]}
    return hauls.assign(**{name: np.asarray(values) for name, values in own.items()})


def _mean_over_total(tables: dict[str, pd.DataFrame], records: Records, years: pd.Series) -> np.ndarray:
    """For each year. It undoes any change in the unit of effort too."""
    area = tables["strata"].groupby("year")["stratum_area"].sum()
    densities = tables["hauls"].set_index("haul")["density"].rename(index=int)
    rates = (records.complete["catch"] / records.complete["effort"])[densities.index]
    return (rates.sum() / densities.sum() / area[years]).to_numpy()
