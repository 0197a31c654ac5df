"""The model that WHAM's `prepare_wham_input` builds from an ASAP3 file, when it is given no other options."""

import numpy as np

from dataprep.formats.asap import records as asap
from dataprep.formats.asap.drafting import usable_cv
from dataprep.formats.draft import Draft
from dataprep.formats.wham.reading.advice import usual_advice
from dataprep.formats.wham.reading.parameter import Parameter
from dataprep.formats.wham.reading.records import (
    FORMS,
    Biology,
    Block,
    Catchability,
    FirstYear,
    Fleet,
    Index,
    Mortality,
    Numbers,
    Samples,
    Totals,
    WhamInput,
)
from estimation.errors import InputError
from estimation.stock.tables.amounts import sd_of_log

#: WHAM takes anything below this for nothing.
_NOTHING = 1e-15
#: The logit from which WHAM starts a parameter whose guess lies on a bound.
_NEAR_BOUND = 10.0
_HIGHEST_CATCHABILITY = 1000.0


def from_asap_file(file: asap.AsapFile, version: int, draft: Draft) -> WhamInput:
    """With `version` 1, recruitment is a random effect and errors are bias-corrected. With 2, neither is so."""
    n_years, n_ages = len(file.years), len(file.ages)
    fleets = [_fleet(fleet, draft) for fleet in file.fleets]
    blocks = [_block(file, block, f"selectivity block {number}") for number, block in enumerate(file.blocks, 1)]
    indices = []
    switched_off = []
    for number, index in enumerate(file.indices, 1):
        name = index.name or f"index_{number}"
        if index.used != 1:
            index.mark_read()
            switched_off.append(name)
            continue
        indices.append(_index(index, name, len(blocks), draft))
        blocks.append(_block(file, index.selectivity, f"the selectivity of {name}"))
    if switched_off:
        draft.notes.append(f"These indices are switched off, and are left out: {', '.join(switched_off)}.")
    for number, block in enumerate(blocks):
        _close_unseen_ages(block, number, [*fleets, *indices])
    _account_for_the_rest(file, version, draft)
    return WhamInput(
        version=version,
        years=file.years,
        ages=file.ages,
        name=file.path.stem.strip("_"),
        age_labels=[],
        fbar_ages=list(range(file.average_f.first_age, file.average_f.last_age + 1)),
        corrects_processes=version == 1,
        corrects_observations=version == 1,
        biology=_biology(file),
        numbers=_numbers(version, n_years, n_ages),
        first_year=FirstYear("free", _unknown("log_N1", n_ages)),
        blocks=blocks,
        fleets=fleets,
        indices=indices,
        advice=usual_advice(file.years),
    )


def _unknown(name: str, *shape: int) -> Parameter:
    """Estimated, from a start that is suited to the data."""
    return Parameter.of(name, np.full(shape, np.nan))


def _off(name: str, *shape: int) -> Parameter:
    return Parameter.of(name, np.zeros(shape), estimated=False)


def _biology(file: asap.AsapFile) -> Biology:
    biology = file.biology
    if (biology.natural_mortality <= 0).any():
        raise InputError(f"{file.path}, natural mortality: WHAM takes its log, so it must be above 0. Correct it.")
    return Biology(
        spawning_weight=biology.spawning_weight,
        stock_weight=biology.stock_weight,
        maturity=biology.maturity,
        spawning_time=np.full(len(file.years), biology.spawning_time),
        mortality=Mortality(_off("Mpars", len(file.ages)), np.log(biology.natural_mortality)),
    )


def _numbers(version: int, n_years: int, n_ages: int) -> Numbers:
    recruits_only = np.arange(n_ages) == 0
    log_numbers = np.full((n_years - 1, n_ages), np.nan)
    return Numbers(
        random_ages="recruits" if version == 1 else "none",
        curve="mean",
        curve_parameters=_unknown("mean_rec_pars", 1),
        uses_steepness=False,
        log_numbers=Parameter.of("log_NAA", log_numbers, estimated=recruits_only, is_random=version == 1),
        log_sd=_unknown("log_NAA_sigma", n_ages),
        is_decoupled=version == 2,
        recruits_over_years=_off("trans_NAA_rho"),
        over_years=_off("trans_NAA_rho"),
        over_ages=_off("trans_NAA_rho"),
    )


def _fleet(fleet: asap.Fleet, draft: Draft) -> Fleet:
    catch = fleet.catch
    return Fleet(
        name=fleet.name,
        weight=catch.weight,
        totals=_totals(catch.total, catch.cv),
        samples=_samples(catch.at_age, catch.sample_size, fleet.name or "a fleet", draft),
        blocks=np.array(fleet.blocks) - 1,
        log_f=_unknown("F_pars", len(fleet.blocks)),
        is_stepwise=True,
    )


def _index(index: asap.Index, name: str, block: int, draft: Draft) -> Index:
    if not 1 <= index.month <= 13:
        draft.warnings.append(
            f"The index {name} has the month {index.month:g}. WHAM knows no average over the year: version 1 takes "
            f"this as the time {(index.month - 1) / 12:.3g}, as is done here, and version 2 cannot fit it. "
            f'For what ASAP means by -1, set the survey\'s timing = "average".'
        )
    if index.linked_fleet > 0:
        draft.notes.append(f"As in WHAM, {name} has a selectivity of its own, although the file links it to a fleet.")
    sizes = index.sample_size * (index.has_proportions == 1)
    return Index(
        name=name,
        weight=index.weight,
        totals=_totals(index.values, index.cv),
        samples=_samples(index.at_age, sizes, name, draft),
        blocks=np.full(len(index.values), block),
        timing=np.full(len(index.values), (index.month - 1) / 12),
        is_biomass=index.units == 1,
        samples_are_biomass=index.proportion_units == 1,
        catchability=Catchability(_unknown("logit_q"), 0.0, _HIGHEST_CATCHABILITY),
    )


