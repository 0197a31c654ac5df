"""Turn another program's input into a stock file."""

import tempfile
from os import PathLike
from pathlib import Path
from typing import Literal, NamedTuple
from warnings import warn

import numpy as np

from dataprep.formats.draft import Draft
from dataprep.formats.programs import Program, drafted, program_of, starter_in
from dataprep.formats.sam.reading.files.tables import NamedTables
from dataprep.formats.ss3.proof.comparing import Proof
from dataprep.formats.ss3.proof.proving import prove
from dataprep.formats.stored.checking import fit_beside_stored
from dataprep.formats.stored.comparing import FitBesideStored
from dataprep.workup.stock_file import StockFile
from estimation.errors import DataWarning, InputError
from estimation.report.files import write_folder
from estimation.report.lock import reserved


def convert(
    source: str | PathLike[str],
    folder: str | PathLike[str],
    *,
    config: str | PathLike[str] | None = None,
    model: Literal["asap", "wham", "wham2"] | None = None,
    tables: NamedTables | None = None,
    check: bool = True,
) -> list[str]:
    """Turn the input of SAM, ASAP, WHAM or Stock Synthesis into stock.toml and its tables.

    Parameters
    ----------
    source : str or Path
        A folder of SAM, WHAM or Stock Synthesis, or an ASAP3 file.
    folder : str or Path
        Where to write. No file there is replaced by one that differs.
    config : str or Path, optional
        SAM's configuration. By default the one that the folder holds, or else SAM's defaults.
    model : str, optional
        For an ASAP3 file, WHAM's model in place of ASAP's. "wham" follows WHAM 1.0.9, with recruitment as a random
        effect and errors that are bias-corrected. "wham2" has WHAM 2's defaults, which have neither.
    tables : dict, optional
        Where SAM's folder leaves a choice, the file for a kind of table, as in {"cn": "canum_reported.txt"}.
        A list gives a file for each fleet.
    check : bool, optional
        Whether to hold the stock to any answers that are stored with the source. That takes a fit, or for
        Stock Synthesis one evaluation at its estimates.

    Returns
    -------
    list of str
        Notes on the files that were used, and on anything that was not carried over as it stood. Then come any
        warnings, such as a difference from the stored answers, and the verdict of the check. Each warning is also
        raised as a `DataWarning`.

    Examples
    --------
    >>> notes = dataprep.convert("cod_sam", "cod")  # doctest: +SKIP
    >>> fit = estimation.fit(dataprep.load_stock("cod"))  # doctest: +SKIP
    """
    done = convert_and_prove(source, folder, config=config, model=model, tables=tables, check=check)
    for warning in done.warnings:
        warn(warning, DataWarning, stacklevel=2)
    verdict = [] if done.proof is None else [done.proof.verdict()]
    return [*done.notes, *done.warnings, *verdict]


class Converted(NamedTuple):
    """`warnings` say where the stock differs from stored answers, or why it could not be held to them."""

    notes: list[str]
    proof: Proof | FitBesideStored | None
    warnings: list[str]


def convert_and_prove(
    source: str | PathLike[str],
    folder: str | PathLike[str],
    *,
    config: str | PathLike[str] | None = None,
    model: Literal["asap", "wham", "wham2"] | None = None,
    tables: NamedTables | None = None,
    check: bool = True,
) -> Converted:
    """As `convert`, with the proof kept apart from the notes."""
    source = Path(source)
    with np.errstate(all="ignore"):  # a value that comes out infinite or undefined is refused, by name, below
        draft = drafted(source, model, None if config is None else Path(config), tables)
    _check_loads(draft, source)
    proof = _checked(draft, source, program_of(source, model)) if check else None
    with reserved(Path(folder)):
        write_folder(Path(folder), draft.files(), overwrite=False)
    return Converted(list(dict.fromkeys(draft.notes)), proof, list(dict.fromkeys(draft.warnings)))


def _checked(draft: Draft, source: Path, program: Program) -> Proof | FitBesideStored | None:
    """Stale or damaged answers are no fault of the input files, which are converted all the same."""
    proof: Proof | FitBesideStored | None
    try:
        with np.errstate(all="ignore"):
            if program == "Stock Synthesis":
                proof = prove(starter_in(source))
            else:
                proof = fit_beside_stored(draft, source, program)
    except InputError as error:
        draft.warnings.append(f"The stock could not be checked against the stored answers. {error}")
        return None
    if proof is not None:
        draft.warnings += proof.warnings()
    return proof


def _check_loads(draft: Draft, source: Path) -> None:
    """Advice that is not valid is no reason to withhold the fit, and is left as comments."""
    problem = _problem_in(draft)
    if problem is not None and "advice" in draft.settings:
        advice = draft.settings.pop("advice")
        of_advice, problem = problem, _problem_in(draft)
        draft.warnings.append(f"The advice is left out, since it would not be valid. In it, {of_advice}")
        draft.offer_advice(advice, "reference points", [f"First mend this: {of_advice}"])
    if problem is not None:
        raise InputError(f"{source}: its values do not make a valid stock. In what would have been written, {problem}")


def _problem_in(draft: Draft) -> str | None:
    with tempfile.TemporaryDirectory() as trial:
        write_folder(Path(trial), draft.files())
        try:
            StockFile(Path(trial))
        except InputError as error:
            return str(error).replace(str(Path(trial, "_"))[:-1], "")
    return None
