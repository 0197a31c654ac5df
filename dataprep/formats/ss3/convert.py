"""Express a Stock Synthesis folder as a stock file."""

from pathlib import Path

from dataprep.formats.draft import Draft
from dataprep.formats.ss3.control_file import ControlFile
from dataprep.formats.ss3.data_file import DataFile, Starter
from dataprep.formats.ss3.gears import Gears
from dataprep.formats.ss3.population import Population
from dataprep.formats.ss3.values import Values
from estimation.errors import InputError


def convert_ss3(starter_path: Path) -> Draft:
    name = starter_path.resolve().parent.name
    draft = Draft(starter_path.parent, f"the Stock Synthesis files in {name}")
    try:
        starter = Starter(starter_path, draft)
        data = DataFile(starter.data, draft)
        control = ControlFile(starter.control, data, draft, starter.last_phase)
    except InputError:
        draft.stop_if_unsupported()  # what is not supported may be why the rest could not be read
        raise
    value = Values(control, data.years, draft)
    population, gears = Population(data, control, value, draft), Gears(data, control, value, draft)
    draft.settings |= {"name": name, "years": [data.years[0], data.years[-1]], "ages": [0, data.ages[-1]]}
    draft.settings |= {
        "biology": population.biology(),
        "recruitment": population.recruitment(),
        "initial": population.initial(),
    }
    draft.settings |= {"fleets": gears.fleets, "surveys": gears.surveys, "fit": {"constants": False}}
    draft.notes += [
        "Phases only say here whether a parameter is estimated. Soft bounds are left out, "
        "and the objective differs by a constant.",
        "Stock Synthesis' apical F is f_full here. forecast.ss does not affect the fit, and is not read.",
    ]
    draft.stop_if_unsupported()
    return draft
