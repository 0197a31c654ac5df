"""The ICES reference points that the advice rests on: those that are given, and estimates of the others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from estimation.advice.assumptions.rows import Row
from estimation.advice.assumptions.settled import settle
from estimation.models.stock_fit import StockFit
from estimation.models.workings import model_of
from estimation.report.sections import Chart
from estimation.stock.schema.advice.advising import Advising
from estimation.stock.schema.advice.ices import NEEDED_POINTS, POINT_NAMES


@dataclass(frozen=True)
class PointsInForce:
    """`basis` says where each of the `values` comes from. The rest is what their estimation has to show."""

    values: Mapping[str, float]
    basis: Mapping[str, str]
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    charts: Sequence[Chart] = ()
    warnings: Sequence[str] = ()
    assumptions: Sequence[Row] = ()


def points_in_force(fit: StockFit, settings: Advising) -> PointsInForce:
    """A stock that lacks only Flim or the range of Fmsy goes without them, unless their estimation is asked for."""
    given = settings.reference_points.given
    if given.keys() >= set(NEEDED_POINTS) and "eqsim" not in settings.model_fields_set:
        return PointsInForce(given, dict.fromkeys(given, "Given."))

    from estimation.advice.ices.eqsim.points import estimate_points  # its libraries are slow to load

    found = estimate_points(fit, settle(model_of(fit), settings), given)
    values = {name: found.points[name] for name in POINT_NAMES if name in found.points}
    return PointsInForce(values, found.basis, found.tables, found.charts, found.warnings, found.assumptions)
