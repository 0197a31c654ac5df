"""The settings of WHAM's reference points, and of a projection that was exported with the fit."""

from dataclasses import dataclass

import numpy as np

from dataprep.formats.record import Record
from dataprep.formats.wham.reading.lists import Lists

#: How a projected year is fished, and what recruits the reference points rest on, in the order of WHAM's codes.
FISHING = ("last F", "average F", "SPR", "given F", "given catch", "Fmsy")
RECRUITS = ("last estimate", "mean estimate", "last prediction", "mean prediction", "corrected mean prediction")
#: WHAM 2 averages each of these over years of its own.
_AVERAGED = ("sel", "waassb", "waacatch", "mat", "M")
_USUAL_YEARS = 5


@dataclass(eq=False)
class Projection(Record):
    """The codes for what goes on are WHAM 2's, in which 1 continues the fitted process.

    Attributes:
        fishing: For each year, one of `FISHING`.
        amounts: [year, fleet], or with one column for all fleets: the given F or catch.
        recruitment_years: Those of the geometric mean that stands in for free recruits, if they are known.
        given_biology: The names of the entries that give the projected years' own weights or maturity.
    """

    fishing: list[str]
    amounts: np.ndarray
    percent_of_f_spr: float
    percent_of_f_msy: float
    averaged_years: dict[str, list[int]]
    recruitment_code: int
    survival_code: int
    mortality_code: int
    covariate_codes: list[int]
    recruitment_years: list[int]
    given_biology: list[str]


@dataclass(eq=False)
class Advice(Record):
    """`averaged_years` has "sel" for selectivity, and the others for biology. `recruits` is one of `RECRUITS`."""

    averaged_years: dict[str, list[int]]
    recruitment_years: list[int]
    percent_spr: float = 40.0
    recruits: str = "mean estimate"
    corrects_per_recruit: bool = False
    projection: Projection | None = None


def usual_advice(years: range) -> Advice:
    return Advice({kind: list(years[-_USUAL_YEARS:]) for kind in _AVERAGED}, list(years))


def read_advice(lists: Lists, years: range, n_fleets: int) -> Advice:
    """An entry that a version lacks has WHAM's default."""
    recruitment_years = list(years)
    if lists.has("XSPR_R_avg_yrs"):
        recruitment_years = _years(lists, "XSPR_R_avg_yrs", lists.array("XSPR_R_avg_yrs").ravel(), years)
    percent_spr = _percent(lists, "percentSPR", usual=40.0)
    if not 0 < percent_spr < 100:
        raise lists.fault("percentSPR", f"should lie between 0 and 100, but is {percent_spr:g}")
    return Advice(
        averaged_years=_averaged_years(lists, "avg_years_ind_static", years),
        recruitment_years=recruitment_years,
        percent_spr=percent_spr,
        recruits=RECRUITS[lists.whole("XSPR_R_opt", lowest=1, highest=len(RECRUITS), absent=2) - 1],
        corrects_per_recruit=lists.whole("bias_correct_brps", highest=1, absent=0) == 1,
        projection=_projection(lists, years, n_fleets),
    )


def _projection(lists: Lists, years: range, n_fleets: int) -> Projection | None:
    n_years = lists.whole("n_years_projected", highest=400, absent=0)
    if not n_years:
        return None
    codes = lists.wholes("proj_F_opt", n_years, lowest=1, highest=len(FISHING))
    amounts = lists.array("proj_Fcatch")
    if amounts.size not in (n_years, n_years * n_fleets) or not (np.isfinite(amounts) & (amounts >= 0)).all():
        raise lists.fault("proj_Fcatch", "should have a row for each projected year, and nothing below 0")
    recruitment_years = []
    if lists.has("proj_recruitment_years"):
        recruitment_years = _years(lists, "proj_recruitment_years", lists.array("proj_recruitment_years", 2), years)
    return Projection(
        fishing=[FISHING[code - 1] for code in codes],
        amounts=amounts.reshape(n_years, -1),
        percent_of_f_spr=_percent(lists, "percentFXSPR", usual=100.0),
        percent_of_f_msy=_percent(lists, "percentFMSY", usual=100.0),
        averaged_years=_averaged_years(lists, "avg_years_ind", years),
        recruitment_code=lists.whole("proj_R_opt", lowest=1, highest=4, absent=1),
        survival_code=lists.whole("proj_NAA_opt", lowest=1, highest=3, absent=1),
        mortality_code=lists.whole("proj_M_opt", highest=2, absent=2),
        covariate_codes=lists.wholes("proj_Ecov_opt").ravel().tolist() if lists.has("proj_Ecov_opt") else [],
        recruitment_years=recruitment_years,
        given_biology=[name for name in ("waa_proj", "mature_proj") if lists.has(name) and lists.array(name).size > 1],
    )


def _percent(lists: Lists, name: str, usual: float) -> float:
    percent = float(lists.array(name, 1)[0]) if lists.has(name) else usual
    if not 0 <= percent < np.inf:
        raise lists.fault(name, f"should be a percentage, but is {percent:g}")
    return percent


def _averaged_years(lists: Lists, prefix: str, years: range) -> dict[str, list[int]]:
    """Earlier versions have one list for all. Later ones have a count and then the years, for each fleet or stock."""
    common = list(years[-_USUAL_YEARS:])
    for name in dict.fromkeys(("avg_years_ind", prefix)):
        if lists.has(name):
            common = _years(lists, name, lists.array(name).ravel(), years)
    averaged = dict.fromkeys(_AVERAGED, common)
    for kind in _AVERAGED:
        name = f"{prefix}_{kind}"
        if not lists.has(name):
            continue
        counted = lists.wholes(name, highest=len(years))
        if not counted.size or counted.size % (len(years) + 1):
            raise lists.fault(name, f"should have {len(years) + 1} values for each fleet or stock")
        for number, (count, *places) in enumerate(counted.reshape(len(years) + 1, -1).T.tolist()):
            own_name = f"{kind} of fleet {number + 1}" if number else kind
            averaged[own_name] = _years(lists, name, np.array(places[:count]), years)
    return averaged


def _years(lists: Lists, name: str, places: np.ndarray, years: range) -> list[int]:
    """WHAM counts them from 0."""
    if not places.size or not np.isin(places, range(len(years))).all():
        raise lists.fault(name, f"should name some of the model's years, by whole numbers from 0 to {len(years) - 1}")
    return sorted({years[int(place)] for place in places})
