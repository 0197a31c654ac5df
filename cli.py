"""The yearclass command. Heavy imports wait inside each command, so that help and input errors come at once."""

import shlex
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option
from typer.core import TyperCommand, TyperGroup, TyperOption

from estimation.errors import ConvergenceWarning, InputError
from estimation.report import process, progress, terminal
from estimation.report.lock import reserved

if TYPE_CHECKING:
    from dataprep.tables.options import ReadOptions
    from estimation.results.displayable import Displayable

BAD_INPUT, NOT_CONVERGED = 2, 3


class _Commands(TyperGroup):
    """Every command works in any locale, and ends with a message if the disk, a permission or the memory fails it."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        terminal.use_utf8()
        with _failures_explained():  # --help and --version print here
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with _failures_explained(), terminal.plain_warnings():
            return super().invoke(ctx)


class _App(typer.Typer):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Given no arguments, it reads the command line, and so has the process to itself."""
        if not args and not kwargs:
            process.collect_garbage_less_often()
        return super().__call__(*args, **kwargs)


class _CpueCommand(TyperCommand):
    """Its help lists the table of families. That is read only then, since it needs NumPy."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        from dataprep.cpue.families import FAMILIES

        for option in self.params:
            if isinstance(option, TyperOption) and option.name == "family":
                option.help = f"The model of the catches: {', '.join(FAMILIES)}."
        super().format_help(ctx, formatter)


@contextmanager
def _failures_explained() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        message = terminal.explain(error)
        if message is None:
            raise
        terminal.say_last(message)
        raise typer.Exit(BAD_INPUT) from None


app = _App(
    cls=_Commands, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)

Out = Annotated[Path, Option(metavar="DIR", help="The folder for the results.")]
Report = Annotated[bool, Option(help="Write report.html beside the tables.")]
Starts = Annotated[int | None, Option(metavar="N", help="Search from this many starts, and keep the lowest optimum.")]
Seed = Annotated[int | None, Option(help="The seed that draws the starts.")]
MaxSteps = Annotated[int | None, Option(metavar="N", help="The limit on the optimiser's steps from each start.")]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook, or the object in an R file.")]
Missing = Annotated[
    list[str] | None, Option(metavar="[COLUMN=]CODE", help="A code that means missing, such as -999. May be repeated.")
]
Decimal = Annotated[str | None, Option(metavar=".|,", help="The decimal mark, if 1,234 leaves it in doubt.")]
RowNames = Annotated[str | None, Option(metavar="HEADING", help="What the first column holds, such as year or age.")]
Comments = Annotated[bool, Option(help="Pass over rows that start with #.")]
FishingYear = Annotated[
    str | None, Option(metavar="first|last", help="Whether 2006/07 is 2006 or 2007. [default: first]")
]
DateOrigin = Annotated[
    str | None, Option(metavar="DATE", help="The day from which dates that are numbers count. R's is 1970-01-01.")
]
Ages = Annotated[str | None, Option(metavar="FIRST:LAST", help="The ages of the results. The ends take all beyond.")]
Years = Annotated[str | None, Option(metavar="FIRST:LAST", help="The years to use. [default: all]")]
Lengths = Annotated[str | None, Option(metavar="FIRST:LAST", help="The lower edges of the two open end bins.")]
Width = Annotated[float | None, Option(help="The width of the length bins. [default: 1]")]
FillKey = Annotated[bool, Option(help="Give ages, from a model, to length bins that have no aged fish.")]
BySex = Annotated[bool, Option("--by-sex", help="Give compositions and mean sizes by sex. Numbers always are.")]
Female = Annotated[str | None, Option(metavar="CODE,CODE", help="The codes of females. [default: f,female]")]
Male = Annotated[str | None, Option(metavar="CODE,CODE", help="The codes of males. [default: m,male]")]
Count = Annotated[str | None, Option(metavar="COLUMN|false", help="The column that counts the fish of each row.")]
LengthUnit = Annotated[str | None, Option(metavar="cm|mm", help="State that all the lengths are in this unit.")]
LengthWeight = Annotated[str | None, Option(metavar="A,B", help="ln W = A + B ln L, for fish that were not weighed.")]
Resamples = Annotated[int | None, Option(metavar="N", help="The number of resamples within strata. [default: 500]")]
ResampleSeed = Annotated[int | None, Option(help="The seed that draws the resamples.")]
Quarter = Annotated[str | None, Option(metavar="N,N", help="The quarters of a DATRAS file to read. [default: all]")]
Validity = Annotated[str | None, Option(metavar="CODE,CODE", help="DATRAS's codes of hauls that count. [default: V]")]
SurveyName = Annotated[str | None, Option(metavar="NAME", help="The survey to read, if a DATRAS file has several.")]
AssumeRecorded = Annotated[
    bool, Option("--assume-recorded", help="The species was looked for in every haul, whatever DATRAS's codes say.")
]
_READING = ("sheet", "missing", "decimal", "row_names", "comments", "fishing_year", "date_origin")


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"yearclass {version('yearclass')}")
        raise typer.Exit


@app.callback()
def main(
    _: Annotated[bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")] = False,
) -> None:
    """Fish stock assessment, from raw tables to a report.

    Exit status: 0 done; 2 bad input, or no room or permission to write; 3 not converged (results are written, and
    marked so).
    """


@app.command()
def run(
    stock: Annotated[Path, Argument(metavar="STOCK.toml", help="The stock file.")],
    out: Out = Path("results"),
    starts: Starts = None,
    seed: Seed = None,
    max_steps: MaxSteps = None,
    diagnose: Annotated[
        bool, Option("--diagnose", help="Run the standard diagnostics, and list passes and failures.")
    ] = False,
    retro: Annotated[int | None, Option(metavar="N", help="A retrospective of this many peels.")] = None,
    jitter: Annotated[int | None, Option(metavar="N", help="Refit from this many disturbed starts.")] = None,
    profile: Annotated[
        list[str] | None, Option(metavar="NAME[=V,V,...]", help="Profile a quantity, or a setting over values.")
    ] = None,
    jobs: Annotated[int, Option(metavar="N", help="Share the refits among this many processes.")] = 1,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Send the refits to this Dask scheduler.")] = None,
    missing: Missing = None,
    report: Report = True,
    lag: Annotated[
        list[str] | None,
        Option(metavar="SOURCE=YEARS", help="How far a source stops short in each peel. [default: as in the fit]"),
    ] = None,
) -> None:
    """Run every stage of a stock file: raise, smooth, standardize, assess and advise."""
    with _working(out, "Reading"):
        from dataprep.tables.options import ReadOptions
        from dataprep.workup import running
        from estimation.diagnostics.checks import Checks
        from estimation.diagnostics.refits.batch import Batch
        from estimation.settings import Search

        search = _given(starts=starts, seed=seed, max_steps=max_steps)
        Search.parse(search)
        codes = ReadOptions.parse(_given(missing=missing)).missing
        with running.kept_refits(out) as kept:
            checks = Checks(Batch(jobs, scheduler, kept), diagnose, retro, jitter, profile or [], lag or [])
            done = running.run(stock, checks, codes, **search)
            progress.announce("Writing the results")
            done.save(out, report=report)
    _finish(done.results, out, done.analyses, has_report=report)


@app.command()
def smooth(
    table: Annotated[Path, Argument(help="Columns year, age, weight or length, and any errors as cv, sd or n.")],
    out: Out = Path("results"),
    ages: Annotated[str | None, Option(metavar="FIRST:LAST", help="The ages to fit. [default: all]")] = None,
    years: Annotated[
        str | None, Option(metavar="FIRST:LAST", help="The years to report, forecast or back-filled beyond the data.")
    ] = None,
    structure: Annotated[
        str | None,
        Option(
            metavar="stationary|level|growth|average|field",
            help="The model. [default: average, or stationary if errors are given]",
        ),
    ] = None,
    year_effect: Annotated[bool, Option(help="Fit an AR(1) effect of the year.")] = True,
    cohort_effect: Annotated[bool, Option(help="Fit an AR(1) effect of the cohort.")] = True,
    interaction: Annotated[bool, Option(help="Fit an AR(1) effect of year by age.")] = True,
    extra_sd: Annotated[bool, Option("--extra-sd", help="Estimate an error beyond the given ones.")] = False,
    cv: Annotated[float | None, Option(help="One CV for every mean, if the table has no errors.")] = None,
    cv_shrinkage: Annotated[
        float | None, Option(metavar="SHARE", help="Move each CV this far to its age's mean. [default: 0]")
    ] = None,
    shrinkage_ignores: Annotated[
        list[int] | None, Option(metavar="YEAR", help="Leave a year out of that mean. May be repeated.")
    ] = None,
    individual_cv: Annotated[
        float | None, Option(help="The CV among fish of one age, for a column n. [default: 0.3]")
    ] = None,
    backfill_years: Annotated[
        int | None, Option(metavar="N", help="Back-fill with the mean of the first N years. [default: 5]")
    ] = None,
    plus_group: Annotated[int | None, Option(metavar="AGE", help="Pool this age and all older ones.")] = None,
    plus_group_z: Annotated[
        float | None, Option(metavar="Z", help="The mortality that weights those ages. [default: 0.4]")
    ] = None,
    length_weight: Annotated[
        str | None,
        Option(
            metavar="A,B[,B2,BREAK]", help="Report weight: ln W = A + B ln L, with the slope B2 above the length BREAK."
        ),
    ] = None,
    compare: Annotated[
        int | None, Option(metavar="N", help="Compare all structures by their forecasts of up to N years ahead.")
    ] = None,
    lowestoft: Annotated[bool, Option("--lowestoft", help="Also write smoothed.dat, for SAM to read.")] = False,
    sheet: Sheet = None,
    missing: Missing = None,
    decimal: Decimal = None,
    row_names: RowNames = None,
    comments: Comments = True,
    fishing_year: FishingYear = None,
    starts: Starts = None,
    seed: Seed = None,
    max_steps: MaxSteps = None,
    report: Report = True,
) -> None:
    """Smooth weight or length at age."""
    options = _all_but(locals(), "table", "out", "lowestoft", "report")
    with _working(out, "Smoothing"):
        from dataprep import smooth_at_age
        from dataprep.tables.reader import read_with

        reading = _take_reading(options)
        fit = smooth_at_age(read_with(table, reading, "flags"), **options)
        progress.announce("Writing the results")
        fit.save(out, lowestoft=lowestoft, report=report)
    _finish([fit], out, has_report=report)


@app.command()
def maturity(
    table: Annotated[Path, Argument(help="Columns year and age, with maturity and any n; or mature and immature.")],
    out: Out = Path("results"),
    ages: Annotated[str | None, Option(metavar="FIRST:LAST", help="The ages to fit. [default: all]")] = None,
    years: Annotated[
        str | None, Option(metavar="FIRST:LAST", help="The years to report, forecast or back-filled beyond the data.")
    ] = None,
    structure: Annotated[str | None, Option(metavar="level|field", help="The model. [default: level]")] = None,
    likelihood: Annotated[
        str | None, Option(metavar="binomial|beta_binomial|beta", help="That of the mature fish.")
    ] = None,
    sample_size: Annotated[
        float | None, Option(metavar="N", help="The fish behind each proportion, if the table does not say.")
    ] = None,
    backfill_years: Annotated[
        int | None, Option(metavar="N", help="Back-fill with the mean of the first N years. [default: 5]")
    ] = None,
    sheet: Sheet = None,
    missing: Missing = None,
    decimal: Decimal = None,
    row_names: RowNames = None,
    comments: Comments = True,
    fishing_year: FishingYear = None,
    starts: Starts = None,
    seed: Seed = None,
    max_steps: MaxSteps = None,
    report: Report = True,
) -> None:
    """Smooth the proportion mature at age."""
    options = _all_but(locals(), "table", "out", "report")
    with _working(out, "Smoothing"):
        from dataprep import smooth_maturity
        from dataprep.tables.reader import read_with

        reading = _take_reading(options)
        fit = smooth_maturity(read_with(table, reading, "flags"), **options)
        progress.announce("Writing the results")
        fit.save(out, report=report)
    _finish([fit], out, has_report=report)


@app.command(cls=_CpueCommand)
def cpue(
    records: Annotated[Path, Argument(help="A row for each haul or trip.")],
    formula: Annotated[str, Option(help='Such as "catch ~ year + C(area) + s(depth) + (1 | vessel)".')],
    family: Annotated[str, Option(metavar="NAME")] = "delta_lognormal",
    out: Out = Path("results"),
    presence_formula: Annotated[str | None, Option(help="Other terms for a delta family's chance of a catch.")] = None,
    effort: Annotated[
        str | None, Option(metavar="COLUMN", help="Effort. Without it, the response is already a rate.")
    ] = None,
    year: Annotated[str, Option(metavar="COLUMN", help="The column of years or dates.")] = "year",
    date_order: Annotated[str | None, Option(metavar="day_first|month_first", help="How to read 01/02/2003.")] = None,
    at: Annotated[
        list[str] | None, Option(metavar="COLUMN=VALUE", help="State the index at this value. May be repeated.")
    ] = None,
    grid: Annotated[
        Path | None, Option(metavar="TABLE", help="Average the index over these rows, by their weight.")
    ] = None,
    area: Annotated[
        str | None, Option(metavar="COLUMN", help="The grid's areas, which make the index a total.")
    ] = None,
    regions: Annotated[
        str | None, Option(metavar="COLUMN", help="Divide the grid by this column, and give each part an index.")
    ] = None,
    strata: Annotated[
        Path | None, Option(metavar="TABLE", help="The survey's strata, for a design-based index to compare with.")
    ] = None,
    coordinates: Annotated[
        str | None, Option(metavar="COLUMN,COLUMN", help="Positions, such as x_km,y_km or lon,lat. Adds a field.")
    ] = None,
    constant_field: Annotated[bool, Option(help="Keep the field that is the same in every year.")] = True,
    yearly_fields: Annotated[str | None, Option(metavar="iid|ar1|rw", help="Add a field for each year.")] = None,
    anisotropy: Annotated[
        bool, Option("--anisotropy", help="Let the fields reach farther in one direction than in another.")
    ] = False,
    mesh: Annotated[
        str | None,
        Option(metavar="N|10km|DIR", help="Knots, their least spacing, or a folder of vertices and triangles."),
    ] = None,
    bias_correction: Annotated[
        bool | None, Option(help="Give the index's mean over the random effects. [default: with fields]")
    ] = None,
    cross_validate: Annotated[
        bool, Option("--cross-validate", help="Score the model, with and without its fields, on withheld blocks.")
    ] = False,
    species: Annotated[str | None, Option(metavar="COLUMN,COLUMN", help="The catches of other species.")] = None,
    select_trips: Annotated[
        str | None, Option(metavar="predicted|predicted_or_caught", help="Keep trips by Stephens and MacCall's method.")
    ] = None,
    targeting: Annotated[str | None, Option(metavar="N|auto", help='Cluster trips into the term "targeting".')] = None,
    select_terms: Annotated[str | None, Option(metavar="aic|cv", help="Keep only the terms that lower this.")] = None,
    folds: Annotated[int | None, Option(metavar="N", help="The folds of cross-validation. [default: 5]")] = None,
    bootstrap: Annotated[int | None, Option(metavar="N", help="Take the covariance from N resamples.")] = None,
    resample_by: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Keep a trip's or a vessel's records together in resamples and folds."),
    ] = None,
    explain: Annotated[
        bool | None, Option(help="Report residuals, steps and influence. [default: up to 200,000 records]")
    ] = None,
    dispersion: Annotated[
        str | None, Option(metavar="overall|by_year", help="Take the spread from the residuals, not from the family.")
    ] = None,
    sheet: Sheet = None,
    missing: Missing = None,
    decimal: Decimal = None,
    row_names: RowNames = None,
    comments: Comments = True,
    fishing_year: FishingYear = None,
    date_origin: DateOrigin = None,
    starts: Starts = None,
    seed: Seed = None,
    max_steps: MaxSteps = None,
    report: Report = True,
) -> None:
    """Standardize catch rates into a yearly index."""
    options = _all_but(locals(), "records", "out", "report")
    with _working(out, "Standardizing"):
        from dataprep import standardize_cpue
        from dataprep.tables.options import ReadOptions
        from dataprep.tables.reader import read_with

        reading = _take_reading(options)
        in_common = ReadOptions(decimal=reading.decimal, comments=reading.comments, fishing_year=reading.fishing_year)
        for name, path in _take_paths(options).items():
            options[name] = read_with(path, in_common, "flags", also_missing=reading.missing)
        options |= {"family": family.replace("-", "_"), "at": _pairs("--at", at)}
        options |= _given(species=species and list(map(str.strip, species.split(","))))
        fit = standardize_cpue(read_with(records, reading, "flags"), **options)
        progress.announce("Writing the results")
        fit.save(out, report=report)
    _finish([fit], out, has_report=report)


@app.command("survey")
def raise_survey(
    hauls: Annotated[Path, Argument(help="Columns year, haul, stratum, catch and effort; or a DATRAS exchange file.")],
    strata: Annotated[
        Path | None, Option(metavar="TABLE", help="Columns stratum and area, and any ranges such as depth_from.")
    ] = None,
    fish: Annotated[Path | None, Option(metavar="TABLE", help="Columns haul, length, age, sex and weight.")] = None,
    out: Out = Path("results"),
    aged: Annotated[Path | None, Option(metavar="TABLE", help="The aged fish, if they have a table apart.")] = None,
    catches: Annotated[
        Path | None, Option(metavar="TABLE", help="The hauls' catches, if apart. A haul not in it caught nothing.")
    ] = None,
    catch: Annotated[str | None, Option(metavar="COLUMN", help="The catch, if it has another heading.")] = None,
    effort: Annotated[str | None, Option(metavar="COLUMN", help="The area swept, likewise.")] = None,
    stratum: Annotated[str | None, Option(metavar="COLUMN", help="The stratum, likewise.")] = None,
    unit: Annotated[str | None, Option(metavar="biomass|numbers", help="What the catch is.")] = None,
    empty_strata: Annotated[
        str | None, Option(metavar="fill|omit", help="What becomes of a stratum with no haul. [default: fill]")
    ] = None,
    by: Annotated[str | None, Option(metavar="COLUMN,COLUMN", help="Treat each label as a survey of its own.")] = None,
    years: Years = None,
    ages: Ages = None,
    lengths: Lengths = None,
    width: Width = None,
    ages_by: Annotated[
        str | None, Option(metavar="key|pooled_key|haul", help="How fish are raised to numbers at age. [default: key]")
    ] = None,
    fill_key: FillKey = True,
    by_sex: BySex = False,
    female: Female = None,
    male: Male = None,
    count: Count = None,
    length_unit: LengthUnit = None,
    length_weight: LengthWeight = None,
    bootstrap: Resamples = None,
    seed: ResampleSeed = None,
    species: Annotated[str | None, Option(metavar="NAME|CODE", help="The species to read from a DATRAS file.")] = None,
    quarter: Quarter = None,
    validity: Validity = None,
    survey: SurveyName = None,
    assume_recorded: AssumeRecorded = False,
    sheet: Sheet = None,
    missing: Missing = None,
    decimal: Decimal = None,
    comments: Comments = True,
    fishing_year: FishingYear = None,
    date_origin: DateOrigin = None,
    report: Report = True,
) -> None:
    """Raise a survey's hauls to a stratified index, and its fish to numbers at length and at age."""
    options = _all_but(locals(), "out", "report")
    with _working(out, "Raising"):
        from dataprep.surveys.index import exchange_tables, work_up_survey
        from dataprep.surveys.options import SurveyStageOptions

        reading = _take_reading(options)
        paths = _take_paths(options)
        chosen = SurveyStageOptions.parse(options)
        exchange = exchange_tables(hauls, chosen)
        if exchange is not None:
            del paths["hauls"]
        result = work_up_survey({"hauls": exchange} | _read_each(paths, reading), chosen)
        progress.announce("Writing the results")
        result.save(out, report=report)
    _finish([result], out, has_report=report)


