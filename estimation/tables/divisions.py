"""Notice a column that seems to divide a table by season or area, under a heading that is not read."""

from estimation.tables.headings import plain_name
from estimation.tables.table import Table

_TIMES = ("season", "month", "quarter")
_WORDS_FOR_TIMES = {*_TIMES, "seasons", "seas", "months", "mon", "mth", "quarters", "qtr", "semester"}
_WORDS_FOR_AREAS = {"area", "areas", "subarea", "region", "zone", "division"}


def note_unread_divisions(table: Table) -> None:
    """Passed over in silence, such a column would turn one season's sample into the whole year's."""
    lacks_times = _lacks(table, *_TIMES)
    lacks_areas = _lacks(table, "area")
    for column in table.frame.columns:
        last_word = plain_name(column).rpartition("_")[2]
        if lacks_times and last_word in _WORDS_FOR_TIMES and column != table.find("year"):
            remedy = 'If it holds the stock\'s seasons or months, head it "season" or "month". If not, remove it.'
            table.note(f"this looks like a time of year, but is not used. {remedy}", column, warn=True)
        if lacks_areas and last_word in _WORDS_FOR_AREAS and table.frame[column].nunique() > 1:
            remedy = 'If it holds the stock\'s areas, head it "area". If not, remove it.'
            table.note(f"this looks like an area, but is not used. {remedy}", column, warn=True)


def _lacks(table: Table, *names: str) -> bool:
    """Whether the stock is divided in this way, and the table has no column for it."""
    declared = [name for name in names if name in table.divisions]
    return bool(declared) and table.find(*declared) is None
