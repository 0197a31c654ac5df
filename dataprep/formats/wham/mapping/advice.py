"""WHAM's reference points, and a projection that was exported with the fit, as the stock file's advice."""

from collections.abc import Iterator

import numpy as np

from dataprep.formats.draft import Section
from dataprep.formats.wham.mapping.conversion import Conversion
from dataprep.formats.wham.reading.advice import Advice, Projection
from dataprep.formats.yearly_steps import interim_and_rule

_PROCESS_GOES_ON, _AS_IN_REFERENCE_POINTS = 1, 2


def map_advice(conversion: Conversion) -> None:
    """The rest of the stock is in the draft by now. Without a projection, the advice is only offered."""
    given = conversion.wham.advice
    projection = given.projection
    averaged = given.averaged_years if projection is None else projection.averaged_years
    advice = _averaging(averaged) | {"target": "proxy", "proxy": given.percent_spr, "spr": [given.percent_spr]}
    recruitment = _recruitment_of_reference_points(conversion, given)
    doubts = [*_doubts_of_years(averaged), *_doubts_of_reference_points(conversion, given)]
    if projection is None:
        conversion.draft.offer_advice(advice | recruitment, "WHAM's reference points", doubts)
        given.mark_read()
        return

    projected_recruitment = _projected_recruitment(conversion, projection) or recruitment
    if "Fmsy" in projection.fishing and _has_curve(conversion):
        advice["target"] = "msy"
        recruitment = {"recruitment": "fitted_curve"}
    advice |= projected_recruitment
    if recruitment != projected_recruitment:
        advice["benchmarks"] = recruitment
    years = range(conversion.years.stop, conversion.years.stop + len(projection.fishing))
    advice |= interim_and_rule({year: _step(conversion, projection, row) for row, year in enumerate(years)})
    conversion.draft.settings["advice"] = advice
    conversion.draft.warnings.extend([*doubts, *_doubts_of_projection(conversion, projection)])
    conversion.note(
        "Every projected year here has the mean selectivity of the averaged years. WHAM weights those years by their "
        "F, and its last F has the last year's selectivity and shares of the fleets."
    )
    if _averaging(given.averaged_years) != _averaging(averaged):
        conversion.note("The reference points average the projection's years, as its Fs do, and not the fit's.")
    given.mark_read()


def _averaging(averaged: dict[str, list[int]]) -> Section:
    fishing = _ends(averaged["sel"])
    return {
        "f": "f_apical",
        "weight_years": _ends(averaged["waassb"]),
        "selectivity_years": fishing,
        "f_years": fishing,
        "f_mean": "arithmetic",
    }


def _recruitment_of_reference_points(conversion: Conversion, given: Advice) -> Section:
    if given.recruits == "last estimate":
        return {"recruitment": "mean", "recruitment_years": [conversion.years[-1]] * 2}
    if given.recruits != "mean estimate" and _is_about_a_mean(conversion):
        return {"recruitment": "fitted_curve"}
    return {"recruitment": "mean", "recruitment_years": _ends(given.recruitment_years)}


def _projected_recruitment(conversion: Conversion, projection: Projection) -> Section:
    """Empty if it is that of the reference points."""
    if projection.recruitment_code == _AS_IN_REFERENCE_POINTS:
        return {}
    if conversion.wham.numbers.random_ages != "none":
        return {"recruitment": "fitted_curve"}
    return {
        "recruitment": "geometric_mean",
        "recruitment_years": _ends(projection.recruitment_years or conversion.years),
    }


def _step(conversion: Conversion, projection: Projection, row: int) -> Section:
    of_spr = {"f": projection.percent_of_f_spr / 100, "of": f"f_spr_{conversion.wham.advice.percent_spr:g}"}
    amounts = projection.amounts[row].tolist()
    amount = amounts[0] if len(amounts) == 1 else dict(zip(conversion.fleet_names, amounts, strict=True))
    steps: dict[str, Section] = {
        "last F": {"f": 1.0, "of": "f_last"},
        "average F": {"f": 1.0, "of": "f_recent"},
        "SPR": of_spr,
        "given F": {"f": amount},
        "given catch": {"catch": amount},
        "Fmsy": {"f": projection.percent_of_f_msy / 100, "of": "f_msy"} if _has_curve(conversion) else of_spr,
    }
    return steps[projection.fishing[row]]


def _doubts_of_years(averaged: dict[str, list[int]]) -> Iterator[str]:
    for kind, years in averaged.items():
        first, last = _ends(averaged["sel" if kind.startswith("sel") else "waassb"])
        if years != list(range(first, last + 1)):
            yield (
                f"WHAM's advice averages {kind} over {', '.join(map(str, years))}. Here there is one run of years for "
                f"selectivity and one for biology, so it takes {first} to {last}."
            )


def _doubts_of_reference_points(conversion: Conversion, given: Advice) -> Iterator[str]:
    first, last = _ends(given.recruitment_years)
    if given.recruits.startswith("corrected") or ("prediction" in given.recruits and not _is_about_a_mean(conversion)):
        yield f"WHAM's target SSB rests on the {given.recruits} of recruitment (XSPR_R_opt), and ours does not."
    elif given.recruits == "mean estimate" and len(given.recruitment_years) != last + 1 - first:
        yield f"WHAM's mean recruitment (XSPR_R_avg_yrs) leaves out some of the years {first} to {last}. Ours has all."
    if given.corrects_per_recruit and conversion.wham.numbers.random_ages == "all":
        yield "WHAM corrects its SSB and yield per recruit for the errors in survival (bias_correct_BRPs). We do not."


def _doubts_of_projection(conversion: Conversion, projection: Projection) -> Iterator[str]:
    wham = conversion.wham
    random_ages = wham.numbers.random_ages
    if projection.given_biology:
        yield f"The projection's own {' and '.join(projection.given_biology)} are not carried over. It takes averages."
    if random_ages == "none" and not projection.recruitment_years and projection.recruitment_code == _PROCESS_GOES_ON:
        yield "The projection's avg.rec.yrs are not known, so its recruits are the geometric mean of all years."
    if random_ages != "none" and projection.recruitment_code > _AS_IN_REFERENCE_POINTS:
        yield f"Here recruitment's process goes on, although proj_R_opt is {projection.recruitment_code}."
    if random_ages == "all" and projection.survival_code != _PROCESS_GOES_ON:
        yield f"Here survival's process goes on, although proj_NAA_opt is {projection.survival_code}."
    if random_ages != "none" and wham.corrects_processes:
        yield "WHAM projects the median of a bias-corrected process. The forecast here has its mean, which is higher."
    if projection.mortality_code == _PROCESS_GOES_ON and _m_varies(conversion):
        yield "WHAM's projection continues M from its last deviations (cont.M.re). Here M varies about its average."
    codes = np.array(projection.covariate_codes)
    if "covariates" in conversion.draft.settings and (not codes.size or (codes != _PROCESS_GOES_ON).any()):
        yield "Here each covariate's process goes on. For another future, set it under [advice.covariates.NAME]."


def _ends(years: list[int] | range) -> list[int]:
    return [years[0], years[-1]]


def _has_curve(conversion: Conversion) -> bool:
    return "curve" in conversion.draft.settings["recruitment"]


def _is_about_a_mean(conversion: Conversion) -> bool:
    numbers = conversion.wham.numbers
    return numbers.curve == "mean" and numbers.random_ages != "none"


def _m_varies(conversion: Conversion) -> bool:
    mortality = conversion.draft.settings["biology"]["natural_mortality"]
    return isinstance(mortality, dict) and ("deviations" in mortality or "level" in mortality)