@app.command("landings")
def raise_landings(
    landings: Annotated[Path, Argument(help="Columns year and landings, and those of the strata, such as gear.")],
    fish: Annotated[Path, Option(metavar="TABLE", help="Columns trip, length, age, sex and weight.")],
    trips: Annotated[
        Path | None, Option(metavar="TABLE", help="Each sampled trip's year, stratum and landings, if not in --fish.")
    ] = None,
    out: Out = Path("results"),
    strata: Annotated[
        str | None, Option(metavar="COLUMN,COLUMN", help="The strata, the most important first: gear,quarter,area.")
    ] = None,
    min_trips: Annotated[
        int | None, Option(metavar="N", help="A stratum with fewer sampled trips borrows. [default: 1]")
    ] = None,
    by: Annotated[str | None, Option(metavar="COLUMN,COLUMN", help="Give the results by these strata.")] = None,
    years: Years = None,
    ages: Ages = None,
    lengths: Lengths = None,
    width: Width = None,
    fill_key: FillKey = True,
    by_sex: BySex = False,
    female: Female = None,
    male: Male = None,
    count: Count = None,
    length_unit: LengthUnit = None,
    length_weight: LengthWeight = None,
    bootstrap: Resamples = None,
    seed: ResampleSeed = None,
    sheet: Sheet = None,
    missing: Missing = None,
    decimal: Decimal = None,
    comments: Comments = True,
    fishing_year: FishingYear = None,
    date_origin: DateOrigin = None,
    report: Report = True,
) -> None:
    """Raise a fishery's samples to its landings: catch at age, and mean weight at age."""
    options = _all_but(locals(), "out", "report")
    with _working(out, "Raising"):
        from dataprep.surveys.catch_at_age import work_up_fishery
        from dataprep.surveys.options import FisheryOptions

        reading = _take_reading(options)
        paths = _take_paths(options)
        chosen = FisheryOptions.parse(options)
        result = work_up_fishery(_read_each(paths, reading), chosen)
        progress.announce("Writing the results")
        result.save(out, report=report)
    _finish([result], out, has_report=report)


