"""Dates in common spellings."""

import datetime

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dataprep.tables.dates import add_from_date
from estimation import InputError
from estimation.tables import Table

SPELLINGS = ["%Y-%m-%d", "%Y/%m/%d 14:05", "%Y-%m-%dT09:30:00Z", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y 2:05 PM", "%d.%m.%Y"]
SPELLINGS += ["%d-%b-%Y", "%B %d, %Y", "%A, %d %B %Y"]


def years_and_months(cells, order=None):
    table = Table(pd.DataFrame({"Date": cells}), "trips")
    return list(zip(add_from_date(table, wanted=["month"], order=order), table.frame["month"], strict=True))


@pytest.mark.parametrize("spelling", SPELLINGS)
@given(st.dates(datetime.date(1900, 1, 1), datetime.date(2099, 1, 1)))
def test_a_spelling_gives_the_year_and_month(spelling, date):
    assert years_and_months([f"{each:{spelling}}" for each in (date, datetime.date(2003, 12, 31))]) == [
        (date.year, date.month),
        (2003, 12),
    ]


def test_a_spreadsheets_serial_days_and_timestamps_are_dates():
    assert years_and_months([37986.0]) == years_and_months(pd.to_datetime(["2003-12-31"])) == [(2003, 12)]


def test_an_unclear_order_matters_only_if_the_month_does():
    cells = ["01/02/2003", "05/06/2004"]
    assert list(add_from_date(Table(pd.DataFrame({"date": cells}), "trips"))) == [2003, 2004]
    assert years_and_months(cells, "month_first") == [(2003, 1), (2004, 5)]
    with pytest.raises(InputError, match='"01/02/2003" could have the day or the month first'):
        years_and_months(cells)


@pytest.mark.parametrize("cells", [["31/12/2003", "12/31/2003"], ["2003-02-30"], ["31/12/03"], ["soon"]])
def test_what_is_no_date_is_refused(cells):
    with pytest.raises(InputError, match="is not a date"):
        years_and_months(cells)
