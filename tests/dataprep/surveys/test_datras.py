"""The reader of DATRAS exchange files, against tables computed apart from it and against sums done by hand."""

import gzip
import hashlib
import re
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from damage import NUMBERS, WORDS, damaged_bytes, damaged_text, randoms, result_or_clear_error
from dataprep.surveys.datras import is_datras, read_datras
from estimation.errors import DataWarning, InputError
from validation import agree

KEY = "RecordType,Survey,Quarter,Country,Ship,Gear,StNo,HaulNo,Year"
SHIP = "NS-IBTS,1,DEN,DAN2,GOV"
HH = f"""\
{KEY},HaulDur,ShootLat,ShootLong,StatRec,Depth,HaulVal,StdSpecRecCode,BycSpecRecCode,DataType
HH,{SHIP},007,1,2005,30,55.3,7.1,39F7,28,V,1,1,R
HH,{SHIP},-9,2,2005,20,57.6,-6.5,44E3,110,V,1,1,C
HH,{SHIP},9,3,2005,30,56.1,3.2,41F3,70,V,1,1,R
"""
HL = f"""\
{KEY},SpecCodeType,SpecCode,SpecVal,Sex,TotalNo,CatIdentifier,SubFactor,LngtCode,LngtClass,HLNoAtLngt,ValidAphiaID
HL,{SHIP},007,1,2005,W,126436,1,F,10,1,2.5,1,30,3,126436
HL,{SHIP},007,1,2005,W,126436,1,F,10,1,2.5,1,31,1,126436
HL,{SHIP},-9,2,2005,T,164712,1,-9,18,1,-9,1,45,18,126436
HL,{SHIP},9,3,2005,W,126425,1,-9,7,1,1,0,85,7,126425
HL,{SHIP},9,3,2005,T,172877,1,-9,4,1,1,1,20,4,127137
"""
CA = f"""\
{KEY},SpecCodeType,SpecCode,LngtCode,LngtClass,Sex,Maturity,PlusGr,AgeRings,CANoAtLngt,IndWgt,ValidAphiaID
CA,{SHIP},007,1,2005,W,126436,1,30,F,61,-9,2,3,250,126436
CA,{SHIP},-9,2,2005,T,164712,1,45,M,-9,-9,3,1,-9,126436
"""
#: The hauls are on lines 2 to 4, the lengths on 6 to 10, and the ages on 12 and 13.
SMALL = HH + HL + CA
FILES = ["bits_1997", "bits_2009", "ns_ibts_1991", "ns_ibts_2005", "ns_ibts_2009_old_layout"]


def quietly_read(path, species="cod", **options):
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return read_datras(path, species, **options)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("datras") / "exchange.csv"


@pytest.fixture(scope="module")
def read(path):
    def read_text(text, species="cod", **options):
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return quietly_read(path, species, **options)

    return read_text


@pytest.fixture(scope="module")
def small(read):
    return read(SMALL)


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "indices" / "datras_cod_sprat"


def edited(line, text=SMALL, **cells):
    """With other values in some columns of one line."""
    rows = [row.split(",") for row in text.splitlines()]
    header = next(row for row in rows[line - 1 :: -1] if row[0] == "RecordType")
    for column, value in cells.items():
        rows[line - 1][header.index(column)] = str(value)
    return "".join(",".join(row) + "\n" for row in rows)


def without(text, *columns):
    lines = []
    for row in (line.split(",") for line in text.splitlines()):
        if row[0] == "RecordType":
            kept = [place for place, name in enumerate(row) if name not in columns]
        lines.append(",".join(row[place] for place in kept) + "\n")
    return "".join(lines)


def caught(tables):
    """By the haul's number."""
    return {
        int(haul.rpartition(":")[2]): pytest.approx(number)
        for haul, number in zip(tables.hauls["haul"], tables.hauls["catch_number"], strict=True)
    }


def notes(tables):
    return "\n".join(tables.hauls.attrs["notes"])


def assert_same(tables, others):
    for table, other in zip(tables, others, strict=True):
        order = [column for column in ("haul", "length_cm") if column in table]
        assert_frame_equal(*(each.sort_values(order, ignore_index=True) for each in (table, other)))


