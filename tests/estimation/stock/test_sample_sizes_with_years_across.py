"""Several rows of sample sizes, in a table with a column for each year."""

from io import StringIO

import pandas as pd
import pytest

from divided import plain_stock
from estimation.errors import InputError


def samples_of(text, changes=None):
    table = pd.read_csv(StringIO(text.replace(" ", "\n")))
    stock = plain_stock({"fleets.trawl.age_composition": {"table": table, "ages": [1, 2]}} | (changes or {}))
    return stock.data.arrays["fleets", "trawl", "age_composition"]


@pytest.mark.parametrize(
    "text",
    [
        "age,sample,2001,2002 1,a,1,2 2,a,3,4 sample_size,a,10,20 1,b,5,6 2,b,7,8 sample_size,b,30,40",
        "sample,age,2001,2002 a,1,1,2 a,2,3,4 b,n,30,40 a,n,10,20 b,1,5,6 b,2,7,8",
    ],
)
def test_each_sample_takes_the_size_in_its_own_row(text):
    found = samples_of(text)
    assert found.samples.to_numpy().tolist() == [[2001, "a"], [2001, "b"], [2002, "a"], [2002, "b"]]
    assert found.sizes.tolist() == [10, 30, 20, 40]


def test_the_size_of_one_sample_is_not_given_to_another():
    with pytest.raises(InputError, match="Give the effective sample size"):
        samples_of("age,sample,2001,2002 1,a,1,2 2,a,3,4 sample_size,a,10,20 1,b,5,6 2,b,7,8")


def test_two_rows_of_sizes_for_the_same_values_are_refused():
    with pytest.raises(InputError, match=r'column "age": "sample_size" describes the same values as an earlier row'):
        samples_of("age,2001,2002 1,1,2 2,3,4 sample_size,10,20 sample_size,30,40")


SEXED = "age,sex,2001,2002 1,female,1,2 2,female,3,4 1,male,5,6 2,male,7,8 "
TWO_SEXES = {"biology.male": {"natural_mortality": 0.3}}


@pytest.mark.parametrize("rows", ["n,,10,20", "n,both,10,20", "n,female,10,20 n,male,10,20"])
def test_the_sexes_of_a_sample_share_its_size(rows):
    assert samples_of(SEXED + rows, TWO_SEXES).sizes.tolist() == [10, 20]


def test_sizes_that_differ_by_sex_are_refused():
    with pytest.raises(InputError, match="Give each one size"):
        samples_of(SEXED + "sample_size,female,10,20 sample_size,male,30,40", TWO_SEXES)
