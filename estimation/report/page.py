"""Render results as one self-contained HTML page."""

import base64
import html
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from estimation.report.files import as_csv
from estimation.report.panels import sketch_of
from estimation.report.sections import Chapter, Chart, Section, marked
from estimation.report.svg.image import as_svg


def render(
    title: str,
    main: Section | None,
    stages: Mapping[str, Section],
    analyses: Mapping[str, Section],
    provenance: Mapping[str, Any],
    fits: Sequence[Section],
    main_chapters: Sequence[Chapter],
    meanings: Mapping[str, str],
    *,
    has_fits: bool,
) -> str:
    """`stages` and `analyses` are named by their folders. `provenance` has the settings, versions and inputs.

    `fits` are the sections whose convergence is tabulated. The main result is one chapter, unless it has
    `main_chapters`. `meanings` puts the quantities of its summary in words. Unless the page `has_fits`, there is
    nothing that could converge.
    """
    before = [_chapter(stage, f"{name}/") for name, stage in stages.items()]
    after = [_chapter(analysis, f"{name}/") for name, analysis in analyses.items()]
    own = list(main_chapters)
    if main and not own:
        own = [_chapter(main, "")]
    chapters = [*(each for each in own if each.is_input), *before, *(each for each in own if not each.is_input), *after]
    sections = [*stages.values(), *([main] if main else []), *analyses.values()]
    return _template().render(
        title=title,
        sections=sections,
        chapters=chapters,
        leading=[each for each in (main, analyses.get("advice")) if each],
        fits=fits,
        has_fits=has_fits,
        meanings=meanings,
        **provenance,
    )


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("estimation.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"image": _image, "numbers": _numbers, "cell": _cell, "explained": _explained}
    environment.filters |= {"rows": _rows, "breakable": _breakable}
    environment.tests["numeric"] = pd.api.types.is_numeric_dtype
    return environment.get_template("page.html")


def _chapter(section: Section, folder: str) -> Chapter:
    chapter = Chapter(section.title, section.converged, section.charts(), section.tables(), section.facts())
    return replace(chapter, folder=folder, verdicts=getattr(section, "verdicts", ()))


def _explained(table: pd.DataFrame, meanings: Mapping[str, str]) -> pd.DataFrame:
    """With its quantities in words. A quantity's name may be followed by its year."""
    if not meanings or "quantity" not in table:
        return table
    return table.assign(meaning=[meanings.get(name.partition(" ")[0], "") for name in table["quantity"]])


def _image(chart: Chart, converged: bool) -> str:
    if callable(chart.drawing):
        from estimation.report.figures import saved_as_svg  # only a user's own drawing needs Matplotlib

        return _embedded("image/svg+xml", saved_as_svg(chart, converged=converged))
    return _embedded("image/svg+xml", as_svg(sketch_of(chart), converged=converged).encode())


def _numbers(chart: Chart, converged: bool) -> str:
    return _embedded("text/csv;charset=utf-8", as_csv(marked(chart.numbers(), converged)).encode())


def _embedded(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _rows(table: pd.DataFrame, digits: int) -> str:
    """As markup. A report has tens of thousands of cells, and a loop in its template is slow."""
    columns = []
    for _, column in table.items():
        start = '<td class="number">' if pd.api.types.is_numeric_dtype(column) else "<td>"
        columns.append([f"{start}{cell}</td>" for cell in _cells(column, digits)])
    return "\n  ".join(f"<tr>{''.join(cells)}</tr>" for cells in zip(*columns, strict=True))


def _cells(column: pd.Series, digits: int) -> list[str]:
    """As markup. Numbers need no escaping."""
    if column.dtype == float:
        return [_number(value, digits) for value in column.tolist()]
    return [_breakable(_cell(value, digits)) for value in column.tolist()]


def _breakable(text: Any) -> str:
    """As markup, in which a long name may be broken after an underscore."""
    return html.escape(str(text)).replace("_", "_<wbr>")


def _cell(value: Any, digits: int = 6) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return _number(value, digits)
    if isinstance(value, dict):
        return "; ".join(f"{key} {_cell(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(f"({_cell(item)})" if isinstance(item, dict | list | tuple) else _cell(item) for item in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or pd.isna(value):
        return ""
    return str(value)


def _number(value: float, digits: int) -> str:
    if math.isnan(value):
        return ""
    if 10 ** (digits - 1) <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"