@app.command()
def datras(
    file: Annotated[Path, Argument(help="An exchange file from ICES's DATRAS, zipped or not.")],
    species: Annotated[str, Option(metavar="NAME|CODE", help='Such as "cod", or its WoRMS code 126436.')],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the tables.")] = Path("survey"),
    quarter: Quarter = None,
    validity: Validity = None,
    survey: SurveyName = None,
    assume_recorded: AssumeRecorded = False,
) -> None:
    """Write one species of a DATRAS exchange file as plain tables of hauls, fish and aged fish."""
    options = _all_but(locals(), "file", "out")
    with _working(out, "Reading"):
        from dataprep import read_datras
        from dataprep.surveys.options import ExchangeOptions
        from estimation.report.files import as_csv, write_folder

        tables = read_datras(file, **dict(ExchangeOptions.parse(options)))
        files = {f"{name}.csv": as_csv(table) for name, table in tables._asdict().items()}
        write_folder(out, files, protect={file: tables.hauls.attrs["sha256"]})
    typer.echo(f"Wrote {', '.join(files)} in {out}.")


@app.command()
def compare(
    runs: Annotated[
        list[Path],
        Argument(metavar="OUT1 OUT2...", help="Folders of results, or of Stock Synthesis runs. The first is the base."),
    ],
    out: Out = Path("comparison"),
    report: Report = True,
) -> None:
    """Overlay runs, list the settings and data that differ, and give the mean relative change in SSB."""
    with _working(out, "Comparing"):
        import estimation
        from dataprep.formats.ss3.stored_series import holds_ss3_run, read_ss3_series

        comparison = estimation.compare([read_ss3_series(run) if holds_ss3_run(run) else run for run in runs])
        comparison.save(out, report=report)
    _finish([comparison], out, has_report=report)


