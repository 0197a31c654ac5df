"""A simulated survey of 100,000 hauls in 30 years, fitted on 1,000 knots and summed over 30,000 cells."""

import tempfile

import numpy as np
import pandas as pd

from benchmarks.cases import Work
from dataprep import standardize_cpue

N_HAULS, N_YEARS, N_KNOTS = 100_000, 30, 1000
_RANGE = 120  # km
_WAVES = 200


def fit(yearly_fields: str, family: str = "tweedie", formula: str = "catch ~ year + depth + I(depth^2)") -> Work:
    """With its tables and its report."""
    hauls, grid = _simulated()
    settings: dict = {"coordinates": "x_km,y_km", "yearly_fields": yearly_fields, "mesh": N_KNOTS, "area": "area_km2"}

    def work() -> float:
        fitted = standardize_cpue(hauls, formula, family=family, grid=grid, **settings)
        assert fitted.converged, fitted.check()
        with tempfile.TemporaryDirectory() as folder:
            fitted.save(folder)
        return fitted.objective

    return work


def fit_delta() -> Work:
    return fit("ar1", "delta_gamma", "catch ~ year + s(depth) + (1 | vessel)")


def _simulated() -> tuple[pd.DataFrame, pd.DataFrame]:
    random = np.random.default_rng(0)
    points = random.uniform(0, 1, (N_HAULS, 2)) * [1000, 750]
    year = random.integers(N_YEARS, size=N_HAULS)
    hauls = _places(points).assign(year=1991 + year)
    log_mean = 2 + _field(random, points) - ((hauls["depth"].to_numpy() - 200) / 100) ** 2
    for each in range(N_YEARS):
        log_mean[year == each] += 0.6 * _field(random, points[year == each]) + random.normal(0, 0.3)
    root_mean = np.exp(log_mean) ** 0.5
    hauls["catch"] = random.gamma(random.poisson(root_mean / 1.5), 1.5 * root_mean)  # Tweedie, with a power of 1.5
    hauls["vessel"] = random.integers(50, size=N_HAULS)
    cells = np.stack(np.meshgrid(np.arange(2.5, 1000, 5), np.arange(2.5, 750, 5)), axis=-1).reshape(-1, 2)
    return hauls, _places(cells).assign(area_km2=25)


def _places(points: np.ndarray) -> pd.DataFrame:
    x, y = points.T
    return pd.DataFrame({"x_km": x, "y_km": y, "depth": 100 + x / 5 + 30 * np.sin(y / 40)})


def _field(random: np.random.Generator, points: np.ndarray) -> np.ndarray:
    """A sum of waves whose frequencies are drawn from the spectrum of a Matérn field."""
    frequencies = random.normal(size=(_WAVES, 2)) * np.sqrt(8) / _RANGE / np.sqrt(random.chisquare(2, (_WAVES, 1)))
    phases = random.uniform(0, 6.283, _WAVES)
    return np.cos(points @ frequencies.T + phases).sum(axis=1) * np.sqrt(2 / _WAVES)