def _totals(values: np.ndarray, cv: np.ndarray) -> Totals:
    return Totals(values, sd_of_log(usable_cv(cv)), values >= _NOTHING, _off("sig_scale"))


def _samples(at_age: np.ndarray, sizes: np.ndarray, name: str, draft: Draft) -> Samples:
    """WHAM leaves out a sample whose fish are all of one age."""
    n_ages_seen = (at_age > 0).sum(axis=1)
    is_used = (sizes >= _NOTHING) & (n_ages_seen >= 2)
    if n_negative := int((at_age[is_used] < 0).sum()):
        draft.notes.append(f"As in WHAM, {n_negative} negative values in the ages of {name} are taken as 0.")
    if n_single := int(((sizes >= _NOTHING) & (n_ages_seen == 1)).sum()):
        draft.notes.append(f"As in WHAM, {n_single} samples of {name} whose fish are all of one age are left out.")
    return Samples(at_age.clip(min=0), sizes, is_used, "multinomial", _off("paa_pars", 3))


def _block(file: asap.AsapFile, selectivity: asap.Selectivity, where: str) -> Block:
    """A guess beyond a bound is moved onto it, even if it is fixed."""
    if selectivity.form not in (1, 2, 3):
        raise InputError(f"{file.path}, {where}: {selectivity.form} is no selectivity option. Give 1, 2 or 3.")
    rows = (selectivity.by_age, selectivity.logistic, selectivity.double_logistic)[selectivity.form - 1]
    upper = 1.0 if selectivity.form == 1 else float(len(file.ages))
    guess = np.clip(rows.guess, 0, upper)
    estimated = rows.phase > 0
    logits = np.log(guess) - np.log(upper - guess)
    logits = np.where(estimated & np.isinf(logits), _NEAR_BOUND * np.sign(logits), logits)
    selectivity.mark_read()  # WHAM has no penalties, and only the chosen form's rows are used
    return Block(
        form=FORMS[selectivity.form - 1],
        logits=Parameter.of(f"logit_selpars of {where}", logits, estimated=estimated),
        lower=np.zeros(len(guess)),
        upper=np.full(len(guess), upper),
    )


def _close_unseen_ages(block: Block, number: int, gears: list[Fleet | Index]) -> None:
    """An estimated selectivity at age is fixed at 0 where the block's samples have next to no fish."""
    if block.form != "age-specific":
        return
    seen = np.zeros(len(block.lower))
    for gear in gears:
        at_age = gear.samples.at_age[gear.samples.is_used & (gear.blocks == number)]
        seen += (at_age / at_age.sum(axis=1, keepdims=True)).sum(axis=0)
    logits = block.logits
    is_unseen = (seen < 1e-5) & (logits.keys > 0)
    values = np.where(is_unseen, -np.inf, logits.values)
    block.logits = Parameter.of(logits.name, values, estimated=(logits.keys > 0) & ~is_unseen)


def _account_for_the_rest(file: asap.AsapFile, version: int, draft: Draft) -> None:
    """WHAM reads these fields and never uses them, or only as starts."""
    if file.biology.fecundity_option == 1:
        draft.notes.append("As in WHAM, SSB is maturity times weight, although the file asks for maturity alone.")
    if file.average_f.weighting != 1:
        draft.notes.append("As in WHAM, Fbar is a plain mean, although the file asks for a weighted one.")
    if any((fleet.discards.total > 0).any() or fleet.released.any() for fleet in file.fleets):
        draft.warnings.append("The file has discards, which WHAM passes over. Only the landings are fitted.")
    if version == 2 and len({block for fleet in file.fleets for block in fleet.blocks}) < len(file.blocks):
        draft.warnings.append(
            "No fleet uses one of the selectivity blocks. WHAM 2 then numbers the later blocks anew, and gives them "
            "the settings of others. Here each keeps its own."
        )
    if version == 1 and _weights_slip(file):
        draft.warnings.append(
            "Where an index is switched off, WHAM 1 gives later indices the weights of earlier ones. "
            "Here each keeps its own."
        )
    draft.notes.append(
        "As in WHAM, the file's lambdas, penalties, age limits, recruitment settings, projections and MCMC are not "
        "used, nor any phase but those of selectivity."
    )
    file.biology.mark_read("all_catch_weight", "all_discard_weight")
    file.mark_read("likelihood_constants", "phases", "recruitment", "first_year", "maximum_f", "ignore_guesses")
    file.mark_read("projection", "mcmc", "writes_r_file")
    for fleet in file.fleets:
        fleet.mark_read("first_age", "last_age", "discards", "released", "release_mortality", "directed")
        fleet.mark_read("first_f", "first_f_penalty", "f_deviations_penalty")
        fleet.catch.mark_read("likelihood_weight")
    for index in file.indices:
        index.mark_read("first_age", "last_age", "years", "likelihood_weight")
        index.mark_read("catchability", "catchability_penalty", "catchability_deviations_penalty")


def _weights_slip(file: asap.AsapFile) -> bool:
    used = [index for index in file.indices if index.used == 1]
    for index, in_its_place in zip(used, file.indices, strict=False):
        if 1 in (index.units, index.proportion_units) and not np.array_equal(index.weight, in_its_place.weight):
            return True
    return False