@app.command("report")
def add_report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder of results.")] = Path("results"),
) -> None:
    """Write the report of results that were saved without one. Nothing is fitted again."""
    with _working(folder, "Writing the report"):
        from estimation.reporting import write_report

        fits = write_report(folder)
    for fit in fits:
        typer.echo(fit.summary().head)
    typer.echo(f"Wrote {folder / 'report.html'}.")
    _exit_unless_converged(fits)


@app.command()
def convert(
    source: Annotated[Path, Argument(help="A folder of SAM, WHAM or Stock Synthesis, or an ASAP3 file.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for stock.toml and its tables.")] = Path("stock"),
    config: Annotated[
        Path | None, Option(metavar="FILE", help="SAM's configuration. [default: the folder's model.cfg]")
    ] = None,
    model: Annotated[
        str | None,
        Option(
            metavar="asap|wham|wham2",
            help="The model to build from an ASAP3 file: ASAP's, WHAM 1.0.9's with random recruitment and bias "
            "correction, or WHAM 2's default. [default: asap]",
        ),
    ] = None,
    tables: Annotated[
        list[str] | None,
        Option(
            "--table",
            metavar="KIND=FILE",
            help="One of SAM's tables, where the folder leaves a choice: cn=canum.txt. May be repeated.",
        ),
    ] = None,
    check: Annotated[bool, Option(help="Print our answers beside any that are stored with the source.")] = True,
) -> None:
    """Turn the input of SAM, ASAP, WHAM or Stock Synthesis into a stock file."""
    with _working(out, "Converting"):
        from dataprep.formats.convert import convert_and_prove

        options = _given(config=config, model=model)
        notes, proof, doubts = convert_and_prove(source, out, tables=_files_by_kind(tables), check=check, **options)
    for note in notes:
        typer.echo(f"Note: {note}")
    if proof is not None:
        typer.echo(f"\n{proof}\n")
    for doubt in doubts:
        typer.echo(f"Warning: {doubt}", err=True)
    if proof is not None:
        typer.echo(proof.verdict())
    _offer_to_run(out)


