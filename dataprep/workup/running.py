"""Run a stock file's stages in order: prepare the data, assess, and advise."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dataprep.tables.options import MissingCodes
from dataprep.workup.stock_file import StockFile
from estimation.diagnostics.checks import Checks
from estimation.errors import InputError
from estimation.stock import Stock
from estimation.stock.building import variants
from estimation.stock.production import ProductionStock

if TYPE_CHECKING:
    from estimation.models.stock_fit import StockFit
    from estimation.results.result import Result

logger = logging.getLogger(__name__)


def load_stock(path: str | PathLike[str]) -> Stock | ProductionStock:
    """Read a stock file, smoothing and standardizing whatever raw data it names.

    The whole file and its tables are checked before any stage is fitted.

    Parameters
    ----------
    path : str or Path
        The stock file, or a folder that holds one named stock.toml. Paths inside the file are relative to it.

    Returns
    -------
    Stock or ProductionStock
        Ready for `estimation.fit`. It is a `ProductionStock` if the file has a table `[production]`.

    Raises
    ------
    InputError
        If the file or a table cannot be used. The message gives the line, and what to do.

    Examples
    --------
    >>> import dataprep, estimation
    >>> path = dataprep.write_example("workup", "workup")
    >>> stock = dataprep.load_stock(path)
    >>> estimation.fit(stock).converged
    True
    """
    file = StockFile(Path(path))
    if file.outline is None:
        raise InputError(
            f"{path}: this file only prepares data. Add years, ages, [biology] and [fleets.NAME], or use yearclass run."
        )
    return file.stock(file.prepare())


@dataclass(frozen=True)
class Workup:
    """The fits of every stage that a stock file has."""

    file: StockFile
    stages: "dict[str, Result]"
    assessment: "StockFit | None"

    @property
    def results(self) -> "list[Result]":
        return [*self.stages.values(), *([self.assessment] if self.assessment else [])]

    @property
    def analyses(self) -> list[Any]:
        """The diagnostics and the advice."""
        return list(self._analyses.values())

    @property
    def _analyses(self) -> dict[str, Any]:
        from estimation.results.workings import analyses_of

        return analyses_of(self.assessment) if self.assessment else {}

    def save(self, folder: Path, *, report: bool = True) -> None:
        from estimation.results.folder import save

        save(
            folder,
            self.file.name,
            self.assessment,
            self.stages,
            self.file.inputs,
            self._analyses,
            report=report,
        )


@contextmanager
def kept_refits(out: Path) -> Iterator[Path]:
    """The folder for a run's finished refits. It stays if the run is interrupted, so that the next one resumes."""
    kept = out / ".refits"
    for path in (kept, *kept.glob("*")):
        if path.is_symlink():
            raise InputError(f"{path} is a link, which could lead the refits out of {out}. Remove it.")
    yield kept
    shutil.rmtree(kept, ignore_errors=True)


def run(path: Path, checks: Checks, missing: MissingCodes = (), **search: Any) -> Workup:
    """`search` overrides the assessment's starts, seed or max_steps. `missing` has codes for every table."""
    file = StockFile(path, missing)
    checks.check(file.outline)
    if file.outline is None:
        return Workup(file, file.prepare(), None)

    with file.toml.pointing():
        if advising := file.outline.settings.advice:
            variants(file.outline, advising.sensitivity)

    from estimation.fitting import fit
    from estimation.models.catch_at_age.model import CatchAtAge

    with file.toml.pointing():
        if isinstance(file.outline, Stock):
            CatchAtAge(file.outline)  # a start outside a default bound is found here, before any stage is fitted
        stages = file.prepare()
        stock = file.stock(stages)
    checks.check_lags(stock)
    with file.toml.pointing():
        logger.info("Assessing %s", file.name, extra={"stage": True})
        assessment = fit(stock, **search)
    checks.run(assessment)
    return Workup(file, stages, assessment)
