"""The structure of a Stock Synthesis model, as the top of a stock file and as part of its recruitment."""

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.structure_areas import movement, recruits_by_area
from dataprep.formats.ss3.mapping.structure_frame import (
    area_of,
    calendar_of,
    frame,
    last_data_year,
    settlement_of,
    settlement_times,
)

__all__ = ["area_of", "calendar_of", "last_data_year", "recruit_distribution", "settlement_of", "structure"]


def structure(conversion: Conversion) -> Section:
    return frame(conversion) | movement(conversion)


def recruit_distribution(conversion: Conversion) -> Section:
    return settlement_times(conversion) | recruits_by_area(conversion)
