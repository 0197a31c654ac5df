"""Surveys and logbooks on simulated Matérn fields, drawn from the Bessel function itself and with no mesh.

Run this file with a folder to write the tables of the example "shifting-stock" there.
"""

import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import expit, kv

#: Cells across, cells up, and their side in km.
SQUARE = 30, 30, 4.0


def matern_correlation(distance, length):
    """Of smoothness 1. It is 0.14 at the range `length`."""
    scaled = np.maximum(np.sqrt(8) * distance / length, 1e-9)
    return scaled * kv(1, scaled)


def cells(across, up, side):
    x, y = np.meshgrid(side * (np.arange(across) + 0.5), side * (np.arange(up) + 0.5))
    return np.column_stack([x.ravel(), y.ravel()])


@cache
def matern_root(shape, length, stretch=1.0):
    """The range is `stretch` times `length` to the east, and as many times less to the north."""
    points = cells(*shape) * [1 / stretch, stretch]
    return np.linalg.cholesky(matern_correlation(cdist(points, points), length))


def fields(random, count, root, rho=0.0):
    """[count, cell], each correlated with the last."""
    drawn = random.standard_normal((count, root.shape[1])) @ root.T
    for year in range(1, count):
        drawn[year] = rho * drawn[year - 1] + np.sqrt(1 - rho**2) * drawn[year]
    return drawn


def tweedie(random, mean, phi, power=1.5):
    amounts = random.poisson(mean ** (2 - power) / (phi * (2 - power)))
    return random.gamma(amounts * (2 - power) / (power - 1), phi * (power - 1) * mean ** (power - 1))


#: Each draws catches with these means.
CATCHES = {
    "tweedie": lambda random, mean: tweedie(random, mean, phi=3.0),
    "poisson": lambda random, mean: random.poisson(mean),
    "negative_binomial": lambda random, mean: random.negative_binomial(2, 2 / (2 + mean)),
    "gamma": lambda random, mean: random.gamma(2, mean / 2),
    "lognormal": lambda random, mean: mean * random.lognormal(-(0.6**2) / 2, 0.6, mean.shape),
}


def survey(seed, family="tweedie", *, years=4, hauls=120, rho=0.0, sd_time=0.5, root=None):
    """Hauls at random among the cells of `SQUARE`. Gives them, the grid, and the true density as [year, cell].

    `root` turns white noise into a field. By default that is Matérn, with a range of 50 km.
    """
    random = np.random.default_rng(seed)
    root = matern_root(SQUARE, 50.0) if root is None else root
    x, y = cells(*SQUARE).T
    grid = pd.DataFrame({"x_km": x, "y_km": y, "area_km2": 16.0})

    def predictor():
        constant = 0.8 * fields(random, 1, root)
        yearly = sd_time * fields(random, years, root, rho)
        return random.normal(0, 0.3, (years, 1)) + constant + yearly

    size = np.exp(1.5 + predictor())
    chance = expit(0.7 + predictor()) if family.startswith("delta_") else np.ones(size.shape)
    year = np.repeat(np.arange(years), hauls)
    cell = random.integers(len(grid), size=year.size)
    is_rate = family.startswith("delta_") or family in ("gamma", "lognormal")
    effort = random.uniform(0.5, 2, year.size)
    draw = CATCHES[family.removeprefix("delta_")]
    catch = draw(random, size[year, cell]) * effort if is_rate else draw(random, size[year, cell] * effort)
    catch = catch * (random.random(year.size) < chance[year, cell])
    records = pd.DataFrame({"year": 2001 + year, "x_km": x[cell], "y_km": y[cell], "effort": effort, "catch": catch})
    return records, grid, size * chance


def example():
    """A Schaefer stock gathers to the north as it is fished down, and the fleet learns to follow it."""
    random, shape, years = np.random.default_rng(3), (20, 30, 10.0), np.arange(2001, 2021)
    x, y = cells(*shape).T
    progress = np.linspace(0, 1, years.size)

    f = np.interp(years, [2001, 2008, 2013, 2016, 2020], [0.08, 0.36, 0.4, 0.2, 0.16])
    biomass, start = [], 45_000.0
    for rate in f:
        days = [start]
        for _ in range(365):
            days.append(days[-1] * np.exp((0.45 * (1 - days[-1] / 50_000) - rate) / 365))
        biomass.append(np.mean(days))
        start = days[-1]
    biomass = np.array(biomass)

    root = matern_root(shape, 90.0)
    core = -(((y - (80 + 150 * progress)[:, None]) / (110 - 55 * progress)[:, None]) ** 2) / 2
    suitability = np.exp(core + 0.6 * fields(random, 1, root) + 0.35 * fields(random, 20, root, rho=0.7))
    rate = 4e-3 * biomass[:, None] * suitability / suitability.mean(axis=1, keepdims=True)

    lon = -20 + (x - 100) / (111.3 * np.cos(np.radians(47 + y / 111.2)))
    lat = 47 + y / 111.2
    power = random.lognormal(0, 0.2, 12)
    tows = []
    for number, year in enumerate(years):
        appeal = rate[max(number - 1, 0)] ** (2.5 * progress[number])
        cell = random.choice(x.size, 200, p=0.8 * appeal / appeal.sum() + 0.2 / x.size)
        vessel, hours = random.integers(12, size=200), random.uniform(2, 6, 200).round(1)
        positions = {
            "lon": lon[cell] + random.uniform(-0.06, 0.06, 200),
            "lat": lat[cell] + random.uniform(-0.04, 0.04, 200),
        }
        catch = tweedie(random, rate[number, cell] * power[vessel] * hours, phi=8.0).round().astype(int)
        own = {
            "year": year,
            "vessel": [f"V{each + 1}" for each in vessel],
            **positions,
            "hours": hours,
            "catch_kg": catch,
        }
        tows.append(pd.DataFrame(own))

    centre = (rate * lat).sum(axis=1) / rate.sum(axis=1)
    truth = {"year": years, "biomass": biomass.round(), "b_over_b_msy": biomass / 25_000, "centre_lat": centre}
    return {
        "logbooks": pd.concat(tows, ignore_index=True).round(3),
        "grid": pd.DataFrame({"lon": lon, "lat": lat, "bank": np.where(y < 150, "south", "north")}).round(3),
        "catch": pd.DataFrame({"year": years, "catch": (f * biomass).round().astype(int)}),
        "truth": pd.DataFrame(truth).round(3),
    }


if __name__ == "__main__":
    for name, table in example().items():
        table.to_csv(Path(sys.argv[1], f"{name}.csv"), index=False)
