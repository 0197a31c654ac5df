"""SAM's options for the errors of observations, on North Sea cod with gaps in its surveys.

Each objective is from running SAM on the same files, with its default configuration but for the settings given.
"""

import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import dataprep
import estimation
from estimation import InputError, diagnostics

#: The years and ages of the catch and of the two surveys, by SAM's number for each.
FLEETS = {1: (range(1963, 2015), range(1, 7)), 2: (range(1983, 2016), range(1, 6)), 3: (range(1992, 2015), range(1, 5))}
#: By line of survey.dat, from 0, the ages that are made missing.
GAPS = {8: [2], 11: [5], 14: [1, 4, 5], 18: [1, 2, 3, 4, 5], 30: [3], 46: [4], 50: [2], 55: [1, 2]}
NO_PAIRS = "-1 -1 -1 -1 -1"
NO_AGES = "-1 -1 -1 -1 -1 -1"
USUAL = {
    "minAge": ["1"],
    "maxAge": ["6"],
    "keyLogFsta": ["0 1 2 3 4 4", NO_AGES, NO_AGES],
    "keyLogFpar": [NO_AGES, "0 1 2 3 3 -1", "4 5 6 6 -1 -1"],
    "keyVarObs": ["0 0 0 0 0 0", "1 1 1 1 1 -1", "2 2 2 2 -1 -1"],
    "stockRecruitmentModelCode": ["0"],
    "fbarRange": ["2 4"],
}
ONE_RHO = {"keyCorObs": [NO_PAIRS, "0 0 0 0 -1", NO_PAIRS]}


def cells():
    rows = [(year, fleet, age) for fleet, (years, ages) in FLEETS.items() for year in years for age in ages]
    return pd.DataFrame(rows, columns=["year", "fleet", "age"])


def mixed_weights():
    table = cells().query("year % 4 != 0")
    year, age = table["year"], table["age"]
    weight = np.where(table["fleet"] == 2, 0.1 + 0.05 * ((year + age) % 5), 0.5 + (year * age % 7) / 4)
    return {"observation_weights.csv": table.assign(weight=weight)}


def some_correlations():
    table = (
        cells()
        .query("fleet == 2 and (year - 1982) % 4 != 0")
        .merge(pd.DataFrame({"other_age": range(1, 6)}), how="cross")
    )
    rho = -0.3 + 0.1 * ((table["year"] - 1982) % 9)
    return {"observation_correlations.csv": table.assign(correlation=rho ** (table["age"] - table["other_age"]).abs())}


def extra_sds(fleet, years, ages, key):
    return [f"{fleet} {year} {age} {key}" for age in ages for year in years]


LINKED = {
    "predVarObsLink": [NO_AGES, "0 0 0 0 0 -1", "1 -1 1 -1 -1 -1"],
    "keyXtraSd": [
        *extra_sds(2, [*range(1990, 1996), 1999], [1, 2, 4], 0),
        *extra_sds(1, range(1990, 2000), [1, 2], 0),
        *extra_sds(3, range(1993, 2004), [2, 3, 4], 1),
    ],
}
EVERY_FIFTH_YEAR = {"observation_weights.csv": cells().query("year % 5 == 0").assign(weight=1.5)}
RATIOS = {"obsLikelihoodFlag": ['"LN" "ALN" "ALN"'], "obsCorStruct": ['"ID" "AR" "US"'], **ONE_RHO}
CASES = {
    "weights and variances, with AR and US": (
        {
            "obsCorStruct": ['"ID" "AR" "US"'],
            "keyCorObs": [NO_PAIRS, "0 0 1 1 -1", NO_PAIRS],
            "fixVarToWeight": ["0 1 0"],
        },
        mixed_weights(),
        GAPS,
        287.84375,
    ),
    "known correlations in some years": (
        {"obsCorStruct": ['"ID" "AR" "ID"'], **ONE_RHO},
        some_correlations(),
        GAPS,
        277.73279,
    ),
    "heavy tails, with weights, AR and US": (
        {"obsCorStruct": ['"ID" "AR" "US"'], "fracMixObs": ["0 0.1 0.2"], **ONE_RHO},
        mixed_weights(),
        GAPS,
        282.21498,
    ),
    "a link, extra SDs and weights": (LINKED, EVERY_FIFTH_YEAR, GAPS, 275.74772),
    "ALN with gaps": (RATIOS, {}, GAPS, 276.65408),
    "ALN fleets of different years": ({"obsLikelihoodFlag": ['"ALN" "ALN" "ALN"']}, {}, {}, 311.44432),
}


