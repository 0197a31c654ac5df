"""A small simulated stock whose settings a test can vary."""

import simulated
from estimation import Stock

TABLES = simulated.workup(trips=1)
TRUTH = TABLES["truth"]
WEIGHTS = TABLES["weights"].groupby("age")["weight_kg"].mean().tolist()


def stock(changes=None):
    fleet = {"catch": {"table": TABLES["catch"], "sd": 0.05}, "age_composition": TABLES["catch_ages"]}
    index = {"table": TABLES["survey"], "unit": "numbers"}
    return Stock(
        years=(1991, 2020),
        ages=(1, 10),
        fbar_ages=(4, 7),
        biology={"weight": WEIGHTS, "maturity": TABLES["maturity"], "natural_mortality": 0.25, "spawning_time": 0.2},
        recruitment={"deviations": {"sd": 0.5}},
        fleets={"trawl": fleet},
        surveys={"spring": {"timing": 0.25, "index": index, "age_composition": TABLES["survey_ages"]}},
    ).replace(changes or {})


def series(result, quantity, column="estimate"):
    return result.series.query("quantity == @quantity")[column].to_numpy()


def at_age(result, quantity, column="estimate"):
    return result.at_age.query("quantity == @quantity").pivot(index="year", columns="age", values=column).to_numpy()


def points(advice, column="estimate"):
    return advice.reference_points.set_index("quantity")[column]
