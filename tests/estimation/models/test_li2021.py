"""SSB against the truth on the simulated stocks of Li et al. (2021), beside AMAK, ASAP, BAM and Stock Synthesis."""

import pandas as pd
import pytest

import estimation
from validation import note


def stock(case, observations, biology):
    """With the errors, steepness and recruitment SD that the peers were given."""

    def gear(name):
        rows, is_fleet = observations.query("series == @name"), name == "fleet1"
        total = {"table": rows.assign(value=rows["obs"], cv=0.01 if is_fleet else 0.2)}
        return {
            **({"catch": total} if is_fleet else {"index": total | {"unit": "numbers"}}),
            "age_composition": {"table": rows.filter(regex="year|age"), "sample_size": 200},
            "selectivity": "double_logistic" if case == "C8" else "logistic",
        }

    deviations = {"sd": {"C1": 0.4, "C2": 0.6}.get(case, 0.2)}
    return estimation.Stock(
        years=(1, 30),
        ages=(1, 12),
        biology={"weight": biology, "maturity": list(biology["maturity"] / 2), "natural_mortality": 0.2},
        recruitment={"curve": "beverton_holt", "steepness": 0.75, "deviations": deviations},
        initial={"deviations": False},
        fleets={"fleet1": gear("fleet1")},
        surveys={name: gear(name) for name in observations["series"].unique() if name != "fleet1"},
    )


@pytest.mark.slow
def test_the_error_in_ssb_is_no_larger_than_the_worst_peers(shared):
    names = ("observations", "biology", "truth", "peer_estimates")
    observations, biology, truth, peers = (
        pd.read_csv(shared / "peers" / "li2021_simulated" / f"{name}.csv") for name in names
    )
    estimates = [peers]
    for (case, replicate), rows in observations.groupby(["case", "replicate"]):
        fit = estimation.fit(stock(case, rows, biology.query("case == @case")))
        assert fit.converged
        ssb = fit.series.query("quantity == 'ssb'").rename(columns={"estimate": "ssb"})
        estimates.append(ssb.assign(case=case, replicate=replicate, model="ours"))
    both = pd.concat(estimates).merge(truth, on=["case", "replicate", "year"], suffixes=("", "_true"))
    errors = (both["ssb"] / both["ssb_true"] - 1).abs().groupby(both["model"]).agg(["median", "mean"])
    shown = [f"{error:.2%}" for error in (errors.loc["ours", "median"], errors.drop("ours")["median"].max())]
    note("Li et al. 2021", "median error in SSB; theirs is the worst peer's", *shown)
    assert (errors.loc["ours"] <= errors.drop("ours").max()).all()
