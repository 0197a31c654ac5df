"""The columns that are read from each of the three tables, and the ways in which ICES has spelled them."""

import re

HAUL_KEY = ("Year", "Quarter", "Country", "Ship", "Gear", "StNo", "HaulNo")
_FISH = ("SpecCodeType", "SpecCode", "LngtCode", "LngtClass")

REQUIRED = {
    "HH": (*HAUL_KEY, "HaulDur", "HaulVal", "DataType", "StdSpecRecCode"),
    "HL": (*HAUL_KEY, *_FISH, "SpecVal", "SubFactor", "HLNoAtLngt"),
    "CA": (*HAUL_KEY, *_FISH, "Age", "CANoAtLngt"),
}
#: Every layout has these, but the numbers can be had without them.
EXPECTED = {
    "HH": ("BycSpecRecCode", "ShootLat", "ShootLong", "Depth", "StatRec"),
    "HL": ("Sex", "TotalNo", "CatIdentifier"),
    "CA": ("Sex", "Maturity", "PlusGr", "IndWgt"),
}
#: Older layouts lack these.
OPTIONAL = {
    "HH": ("Survey",),
    "HL": ("Survey", "ValidAphiaID", "DevStage", "LenMeasType"),
    "CA": ("Survey", "ValidAphiaID"),
}

_OTHER_SPELLINGS = {
    "RecordType": ("RecordHeader",),
    "Ship": ("Platform",),
    "StNo": ("StationName",),
    "HaulNo": ("HaulNumber",),
    "HaulDur": ("HaulDuration",),
    "HaulVal": ("HaulValidity",),
    "StdSpecRecCode": ("StandardSpeciesCode",),
    "BycSpecRecCode": ("BySpecRecCode", "BycatchSpeciesCode"),
    "ShootLat": ("ShootLatitude",),
    "ShootLong": ("ShootLongitude",),
    "Depth": ("BottomDepth",),
    "StatRec": ("StatisticalRectangle",),
    "SpecCodeType": ("SpeciesCodeType",),
    "SpecCode": ("SpeciesCode",),
    "ValidAphiaID": ("Valid_Aphia", "AphiaID", "aphia"),
    "SpecVal": ("SpeciesValidity",),
    "Sex": ("SpeciesSex", "IndividualSex"),
    "TotalNo": ("TotalNumber",),
    "CatIdentifier": ("SpeciesCategory",),
    "SubFactor": ("SubsamplingFactor",),
    "LngtCode": ("LengthCode",),
    "LngtClass": ("LngtClas", "LengthClass"),
    "HLNoAtLngt": ("NumberAtLength",),
    "DevStage": ("DevelopmentStage",),
    "LenMeasType": ("LengthType",),
    "Maturity": ("IndividualMaturity",),
    "PlusGr": ("AgePlusGroup",),
    "Age": ("AgeRings", "IndividualAge"),
    "CANoAtLngt": ("NoAtALK", "NoAtLngt", "NumberAtLength"),
    "IndWgt": ("IndividualWeight",),
}


def columns_of(record: str) -> tuple[str, ...]:
    return REQUIRED[record] + EXPECTED[record] + OPTIONAL[record]


def places_of(column: str, headings: list[str]) -> list[int]:
    """Where a header has this column, in any of its spellings."""
    spellings = {_letters(name) for name in (column, *_OTHER_SPELLINGS.get(column, ()))}
    return [place for place, heading in enumerate(headings) if _letters(heading) in spellings]


def delimiter_of(header: str) -> str:
    """ICES writes commas, but a spreadsheet may have saved the file since."""
    return max(",;\t|", key=header.count)


def headings_of(header: str) -> list[str]:
    """Without the empty cells that a spreadsheet adds to make every line as long as the longest."""
    delimiter = delimiter_of(header)
    return [heading.strip(' "') for heading in header.rstrip(delimiter + " ").split(delimiter)]


def is_header(line: str) -> bool:
    return "record" in line.lower() and bool(places_of("RecordType", headings_of(line)))


def _letters(heading: str) -> str:
    return re.sub("[^a-z0-9]", "", heading.lower())