@app.command()
def script(
    program: Annotated[str, Argument(metavar="sam|wham", help="The program whose saved model you have.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the script. [default: this one]")] = Path(),
) -> None:
    """Write the script in base R that turns a saved SAM fit or WHAM model into a folder to convert."""
    with _working(out, "Copying"):
        from dataprep.formats.scripts import write_script

        path = write_script(program, out)
    command = shlex.join(["Rscript", str(path), "model.RData", "FOLDER"])
    typer.echo(f"Wrote {path}. Give it your saved model, and then convert the folder:\n  {command}")


@app.command()
def export(
    results: Annotated[Path, Argument(metavar="DIR", help="The results of a catch-at-age model.")] = Path("results"),
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the files.")] = Path("export"),
) -> None:
    """Write a saved fit as the tables of an FLR FLStock, and as Lowestoft files."""
    with _working(out, "Exporting"):
        import dataprep
        import estimation

        fit = estimation.load(results)
        notes = dataprep.export(fit, out)
    for note in notes:
        typer.echo(f"Note: {note}")
    typer.echo(f"Wrote flstock.csv, flstock.R and the folder lowestoft in {out}.")
    _exit_unless_converged([fit])


@app.command()
def example(
    name: Annotated[str | None, Argument(help="The example. Leave it out to list them.")] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder to write. [default: the example's name]")
    ] = None,
) -> None:
    """Write a shipped example, ready to run and edit."""
    from dataprep.examples import example_names, write_example

    if name is None:
        typer.echo("\n".join(example_names()))
        return
    with _working(folder := out or Path(name), "Copying"):
        write_example(name, folder)
    _offer_to_run(folder)


