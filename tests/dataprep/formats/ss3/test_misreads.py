"""Settings that are easily misread. Each last SSB is from a run of Stock Synthesis on the same files."""

import pytest
from numpy.testing import assert_allclose

import dataprep
import estimation
from stocks import series

LAST_SSB = {
    "block_to_2022": 19_270,
    "block_to_minus1": 19_270,
    "offset2_maleM": 9_237,
    "offset2_wide": 9_237,
    "float_q": 9_553,
    "float_q_prior": 9_553,
    "float_q_block": 9_553,
    "q_fixed": 9_553,
    "q_biasadj_fixed": 9_553,
    "late_true": 9_690,
    "late_noforecast": 9_690,
    "main_phase_off": 9_452,
    "ballpark": 9_323,
    "cohort_zero": 9_553,
    "plus_997": 9_585,
    "recdev_lambda_late": 9_711,
    "richards_negative_bound": 9_541,
    "recdev_bounds": 9_576,
}


@pytest.fixture
def converted(shared, tmp_path):
    def convert(name):
        dataprep.convert(shared / "faults/converters/ss3" / name, tmp_path / name)
        return dataprep.load_stock(tmp_path / name)

    return convert


@pytest.mark.slow
@pytest.mark.parametrize("name", LAST_SSB)
def test_the_fit_gives_the_last_ssb_of_stock_synthesis(converted, name):
    fit = estimation.fit(converted(name).replace({"advice": None}))
    assert fit.converged
    assert_allclose(series(fit, "ssb")[-1], LAST_SSB[name], atol=1)


def test_years_of_three_months_are_refused(converted):
    with pytest.raises(estimation.InputError, match="less than 12 months"):
        converted("quarter_years")


def test_an_estimated_sd_without_its_logarithm_is_refused(converted):
    with pytest.raises(estimation.InputError, match="sd_offset"):
        converted("sd_offset0")


def test_a_richards_shape_keeps_its_negative_bound(converted):
    shape = converted("richards_negative_bound").settings.biology.growth.shape
    assert (shape.lower, shape.upper) == (-3, 3)


def test_recruitment_deviations_keep_their_bounds(converted):
    deviations = converted("recdev_bounds").settings.recruitment.deviations
    assert (deviations.lower, deviations.upper) == (-0.2, 0.2)