@pytest.fixture
def converted(shared, tmp_path):
    """Gives the stock and the notes for some settings, further tables and gaps."""

    def convert(settings, tables=None, gaps=GAPS):
        source = tmp_path / "source"
        source.mkdir()
        for path in (shared / "assessments" / "sam_asap" / "sam_cod_extra_sd").glob("*.dat"):
            shutil.copyfile(path, source / path.name)
        lines = (source / "survey.dat").read_text().splitlines()
        for line, ages in gaps.items():
            lines[line] = " ".join("-1" if age in ages else word for age, word in enumerate(lines[line].split()))
        (source / "survey.dat").write_text("\n".join(lines) + "\n")
        blocks = ["\n".join([f"${name}", *rows, ""]) for name, rows in (USUAL | settings).items()]
        (source / "model.cfg").write_text("\n".join(blocks))
        for name, table in (tables or {}).items():
            table.to_csv(source / name, index=False)
        notes = dataprep.convert(source, tmp_path / "stock", check=False)
        return dataprep.load_stock(tmp_path / "stock"), " ".join(notes)

    return convert


@pytest.mark.parametrize("case", CASES)
def test_the_objective_is_sams(converted, case):
    settings, tables, gaps, objective = CASES[case]
    fit = estimation.fit(converted(settings, tables, gaps)[0])
    assert fit.converged
    assert_allclose(fit.objective, objective, atol=1e-3)


@pytest.mark.slow
def test_a_peel_of_weighted_and_linked_errors_is_sams_fit_to_the_shorter_data(converted):
    stock, _ = converted(LINKED, EVERY_FIFTH_YEAR)
    # SAM was given the catch up to 2012, and both surveys up to 2013.
    peels = diagnostics.retrospective(estimation.fit(stock), peels=2, lags={"surveys": 0})["series"]
    ssb = peels.query("run == '2013' and quantity == 'ssb' and year >= 2012")["estimate"]
    assert_allclose(ssb, [110220.152, 126728.426], rtol=1e-4)


@pytest.mark.slow
def test_a_fit_with_missing_values_in_its_last_years_can_be_checked_and_reopened(converted, tmp_path):
    stock, _ = converted(RATIOS, gaps=GAPS | {37: [2], 38: [5], 65: [4]})
    fit = estimation.fit(stock)
    assert not diagnostics.hindcast(fit, peels=2).warnings

    simulated = estimation.fit(estimation.simulate(fit, seed=1, states=False).stock)
    residuals = diagnostics.residuals(simulated)["one_step"].dropna(subset="residual")
    of_surveys = residuals[residuals["component"].str.endswith("index_at_age")]["residual"]
    assert len(of_surveys) == 33 * 5 + 23 * 4 - 18
    assert_allclose([of_surveys.mean(), of_surveys.std()], [0, 1], atol=0.15)

    fit.save(tmp_path / "results")
    assert_allclose(estimation.load(tmp_path / "results").objective, fit.objective)


def test_what_sam_ignores_is_named_and_left_out(converted):
    settings = {"obsLikelihoodFlag": ['"LN" "LN" "ALN"'], "obsCorStruct": ['"ID" "AR" "ID"']}
    stock, notes = converted(settings | {"keyXtraSd": ["1 1950 1 0", "3 2000 1 0"]}, EVERY_FIFTH_YEAR)
    first, second = (survey.index_at_age for survey in stock.settings.surveys.values())
    assert first.rho is None
    assert second.precision is None
    assert "keyCorObs gives its AR no parameter" in notes
    assert "under ALN, SAM makes no use of its weights and keyXtraSd" in notes
    assert "keyXtraSd: 1 rows for fleet 1 have no effect" in notes


def test_a_weight_of_zero_is_an_error(converted):
    with pytest.raises(InputError, match="above zero"):
        converted({}, {"observation_weights.csv": cells().assign(weight=0.0)})
