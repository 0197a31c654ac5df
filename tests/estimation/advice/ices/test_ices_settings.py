"""The keys of ICES advice that are refused, and the reference points that real stocks have."""

import pytest

import dataprep
from estimation import InputError
from estimation.stock.schema.advice.advising import Advising
from estimation.stock.schema.advice.ices import unusual_orders

POINTS = {"f_msy": 0.3, "f_pa": 0.4, "f_lim": 0.6, "b_lim": 100, "b_pa": 140, "msy_b_trigger": 150}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"b_lim": 145}, r"Blim \(b_lim = 145\) is above Bpa \(b_pa = 140\)"),
        ({"msy_b_trigger": 90}, r"Blim .* is above MSY Btrigger \(msy_b_trigger = 90\)"),
        ({"f_pa": 0.7}, r"Fpa \(f_pa = 0.7\) is above Flim \(f_lim = 0.6\)"),
        ({"f_msy": 0.65}, "Fmsy .* is above Flim"),
        ({"f_msy_lower": 0.31}, "Fmsy lower .* is above Fmsy "),
        ({"f_msy_upper": 0.29}, "Fmsy .* is above Fmsy upper"),
        ({"b_lim": 0}, "b_lim: 0 is not valid"),
        ({"b_trigger": 150}, 'Did you mean "msy_b_trigger"'),
    ],
)
def test_contradictory_points_are_named(changes, message):
    with pytest.raises(InputError, match=f"reference_points.*{message}"):
        Advising.parse({"framework": "ices", "reference_points": POINTS | changes})


def test_equal_points_are_usual_and_an_f_msy_above_f_pa_is_only_unusual():
    capped = POINTS | {"f_msy": 0.4, "f_msy_upper": 0.4, "msy_b_trigger": 140}
    assert Advising.parse({"framework": "ices", "reference_points": capped}).reference_points.given == capped
    assert unusual_orders(capped) == []
    above = Advising.parse({"framework": "ices", "reference_points": POINTS | {"f_msy": 0.5}}).reference_points
    assert unusual_orders(above.given) == ["Fmsy (f_msy = 0.5) is above Fpa (f_pa = 0.4)"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"reference_points": POINTS}, 'reference_points: .*Add framework = "ices"'),
        ({"advice_last": 5}, 'advice_last: .*Add framework = "ices"'),
        ({"catch_options": {"f": [0.1]}}, 'catch_options: .*Add framework = "ices"'),
        ({"framework": "ices", "catch_options": {"times_advice": 0.8}}, "times_advice: .*multiples of advice_last"),
        ({"framework": "ices", "catch_options": {"times_tac": 0.8}}, "times_tac: .*multiples of tac_last"),
        ({"framework": "ices", "scenarios": {"MSY approach": {"f": 1}}}, "name of the advice itself"),
    ],
)
def test_keys_without_a_use_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Advising.parse(keys)


def test_a_production_model_is_refused(example):
    stock = dataprep.load_stock(example("sea-bass-production"))
    with pytest.raises(InputError, match=r"framework: .*need a stock with ages"):
        stock.replace({"advice": {"framework": "ices", "reference_points": POINTS}})
