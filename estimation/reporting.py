"""Write the report of a folder of results from the fits that are saved in it."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, BaseModel

from estimation.errors import InputError
from estimation.loading import load
from estimation.report.files import as_json, write_folder
from estimation.report.lock import reserved
from estimation.report.names import on_disk
from estimation.report.sections import by_name
from estimation.results.folder import PREPARATION, REPORT, SUMMARY, page, settings_shown, stage_folder, versions
from estimation.results.saved.archive import FILE_NAME, State
from estimation.results.saved.contents import explaining_misfits, inside_a_folder, objective_of, read_fit

if TYPE_CHECKING:
    from estimation.results.result import Result

_NOT_SAVED = {
    "comparison": "A comparison keeps no fit to draw from. Run yearclass compare again, without --no-report.",
    "ensemble": "An average keeps no fit to draw from. Save it again, without report=False.",
}


class _Run(BaseModel):
    """What the report takes from summary.json. A stage's own has only some of it."""

    objective: float | None = None
    kind: str | None = None
    title: str | None = None
    stages: dict[Annotated[str, AfterValidator(inside_a_folder)], dict[str, Any]] = {}
    settings: dict[str, Any] | None = None
    versions: dict[str, str] | None = None
    inputs: dict[str, str] | None = None
    files: list[str] | None = None


def write_report(folder: Path) -> "list[Result]":
    """Add report.html to the folder, and to the files that summary.json lists. Returns the fits that it shows."""
    with reserved(folder):
        summary, run = _read_summary(folder / SUMMARY)
        if run.kind in _NOT_SAVED:
            raise InputError(f"{folder}: {_NOT_SAVED[run.kind]}")
        main = None if run.kind == PREPARATION else _open(folder, run.objective)
        stages = _stages(folder, run, main)
        with explaining_misfits(folder):
            files = {REPORT: _page(folder, run, main, stages)}
        if run.files is not None:
            files[SUMMARY] = as_json(summary | {"files": sorted({*run.files, REPORT})})
        write_folder(folder, files)
    return [*stages.values(), *([main] if main else [])]


def _read_summary(path: Path) -> tuple[dict[str, Any], _Run]:
    """A saved fit that was sent alone has none."""
    if not path.is_file():
        return {}, _Run()
    try:
        summary = json.loads(path.read_bytes())
        return summary, _Run.model_validate(summary)
    except (ValueError, RecursionError):
        raise InputError(
            f"{path}: this is damaged. Restore it from a copy, or remove it for a report of {FILE_NAME} alone."
        ) from None


def _open(folder: Path, objective: Any) -> "Result":
    """`objective` is what the summary says that the fit has, if it says."""
    state = read_fit(folder)
    _check_described(folder, state, objective)
    if state["kind"] == "model" or state.get("extra_terms"):
        needed = "extra_terms" if state.get("extra_terms") else "model"
        raise InputError(
            f"{folder}: this fit needs its {needed}, which no file can hold. Write its report from Python, with "
            f"estimation.load(folder, {needed}=...).save(folder)."
        )
    fit: Result = load(folder)
    return fit


def _check_described(folder: Path, state: State, objective: Any) -> None:
    """A report must not stand beside another fit's tables."""
    if not isinstance(objective, float) or math.isclose(objective_of(state), objective):
        return
    raise InputError(
        f"{folder / FILE_NAME} is not the fit that {SUMMARY} describes. "
        "Put it in a folder of its own for its report, or run again."
    )


def _stages(folder: Path, run: _Run, main: "Result | None") -> "dict[str, Result]":
    """By their folders. A stock's saved fit holds the stages that it uses, and any others have only their own."""
    from estimation.results.workings import analyses_of

    analyses = analyses_of(main) if main else {}
    held = {stage_folder(name, analyses): stage for name, stage in getattr(main, "stages", {}).items()}
    stages = {}
    for name, part in run.stages.items():
        if name in held:
            stages[name] = held[name]
        elif name not in map(str, analyses):
            stages[name] = _open(folder / on_disk(name), part.get("objective"))
    return stages | held


def _page(folder: Path, run: _Run, main: "Result | None", stages: "dict[str, Result]") -> str:
    """The versions, settings and inputs are those of the run, wherever its summary has them."""
    from estimation.results.workings import analyses_of, input_files_of

    title = run.title or (main.title if main else folder.resolve().name)
    provenance = {
        "versions": run.versions or versions(),
        "settings": run.settings or settings_shown(main, stages),
        "inputs": run.inputs or by_name(input_files_of(main) if main else {}),
    }
    return page(title, main, stages, analyses_of(main) if main else {}, provenance)
