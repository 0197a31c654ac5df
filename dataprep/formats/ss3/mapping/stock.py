"""Put the parts of the mapper together, and refuse any field that none of them accounted for."""

from dataprep.formats.draft import Draft, Section
from dataprep.formats.ss3.mapping.advice.advice import map_advice
from dataprep.formats.ss3.mapping.biology.life_history import biology
from dataprep.formats.ss3.mapping.biology.weights import gear_weight
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.fishing.fleets import finish_fleets, fleet_settings, has_initial_f, is_fleet
from dataprep.formats.ss3.mapping.observations.samples import fleet_samples
from dataprep.formats.ss3.mapping.observations.surveys import map_surveys
from dataprep.formats.ss3.mapping.recruitment.curve import recruitment_and_initial
from dataprep.formats.ss3.mapping.refusals import refusal
from dataprep.formats.ss3.mapping.selectivity.gears import finish_selectivity, selectivity
from dataprep.formats.ss3.mapping.structure.divisions import recruit_distribution, settlement_of, structure
from dataprep.formats.ss3.reading import Model, ParameterLine

UNKNOWN = refusal("Structure", "any other setting that is neither carried over nor known to be without effect")


def map_model(model: Model) -> Conversion:
    """The finished conversion, or an error that lists all that the model needs and a stock file lacks."""
    folder = model.starter.path.parent
    name = folder.resolve().name
    draft = Draft(folder, f"the Stock Synthesis files in {name}")
    draft.notes += model.notes
    model.forget_reads()
    conversion = Conversion(model, draft)

    settings = draft.settings
    settings |= {"name": name, **structure(conversion)}
    settings["biology"] = biology(conversion)
    recruitment, initial = recruitment_and_initial(
        conversion, is_fished=has_initial_f(conversion), lag=settlement_of(conversion).lag
    )
    settings["recruitment"] = recruitment | recruit_distribution(conversion)
    settings["initial"] = initial
    fleets = [number for number in conversion.names if is_fleet(conversion, number)]
    settings["fleets"] = {conversion.names[number]: _fleet(conversion, number) for number in fleets}
    map_surveys(conversion)
    settings |= finish_fleets(conversion)
    finish_selectivity(conversion)
    settings["fit"] = {"constants": False}
    conversion.values.finish()
    settings |= map_advice(conversion)

    _account_for_the_rest(conversion)
    draft.stop_if_unsupported()  # a field may be unread only because its part was refused
    _refuse_unread(conversion)
    draft.stop_if_unsupported()
    return conversion


def _fleet(conversion: Conversion, number: int) -> Section:
    name = conversion.names[number]
    curves = selectivity(conversion, number, name)
    fleet = fleet_settings(conversion, number, name)
    return fleet | curves | gear_weight(conversion, number, name) | fleet_samples(conversion, number, name)


def _account_for_the_rest(conversion: Conversion) -> None:
    starter = conversion.starter
    conversion.without_effect(starter.reporting, reason="it shapes only Stock Synthesis' output and its search")
    conversion.without_effect(starter, "length_key_tolerance", reason="Stock Synthesis now takes it as 0")
    if starter.reads_par:
        conversion.note("As starter.ss asks, the starting values and the fixed ones are those of the .par file.")


def _refuse_unread(conversion: Conversion) -> None:
    for unread in conversion.model.unread():
        record = unread.record
        where = f"{record.where} ({record.name})" if isinstance(record, ParameterLine) else unread.path
        conversion.refuse(UNKNOWN, where)