def _offer_to_run(folder: Path) -> None:
    command = shlex.join(["yearclass", "run", str(folder / "stock.toml"), "--out", str(folder / "results")])
    typer.echo(f"Wrote {folder}. Run it with:\n  {command}")


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _all_but(arguments: dict[str, Any], *names: str) -> dict[str, Any]:
    """Those of a command's arguments that were given, apart from the named ones."""
    return _given(**{name: value for name, value in arguments.items() if name not in names})


def _take_reading(options: dict[str, Any]) -> "ReadOptions":
    """Remove the table reader's flags from a command's options, and return them."""
    from dataprep.tables.options import ReadOptions

    return ReadOptions.parse({name: options.pop(name) for name in _READING if name in options})


def _take_paths(options: dict[str, Any]) -> dict[str, Path]:
    """Remove the tables' files from a command's options, and return them."""
    return {name: options.pop(name) for name in list(options) if isinstance(options[name], Path)}


def _read_each(paths: dict[str, Path], reading: "ReadOptions") -> dict[str, Any]:
    """A sheet is that of the first table. A code for a missing value may name a column of any."""
    from dataprep.tables.reader import check_columns_of_codes, read_with

    tables = {}
    own = reading.model_copy(update={"missing": ()})
    for name, path in paths.items():
        tables[name] = read_with(path, own, "flags", also_missing=reading.missing)
        own = own.model_copy(update={"sheet": None})
    check_columns_of_codes(reading.missing, tables.values())
    return tables


