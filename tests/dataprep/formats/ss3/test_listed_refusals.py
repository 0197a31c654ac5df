"""The manual's list of what cannot be converted is the mapper's own."""

import ss3_refusals


def test_the_manual_lists_the_mappers_refusals_and_no_others():
    page = ss3_refusals.PAGE.read_text(encoding="utf-8")
    listed = page[page.index(ss3_refusals.MARK) :]
    assert listed == ss3_refusals.listing(), "`python tests/support/ss3_refusals.py` rewrites the list."
    assert "| Structure | several growth patterns |" in listed
