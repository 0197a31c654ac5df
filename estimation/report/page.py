"""Render sections as one self-contained HTML page."""

import base64
import io
from collections.abc import Sequence
from typing import Any

import matplotlib
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from estimation.report.figures import draw
from estimation.report.sections import Chart, Section


def render(title: str, sections: Sequence[Section], provenance: dict[str, Any]) -> str:
    environment = Environment(
        loader=PackageLoader("estimation.report", "."), autoescape=True, undefined=StrictUndefined
    )
    environment.filters |= {"image": _image, "cell": _cell}
    verdicts = [
        (number, each) for number, section in enumerate(sections, 1) for each in getattr(section, "verdicts", ())
    ]
    return environment.get_template("page.html").render(
        title=title, sections=sections, verdicts=verdicts, provenance=provenance
    )


def _image(chart: Chart, converged: bool) -> str:
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "yearclass"}):  # the same results give the same bytes
        draw(chart, Figure(), converged=converged).savefig(image, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"


def _cell(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key} {_cell(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_cell, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.6g}"
    return str(value)
