"""Simulated stocks, written in plain NumPy loops so that their truth owes nothing to the code under test.

Run this file to write the simulated examples' tables again.
"""

from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

EXAMPLES = Path(__file__).parents[2] / "dataprep" / "examples"


def ar1(random, shape, sd, *rhos):
    values = random.standard_normal(shape)
    for axis, rho in enumerate(rhos):
        values = np.moveaxis(values, axis, 0)
        for step in range(1, len(values)):
            values[step] = rho * values[step - 1] + np.sqrt(1 - rho**2) * values[step]
        values = np.moveaxis(values, 0, axis)
    return sd * values


def project(first_year, recruits, total):
    """Numbers [year, age] with a plus group."""
    numbers = np.zeros(total.shape)
    numbers[0] = first_year
    for year in range(1, len(total)):
        alive = numbers[year - 1] * np.exp(-total[year - 1])
        numbers[year] = [recruits[year], *alive[:-1]]
        numbers[year, -1] += alive[-1]
    return numbers


def steady(total):
    numbers = np.exp(-np.r_[0, np.cumsum(total[:-1])])
    numbers[-1] /= 1 - np.exp(-total[-1])
    return numbers


def logistic(ages, a50, slope):
    curve = 1 / (1 + np.exp(-slope * (ages - a50)))
    return curve / curve.max()


def aged(random, years, ages, numbers, size):
    counts = random.multinomial(size, numbers / numbers.sum(axis=1, keepdims=True))
    return (
        pd.DataFrame(counts, columns=ages)
        .assign(sample_size=size)
        .set_index(pd.Index(years, name="year"))
        .reset_index()
    )


def sizes_at_age(random, n_years, n_ages, first_year=1991):
    """True weights [year, age], and a table of sample means with gaps at the oldest ages."""
    year, age = np.indices((n_years, n_ages))
    cohort = ar1(random, n_years + n_ages, 0.07, 0.5)[year - age + n_ages]
    effects = cohort + ar1(random, (n_years, 1), 0.05, 0.6) + ar1(random, year.shape, 0.08, 0.7, 0.85)
    weight = 6 * (1 - np.exp(-0.25 * (age + 1.5))) ** 3 * np.exp(effects)
    cv = 0.3 / np.sqrt(1 + random.poisson(60 * np.exp(-4 * age / n_ages)))
    sampled = weight * np.exp(random.normal(0, cv))
    table = pd.DataFrame(
        {"year": first_year + year.ravel(), "age": 1 + age.ravel(), "weight_kg": sampled.ravel(), "cv": cv.ravel()}
    )
    return weight, table[random.uniform(size=len(table)) > 0.3 * (table["age"] / n_ages) ** 3]


def workup(seed=1, trips=200):
    """A stock whose fleet moves to richer grounds as the stock falls, which hides the fall in raw catch rates."""
    random = np.random.default_rng(seed)
    years, ages, natural = np.arange(1991, 2021), np.arange(1, 11), 0.25
    weight, weights = sizes_at_age(random, len(years), len(ages))
    maturity, selectivity = np.round(logistic(ages, 3.5, 1.8), 3), logistic(ages, 3.2, 1.6)
    rate = np.interp(years, [1991, 2008, 2020], [0.12, 0.6, 0.3]) * np.exp(random.normal(0, 0.12, len(years)))
    fishing = rate[:, None] * selectivity
    total = natural + fishing
    recruits = 20_000 * np.exp(random.normal(0, 0.5, len(years)))
    earlier = 20_000 * np.exp(np.r_[random.normal(0, 0.5, len(ages) - 2), 0])
    numbers = project(np.r_[recruits[0], earlier] * steady(total[0]), recruits, total)
    caught = numbers * fishing / total * (1 - np.exp(-total))
    available = (numbers * np.exp(-total / 2) * selectivity * weight).sum(axis=1)

    year = np.repeat(np.arange(len(years)), trips)
    ground = np.clip(np.round(random.normal(0.3 + 2.4 * year / len(years), 0.9)), 0, 3).astype(int)
    vessel, hours = random.integers(15, size=year.size), np.round(random.uniform(4, 24, year.size), 1)
    depth = np.round(random.lognormal(np.log(90 + 25 * ground), 0.25))
    log_rate = (
        np.log(available[year] / 2000) + 0.35 * ground + 0.3 * np.log(depth / 120) + random.normal(0, 0.25, 15)[vessel]
    )
    lucky = random.uniform(size=year.size) < 1 / (1 + np.exp(-0.8 - 0.3 * ground - random.normal(0, 0.4, 15)[vessel]))
    logbooks = {"year": years[year], "vessel": [f"V{number + 1:02}" for number in vessel]}
    logbooks |= {"ground": np.array(["bay", "shelf", "bank", "slope"])[ground], "depth_m": depth, "hours": hours}
    logbooks["catch_kg"] = np.round(lucky * hours * np.exp(log_rate + random.normal(0, 0.7, year.size)), 1)

    seen = (numbers * np.exp(-0.25 * total) * logistic(ages, 1.6, 2))[10:]
    truth = {"ssb": (numbers * np.exp(-0.2 * total) * maturity * weight).sum(axis=1), "recruitment": recruits}
    truth |= {"fbar": fishing[:, 3:7].mean(axis=1), "available_biomass": available}
    return {
        "weights": weights,
        "logbooks": pd.DataFrame(logbooks),
        "maturity": pd.DataFrame({"age": ages, "maturity": maturity}),
        "catch": pd.DataFrame(
            {"year": years, "catch_t": (caught * weight).sum(axis=1) * random.lognormal(0, 0.05, len(years))}
        ),
        "catch_ages": aged(random, years, ages, caught, 150),
        "survey": pd.DataFrame(
            {"year": years[10:], "index": 0.002 * seen.sum(axis=1) * random.lognormal(0, 0.25, 20), "sd_log": 0.25}
        ),
        "survey_ages": aged(random, years[10:], ages, seen, 80),
        "truth": pd.DataFrame({"year": years, **truth}),
    }


