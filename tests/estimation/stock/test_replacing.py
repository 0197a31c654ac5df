"""Changing a stock's settings by their paths."""

from divided import plain_stock


def test_a_change_within_an_earlier_one_leaves_the_callers_dictionary_alone():
    initial = {"state": "unfished"}
    stock = plain_stock({"initial": initial, "initial.state": "fished"})
    assert stock.settings.initial.state == "fished"
    assert initial == {"state": "unfished"}
