"""Lay out a run's results as tables, summary.json and report.html."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from estimation.report.files import as_csv, as_json, write_folder
from estimation.report.page import render
from estimation.report.sections import Section

FORMAT_VERSION = 1


def save(
    folder: Path,
    title: str,
    main: Section | None,
    stages: Mapping[str, Section],
    inputs: Mapping[Path, str],
    sequels: Mapping[str, Section] | None = None,
) -> None:
    """The main result's tables go in `folder`, and each stage's in a folder of its name.

    `inputs` gives the SHA-256 of each file that was read. `sequels` are stages that follow the main result.
    """
    sections = [*stages.values(), *([main] if main else []), *(sequels or {}).values()]
    for name in stages.keys() & (sequels or {}).keys():
        stages = {f"{each} input" if each == name else each: section for each, section in stages.items()}
    stages = {**stages, **(sequels or {})}
    versions = {name: version(name) for name in ("yearclass", "torch", "numpy", "scipy", "pandas")}
    provenance = {"versions": versions | {"python": platform.python_version()}, "inputs": _by_name(inputs)}
    files = {f"{name}.csv": as_csv(table) for name, table in main.tables().items()} if main else {}
    for stage, section in stages.items():
        files |= {f"{stage}/{name}.csv": as_csv(table) for name, table in section.tables().items()}
        files[f"{stage}/summary.json"] = as_json(_summary(section) | provenance)

    summary: dict[str, Any] = _summary(main) if main else {"format_version": FORMAT_VERSION, "warnings": []}
    summary["converged"] = all(section.converged for section in sections)
    summary["warnings"] += [f"{stage}: {warning}" for stage, section in stages.items() for warning in section.warnings]
    summary |= {
        key: value for each in (sequels or {}).values() for key, value in each.facts().items() if key == "mohn_rho"
    }
    if stages:
        summary["stages"] = {stage: _summary(section) for stage, section in stages.items()}
    files["report.html"] = render(title, sections, provenance)
    files["summary.json"] = as_json(summary | provenance)
    write_folder(folder, files, protect=inputs)


def _summary(section: Section) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "converged": section.converged,
        **section.facts(),
        "warnings": list(section.warnings),
    }


def _by_name(inputs: Mapping[Path, str]) -> dict[str, str]:
    """Paths from the inputs' common folder, so that a report reveals nothing of the machine that made it."""
    paths = [path.absolute() for path in inputs]
    shared = [parent for parent in paths[0].parents if all(parent in path.parents for path in paths)] if paths else []
    return {
        (path.relative_to(shared[0]) if shared else path).as_posix(): digest
        for path, digest in zip(paths, inputs.values(), strict=True)
    }