def _pairs(flag: str, pairs: list[str] | None) -> dict[str, str]:
    if malformed := [pair for pair in pairs or [] if "=" not in pair]:
        raise InputError(f'{flag}: "{malformed[0]}" should have the form NAME=VALUE.')
    return {name.strip(): value.strip() for name, _, value in (pair.partition("=") for pair in pairs or [])}


def _files_by_kind(pairs: list[str] | None) -> dict[str, list[str]]:
    """A kind that is repeated has a file for each fleet."""
    files: dict[str, list[str]] = {}
    for pair in pairs or []:
        [(kind, file)] = _pairs("--table", [pair]).items()
        files.setdefault(kind, []).append(file)
    return files


@contextmanager
def _working(out: Path, stage: str) -> Iterator[None]:
    """Hold the folder, show progress on a terminal, and turn bad input into a message and its exit status."""
    from estimation.settings import SettingError

    try:
        # _finish says better that a fit did not converge.
        with (
            reserved(out),
            progress.shown(stage),
            warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
        ):
            yield
    except InputError as error:
        flag = f"--{str(error.key[0]).replace('_', '-')}" if isinstance(error, SettingError) and error.key else None
        typer.echo(
            " ".join([flag, *map(str, error.key[1:])]) + f": {error.problem}"
            if flag and isinstance(error, SettingError)
            else str(error),
            err=True,
        )
        raise typer.Exit(BAD_INPUT) from None


def _finish(
    results: "Sequence[Displayable]", out: Path, analyses: "Sequence[Displayable]" = (), *, has_report: bool
) -> None:
    for result in results:
        summary = result.summary()
        typer.echo(f"{summary}\n" if result is results[-1] else summary.partition("\n\n")[0] + "\n")
    for analysis in analyses:
        typer.echo(f"{analysis.summary()}\n")
    if has_report:
        typer.echo(f"Wrote {out / 'report.html'} and its tables.")
    else:
        typer.echo(f"Wrote the tables in {out}, and no report.")
    _exit_unless_converged(results)


def _exit_unless_converged(results: "Sequence[Displayable]") -> None:
    if not all(result.converged for result in results):
        typer.echo("NOT CONVERGED: the results are written and marked, but do not use them for advice.", err=True)
        raise typer.Exit(NOT_CONVERGED)
