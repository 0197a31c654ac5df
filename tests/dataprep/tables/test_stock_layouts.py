"""A stock whose tables have years across holds the same data as one whose tables are long."""

import numpy as np
import pandas as pd
import pytest

import dataprep
from estimation.tables import Table

CATCH = ("fleets", "fishery", "catch")
AGES = [("fleets", "fishery", "age_composition"), ("surveys", "fall", "age_composition")]


def across(samples):
    """As an ICES report has them: ages down, the last as +gp, and a row of sample sizes."""
    wide = samples.pivot(index="age", columns="year", values="proportion").rename(index={7: "+gp"})
    wide.loc["sample_size"] = samples.groupby("year")["sample_size"].first()
    return wide


@pytest.fixture
def stocks(example):
    path = example("winter-flounder")
    long = dataprep.load_stock(path)

    catch = pd.read_csv(path.parent / "catch.csv").set_index("year")[["catch_mt"]]
    catch.T.to_csv(path.parent / "catch.csv", index_label="fleet")
    text = path.read_text(encoding="utf-8")
    for source, samples in pd.read_csv(path.parent / "age_compositions.csv").groupby("source"):
        across(samples).to_csv(path.parent / f"{source}.csv.gz", index_label="AGE/YEAR")
        text = text.replace(f'"age_compositions.csv", where = {{ source = "{source}" }}', f'"{source}.csv.gz"')
    path.write_text(text, encoding="utf-8")
    (path.parent / "age_compositions.csv").unlink()
    return long, dataprep.load_stock(path)


@pytest.mark.parametrize("key", [CATCH, *AGES])
def test_the_model_is_given_the_same_numbers(stocks, key):
    long, wide = (vars(stock.data.arrays[key]) for stock in stocks)
    for name, expected in long.items():
        np.testing.assert_array_equal(wide[name], expected, err_msg=name)


def test_a_peel_cuts_years_that_run_across(read_text):
    table = Table(read_text("age,2001,2002,2003\n1,5,6,7\n2,8,9,10\n"), "")
    assert table.until(2002).to_dict("list") == {"age": [1, 2], "2001": [5, 8], "2002": [6, 9]}
    assert table.until(2000).empty
