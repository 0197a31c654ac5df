"""Lay out a run's results as tables, saved fits, summary.json and report.html."""

import json
import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path, PurePosixPath
from typing import Any

from estimation.errors import InputError
from estimation.report.files import as_csv, as_json, write_folder
from estimation.report.lock import reserved
from estimation.report.sections import Section, by_name
from estimation.results.displayable import Displayable
from estimation.results.savable import Savable
from estimation.results.saved.archive import FILE_NAME, pack
from estimation.results.saved.settings import shown

FORMAT_VERSION = 1
SUMMARY, REPORT = "summary.json", "report.html"
PREPARATION = "preparation"  # the kind of a run that has stages and no assessment


def save(
    folder: Path,
    title: str,
    main: Section | None,
    stages: Mapping[str, Section],
    inputs: Mapping[Path, str],
    analyses: Mapping[str, Section] | None = None,
    exports: Mapping[str, str] | None = None,
    *,
    report: bool = True,
) -> None:
    """The main result's tables go in `folder`, and each stage's in a folder of its name.

    `inputs` gives the SHA-256 of each file that was read. `analyses` are stages that follow the main result, and
    `exports` are files for other programs.
    """
    analyses = analyses or {}
    settings = settings_shown(main, stages)
    stages = {stage_folder(name, analyses): stage for name, stage in stages.items()}
    provenance = {"versions": versions(), "inputs": by_name(inputs)}

    files, others = _files(main, analyses) if main else {}, {**stages, **analyses}
    for name, section in others.items():
        own = _files(section, {}) | {SUMMARY: as_json(_summary(section) | provenance)}
        files |= {f"{name}/{file}": content for file, content in own.items()}
    files |= exports or {}
    if report:
        files[REPORT] = page(title, main, stages, analyses, provenance | {"settings": settings})

    summary: dict[str, Any] = _summary(main) if main else {"format_version": FORMAT_VERSION, "warnings": []}
    summary["converged"] = all(section.converged for section in [*others.values(), *([main] if main else [])])
    summary["warnings"] += [f"{name}: {warning}" for name, section in others.items() for warning in section.warnings]
    summary |= {key: value for each in analyses.values() for key, value in each.facts().items() if key == "mohn_rho"}
    if others:
        summary["stages"] = {name: _summary(section) for name, section in others.items()}
    kind = main._kind if isinstance(main, Savable) else type(main).__name__.lower() if main else PREPARATION
    summary |= {"kind": kind, "title": title, "settings": settings}
    files[SUMMARY] = as_json(summary | provenance | {"files": sorted(files)})
    with reserved(folder):
        if not isinstance(main, Savable) and (folder / FILE_NAME).exists():
            raise InputError(
                f"{folder} holds a fit, whose report and tables these would replace. Choose another folder."
            )
        earlier = _earlier_files(folder, kind)
        write_folder(folder, files, protect=inputs, outdated=[*earlier, *_reports_beside([*files, *earlier])])


def stage_folder(name: str, analyses: Mapping[str, Section]) -> str:
    return f"{name} input" if name in analyses else name


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("yearclass", "torch", "numpy", "scipy", "pandas")}
    return libraries | {"python": platform.python_version()}


def page(
    title: str,
    main: Section | None,
    stages: Mapping[str, Section],
    analyses: Mapping[str, Section],
    provenance: Mapping[str, Any],
) -> str:
    """The text of report.html. `provenance` has the settings, versions and inputs."""
    from estimation.report.page import render

    fitted = [each for each in (*stages.values(), main) if each and getattr(each, "_fits_a_model", True)]
    fits = [each for each in fitted if isinstance(each, Savable)]
    chapters = main._chapters() if isinstance(main, Savable) else []
    meanings: dict[str, str] = main._meanings() if isinstance(main, Displayable) else {}
    return render(title, main, stages, analyses, provenance, fits, chapters, meanings, has_fits=bool(fitted))


def _files(section: Section, analyses: Mapping[str, Section]) -> dict[str, str | bytes]:
    tables: dict[str, str | bytes] = {f"{name}.csv": as_csv(table) for name, table in section.tables().items()}
    return tables | ({FILE_NAME: pack(section._state(analyses))} if isinstance(section, Savable) else {})


def _summary(section: Section) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "converged": section.converged,
        **section.facts(),
        "warnings": list(section.warnings),
    }


def settings_shown(main: Section | None, stages: Mapping[str, Section]) -> dict[str, Any]:
    settings = main._settings() if isinstance(main, Savable) else {}
    for name, stage in stages.items():  # a stage that no table takes is not among the stock's own
        if isinstance(stage, Savable):
            settings |= {f"{stage._kind}.{name}.{path}": value for path, value in stage._settings().items()}
    return {path: shown(value) for path, value in settings.items()}


def _reports_beside(names: list[str]) -> set[str]:
    """Whichever run wrote it, an earlier report beside these files would no longer be theirs."""
    return {str(PurePosixPath(name).parent / REPORT) for name in names}


def _earlier_files(folder: Path, kind: str) -> list[str]:
    """What the last run of this kind wrote here. Left beside new results, its tables would pass for theirs."""
    try:
        earlier = json.loads((folder / SUMMARY).read_bytes())
        names = earlier["files"] if earlier["kind"] == kind else []
        return [name for name in names if isinstance(name, str)]
    except (OSError, ValueError, KeyError, TypeError):
        return []