@pytest.mark.parametrize(("species", "width", "plus_group"), [("cod", 1, 6), ("sprat", 0.5, 4)])
@pytest.mark.parametrize("name", FILES)
def test_real_surveys_give_the_expected_hauls_lengths_and_ages(folder, name, species, width, plus_group):
    hauls, fish, aged = quietly_read(folder / f"{name}.zip", species)
    case = "DATRAS cod and sprat"

    expected = pd.read_csv(folder / "expected_hauls.csv", dtype=str, keep_default_na=False).query("file == @name")
    key = expected[["year", "quarter", "country", "ship", "gear", "station", "haul"]].replace("", "-9")
    per_hour = expected[f"{species}_per_hour"].set_axis([":".join(row) for row in key.to_numpy()])
    per_hour = per_hour[per_hour != ""].astype(float)
    assert sorted(hauls["haul"]) == sorted(per_hour.index)
    agree(case, "number per hour by haul", hauls["catch_number"] / hauls["effort"], per_hour[hauls["haul"]], rtol=1e-6)

    n_hauls = hauls.groupby("quarter").size()
    fish["mean"] = fish["count"] / fish["haul"].map(hauls.set_index("haul")["effort"]) / fish["quarter"].map(n_hauls)
    for table in (fish, aged):
        table["length_cm"] = np.floor(table["length_cm"] / width) * width
    at_length = fish.groupby(["quarter", "length_cm"])["mean"].sum()
    expected = pd.read_csv(folder / "expected_lengths.csv").query("file == @name and species == @species")
    assert list(at_length.index) == list(zip(expected["quarter"], expected["length_cm"], strict=True))
    assert list(n_hauls[expected["quarter"]]) == list(expected["hauls"])
    agree(case, "mean per hour at length", at_length, expected["mean_per_hour"], rtol=1e-6)

    aged = aged.dropna(subset="age")
    ages = aged["age"].clip(upper=plus_group).astype(int).astype(str)
    counts = aged.groupby(["quarter", "length_cm", ages])["count"].sum()
    shares = (counts / counts.groupby(["quarter", "length_cm"]).transform("sum")).reset_index()
    keyed = at_length.reset_index().merge(shares, how="left").fillna({"age": "unaged", "count": 1})
    at_age = (keyed["mean"] * keyed["count"]).groupby([keyed["quarter"], keyed["age"]]).sum()
    expected = pd.read_csv(folder / "expected_ages.csv").query("file == @name and species == @species")
    expected = expected.set_index(["quarter", "age"])["mean_per_hour"]
    assert set(at_age.index) == set(expected.index[expected > 0])
    agree(case, "mean per hour at age", at_age, expected[at_age.index], rtol=1e-6)


def test_the_weight_of_a_row_of_several_fish_is_that_of_one(folder):
    aged = quietly_read(folder / "bits_2009.zip").aged.query("count >= 3")
    fulton_condition = 1e5 * aged["weight_kg"] / aged["length_cm"] ** 3
    assert 0.8 < fulton_condition.median() < 1.1


def test_the_known_quirks_of_a_real_survey_are_counted(folder):
    found = notes(quietly_read(folder / "bits_2009.zip"))
    assert "N in 37" in found
    assert "142 HL rows with a SubFactor above 1 under DataType C" in found


