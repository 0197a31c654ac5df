"""A tiny made-up stock with four seasons and two areas, whose tables a test can replace."""

from itertools import product

import pandas as pd

from estimation import Stock

YEARS = [2001, 2002, 2003]
AGES = [1, 2, 3, 4]
SEASONS = ["winter", "spring", "summer", "autumn"]
GROWTH = {"lengths": [10, 20, 30], "k": 0.3, "linf": 40.0, "t0": -0.5, "cv": 0.1}


def crossed(**columns):
    """A row for every combination, with the last column changing fastest."""
    return pd.DataFrame(product(*columns.values()), columns=list(columns))


def numbered(name, **columns):
    """The same, with the values 1, 2, 3 and so on under `name`."""
    table = crossed(**columns)
    return table.assign(**{name: table.index + 1.0})


def plain_stock(changes=None):
    """Without seasons or areas."""
    return Stock(
        years=(2001, 2003),
        ages=(1, 4),
        biology={"weight": [1, 2, 3, 4], "maturity": [0, 0.5, 1, 1], "natural_mortality": 0.2},
        fleets={"trawl": {"catch": {"table": numbered("catch", year=YEARS), "sd": 0.1}}},
        surveys={"acoustic": {"index": {"table": numbered("index", year=YEARS), "sd": 0.2}}},
    ).replace(changes or {})


def divided_stock(changes=None):
    divisions = {
        "seasons": {"months": [3, 3, 3, 3], "names": SEASONS},
        "areas": ["north", "south"],
        "recruitment.area_shares": {"south": 0.4},
        "fleets.trawl.area": "north",
        "surveys.acoustic.area": "south",
    }
    return plain_stock(divisions | (changes or {}))
