"""A simulated stock with 2 areas, 2 sexes, 4 seasons and movement, and its fish counted one cell at a time.

The loop shares no code with the model. It follows docs/model.md.
"""

from itertools import product

import numpy as np
import pandas as pd
import torch

from estimation import Stock

YEARS = range(2001, 2017)
AGES = range(1, 7)
AREAS = ("north", "south")
MONTHS = (2, 4, 3, 3)
DURATION = np.array(MONTHS) / 12

M = np.array([0.25, 0.35])  # by sex
WEIGHT = np.array([[0.2, 0.6, 1.1, 1.7, 2.2, 2.8], [0.2, 0.5, 0.9, 1.3, 1.6, 1.9]])
MATURITY = np.array([0, 0.2, 0.6, 0.9, 1, 1])
SPAWNING_MONTH = 4
SEX_RATIO = np.array([0.55, 0.45])
AREA_SHARE = np.array([0.7, 0.3])
#: By the places of its season and its age.
SETTLEMENT = {(0, 0): 0.5, (2, 0): 0.3, (1, 1): 0.2}
#: At the end of the second season, from age 2; and at the end of the last.
SOUTHWARD = np.array([0, 0.1, 0.2, 0.3, 0.3, 0.4])
NORTHWARD = 0.15
A50 = {"trawl": 2.5, "line": 3.5}
SLOPE = 2.0

_random = np.random.default_rng(0)
RECRUITS = 1000 * _random.lognormal(0, 0.4, len(YEARS))
#: The trawl has an F in each season, in the north. The line has one a year, for the south in seasons 2 and 3.
TRAWL_F = _random.uniform(0.02, 0.15, (len(YEARS), 4)) * np.linspace(0.5, 1.5, len(YEARS))[:, None]
LINE_F = _random.uniform(0.1, 0.4, len(YEARS))


def selected(fleet):
    logistic = 1 / (1 + np.exp(-SLOPE * (np.array(AGES) - A50[fleet])))
    return logistic / logistic.max()


def one_year(numbers, year_classes, trawl_f, line_f, m=M):
    """From numbers [area, sex, age] before any settle. `year_classes` has this year's recruits, and last year's."""
    numbers = numbers.copy()
    found = {"numbers": np.zeros((2, 2, 4, len(AGES))), "catch": np.zeros((2, 4)), "ssb": 0.0, "dead": 0.0}
    for season in range(4):
        for (when, age), share in SETTLEMENT.items():
            if when == season:
                numbers[:, :, age] += year_classes[age] * share * np.outer(AREA_SHARE, SEX_RATIO)
        found["numbers"][:, :, season] = numbers
        line_share = DURATION[season] / DURATION[1:3].sum() if season in (1, 2) else 0
        f_of_area = (trawl_f[season] * selected("trawl"), line_f * line_share * selected("line"))
        for area, sex, age in product(range(2), range(2), range(len(AGES))):
            alive = numbers[area, sex, age]
            f = f_of_area[area][age]
            z = m[sex] * DURATION[season] + f
            if season == 1 and sex == 0:  # 1 April is a quarter of the way through it
                found["ssb"] += alive * np.exp(-z / 4) * MATURITY[age] * WEIGHT[sex, age]
            deaths = alive * (1 - np.exp(-z))
            found["catch"][area, season] += deaths * f / z * WEIGHT[sex, age]
            found["dead"] += deaths
            numbers[area, sex, age] -= deaths
        if season == 1:
            moving = numbers[0] * SOUTHWARD
            numbers += [-moving, moving]
        if season == 3:
            moving = numbers[1] * NORTHWARD
            numbers += [moving, -moving]
    older = np.zeros_like(numbers)
    older[..., 1:] = numbers[..., :-1]
    older[..., -1] += numbers[..., -1]
    return found, older


def steady(recruits, trawl_f, line_f, years=300):
    numbers = np.zeros((2, 2, len(AGES)))
    for _ in range(years):
        found, numbers = one_year(numbers, (recruits, recruits), trawl_f, line_f)
    return found, numbers


def history():
    """From unfished at 1,000 recruits. Numbers are [area, sex, year, season, age], and catch [fleet, year, season]."""
    _, numbers = steady(1000, np.zeros(4), 0)
    years = []
    for year in range(len(YEARS)):
        year_classes = (RECRUITS[year], RECRUITS[year - 1] if year else 1000)
        found, numbers = one_year(numbers, year_classes, TRAWL_F[year], LINE_F[year])
        years.append(found)
    return {
        "numbers": np.stack([each["numbers"] for each in years], axis=2),
        "catch": np.stack([each["catch"] for each in years], axis=1),
        "ssb": np.array([each["ssb"] for each in years]),
    }


def _rows(**axes):
    return pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)


def stock(changes=None):
    """Its catches are the loop's. Its other tables only say what is sampled, for a simulation to fill."""
    catch = history()["catch"]

    def ages(**occasions):
        return {"table": _rows(year=YEARS, **occasions, age=AGES).assign(proportion=1.0), "sample_size": 150}

    def survey(area, month):
        return {
            "area": area,
            "month": month,
            "catchability": {"start": 0.5, "prior": {"median": 0.5, "sd": 0.1}},
            "selectivity": {"form": "flat"},
            "index": {"table": _rows(year=YEARS).assign(index=100.0), "sd": 0.1},
            "age_composition": ages(),
        }

    def curve(fleet):
        return {"a50": {"start": A50[fleet]}, "slope": {"start": SLOPE}}

    return Stock(
        years=(YEARS[0], YEARS[-1]),
        ages=(AGES[0], AGES[-1]),
        seasons={"months": MONTHS},
        areas=AREAS,
        biology={
            "weight": WEIGHT[0].tolist(),
            "maturity": MATURITY.tolist(),
            "natural_mortality": M[0],
            "spawning_month": SPAWNING_MONTH,
            "male": {"share": SEX_RATIO[1], "natural_mortality": M[1], "weight": WEIGHT[1].tolist()},
        },
        recruitment={
            "mean": {"start": 1000},
            "deviations": {"sd": 0.4},
            "area_shares": {"north": {"start": AREA_SHARE[0]}},
            "settlement": [{"season": 1, "share": 0.5}, {"season": 3, "share": 0.3}, {"season": 2, "age": 2}],
        },
        initial={"state": "unfished", "deviations": False},
        movement=[
            {"from_area": "north", "to_area": "south", "seasons": [2], "ages": (2, 6), "share": SOUTHWARD[1:].tolist()},
            {"from_area": "south", "to_area": "north", "seasons": [4], "share": {"start": NORTHWARD}},
        ],
        fleets={
            "trawl": {
                "area": "north",
                "catch": {"table": _rows(year=YEARS, season=range(1, 5)).assign(catch=catch[0].ravel())},
                "f": {"solved": True},
                "selectivity": curve("trawl"),
                "age_composition": ages(season=[1, 4]),
            },
            "line": {
                "area": "south",
                "seasons": [2, 3],
                "catch": {"table": _rows(year=YEARS).assign(catch=catch[1].sum(axis=1))},
                "f": {"solved": True},
                "selectivity": curve("line"),
                "age_composition": ages(),
            },
        },
        surveys={"spring": survey("north", 5), "autumn": survey("south", 11)},
    ).replace(changes or {})


def true_parameters(model, *, with_f):
    named = model.declared.starts() | {"recruitment.log_numbers": torch.tensor(np.log(RECRUITS))}
    if with_f:
        named |= {"trawl.log_f": torch.tensor(np.log(TRAWL_F)), "line.log_f": torch.tensor(np.log(LINE_F))}
    return named
