"""Find a species' rows, whichever system of codes each was written in."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from dataprep.surveys.datras.records import Records, groups
from estimation.errors import InputError, suggest
from estimation.tables.listing import some_of

#: The values of StdSpecRecCode under which a standard species was recorded.
_PELAGIC = ("1", "2")
_ROUNDFISH = ("1", "3")
_OTHER_STANDARD = ("1",)


class Species(NamedTuple):
    name: str
    scientific_name: str = ""
    aphia_id: str = ""
    tsn: str = ""
    standard_codes: tuple[str, ...] = ()


SPECIES = (
    Species("herring", "Clupea harengus", "126417", "161722", _PELAGIC),
    Species("sprat", "Sprattus sprattus", "126425", "161789", _PELAGIC),
    Species("mackerel", "Scomber scombrus", "127023", "172414", _PELAGIC),
    Species("cod", "Gadus morhua", "126436", "164712", _ROUNDFISH),
    Species("haddock", "Melanogrammus aeglefinus", "126437", "164744", _ROUNDFISH),
    Species("whiting", "Merlangius merlangus", "126438", "164758", _ROUNDFISH),
    Species("saithe", "Pollachius virens", "126441", "164727", _ROUNDFISH),
    Species("Norway pout", "Trisopterus esmarkii", "126444", "164756", _ROUNDFISH),
    Species("plaice", "Pleuronectes platessa", "127143", "172902", _OTHER_STANDARD),
    Species("anchovy", "Engraulis encrasicolus", "126426", "161831"),
    Species("anglerfish", "Lophius piscatorius", "126555", "164501"),
    Species("blue whiting", "Micromesistius poutassou", "126439", "164774"),
    Species("brill", "Scophthalmus rhombus", "127150", "172749"),
    Species("dab", "Limanda limanda", "127139", "172881"),
    Species("flounder", "Platichthys flesus", "127141", "172894"),
    Species("hake", "Merluccius merluccius", "126484", "164795"),
    Species("horse mackerel", "Trachurus trachurus", "126822", "168588"),
    Species("lemon sole", "Microstomus kitt", "127140", "172888"),
    Species("ling", "Molva molva", "126461", "164760"),
    Species("megrim", "Lepidorhombus whiffiagonis", "127146", "172835"),
    Species("pollack", "Pollachius pollachius", "126440", "164728"),
    Species("sardine", "Sardina pilchardus", "126421", "161813"),
    Species("sole", "Solea solea", "127160", "173001"),
    Species("turbot", "Scophthalmus maximus", "127149", "616195"),
    Species("witch", "Glyptocephalus cynoglossus", "127136", "172873"),
)

# A taxon is written as a code after the letter of its system: W126436 in WoRMS, T164712 in TSN.
_BY_TAXON = {f"W{species.aphia_id}": species for species in SPECIES}
_SYNONYMS = {"T161832": "W126426", "T173002": "W127160", "T172748": "W127149", "W154473": "W127149"}
_BY_TSN = {f"T{species.tsn}": taxon for taxon, species in _BY_TAXON.items()}
_ACCEPTED = {taxon: taxon for taxon in _BY_TAXON} | _BY_TSN | _SYNONYMS
_NO_TAXON = ""


def candidates(species: str | int) -> list[str]:
    """The taxa that the user may mean. A number may be of either system."""
    if isinstance(species, bool) or not isinstance(species, str | int | np.integer):
        raise InputError(f'species should be one name or code, such as "cod" or 126436, not {species!r}.')
    wanted = " ".join(str(species).replace("_", " ").lower().split())
    if re.fullmatch("[0-9]+", wanted):
        return [f"W{wanted}", f"T{wanted}"]
    for taxon, known in _BY_TAXON.items():
        if wanted in (known.name.lower(), known.scientific_name.lower()):
            return [taxon]
    names = [known.name for known in SPECIES]
    raise InputError(
        f'The species "{species}" is not known by name. {suggest(wanted, names)} '
        "Any species can be given by its WoRMS AphiaID, as in the column ValidAphiaID."
    )


def find_species(wanted: list[str], hl: Records, ca: Records) -> tuple[Species, Records, Records]:
    """The species, with its rows of HL and of CA."""
    hl_codes, ca_codes = _Codes.of(hl), _Codes.of(ca)
    # The file's own pairs of SpecCode and ValidAphiaID also serve for its rows that lack the second.
    accepted = ca_codes.links() | hl_codes.links() | _ACCEPTED
    hl_taxa, ca_taxa = hl_codes.taxa(accepted), ca_codes.taxa(accepted)

    present = set(hl_taxa)
    meanings = dict.fromkeys(accepted.get(taxon, taxon) for taxon in wanted)
    found = [taxon for taxon in meanings if taxon in present]
    if not found:
        known = [taxon for taxon in meanings if taxon in _BY_TAXON]
        raise hl.source.error(
            f"no HL row is of {_name([*known, *meanings][0])}. "
            f"Choose one of the file's species, or download this one. It has: {_contents(hl_taxa)}."
        )
    taxon = found[0]
    if len(found) > 1:
        hl.source.note(f"{wanted[0][1:]} is read as an AphiaID, though it is also the TSN of {_name(found[1])}.")

    spellings = {taxon} | {code for code, meaning in accepted.items() if meaning == taxon}
    for records, codes, taxa in ((hl, hl_codes, hl_taxa), (ca, ca_codes, ca_taxa)):
        _check_codes(records, codes, taxa, taxon, spellings)
    hl.note(hl_taxa == _NO_TAXON, "HL row", "with no species passed over")
    ca.note(ca_taxa == _NO_TAXON, "CA row", "with no species passed over")
    return _BY_TAXON.get(taxon, Species(_name(taxon))), hl.rows(hl_taxa == taxon), ca.rows(ca_taxa == taxon)


class _Codes(NamedTuple):
    """The distinct ways in which a table names its species, and the way of each row."""

    written: list[str]
    valid: list[str]
    of_row: np.ndarray

    @classmethod
    def of(cls, records: Records) -> "_Codes":
        for column in ("SpecCode", "ValidAphiaID"):
            numbers = records.amounts(column)
            records.reject(numbers % 1 > 0, column, "is not a species' code. Correct it.")
        system = records.codes("SpecCodeType")
        code = records.numbers("SpecCode")
        aphia_id = records.numbers("ValidAphiaID")
        of_row, first_rows = groups(system, code, aphia_id)
        written = [_taxon(system[row], code[row]) for row in first_rows]
        valid = [_taxon("W", aphia_id[row]) for row in first_rows]
        return cls(written, [_ACCEPTED.get(taxon, taxon) for taxon in valid], of_row)

    def links(self) -> dict[str, str]:
        return {written: valid for written, valid in zip(self.written, self.valid, strict=True) if written and valid}

    def taxa(self, accepted: dict[str, str]) -> np.ndarray:
        pairs = zip(self.written, self.valid, strict=True)
        taxa = [valid or accepted.get(written, written) for written, valid in pairs]
        return np.array(taxa, dtype=object)[self.of_row]

    def where(self, flags: list[bool]) -> np.ndarray:
        return np.array(flags, dtype=bool)[self.of_row]


def _check_codes(records: Records, codes: _Codes, taxa: np.ndarray, taxon: str, spellings: set[str]) -> None:
    """A row of the species that went unrecognised would turn its catch into a zero, and another's would add to it."""
    name = _name(taxon)
    is_written_so = codes.where([written in spellings for written in codes.written])
    problem = f"is not the AphiaID of {name}, which the row's SpecCode names. Correct one of them."
    records.reject(is_written_so & (taxa != taxon), "ValidAphiaID", problem)
    is_written_otherwise = codes.where([_ACCEPTED.get(written, taxon) != taxon for written in codes.written])
    problem = f"is not a code of {name}, which the row's ValidAphiaID names. Correct one of them."
    records.reject(is_written_otherwise & (taxa == taxon), "SpecCode", problem)

    systems = {spelling[0] for spelling in spellings}
    is_foreign = codes.where([bool(written) and written[0] not in systems for written in codes.written])
    has_no_aphia_id = codes.where([not valid for valid in codes.valid])
    is_another = pd.Index(taxa, dtype=object).isin(_BY_TAXON.keys() - {taxon})
    records.reject(
        is_foreign & has_no_aphia_id & ~is_another,
        "SpecCodeType",
        f"is a system in which the code of {name} is not known, so this row may be of that species. "
        "Download the file again, so that it has the column ValidAphiaID.",
    )


def _taxon(system: str, code: float) -> str:
    if np.isnan(code):
        return _NO_TAXON
    if system not in ("W", "T"):
        system = "?"
    return f"{system}{code:.0f}"


def _name(taxon: str) -> str:
    if taxon in _BY_TAXON:
        return _BY_TAXON[taxon].name
    return f"species {taxon[1:]}"


def _contents(taxa: np.ndarray) -> str:
    """The species that have names, then the others, each from the one with most rows."""
    by_rows = pd.Series(taxa[taxa != _NO_TAXON], dtype=object).value_counts().index
    named = [_name(taxon) for taxon in by_rows if taxon in _BY_TAXON]
    others = [taxon[1:] for taxon in by_rows if taxon not in _BY_TAXON]
    return some_of(named + others, most=40) or "none"
