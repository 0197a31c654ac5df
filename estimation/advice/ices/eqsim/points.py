"""Estimate the ICES reference points that are not given."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd
import torch

from estimation.advice.assumptions.rows import Row
from estimation.advice.assumptions.settled import Assumptions
from estimation.advice.ices.eqsim import charts, tables
from estimation.advice.ices.eqsim.findings import POINTS
from estimation.advice.ices.eqsim.procedure import Procedure
from estimation.models.stock_fit import StockFit
from estimation.report.sections import Chart


class EstimatedPoints(NamedTuple):
    """`points` has the given ones too. It may lack Flim and the range of Fmsy."""

    points: dict[str, float]
    basis: dict[str, str]
    tables: dict[str, pd.DataFrame]
    charts: list[Chart]
    warnings: list[str]
    assumptions: list[Row]


def estimate_points(fit: StockFit, assumptions: Assumptions, given: Mapping[str, float]) -> EstimatedPoints:
    """Of an age-structured stock, in keeping with the points that are given."""
    with torch.no_grad():
        procedure = Procedure(fit, assumptions, given)
        shown = tables.of(procedure)
    found = procedure.found
    names = [name for name in POINTS if name in found.values]
    return EstimatedPoints(
        points={name: found.values[name] for name in names},
        basis={name: found.basis[name] for name in names},
        tables=shown,
        charts=charts.of(procedure, shown, fit.stock.settings.units),
        warnings=found.warnings,
        assumptions=list(tables.assumption_rows(procedure)),
    )
