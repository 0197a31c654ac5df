"""Read starter.ss."""

from pathlib import Path

from dataprep.formats.ss3.reading.records.starter import Reporting, Starter
from dataprep.formats.ss3.reading.stream import Stream
from dataprep.tables.text import find_file
from estimation.errors import InputError

_VERSION = 3.30
#: Each version added a line before the closing 3.30. These are their meanings, and their values where they are absent.
_LATER_LINES = {
    "the detail of MCMC output": 0.0,
    "the tolerance of the length key": 0.0,
    "the random seed": -1.0,
    "the treatment of varying biology": 0.0,
}


def read_starter(path: Path, notes: list[str]) -> Starter:
    stream = Stream(path, notes)
    data_path = _named_file(stream, "the data file")
    control_path = _named_file(stream, "the control file")
    reads_par = stream.integer("whether to read the .par file") != 0
    display_detail = stream.integer("the detail of the display")
    report_detail = stream.integer("the detail of the report")
    report_items = []
    if report_detail == 3:
        while (item := stream.integer("an item of the report, or the -999 that ends them")) != -999:
            report_items.append(item)
    checkup = stream.integer("whether to write a check-up")
    parameter_trace = stream.integer("the trace of parameters")
    cumulative_report = stream.integer("the cumulative report")
    all_priors = stream.integer("whether fixed parameters' priors count") > 0
    soft_bounds = stream.integer("whether to use soft bounds") > 0
    data_files_written = stream.integer("the number of data files to write")
    last_phase = stream.integer("the last phase")
    mcmc_burn = stream.integer("the burn-in of MCMC")
    mcmc_thin = stream.integer("the thinning of MCMC")
    jitter = stream.number("the jitter")
    first_sd_year = stream.integer("the first year with standard errors")
    last_sd_year = stream.integer("the last year with standard errors")
    # The last lines are optional, so a lost line does not show at the end. It shows as values that no one would write.
    extra_years = stream.number("the number of extra years with standard errors")
    if not extra_years.is_integer():
        raise stream.error("a whole number for the number of extra years with standard errors", f"{extra_years:g}")
    extra_sd_years = stream.integers(int(extra_years), "an extra year with standard errors")
    convergence = stream.number("the convergence criterion")
    retrospective = stream.integer("the retrospective year")
    if convergence <= 0 < retrospective:
        raise stream.error(
            "0 or less for the retrospective year", f"{retrospective}, after a criterion of {convergence:g}"
        )
    summary_age = stream.integer("the first age of summary biomass")
    depletion_basis = stream.number("the basis of depletion")
    depletion_fraction = stream.number("the fraction for depletion")
    spr_basis = stream.integer("the basis of SPR")
    f_units = stream.integer("the units of reported F")
    f_ages = stream.integers(2 if f_units in (4, 5) else 0, "the ages of reported F")
    f_basis = stream.number("the basis of reported F")
    mcmc_detail, length_key_tolerance, seed, varying_biology = _later_lines(stream)

    reporting = Reporting(
        display_detail=display_detail,
        report_detail=report_detail,
        report_items=report_items,
        checkup=checkup,
        parameter_trace=parameter_trace,
        cumulative_report=cumulative_report,
        data_files_written=data_files_written,
        mcmc_burn=mcmc_burn,
        mcmc_thin=mcmc_thin,
        jitter=jitter,
        first_sd_year=first_sd_year,
        last_sd_year=last_sd_year,
        extra_sd_years=extra_sd_years,
        convergence=convergence,
        summary_age=summary_age,
        depletion_basis=depletion_basis,
        depletion_fraction=depletion_fraction,
        spr_basis=spr_basis,
        f_units=f_units,
        f_ages=f_ages,
        f_basis=f_basis,
        mcmc_detail=mcmc_detail,
        seed=int(seed),
    )
    return Starter(
        path=path,
        data_path=data_path,
        control_path=control_path,
        reads_par=reads_par,
        all_priors=all_priors,
        soft_bounds=soft_bounds,
        last_phase=last_phase,
        retrospective=retrospective,
        length_key_tolerance=length_key_tolerance,
        varying_biology_in_curve=int(varying_biology),
        reporting=reporting,
    )


def _named_file(stream: Stream, what: str) -> Path:
    name = stream.word(f"the name of {what}")
    path = stream.path.parent / name.replace("\\", "/")
    try:
        found = find_file(path.parent, path.name)
    except OSError:
        found = None
    if found is None:
        raise InputError(
            f'{stream.path}, line {stream.line}: expected the name of {what}, but found "{name[:80]}", '
            "and there is no such file. Check the name, and that the file is in the folder."
        )
    return found


def _later_lines(stream: Stream) -> list[float]:
    values = list(_LATER_LINES.values())
    for place, what in enumerate(_LATER_LINES):
        value = stream.number(f"{what}, or the 3.30 that ends the file")
        if value == _VERSION:
            return values
        if value == 999 and place == 0:
            raise InputError(
                f"{stream.path}, line {stream.line}: expected 3.30, but found 999, which ends a starter file of "
                "version 3.24. Bring the model up to version 3.30 first, with Stock Synthesis' ss_trans."
            )
        if value < 0 and place < 2:
            raise stream.error(f"0 or more for {what}", f"{value:g}")
        values[place] = value
    mark = stream.number("3.30, which ends the file")
    if mark != _VERSION:
        raise stream.error("3.30, which ends the file", f"{mark:g}")
    return values
