"""A simulated stock, with a stratified trawl survey and sampled landings, in plain NumPy.

Fish school by age, catches are patchy, and fish are chosen for ageing by their length. Weights are in kg, and numbers
are of single fish. Run this file with a folder to write the tables of the example "survey-to-advice" there.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

AGES = np.arange(1, 9)
NATURAL_MORTALITY = 0.3
LINF, K, T0, LENGTH_CV = 80.0, 0.25, -0.3, 0.09
WEIGHT_A, WEIGHT_B, WEIGHT_SD = 1e-5, 3.0, 0.08
MATURITY = 1 / (1 + np.exp(-1.6 * (AGES - 3.2)))
SURVEY_TIMING = 0.25
SURVEY_SELECTIVITY = 1 / (1 + np.exp(-1.5 * (AGES - 1.5)))
FLEET_SELECTIVITY = 1 / (1 + np.exp(-2.0 * (AGES - 3.0)))
CATCHABILITY = 0.8
STRATA = pd.DataFrame(
    {
        "stratum": ["inshore", "shelf", "edge", "slope"],
        "depth_from": [20, 60, 120, 200],
        "depth_to": [60, 120, 200, 400],
        "area_km2": [3000.0, 6000.0, 4000.0, 2000.0],
    }
)
#: Each gear and quarter's share of the catch at the first age and at the last.
METIERS = {("trawl", 1): (0.5, 0.2), ("trawl", 3): (0.4, 0.3), ("gillnet", 1): (0.05, 0.2), ("gillnet", 3): (0.05, 0.3)}


class Year(NamedTuple):
    """Numbers at age on 1 January, F at age, and each age's length over that of the growth curve."""

    year: int
    numbers: np.ndarray
    f: np.ndarray
    growth: np.ndarray

    @property
    def z(self):
        return self.f + NATURAL_MORTALITY

    @property
    def seen(self):
        """The numbers at age that the survey estimates."""
        return CATCHABILITY * SURVEY_SELECTIVITY * self.numbers * np.exp(-SURVEY_TIMING * self.z)

    @property
    def caught(self):
        return self.numbers * self.f / self.z * -np.expm1(-self.z)

    def length(self, timing):
        return self.growth * LINF * -np.expm1(-K * (AGES + timing - T0))

    def weight(self, timing):
        """The mean of a L^3 over normal lengths."""
        return WEIGHT_A * self.length(timing) ** WEIGHT_B * (1 + 3 * LENGTH_CV**2)

    @property
    def ssb(self):
        return (self.numbers * np.exp(-SURVEY_TIMING * self.z) * MATURITY * self.weight(SURVEY_TIMING)).sum()


def population(random, years):
    recruits = 2e7 * random.lognormal(0, 0.5, len(years) + len(AGES))
    f_full = np.interp(np.linspace(0, 1, len(years)), [0, 0.55, 1], [0.15, 0.6, 0.3])
    of_cohorts = random.normal(0, 0.02, len(years) + len(AGES))
    of_years = np.cumsum(random.normal(0, 0.012, len(years)))
    z = NATURAL_MORTALITY + f_full[0] * FLEET_SELECTIVITY
    numbers = recruits[len(AGES) : 0 : -1] * np.exp(-np.r_[0, np.cumsum(z[:-1])])
    numbers[-1] /= -np.expm1(-z[-1])
    history = []
    for place, year in enumerate(years):
        growth = np.exp(of_years[place] + of_cohorts[place + len(AGES) - AGES])
        history.append(Year(year, numbers, f_full[place] * FLEET_SELECTIVITY, growth))
        survivors = numbers * np.exp(-history[-1].z)
        numbers = np.r_[recruits[(place + len(AGES) + 1) % len(recruits)], survivors[:-1]]
        numbers[-1] += survivors[-1]
    return history


def survey(random, year, hauls_per_stratum=12, measured=20):
    """One year's hauls, and their fish. Older fish live deeper."""
    preference = np.exp(-0.5 * ((np.arange(len(STRATA))[:, None] - AGES / 3) / 1.2) ** 2)
    density = year.seen * preference / (STRATA["area_km2"].to_numpy() @ preference)
    stratum = np.repeat(STRATA.index, hauls_per_stratum)
    depth = random.uniform(STRATA["depth_from"][stratum], STRATA["depth_to"][stratum] - 0.5)
    swept = random.uniform(0.03, 0.05, stratum.size).round(4)
    is_on_a_school = random.random(stratum.size) < 0.85
    patch = is_on_a_school / 0.85 * random.gamma(2.0, 0.5, stratum.size)
    caught = random.poisson(density[stratum] * (swept * patch)[:, None] * _schooling(random, stratum.size))

    fish = _fish(random, year, caught, SURVEY_TIMING)
    north = random.uniform(0, 1, stratum.size)
    hauls = pd.DataFrame(
        {
            "year": year.year,
            "haul": 1 + np.arange(stratum.size),
            "lat": (56 + 1.5 * north).round(3),
            "lon": (-8 - 0.55 * np.log(depth / 20) + 0.5 * north**2).round(3),
            "depth": depth.astype(int),
            "swept_km2": swept,
            "catch_kg": np.bincount(fish["unit"], fish["weight_kg"], stratum.size).round(2),
            "catch_number": caught.sum(axis=1),
        }
    )
    return hauls, _sampled(random, fish, measured, "haul").assign(year=year.year)


