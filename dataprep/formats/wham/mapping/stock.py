"""Put the parts of a WHAM model together as a stock file, and refuse whatever none of them accounts for."""

from dataprep.formats.draft import Draft, Section
from dataprep.formats.wham.mapping import structure  # noqa: F401 - the manual lists its refusals with the others
from dataprep.formats.wham.mapping.advice import map_advice
from dataprep.formats.wham.mapping.biology import map_biology
from dataprep.formats.wham.mapping.conversion import Conversion
from dataprep.formats.wham.mapping.covariates import map_covariates
from dataprep.formats.wham.mapping.fleets import map_fleet
from dataprep.formats.wham.mapping.numbers import map_numbers
from dataprep.formats.wham.mapping.refusals import UNKNOWN, refusal
from dataprep.formats.wham.mapping.selectivity import map_selectivity
from dataprep.formats.wham.mapping.surveys import map_survey
from dataprep.formats.wham.reading.records import Gear, WhamInput

_FBAR_GAPS = refusal("Fishing", "an Fbar over ages that do not follow each other")


def map_stock(wham: WhamInput, draft: Draft) -> None:
    wham.forget_reads()
    conversion = Conversion(wham, draft)
    settings = draft.settings
    settings |= _frame(conversion)
    settings["biology"] = map_biology(conversion)
    settings |= map_numbers(conversion)
    settings |= _fleets_and_surveys(conversion)
    map_covariates(conversion)
    map_advice(conversion)

    draft.stop_if_unsupported()  # a field may be unread only because its part was refused
    for unread in wham.unread():
        conversion.refuse(UNKNOWN, unread.path)
    draft.stop_if_unsupported()


def _frame(conversion: Conversion) -> Section:
    wham = conversion.wham
    fbar_ages = sorted(wham.fbar_ages)
    if not fbar_ages or fbar_ages != list(range(fbar_ages[0], fbar_ages[-1] + 1)):
        conversion.refuse(_FBAR_GAPS, "Fbar_ages")
    if wham.age_labels and wham.age_labels[0] != "1":
        conversion.note(f"Ages count from 1, as they do within WHAM, whose label for age 1 is {wham.age_labels[0]}.")
    frame: Section = {"name": wham.name} if wham.name else {}
    return frame | {
        "years": [wham.years[0], wham.years[-1]],
        "ages": [wham.ages[0], wham.ages[-1]],
        "fbar_ages": fbar_ages[:1] + fbar_ages[-1:],
    }


def _fleets_and_surveys(conversion: Conversion) -> Section:
    fleets: Section = {}
    surveys: Section = {}
    gears: dict[str, Gear] = {}
    for name, fleet in zip(conversion.fleet_names, conversion.wham.fleets, strict=True):
        fleets[name] = map_fleet(conversion, name, fleet)
        gears[name] = fleet
    for name, index in zip(conversion.index_names, conversion.wham.indices, strict=True):
        if survey := map_survey(conversion, name, index):
            surveys[name] = survey
            gears[name] = index
    for name, selectivity in map_selectivity(conversion, gears).items():
        (fleets | surveys)[name]["selectivity"] = selectivity
    return {"fleets": fleets, "surveys": surveys}
