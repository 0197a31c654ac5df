"""ASAP's reference points and its projection, as the stock file's advice. Both take all as it was in the last year."""

import numpy as np

from dataprep.formats.asap.drafting import Drafting, ends
from dataprep.formats.asap.records import Fleet
from dataprep.formats.draft import Section
from dataprep.formats.yearly_steps import interim_and_rule

_CATCH, _SPR, _FMSY, _LAST_F, _GIVEN_F = range(1, 6)
#: The cap that a step has, unless it sets its own.
_USUAL_MAX_F = 5.0
#: Those of its reference points.
_USUAL_SPR = (30.0, 40.0)


def map_advice(drafting: Drafting) -> None:
    """The rest of the stock is in the draft by now. A file that asks for no projection has its advice only offered."""
    projection = drafting.file.projection
    drafting.without_effect(projection, "years", "last_year", reason="ASAP counts the rows on from its last year")
    advice = _reference_points(drafting)
    doubts = _doubts(drafting)
    if projection.wanted != 1 or not len(projection.rule):
        drafting.without_effect(projection, reason="the file asks for no projection")
        drafting.draft.offer_advice(advice, "ASAP's reference points", doubts)
        return
    drafting.draft.warnings.extend(doubts)
    drafting.draft.settings["advice"] = advice | _projection(drafting)


def _reference_points(drafting: Drafting) -> Section:
    last = [drafting.years[-1]] * 2
    advice: Section = {"weight_years": last, "selectivity_years": last, "f_years": last}
    if _recruits_are_free(drafting):  # their deviations still sum to zero in ASAP
        advice |= {"recruitment": "geometric_mean", "recruitment_years": ends(drafting.years)}
    else:
        advice["recruitment"] = "fitted_curve"
    if not _has_curve(drafting):
        advice["target"] = "proxy"
    if undirected := _undirected(drafting):
        advice |= {"bycatch": {name: {"years": last} for name in undirected}, "not_in_yield": undirected}
    return advice


def _projection(drafting: Drafting) -> Section:
    projection = drafting.file.projection
    steps = {}
    recruits = {}
    percentages = set(_USUAL_SPR)
    rows = zip(projection.rule, projection.target, projection.recruitment, projection.bycatch_multiplier, strict=True)
    for year, (rule, target, recruitment, multiplier) in enumerate(rows, drafting.years.stop):
        step = _step(drafting, year, rule, float(target))
        if step is None or (multiplier < 0 and _undirected(drafting)):
            drafting.warn(
                f"The projection of {year} has the rule {rule:g}, the target {target:g} and the multiplier "
                f"{multiplier:g}, to which ASAP gives no meaning. It is carried over only as far as {year - 1}."
            )
            break
        if step.get("of", "").startswith("f_spr"):
            percentages.add(_percent(target))
        if multiplier != 1 and (undirected := _undirected(drafting)):
            step["fleets"] = {name: {"f": float(multiplier), "of": "f_last"} for name in undirected}
        if recruitment >= 0:
            recruits[str(year)] = float(recruitment)
        steps[year] = step

    advice: Section = {}
    if any(step.get("f") and "of" not in step for step in steps.values()):
        advice["f"] = "f_apical"
        drafting.note("The projection has a given F, so every F of the advice is the highest at age, and no average.")
    if percentages != set(_USUAL_SPR):
        advice["spr"] = sorted(percentages)
    if recruits:
        advice["recruits"] = recruits
    return advice | interim_and_rule(steps)


def _step(drafting: Drafting, year: int, rule: float, target: float) -> Section | None:
    """None if the year's rule and target have no meaning."""
    if rule == _CATCH and target >= 0:
        return {"catch": target}
    if rule == _SPR and target >= 1:
        drafting.warn(f"The SPR of {year} is {target:g}, which ASAP takes as a share. So, as there, no one fishes.")
        return {"f": 0.0}
    if rule == _SPR and _percent(target) > 0:
        return {"f": 1.0, "of": f"f_spr_{_percent(target):g}"}
    if rule == _FMSY and _has_curve(drafting):
        return {"f": 1.0, "of": "f_msy"}
    if rule == _FMSY:
        drafting.note(
            "With no stock-recruit curve, the projection's Fmsy is Fmax. If yield per recruit has no peak, ASAP "
            "takes its limit of 3, and the advice here says that Fmax does not exist."
        )
        return {"f": 1.0, "of": "f_max"}
    if rule == _LAST_F:
        return {"f": 1.0, "of": "f_last"}
    if rule == _GIVEN_F and target >= 0:
        if target > 0 and _discarding(drafting, directed=True):
            drafting.warn(
                "A given F in ASAP's projection is the highest F at age of the landings alone. Here it includes the "
                "dead discards, so it may take less. Raise it to match."
            )
        return {"f": target} | ({"max_f": target} if target > _USUAL_MAX_F else {})
    return None


def _percent(share: float) -> float:
    return min(round(100 * float(share), 4), 99.9999)


def _doubts(drafting: Drafting) -> list[str]:
    """The ways in which this stock's advice will differ from ASAP's."""
    file = drafting.file
    drafting.without_effect(file.biology, "all_discard_weight", reason="ASAP only reports the projected discards")
    doubts = []
    directed = _directed(drafting)
    if not directed:
        doubts.append("No directed fleet fishes, so ASAP has no reference points. Here all fleets are directed.")
    of_all_catch = file.biology.all_catch_weight[-1]
    if not all(np.allclose(fleet.catch.weight[-1], of_all_catch, rtol=1e-4) for fleet in directed):
        doubts.append(
            "ASAP's yields and projected catches take the weights of all fleets' catch. The advice here takes each "
            "fleet's own, which differ from those in the last year."
        )
    if names := _discarding(drafting, directed=False):
        doubts.append(
            f"ASAP leaves the discards of an undirected fleet ({', '.join(names)}) out of its reference points and "
            "its projection. In the advice here those fish still die."
        )
    if _recruits_are_free(drafting) and (file.phases.steepness > 0 or file.recruitment.steepness != 1):
        doubts.append(
            "ASAP's MSY and its projected recruits rest on a stock-recruit curve that the fit gives no weight. The "
            "advice here takes the geometric mean of recruitment."
        )
    return doubts


def _has_curve(drafting: Drafting) -> bool:
    return "curve" in drafting.draft.settings["recruitment"]


def _recruits_are_free(drafting: Drafting) -> bool:
    return drafting.draft.settings["recruitment"]["deviations"].get("process") == "free"


def _undirected(drafting: Drafting) -> list[str]:
    """Empty if no directed fleet would be left."""
    fleets = zip(drafting.fleet_names, drafting.file.fleets, strict=True)
    names = [name for name, fleet in fleets if fleet.directed != 1]
    return names if _directed(drafting) else []


def _directed(drafting: Drafting) -> list[Fleet]:
    """Those that fish."""
    converted = drafting.draft.settings["fleets"].values()
    fleets = zip(drafting.file.fleets, converted, strict=True)
    return [fleet for fleet, settings in fleets if fleet.directed == 1 and not settings.get("closed")]


def _discarding(drafting: Drafting, *, directed: bool) -> list[str]:
    """The fleets of this kind that kill released fish in the last year."""
    undirected = _undirected(drafting)
    fleets = zip(drafting.fleet_names, drafting.file.fleets, strict=True)
    killing = [name for name, fleet in fleets if fleet.release_mortality * fleet.released[-1].max() > 0]
    return [name for name in killing if (name not in undirected) == directed]
