"""A table of ageing error that changes from year to year."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import estimation
from divided import AGES, YEARS, crossed, numbered, plain_stock
from estimation.models.catch_at_age.model import CatchAtAge


def predicted(ageing_error):
    samples = {"table": numbered("count", year=YEARS, age=AGES), "sample_size": 50, "ageing_error": ageing_error}
    model = CatchAtAge(plain_stock({"surveys.acoustic.age_composition": samples}))
    return model.evaluate(model.declared.starts()).observations["acoustic.age_composition"].predicted.numpy()


def test_each_year_is_read_with_its_own_error():
    table = crossed(year=YEARS, true_age=AGES)
    table["sd"] = np.repeat([0.3, 1.0, 0.6], len(AGES))
    one_by_one = [predicted(own.drop(columns="year"))[row] for row, (_, own) in enumerate(table.groupby("year"))]
    assert_allclose(predicted(table), one_by_one)


def test_a_year_with_samples_needs_its_error():
    with pytest.raises(estimation.InputError, match="samples in 2003, but no ageing error"):
        predicted(crossed(year=YEARS[:2], true_age=AGES).assign(sd=0.5))