def drifting(seed=1, step=2.0):
    """Catchability, M and selectivity all wander, and the survey's catchability jumps by `step` after year 15."""
    random = np.random.default_rng(seed)
    years, ages = np.arange(1971, 2001), np.arange(1, 16)

    def walk(sd, steps=30, columns=1):
        return np.cumsum(random.normal(0, sd, (steps, columns)) * (np.arange(steps) > 0)[:, None], axis=0)

    def wandering(curve):
        values = (curve[:12] * np.exp(walk(0.04, 10, 12)))[np.arange(30) // 3][:, np.minimum(ages, 12) - 1]
        return values / values.mean(axis=1, keepdims=True)

    effort = np.round(np.interp(years, [1971, 1988, 2000], [500, 2000, 1400]) * random.lognormal(0, 0.1, 30))
    catchability, natural = 1e-4 * np.exp(walk(0.04) + 0.01 * np.arange(30)[:, None]), 0.225 * np.exp(walk(0.02))
    fishing = wandering(logistic(ages, 5, 1.1)) * catchability * effort[:, None] * random.lognormal(0, 0.15, (30, 1))
    total, recruits = natural + fishing, 10_000 * random.lognormal(0, 0.6, 30)
    numbers = project(np.r_[recruits[0], 10_000 * random.lognormal(0, 0.6, 14)] * steady(total[0]), recruits, total)
    caught = numbers * fishing / total * (1 - np.exp(-total))
    survey_q = 0.001 * np.where(years > 1985, step, 1.0)
    seen = numbers * wandering(logistic(ages, 2.5, 1.2)) * survey_q[:, None]

    misread = np.exp(-0.5 * ((ages - ages[:, None]) / (0.25 + 0.05 * ages[:, None])) ** 2)
    misread = np.round(misread / misread.sum(axis=1, keepdims=True), 4)
    weight, maturity = np.round(5 * (1 - np.exp(-0.2 * (ages + 0.5))) ** 3, 3), np.round(logistic(ages, 5.5, 1.3), 3)
    truth = {"ssb": numbers @ (weight * maturity), "recruitment": recruits, "fbar": fishing[:, 6:].mean(axis=1)}
    truth |= {
        "natural_mortality": natural[:, 0],
        "fishery_catchability": catchability[:, 0],
        "survey_catchability": survey_q,
    }
    return {
        "biology": pd.DataFrame({"age": ages, "weight_kg": weight, "maturity": maturity}),
        "fishery": pd.DataFrame(
            {"year": years, "catch_t": caught @ weight * random.lognormal(0, 0.03, 30), "effort": effort}
        ),
        "fishery_ages": aged(random, years, ages, caught @ misread, 300),
        "survey": pd.DataFrame(
            {"year": years, "index": seen.sum(axis=1) * random.lognormal(0, np.hypot(0.1, 0.1), 30), "sd_log": 0.1}
        ),
        "survey_ages": aged(random, years, ages, seen @ misread, 150),
        "ageing_error": pd.DataFrame(misread, pd.Index(ages, name="true_age"), ages).reset_index(),
        "truth": pd.DataFrame({"year": years, **truth}),
    }


SEASONS = ["winter", "spring", "summer", "autumn"]
AREAS = ["inshore", "offshore"]
#: The shares that move offshore as spring ends, that move back as autumn ends, and of recruits that settle offshore.
MIGRATION = {"out": 0.6, "back": 0.3, "offshore_recruits": 0.2}


def migrating_year(numbers, recruits, total):
    """Numbers [season, area, age] as each season starts, and [area, age] as the next year does."""
    by_season = []
    numbers = numbers.copy()
    for season, name in enumerate(SEASONS):
        if name == "summer":
            numbers[0, 0] += recruits * (1 - MIGRATION["offshore_recruits"])
            numbers[1, 0] += recruits * MIGRATION["offshore_recruits"]
        by_season.append(numbers)
        numbers = numbers * np.exp(-total[season])
        leaving = np.zeros(numbers.shape)
        if name == "spring":
            leaving[0, 2:] = MIGRATION["out"] * numbers[0, 2:]
        if name == "autumn":
            leaving[1, 2:] = MIGRATION["back"] * numbers[1, 2:]
        numbers = numbers - leaving + leaving[::-1]
    older = np.zeros(numbers.shape)
    older[:, 1:] = numbers[:, :-1]
    older[:, -1] += numbers[:, -1]
    return np.array(by_season), older


def migrating_stock(random, years, ages):
    """Each fleet's F [year, season, area], and the numbers, Z and catch in numbers [year, season, area, age]."""
    rate = np.zeros((len(years), len(SEASONS), len(AREAS)))
    rate[:, :, 0] = np.outer(np.interp(years, [2006, 2020], [0.1, 0.35]), [0.4, 0.6, 0, 0])
    rate[:, :, 1] = np.outer(np.interp(years, [2006, 2014, 2020], [0.1, 0.5, 0.25]), [0.1, 0.15, 0.45, 0.3])
    rate *= random.lognormal(0, 0.15, rate.shape)
    fishing = rate[..., None] * np.array([logistic(ages, 3.5, 2.0), logistic(ages, 2.5, 1.5)])
    natural = 0.3 / len(SEASONS)
    total = natural + fishing

    start = np.zeros((len(AREAS), len(ages)))
    for _ in range(200):
        _, start = migrating_year(start, 20_000, np.full(total[0].shape, natural))
    recruits = 20_000 * random.lognormal(0, 0.4, len(years))
    numbers = np.zeros(total.shape)
    for year in range(len(years)):
        numbers[year], start = migrating_year(start, recruits[year], total[year])
    return rate, numbers, total, numbers * fishing / total * (1 - np.exp(-total))


def seasons_and_areas(seed=1):
    """Adults spend the summer offshore, and some return. Gillnets fish inshore for half the year, trawls offshore."""
    random = np.random.default_rng(seed)
    years, ages = np.arange(2006, 2021), np.arange(8)
    weight = np.round(3 * (1 - np.exp(-0.3 * (ages + 0.8))) ** 3, 3)
    maturity = np.round(logistic(ages, 3, 2.5), 3)
    rate, numbers, total, caught = migrating_stock(random, years, ages)

    parts = defaultdict(list)
    for fleet, area, fished, sampled, sd in [
        ("gillnet", 0, [0, 1], [0, 1], 0.0),
        ("trawl", 1, [0, 1, 2, 3], [2], 0.05),
    ]:
        for season in fished:
            tonnes = caught[:, season, area] @ weight * random.lognormal(0, sd, len(years))
            parts[fleet].append(pd.DataFrame({"year": years, "season": SEASONS[season], "catch_t": tonnes}))
        for season in sampled:
            sample = aged(random, years, ages, caught[:, season, area], 150)
            sample.insert(1, "season", SEASONS[season])
            parts[f"{fleet}_ages"].append(sample)

    for survey, area, month, catchability in [
        ("coastal", 0, 5, 0.002),
        ("coastal", 0, 11, 0.002),
        ("shelf", 1, 8, 0.004),
    ]:
        season, months_passed = divmod(month - 1, 3)
        present = numbers[:, season, area] * np.exp(-total[:, season, area] * months_passed / 3)
        seen = catchability * present * logistic(ages, 1.0, 2.0)
        index = seen.sum(axis=1) * random.lognormal(0, 0.15, len(years))
        parts[survey].append(pd.DataFrame({"year": years, "month": month, "index": index, "sd_log": 0.15}))
        sample = aged(random, years, ages, seen, 150)
        sample.insert(1, "month", month)
        parts[f"{survey}_ages"].append(sample)

    for area, name in enumerate(AREAS):
        truth = {"ssb": numbers[:, 1, area] @ (weight * maturity), "recruitment": numbers[:, 2, area, 0]}
        truth["f_full"] = rate[:, :, area].sum(axis=1)
        parts["truth"].append(pd.DataFrame({"year": years, "area": name, **truth}))
    tables = {name: pd.concat(each).sort_values("year", kind="stable") for name, each in parts.items()}
    return tables | {"biology": pd.DataFrame({"age": ages, "weight_kg": weight, "maturity": maturity})}


def write(tables, folder):
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.6g", lineterminator="\n")


if __name__ == "__main__":
    write(workup(), EXAMPLES / "workup")
    write(drifting(), EXAMPLES / "drifting-catchability")
    write(seasons_and_areas(), EXAMPLES / "seasons-and-areas")
