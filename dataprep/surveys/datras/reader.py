"""Read one species from an exchange file, into tables of hauls, fish at length and aged fish."""

import hashlib
import warnings
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from dataprep.surveys.datras import ages, catches, hauls, measurements
from dataprep.surveys.datras.files import exchange_text
from dataprep.surveys.datras.records import MOST_LISTED, Records
from dataprep.surveys.datras.species import Species, candidates, find_species
from dataprep.surveys.datras.splitting import Exchange, split_tables
from dataprep.tables.text import read_bytes
from estimation.errors import DataWarning, InputError
from estimation.tables.listing import some_of


class DatrasTables(NamedTuple):
    """The hauls that count for a species, their catch at length, and the fish that were sampled for age."""

    hauls: pd.DataFrame
    fish: pd.DataFrame
    aged: pd.DataFrame


def read_datras(
    path: str | PathLike[str],
    species: str | int,
    *,
    quarter: int | Sequence[int] | None = None,
    validity: str | Sequence[str] = "V",
    survey: str | None = None,
    assume_recorded: bool = False,
) -> DatrasTables:
    """Read one species from an exchange file of ICES's database of trawl surveys, DATRAS.

    A haul counts if it is valid, the species was looked for in it, and any catch was measured.
    One `DataWarning` counts all that was left out or is doubtful, and `hauls.attrs["notes"]` keeps its sentences.

    Parameters
    ----------
    path
        The file, zipped or not, in any of ICES's layouts. It may be several downloads joined end to end.
    species
        A WoRMS AphiaID or a TSN. The main species also go by name, such as "cod" or "Gadus morhua".
    quarter
        The quarter or quarters to read. By default, all.
    validity
        The codes of HaulVal that count. `["V", "N"]` adds the Baltic's stations without oxygen.
    survey
        The survey to read, such as "NS-IBTS", if the file has several.
    assume_recorded
        True says that the species was looked for in every haul, whatever StdSpecRecCode and BycSpecRecCode say.

    Returns
    -------
    DatrasTables
        Three frames, indexed by the file's lines. Each starts with `year`, `quarter` and `haul`.

        - `hauls`, zeros included: `catch_number` in the haul, `effort` in hours, `lat`, `lon`, `depth` in metres,
          `rectangle`, `country`, `ship` and `gear`.
        - `fish`: `sex`, `length_cm` at the class's lower edge, and `count`, raised to the haul.
        - `aged`, whether or not the haul counts: `sex`, `length_cm`, `age`, `weight_kg` of one fish, `maturity` as it
          was coded, and `count`.

    Examples
    --------
    >>> hauls, fish, aged = read_datras("ns_ibts.zip", "cod", quarter=1)  # doctest: +SKIP
    >>> per_hour = hauls["catch_number"] / hauls["effort"]  # doctest: +SKIP
    >>> per_hour.groupby(hauls["year"]).mean()  # doctest: +SKIP
    """
    wanted = candidates(species)
    validity_codes = _choices("validity", validity, hauls.VALIDITY_CODES)
    if quarter is None:
        quarter = (1, 2, 3, 4)
    quarters = _choices("quarter", quarter, ("1", "2", "3", "4"))

    path = Path(path)
    content = read_bytes(path)
    checksum = hashlib.sha256(content).hexdigest()
    exchange = _one_survey(split_tables(exchange_text(content, path), path), survey)
    found, hl, ca = find_species(wanted, exchange.hl, exchange.ca)
    _check_keys(exchange.hh, hl, ca)
    chosen = _in_quarters(Exchange(exchange.hh, hl, ca), quarters)
    has_no_haul = catches.haul_of(chosen.ca, chosen.hh) < 0
    chosen.ca.note(has_no_haul, "CA row", "with no haul in HH kept for the age-length key")

    hh = _hauls_that_count(chosen, found, validity_codes, assume_recorded=assume_recorded)
    catches.note_empty_cruises(hh, exchange.hl)
    tables = _tables(Exchange(hh, catches.counted_rows(chosen.hl, hh), ages.measured_fish(chosen.ca)))

    for table in tables:
        table.attrs = {"source": str(path), "sha256": checksum}
    tables.hauls.attrs["notes"] = hh.source.notes
    if hh.source.notes:
        warnings.warn("\n".join(hh.source.notes), DataWarning, stacklevel=2)
    return tables


