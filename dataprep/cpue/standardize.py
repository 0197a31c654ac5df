"""The CPUE standardization's entry point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from dataprep.cpue.fields.design_based import design_based
from dataprep.cpue.fields.terms import field_terms
from dataprep.cpue.formula import ParsedFormula, parse_formula
from dataprep.cpue.inputs.records import formula_columns, records
from dataprep.cpue.inputs.reference import reference
from dataprep.cpue.inputs.targeting import TARGETING
from dataprep.cpue.options import NO_INDEX, Allowance, CpueOptions
from dataprep.cpue.regression.design import designs
from estimation.distributions.mesh import Mesh
from estimation.errors import InputError
from estimation.settings import SettingError

if TYPE_CHECKING:
    from dataprep.cpue.result import CpueFit


def standardize_cpue(
    frame: pd.DataFrame,
    formula: str,
    *,
    family: str = "delta_lognormal",
    presence_formula: str | None = None,
    effort: str | None = None,
    year: str = "year",
    date_order: Literal["day_first", "month_first"] | None = None,
    at: Mapping[str, float | str] | None = None,
    grid: pd.DataFrame | None = None,
    area: str | None = None,
    regions: str | None = None,
    strata: pd.DataFrame | None = None,
    coordinates: str | Sequence[str] | None = None,
    constant_field: bool = True,
    yearly_fields: Literal["iid", "ar1", "rw"] | None = None,
    anisotropy: bool = False,
    mesh: int | float | str | PathLike[str] | Mesh | None = None,
    bias_correction: bool | None = None,
    cross_validate: bool = False,
    species: Sequence[str] = (),
    select_trips: Literal["predicted", "predicted_or_caught"] | None = None,
    targeting: int | Literal["auto"] | None = None,
    select_terms: Literal["aic", "cv"] | None = None,
    folds: int = 5,
    bootstrap: int = 0,
    resample_by: str | None = None,
    explain: bool | None = None,
    dispersion: Allowance | None = None,
    starts: int = 1,
    seed: int = 0,
    max_steps: int = 500,
) -> "CpueFit":
    """Turn catch and effort records into a yearly index with its covariance.

    Parameters
    ----------
    frame : DataFrame
        A row for each haul or trip.
    formula : str
        Such as `"catch ~ year + C(area) + s(depth) + (1 | vessel)"`. The year is a factor, or `ar1(year)`.
    family : str
        The model of the catches, such as "delta_gamma" or "tweedie". `yearclass cpue --help` lists them all.
    presence_formula : str, optional
        Other terms for a delta family's chance of a catch.
    effort : str, optional
        The column of effort. Without one, the response is already a rate.
    year : str
        The column of years or dates.
    date_order : {"day_first", "month_first"}, optional
        How to read a date such as 01/02/2003.
    at : dict, optional
        The covariates' values at which to state the index. By default, a number's mean and a factor's most common
        level.
    grid : DataFrame, optional
        Average the index over these rows of covariates and groups, by their column "weight" if there is one.
        With `coordinates`, each row has a position too.
    area : str, optional
        The grid's column of areas, which makes the index a total.
    regions : str, optional
        The grid's column that divides it into parts, each of which gets an index too.
    strata : DataFrame, optional
        The survey's strata, as `survey_index` takes them, for a design-based index to set beside this one.
    coordinates : str or list of str, optional
        The two columns of position, such as "x_km,y_km" or "lon,lat". They add a Matérn field in space.
    constant_field : bool
        False leaves out the field that is the same in every year.
    yearly_fields : {"iid", "ar1", "rw"}, optional
        Add a field for each year: independent, autoregressive or a random walk.
    anisotropy : bool
        Let the fields reach farther in one direction than in another.
    mesh : int, float, str or Path, optional
        A number of knots, such as 200; their least spacing, such as "10 km" or 10.0; or a folder with vertices.csv
        and triangles.csv. By default, a mesh is built to suit the records.
    bias_correction : bool, optional
        Whether the index is the mean over the random effects, and not the value at their modes. By default it is
        with fields, and is not without.
    cross_validate : bool
        Score the model, with and without its fields, on blocks of ground that are withheld in turn.
    species : list of str
        The columns that hold other species' catches, for `select_trips` and `targeting`.
    select_trips : {"predicted", "predicted_or_caught"}, optional
        Keep the trips that Stephens and MacCall's method predicts to catch the target.
    targeting : int or "auto", optional
        Cluster the trips by their catch into this many levels of the term "targeting".
    select_terms : {"aic", "cv"}, optional
        Keep only the terms that lower AIC, or the cross-validated deviance.
    folds : int
        The number of folds in a cross-validation.
    bootstrap : int
        Take the covariance from this many resamples.
    resample_by : str, optional
        The column, such as a trip or a vessel, whose records stay together in a resample or a fold.
    explain : bool, optional
        Whether the report has residuals, steps and influence. By default it does, up to 200,000 records.
    dispersion : {"overall", "by_year"}, optional
        Take the spread from the residuals, and not from the family. That changes the errors, and by year also a
        lognormal's trend.
    starts, seed, max_steps : int
        The number of starts in the search, the seed of every draw, and the limit on the steps from each start.

    Returns
    -------
    CpueFit
        Its `index` has a row for each year. Give the fit itself to a stock, and its covariance goes with it.

    Examples
    --------
    >>> import dataprep
    >>> folder = dataprep.write_example("workup", "workup").parent
    >>> trips = dataprep.read_table(folder / "logbooks.csv")
    >>> fit = dataprep.standardize_cpue(trips, "catch_kg ~ year + ground + (1 | vessel)", effort="hours")
    >>> fit.converged
    True
    """
    given = {name: value for name, value in locals().items() if name != "frame"}
    return Standardization(frame, CpueOptions.parse(given | {"at": at or {}})).fit()


@dataclass(frozen=True, eq=False)
class Saved:
    """What a saved fit found by k-means, which a new search might find otherwise."""

    clusters: pd.DataFrame | None
    mesh: Mesh | None


class Standardization:
    """Checked records, ready to fit."""

    def __init__(self, frame: pd.DataFrame, options: CpueOptions, saved: Saved | None = None) -> None:
        self.options, self.formulas = options, _formulas(options)
        formulas = list(self.formulas.values())
        self.records = records(frame, formulas, options)
        if saved and saved.clusters is not None:
            self.records.columns[TARGETING] = saved.clusters[TARGETING]
        self.reference = reference(self.records, formulas, options, saved.mesh if saved else None)
        self.designs = designs(options.chosen_family, self.records, self.formulas, self.reference)
        self._choices = dict(self.records.findings)
        self.notes: list[str] = []
        if saved is None and formulas[0].gives_index:
            self._add_design_based()

    def outline(self) -> pd.DataFrame:
        """A table with the years that the fit will have, to check against other tables before any fitting."""
        if not next(iter(self.formulas.values())).gives_index:
            raise InputError(NO_INDEX)
        return self.records.nominal[["year"]].assign(index=1.0, se_log=1.0)

    def fit(self) -> "CpueFit":
        # PyTorch loads only once the input is known to be good.
        from dataprep.cpue.fields.cross_validation import cross_validation
        from dataprep.cpue.refits import Refits
        from dataprep.cpue.regression.model import regression
        from dataprep.cpue.result import CpueFit

        refits, choices = Refits(self.records, self.reference, self.options), dict(self._choices)
        if self.options.select_terms:
            formulas, choices["selection"] = refits.select_terms(self.formulas)
            solution = refits.solve(refits.model(formulas))
        else:
            formulas, solution = self.formulas, refits.solve(regression(self.records, self.designs, self.reference))
        if self.options.bootstrap and solution.check.converged:
            choices["bootstrap"] = refits.bootstrap(formulas, solution).map(np.exp).rename(columns=str)
        if self.options.cross_validate:
            choices["cross_validation"] = cross_validation(refits, formulas, solution)
        return CpueFit(solution, self, choices)

    @cached_property
    def used(self) -> pd.DataFrame:
        """The records without the columns that the fit never reads, which may be confidential."""
        table, options = self.records.table, self.options
        response = self.formulas[options.chosen_family.size.name].response
        names = [response, options.effort, *self.records.columns, *options.species, *(options.coordinates or ())]
        names += [] if table.find(options.year) else ["date"]
        wanted = {table.find(name) for name in names if name}
        return table.labelled()[[column for column in table.frame if column in wanted]]

    def until(self, last: int) -> "CpueFit":
        """The fit as it would have been in an earlier year."""
        table, options = self.records.table, self.options
        years = formula_columns(table, list(self.formulas.values()), options)[options.year].to_numpy(dtype=float)
        earlier = table.labelled()[years <= last]
        for_the_index_alone = {"explain": False, "cross_validate": False, "strata": None}
        return Standardization(earlier, options.model_copy(update=for_the_index_alone)).fit()

    def _add_design_based(self) -> None:
        stratified = design_based(self.records, self.reference, self.options)
        self.notes += stratified.notes
        if stratified.index is not None:
            self._choices["design_based"] = stratified.index


def _formulas(options: CpueOptions) -> dict[str, ParsedFormula]:
    family = options.chosen_family
    needs_year = not options.coordinates
    main = parse_formula(options.formula, options.year, needs_year=needs_year)
    formulas = dict.fromkeys(family.parts, main)
    if family.presence and options.presence_formula is not None:
        try:
            presence = parse_formula(options.presence_formula, options.year, main.response, needs_year=needs_year)
        except SettingError as error:
            raise SettingError(("presence_formula",), error.problem) from None
        if presence.gives_index != main.gives_index:
            raise SettingError(("presence_formula",), f'"{options.year}" should be in both formulas, or in neither.')
        formulas[family.presence.name] = presence
    for key in ("regions", "strata", "dispersion", "bootstrap"):
        options.refuse(key, not main.gives_index, "a formula without the year gives no index")
    return {part: replace(formula, fields=field_terms(options)) for part, formula in formulas.items()}