def test_a_clean_file_gives_the_tables_worked_by_hand_and_no_warning(path):
    path.write_text(SMALL)
    hauls, fish, aged = read_datras(path, "cod")
    first, second, third = (f"2005:1:DEN:DAN2:GOV:{end}" for end in ("007:1", "-9:2", "9:3"))
    assert list(hauls) == [
        *("year", "quarter", "haul", "catch_number", "effort", "lat", "lon", "depth"),
        *("rectangle", "country", "ship", "gear"),
    ]
    assert hauls.reset_index().to_numpy().tolist() == [
        [2, 2005, 1, first, 10, 0.5, 55.3, 7.1, 28, "39F7", "DEN", "DAN2", "GOV"],
        [3, 2005, 1, second, 6, 1 / 3, 57.6, -6.5, 110, "44E3", "DEN", "DAN2", "GOV"],
        [4, 2005, 1, third, 0, 0.5, 56.1, 3.2, 70, "41F3", "DEN", "DAN2", "GOV"],
    ]
    assert list(fish) == ["year", "quarter", "haul", "sex", "length_cm", "count"]
    assert fish.reset_index().to_numpy().tolist() == [
        [6, 2005, 1, first, "F", 30, 7.5],
        [7, 2005, 1, first, "F", 31, 2.5],
        [8, 2005, 1, second, "U", 45, 6],
    ]
    assert list(aged) == ["year", "quarter", "haul", "sex", "length_cm", "age", "weight_kg", "maturity", "count"]
    assert aged.astype(object).where(aged.notna(), None).reset_index().to_numpy().tolist() == [
        [12, 2005, 1, first, "F", 30, 2, 0.25, "61", 3],
        [13, 2005, 1, second, "M", 45, 3, None, None, 1],
    ]
    for table in (hauls, fish, aged):
        assert table.index.name == "line"
        assert table.attrs["source"] == str(path)
        assert table.attrs["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()


def test_all_the_notes_come_as_one_warning(path):
    path.write_text(edited(12, edited(4, HaulVal="I"), AgeRings=-9))
    with pytest.warns(DataWarning) as given_warnings:
        tables = read_datras(path, "cod")
    assert len(tables.hauls.attrs["notes"]) == 2
    assert [str(warning.message) for warning in given_warnings] == [notes(tables)]


OLD_LAYOUT = without(CA, "Survey", "ValidAphiaID").replace("LngtClass", "LngtClas").replace("CANoAtLngt", "NoAtALK")
OLD_LAYOUT = OLD_LAYOUT.replace("AgeRings", "Age") + without(HH + HL, "Survey", "ValidAphiaID")
FORMS = {
    "old layout": OLD_LAYOUT,
    "other spellings": SMALL.replace("BycSpec", "BySpec").replace("ValidAphiaID", "Valid_Aphia"),
    "semicolons and decimal commas": SMALL.replace(",", ";").replace(".", ","),
    "codes in small letters": edited(6, Country="den", Sex="f", SpecCodeType="w"),
    "tabs": SMALL.replace(",", "\t"),
    "padded by a spreadsheet": "".join(line + "," * (25 - line.count(",")) + "\n" for line in SMALL.splitlines()),
    "quoted, with row names": "".join('"1","' + line.replace(",", '","') + '"\n' for line in SMALL.splitlines()),
    "joined with byte-order marks": "".join("\ufeff" + table for table in (HH, HL, CA)),
    "UTF-16": SMALL.encode("utf-16"),
    "gzip": gzip.compress(SMALL.encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_form_of_a_file_changes_nothing(read, path, small, form):
    tables = read(FORMS[form])
    assert_same(tables, small)
    assert not notes(tables)
    assert is_datras(path)


def test_the_long_names_of_ices_change_nothing(read, small, folder):
    names = pd.read_csv(folder / "column_names.csv")
    text = ""
    for record, table in {"HH": HH.replace("Byc", "By"), "HL": HL, "CA": CA.replace("AgeRings", "Age")}.items():
        long_names = names[names["record"] == record].set_index("old")["new"]
        header, _, rows = table.partition("\n")
        text += ",".join(long_names.get(name, name) for name in header.split(",")) + "\n" + rows
    assert text.startswith("RecordHeader")
    assert_same(read(text), small)


def zipped(path, **members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_the_exchange_file_is_picked_from_a_download(tmp_path, small):
    archive = zipped(tmp_path / "a.zip", disclaimer="Each record, ICES says", units=b"%PDF-\0\xff", data=SMALL)
    assert is_datras(archive)
    assert_same(read_datras(archive, "cod"), small)


def test_an_archive_must_be_whole_and_hold_one_exchange_file(tmp_path):
    archive = tmp_path / "a.zip"
    with pytest.raises(InputError, match="holds no DATRAS exchange file"):
        read_datras(zipped(archive, table="year,catch\n2005,1\n"), "cod")
    assert not is_datras(archive)
    with pytest.raises(InputError, match="holds 2 exchange files"):
        read_datras(zipped(archive, first=SMALL, second=SMALL), "cod")
    archive.write_bytes(archive.read_bytes()[:300])
    with pytest.raises(InputError, match="damaged or cut short"):
        read_datras(archive, "cod")
    assert not is_datras(archive)


def test_other_files_are_not_exchange_files(path):
    for text in ("year,haul,catch\n2005,1,3\n", "RecordType,Year\nCL,2005\n", ""):
        path.write_text(text)
        assert not is_datras(path)
    assert not is_datras(path.parent)
    assert not is_datras(path.with_name("absent.zip"))


def test_downloads_of_several_years_quarters_and_layouts_may_be_joined(read):
    text = SMALL + OLD_LAYOUT.replace("2005", "2004") + SMALL.replace("IBTS,1", "IBTS,3")
    tables = read(text)
    assert tables.hauls.groupby(["year", "quarter"])["catch_number"].sum().to_dict() == dict.fromkeys(
        [(2004, 1), (2005, 1), (2005, 3)], 16
    )
    assert "3 hauls of no named survey taken as part of NS-IBTS" in notes(tables)
    assert [list(table.index) for table in read(text, quarter=3)] == [[28, 29, 30], [32, 33, 34], [38, 39]]
    assert_same(read(text, quarter=[1, 3]), tables)


def test_one_of_several_surveys_can_be_chosen(read, small):
    tables = read(edited(6, HLNoAtLngt=50).replace("NS-IBTS", "BITS") + SMALL, survey="ns-ibts")
    assert_same(tables, small)
    assert "3 hauls of other surveys left out" in notes(tables)


@pytest.mark.parametrize("species", ["Cod", "gadus  morhua", 126436, "164712", np.int64(164712)])
def test_a_species_goes_by_either_name_and_either_code(read, small, species):
    assert_same(read(OLD_LAYOUT, species), small)


@pytest.mark.parametrize("code", [127137, 172877])
def test_any_other_species_goes_by_either_code(read, code):
    tables = read(SMALL, code)
    assert caught(tables) == {1: 0, 2: 0, 3: 4}
    assert tables.aged.empty
    assert "there are no ages" in notes(tables)


def test_a_number_that_is_a_code_in_both_systems_is_an_aphia_id(read):
    tables = read(edited(9, SpecCode=172877, ValidAphiaID=172877), 172877)
    assert caught(tables)[3] == 7
    assert "also the TSN of species 127137" in notes(tables)


@pytest.mark.parametrize(
    ("standard", "bycatch", "recorded"),
    [(0, 1, []), (1, 0, ["cod", "sprat"]), (1, 2, ["cod", "sprat", 127137]), (2, 1, ["sprat"]), (3, 1, ["cod"])],
)
def test_a_haul_counts_only_for_the_species_that_were_recorded(read, standard, bycatch, recorded):
    text = edited(2, StdSpecRecCode=standard, BycSpecRecCode=bycatch)
    assert [species for species in ("cod", "sprat", 127137) if 1 in caught(read(text, species))] == recorded
    assert 1 in caught(read(text, 127137, assume_recorded=True))


@pytest.mark.parametrize(("code", "length_cm"), [(".", 3.5), ("0", 3.5), ("1", 35), ("2", 35), ("5", 35)])
def test_every_code_of_length_gives_centimetres(read, code, length_cm):
    tables = read(edited(12, edited(6, LngtCode=code, LngtClass=35), LngtCode=code, LngtClass=35))
    assert tables.fish["length_cm"][6] == tables.aged["length_cm"][12] == length_cm


def test_other_codes_of_validity_can_count(read):
    assert caught(read(edited(4, HaulVal="N"), validity=["V", "n"])) == {1: 10, 2: 6, 3: 0}


def test_nine_degrees_west_is_a_longitude_only_beside_its_rectangle(read):
    hauls = read(edited(2, edited(3, ShootLong="-9.0000", StatRec="44E1"), ShootLong="-9.0000")).hauls
    assert_allclose(hauls["lon"], [np.nan, -9, 3.2])


ALL = {1: 10, 2: 6, 3: 0}
NOT_FIRST = {2: 6, 3: 0}
NO_LENGTH = {"LngtCode": -9, "LngtClass": -9, "HLNoAtLngt": -9}
DOUBTS = [
    (edited(2, DataType="S"), ALL, ""),
    (edited(8, SpecVal=10), ALL, ""),
    (edited(2, DataType="P"), ALL, "1 haul of DataType P"),
    (edited(2, DataType=-9), NOT_FIRST, "1 haul with an invalid or unknown type of data left out"),
    (edited(2, HaulVal="I"), NOT_FIRST, "1 haul not coded V left out (HaulVal I in 1; from line 2)"),
    (edited(2, HaulVal="X"), NOT_FIRST, "unknown code of validity left out (HaulVal X in 1"),
    (edited(2, HaulDur=0), NOT_FIRST, "1 haul with a missing or impossible duration"),
    (edited(2, HaulDur=300), ALL, "over 120 minutes"),
    (edited(2, StdSpecRecCode=4), NOT_FIRST, "cod may not have been recorded, though HL has it in 1"),
    (edited(2, ShootLat=553), ALL, "impossible position"),
    (edited(2, Depth=-9), ALL, "impossible depth"),
    (edited(3, StatRec="4.40E+04"), ALL, "rectangle that is not written like 44E3"),
    (edited(4, Gear="ABD"), ALL, "several gears"),
    (edited(4, Ship="ARG"), ALL, "HL has no row of any species for that year, quarter and ship (2005 1 ARG in 1)"),
    (edited(7, SpecVal=0), NOT_FIRST, "invalid or incomplete left out (SpecVal 0 in 1; from line 7)"),
    (edited(7, SpecVal=77), NOT_FIRST, "unknown code of validity for the species"),
    (edited(7, SpecVal=4, **NO_LENGTH), NOT_FIRST, "1 haul whose catch lacks lengths"),
    (edited(7, **NO_LENGTH), NOT_FIRST, "1 haul whose catch lacks lengths"),
    (edited(8, TotalNo=0, **NO_LENGTH), {1: 10, 2: 0, 3: 0}, "1 haul with fish in CA but none in HL"),
    (edited(7, LngtCode=9), NOT_FIRST, "lengths in an unknown unit"),
    (edited(7, LngtCode=5), ALL, "several widths (1 cm in 4, 5 cm in 1)"),
    (edited(7, LngtCode=2), ALL, "1 HL row in classes of 2 or 5 cm"),
    (edited(7, LngtClass=310), ALL, "LngtCode may give the wrong unit"),
    (edited(7, HaulNo=8), {1: 7.5, 2: 6, 3: 0}, "1 HL row with no haul in HH left out"),
    (edited(7, HLNoAtLngt=3), {1: 15, 2: 6, 3: 0}, "1 length sample whose raised numbers differ from TotalNo"),
    (edited(7, SubFactor=-9), {1: 8.5, 2: 6, 3: 0}, "1 HL row with no SubFactor"),
    (edited(8, SubFactor=2), {1: 10, 2: 12, 3: 0}, "SubFactor above 1 under DataType C"),
    (edited(8, SubFactor=0.5), {1: 10, 2: 3, 3: 0}, "SubFactor below 1"),
    (edited(8, Sex="T"), ALL, "taken as unsexed (Sex T in 1"),
    (edited(9, SpecCode=-9, ValidAphiaID=""), ALL, "1 HL row with no species"),
    (edited(12, HaulNo=8), ALL, "1 CA row with no haul in HH kept"),
    (edited(12, AgeRings=-9), ALL, "1 CA row with no age"),
    (edited(12, AgeRings=-1), ALL, "1 CA row with a negative age"),
    (edited(12, PlusGr="+"), ALL, "a plus group at 2 or below"),
    (edited(13, PlusGr="+"), ALL, ""),
    (edited(12, LngtClass=-9), ALL, "1 CA row with no length"),
    (edited(12, CANoAtLngt=-9), ALL, "1 CA row with no count taken as one fish"),
    (edited(12, IndWgt=0), ALL, "weight of 0"),
    (HH + HL, ALL, "there are no ages"),
    (without(SMALL, "Maturity"), ALL, 'no column "Maturity"'),
    ("North Sea\n\n" + SMALL + "# checked\n", ALL, "2 lines of titles or comments"),
]


@pytest.mark.parametrize(("text", "expected", "words"), DOUBTS, ids=[words for *_, words in DOUBTS])
def test_what_is_left_out_or_doubtful_is_counted(read, text, expected, words):
    tables = read(text)
    assert caught(tables) == expected
    assert words in notes(tables)
    assert bool(words) == bool(notes(tables))


def test_aged_fish_are_kept_whether_or_not_their_haul_counts(read):
    assert list(read(edited(13, edited(2, HaulVal="I"), HaulNo=8)).aged.index) == [12, 13]


REFUSALS = [
    ("year,catch\n2005,1\n", {}, "not a DATRAS exchange file"),
    (HH + CA, {}, "no HL rows"),
    (HL + CA, {}, "no HH rows"),
    (SMALL.partition("\n")[2], {}, "line 1: this row has no header"),
    (SMALL[:-12], {}, "line 13: this row has 18 cells, but its header on line 11 has 20"),
    (edited(7, SubFactor="2,5"), {}, "line 7: this row has 21 cells"),
    (edited(7, SubFactor="2,5", ValidAphiaID=""), {}, "line 7: this row has 21 cells"),
    (edited(7, Ship='"DAN2'), {}, "line 7: the quotes"),
    (edited(7, RecordType="CA"), {}, 'line 7, column "RecordType": "CA" is in a table of HL rows'),
    (edited(6, RecordType="LT"), {}, 'line 6: the record type "LT"'),
    (without(SMALL, "SubFactor"), {}, 'line 5: this header of HL rows has no column "SubFactor"'),
    (SMALL.replace("PlusGr", "Age"), {}, 'line 11: both "Age" and "AgeRings"'),
    (SMALL + HH, {}, 'line 15, column "HaulNo" (2 more like it): "1" repeats the haul 2005:1:DEN:DAN2:GOV:007:1'),
    (SMALL + HL, {}, "in another table, on line 6"),
    (SMALL + CA, {}, "in another table, on line 12"),
    (HH + HL + HL.splitlines()[1], {}, 'line 11, column "LngtClass": "30" repeats line 6'),
    (SMALL + SMALL.replace("NS-IBTS", "BITS"), {}, "2 surveys: BITS, NS-IBTS. Download one at a time, or choose"),
    (SMALL, {"survey": "BITS"}, "Choose from: NS-IBTS"),
    (OLD_LAYOUT, {"survey": "BITS"}, "names no survey"),
    (SMALL, {"quarter": 3}, "no haul is in quarter 3. Choose from: 1"),
    (SMALL, {"quarter": 5}, "quarter should be one of 1, 2, 3, 4"),
    (SMALL, {"validity": "valid"}, "validity should be one of V"),
    (SMALL, {"validity": "A"}, "no haul counts for cod. If other codes of HaulVal"),
    (SMALL.replace("V,1,1", "V,1,0"), {"species": 127137}, "assume_recorded=True"),
    (SMALL, {"species": "haddock"}, "It has: cod, sprat, 127137."),
    (SMALL, {"species": "hadock"}, 'Did you mean "haddock"?'),
    (SMALL, {"species": ["cod"]}, "species should be one name or code"),
    (edited(12, OLD_LAYOUT, SpecCode=1), {"species": 172877}, "may be of that species"),
    (edited(7, ValidAphiaID=126437), {}, 'line 7, column "ValidAphiaID": "126437" is not the AphiaID of cod'),
    (edited(7, SpecCode=126437), {}, 'line 7, column "SpecCode": "126437" is not a code of cod'),
    (HH.replace("2005", "2006") + HL, {}, "matches no haul in HH"),
    (edited(2, Year="05"), {}, 'line 2, column "Year": "05" is not a year'),
    (edited(7, Quarter=-9), {}, 'line 7, column "Quarter": "-9" is not a quarter'),
    (edited(2, HaulDur="30 min"), {}, 'line 2, column "HaulDur": "30 min" is not a number'),
    (SMALL.replace(",", "\t").replace("\t250\t", "\t1,250\t"), {}, '"1,250" is not a number'),
    (edited(7, HLNoAtLngt=-1), {}, 'line 7, column "HLNoAtLngt": "-1" is negative'),
    (edited(7, HLNoAtLngt="1e300"), {}, "too large"),
    (edited(7, SubFactor=0), {}, 'line 7, column "SubFactor": "0" would raise'),
    (edited(12, AgeRings=2.5), {}, 'line 12, column "AgeRings": "2.5" is not an age'),
]


@pytest.mark.parametrize(("text", "options", "words"), REFUSALS, ids=[words for *_, words in REFUSALS])
def test_what_would_give_a_wrong_result_is_refused(read, text, options, words):
    with pytest.raises(InputError, match=re.escape(words)):
        read(text, **options)


@given(random=randoms)
def test_order_line_ends_and_spellings_of_missing_change_nothing(read, small, random):
    lines = []
    for table in random.sample([HH, HL, CA], 3):
        header, *rows = table.splitlines()
        random.shuffle(rows)
        cut = random.randrange(len(rows))
        lines += [header, *rows[:cut], *random.choice([[], [""], [header]]), *rows[cut:]]
    text = random.choice(["\n", "\r\n", "\r"]).join(lines)
    text = re.sub("(?<=,)-9(?=,)", lambda _: random.choice(["-9", "-9.0", "-9.00", "-9.0000", "", "NA"]), text)
    assert_same(read(text), small)


def assert_sound(tables):
    hauls, fish, aged = tables
    assert hauls["haul"].is_unique
    assert (hauls["effort"] > 0).all()
    assert fish["haul"].isin(hauls["haul"]).all()
    assert_allclose(fish.groupby("haul")["count"].sum().reindex(hauls["haul"], fill_value=0), hauls["catch_number"])
    for table in (fish, aged):
        assert (table[["length_cm", "count"]] >= 0).all(axis=None)


def check_one_slip(read, random):
    """A wrong cell changes no catch without a word, but by the equation, or by less than TotalNo can show."""
    line = random.choice([2, 3, 4, 6, 7, 8, 9, 10])
    header = SMALL.splitlines()[0 if line < 5 else 4]
    column = random.choice(header.split(","))
    value = random.choice(NUMBERS + WORDS)
    with result_or_clear_error():
        tables = read(edited(line, **{column: value}))
        assert_sound(tables)
        if not notes(tables):
            minutes = float(value) if (line, column) == (3, "HaulDur") else 20
            slack = 1 if column in ("HLNoAtLngt", "SubFactor") else 0
            assert_allclose(tables.hauls["catch_number"], [10, 18 * minutes / 60, 0], atol=slack)


def check_damage(read, random):
    content = damaged_text(random, random.choice([SMALL, OLD_LAYOUT]), ",")
    if random.random() < 0.2:
        content = damaged_bytes(random, content)
    with result_or_clear_error():
        assert_sound(read(content))


@given(random=randoms)
def test_a_damaged_file_gives_a_sound_answer_or_a_clear_error(read, random):
    check_one_slip(read, random)
    check_damage(read, random)


@pytest.mark.study
@settings(max_examples=600)
@given(random=randoms)
def test_many_damaged_files_and_archives_give_a_sound_answer_or_a_clear_error(read, path, random):
    check_one_slip(read, random)
    check_damage(read, random)
    archive = zipped(path.with_suffix(".zip"), disclaimer="ICES", data=SMALL).read_bytes()
    with result_or_clear_error():
        assert_sound(read(damaged_bytes(random, archive)))
    assert is_datras(path) in (True, False)
