"""The structure of a Stock Synthesis model, as the top of a stock file, with all that the other parts ask of it."""

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.structure.frame import (
    area_of,
    calendar_of,
    frame,
    last_data_year,
    settlement_of,
    settlements_of,
)
from dataprep.formats.ss3.mapping.structure.movement import movement
from dataprep.formats.ss3.mapping.structure.recruits import recruit_distribution

__all__ = [
    "area_of",
    "calendar_of",
    "last_data_year",
    "recruit_distribution",
    "settlement_of",
    "settlements_of",
    "structure",
]


def structure(conversion: Conversion) -> Section:
    return frame(conversion) | movement(conversion)