def _choices(option: str, given: object, valid: tuple[str, ...]) -> tuple[str, ...]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        chosen = tuple(str(each).upper() for each in given)
    else:
        chosen = (str(given).upper(),)
    if not chosen or not set(chosen) <= set(valid):
        raise InputError(f"{option} should be one of {', '.join(valid)}, or a list of them, not {given!r}.")
    return chosen


def _one_survey(exchange: Exchange, survey: str | None) -> Exchange:
    """Surveys differ in gear and ground, so their hauls cannot be pooled."""
    hh = exchange.hh
    names = sorted({name for records in exchange for name in records.codes("Survey")} - {"-9"})
    if survey is None:
        if len(names) > 1:
            raise hh.source.error(
                f'the column "Survey" names {len(names)} surveys: {some_of(names, MOST_LISTED)}. '
                f'Download one at a time, or choose one with survey="{names[0]}".'
            )
        if names:
            hh.note(hh.has("Survey", "-9"), "haul", f"of no named survey taken as part of {names[0]}")
        return exchange

    for records in exchange:
        problem = "names no survey, so none can be chosen. Leave the survey out, or download the file again."
        records.reject(records.has("Survey", "-9"), "Survey", problem)
    name = str(survey).strip().upper()
    is_chosen = hh.has("Survey", name)
    if not is_chosen.any():
        raise hh.source.error(f'no haul is of the survey "{survey}". Choose from: {some_of(names, MOST_LISTED)}.')
    hh.note(~is_chosen, "haul", "of other surveys left out", by="Survey")
    return Exchange(*(records.rows(records.has("Survey", name)) for records in exchange))


def _in_quarters(exchange: Exchange, quarters: tuple[str, ...]) -> Exchange:
    hh = exchange.hh
    numbers = [int(quarter) for quarter in quarters]
    is_chosen = np.isin(hh.quarters, numbers)
    if not is_chosen.any():
        present = ", ".join(map(str, np.unique(hh.quarters)))
        raise hh.source.error(f"no haul is in quarter {' or '.join(quarters)}. Choose from: {present}.")
    hh.note(~is_chosen, "haul", "of other quarters left out", by="Quarter")
    return Exchange(*(records.rows(np.isin(records.quarters, numbers)) for records in exchange))


def _check_keys(hh: Records, hl: Records, ca: Records) -> None:
    hauls.check_unique(hh)
    measurements.check_tables_do_not_overlap(hl)
    measurements.check_tables_do_not_overlap(ca)
    catches.check_hauls_are_listed(hl, hh)


def _hauls_that_count(
    exchange: Exchange, species: Species, validity: tuple[str, ...], *, assume_recorded: bool
) -> Records:
    hh = hauls.valid_hauls(exchange.hh, validity)
    remedy = 'If other codes of HaulVal should count, list them, as in validity=["V", "A"].'
    if len(hh) and not assume_recorded:
        hh = hauls.recording_hauls(hh, species, exchange.hl)
        remedy = "If it was looked for in every haul, say so with assume_recorded=True."
    if len(hh):
        hh = catches.measured_hauls(hh, exchange.hl)
        remedy = "Choose a survey that measures it."
    if not len(hh):
        raise hh.source.error("\n".join([f"no haul counts for {species.name}. {remedy}", *hh.source.notes]))
    return hh


def _tables(exchange: Exchange) -> DatrasTables:
    hh, hl, ca = exchange
    fish = catches.fish_table(hl, hh)
    tables = DatrasTables(hauls.haul_table(hh, fish), fish, ages.aged_table(ca))
    measurements.note_lengths(hl, ca)
    has_aged_fish = tables.hauls["haul"].isin(pd.unique(ca.hauls)).to_numpy()
    is_zero = tables.hauls["catch_number"].to_numpy() == 0
    hh.note(is_zero & has_aged_fish, "haul", "with fish in CA but none in HL taken as catching none")
    if not len(ca):
        hh.source.note("no CA row is of the species, so there are no ages.")
    return tables
