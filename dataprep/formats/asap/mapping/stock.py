"""Put the parts of ASAP's mapper together, and refuse any field that none of them accounted for."""

from dataprep.formats.asap.drafting import Drafting
from dataprep.formats.asap.mapping.advice import map_advice
from dataprep.formats.asap.mapping.first_year import initial_settings
from dataprep.formats.asap.mapping.fleets import fleet_settings
from dataprep.formats.asap.mapping.guesses import apply_ignore_guesses
from dataprep.formats.asap.mapping.indices import survey_settings
from dataprep.formats.asap.mapping.recruitment import recruitment_settings
from dataprep.formats.asap.mapping.refusals import refusal
from dataprep.formats.asap.mapping.weights import usable_weights
from dataprep.formats.asap.records import AsapFile
from dataprep.formats.draft import Draft, Section

UNKNOWN = refusal("Structure", "any other setting that is neither carried over nor known to be without effect")


def map_stock(file: AsapFile) -> Draft:
    """The finished draft, or an error that lists all that the model needs and a stock file lacks."""
    draft = Draft(file.path, f"the ASAP3 file {file.path.name}")
    drafting = Drafting(file, draft)
    apply_ignore_guesses(drafting)
    file.forget_reads()
    drafting.without_effect(file, "ignore_guesses", reason="it has been applied")

    settings = draft.settings
    settings |= drafting.frame() | drafting.fbar_weighting()
    settings["biology"] = _biology(drafting)
    settings["recruitment"] = recruitment_settings(drafting)
    settings["initial"] = initial_settings(drafting, has_curve="curve" in settings["recruitment"])
    settings["fleets"] = {}
    for name, fleet in zip(drafting.fleet_names, file.fleets, strict=True):
        settings["fleets"][name] = fleet_settings(drafting, fleet, name)
    settings["surveys"] = {}
    for number, index in enumerate(file.indices, 1):
        name = draft.name(index.name, f"index_{number}")
        if survey := survey_settings(drafting, index, name):
            settings["surveys"][name] = survey

    map_advice(drafting)
    _account_for_the_search(drafting)
    _account_for_the_output(drafting)
    draft.stop_if_unsupported()  # a field may be unread only because its part was refused
    for unread in file.unread():
        draft.refuse(UNKNOWN, unread.path)
    draft.stop_if_unsupported()
    return draft


def _biology(drafting: Drafting) -> Section:
    biology = drafting.file.biology
    maturity_alone = biology.fecundity_option == 1
    if maturity_alone:
        drafting.without_effect(biology, "spawning_weight", reason="spawning output is maturity alone")
    else:
        biology.spawning_weight = usable_weights(drafting, biology.spawning_weight, biology.maturity > 0, "spawners")
    biology.stock_weight = usable_weights(drafting, biology.stock_weight, is_used=False, what="the stock on 1 January")
    return drafting.biology(maturity_alone=maturity_alone)


def _account_for_the_search(drafting: Drafting) -> None:
    file = drafting.file
    used_blocks = {block for fleet in file.fleets for block in fleet.blocks}
    for number, block in enumerate(file.blocks, 1):
        if number not in used_blocks:
            drafting.without_effect(block, reason="no fleet uses it")
            drafting.note(f"No fleet uses selectivity block {number}, which is left out.")
    if not any("index" in survey for survey in drafting.draft.settings["surveys"].values()):
        drafting.without_effect(file.phases, "catchability", "catchability_deviations", reason="there is no q")
    drafting.note(
        "The file's phases say here whether a parameter is estimated, and only a double logistic keeps their order. "
        "The objective differs from ASAP's by a constant."
    )


def _account_for_the_output(drafting: Drafting) -> None:
    """These settings shape only what ASAP does once it has fitted."""
    file = drafting.file
    drafting.without_effect(file, "mcmc", "writes_r_file", reason="it does not affect the fit")
    if file.mcmc.wanted == 1:
        drafting.note("The file's settings for MCMC do not affect the fit, and are not carried over.")