def fishery(random, year, trips_per_metier=5, measured=25):
    """One year's landings by gear and quarter in tonnes, its sampled trips, and their fish."""
    landings, trips, samples = [], [], []
    for number, ((gear, quarter), shares) in enumerate(METIERS.items()):
        timing = 0.5 if quarter == 3 else 0.4
        at_age = year.caught * np.linspace(*shares, len(AGES))
        labels = {"year": year.year, "gear": gear, "quarter": quarter}
        landings.append(labels | {"landings_t": at_age @ year.weight(timing) / 1000})

        sizes = 150 * random.gamma(4.0, 0.25, trips_per_metier)
        caught = random.poisson(sizes[:, None] * at_age / at_age.sum() * _schooling(random, trips_per_metier))
        fish = _fish(random, year, caught, timing)
        landed = np.bincount(fish["unit"], fish["weight_kg"], trips_per_metier).round(1)
        first = number * trips_per_metier
        trips.append(pd.DataFrame(labels | {"trip": first + 1 + np.arange(trips_per_metier), "landings_kg": landed}))
        samples.append(fish.assign(unit=fish["unit"] + first))
    fish = _sampled(random, pd.concat(samples, ignore_index=True), measured, "trip").drop(columns="maturity")
    return pd.DataFrame(landings), pd.concat(trips, ignore_index=True), fish.assign(year=year.year)


def _schooling(random, count):
    return random.gamma(3.0, 1 / 3, (count, len(AGES)))


def _fish(random, year, caught, timing):
    unit, age = np.divmod(np.repeat(np.arange(caught.size), caught.ravel()), len(AGES))
    length = year.length(timing)[age] * random.normal(1, LENGTH_CV, age.size)
    weight = WEIGHT_A * length**WEIGHT_B * random.lognormal(-(WEIGHT_SD**2) / 2, WEIGHT_SD, age.size)
    return pd.DataFrame({"unit": unit, "age": AGES[age], "length_cm": length.round(), "weight_kg": weight})


def _sampled(random, fish, measured, unit):
    """Some fish of each haul or trip are measured. One in each 8 cm is also aged, weighed and staged."""
    fish = fish.iloc[random.permutation(len(fish))]
    fish = fish[fish.groupby("unit").cumcount() < measured].sort_values("unit", kind="stable", ignore_index=True)
    is_aged = fish.groupby([fish["unit"], fish["length_cm"] // 8]).cumcount() == 0
    is_mature = random.random(len(fish)) < MATURITY[fish["age"] - AGES[0]]
    columns = {
        unit: fish["unit"] + 1,
        "sex": random.choice(["F", "M"], len(fish)),
        "length_cm": fish["length_cm"].astype(int),
        "age": fish["age"].where(is_aged).astype("Int64"),
        "weight_kg": fish["weight_kg"].where(is_aged).round(3),
        "maturity": pd.Series(1 * is_mature).where(is_aged).astype("Int64"),
    }
    return pd.DataFrame(columns)


def tables(seed, years, **sampling):
    """Every table of these years, by the name of its file."""
    random = np.random.default_rng(seed)
    history = population(random, years)
    hauls, fish = zip(*(survey(random, year, **sampling) for year in history), strict=True)
    landings, trips, samples = zip(*(fishery(random, year) for year in history), strict=True)
    parts = {"hauls": hauls, "survey_fish": fish, "landings": landings, "trips": trips, "market_fish": samples}
    joined = {name: pd.concat(part, ignore_index=True) for name, part in parts.items()}
    joined = {name: table[["year", *table.columns.drop("year")]] for name, table in joined.items()}
    truth = [(year.year, year.ssb / 1000, year.f[3:6].mean(), year.numbers[0] / 1000) for year in history]
    truth = pd.DataFrame(truth, columns=["year", "ssb", "fbar", "recruitment"])
    return joined | {"strata": STRATA, "truth": truth.round(3), "landings": joined["landings"].round(1)}


def example():
    """Nobody sampled the gillnets of the first quarter in every third year."""
    found = tables(4, range(2001, 2021))
    trips, fish = found["trips"], found["market_fish"]
    trips = trips[~((trips["year"] % 3 == 0) & (trips["gear"] == "gillnet") & (trips["quarter"] == 1))]
    return found | {"trips": trips, "market_fish": fish.merge(trips[["year", "trip"]])}


if __name__ == "__main__":
    for name, table in example().items():
        table.to_csv(Path(sys.argv[1], f"{name}.csv"), index=False)
