"""The benchmarks of forecast.ss, as reference points."""

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.advice.benchmark_years import benchmark_assumptions
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.fishing.catches import BYCATCH, WITH_CATCH
from dataprep.formats.ss3.mapping.structure.frame import POPE
from dataprep.formats.ss3.reading.versions import predates

#: The kinds of benchmarks, beyond the usual one.
_NONE, _WITH_F_01, _WITH_LIMIT = 0, 2, 3
#: The points at which a forecast, and MSY itself, may be set.
_AT_SPR, _AT_MSY, _AT_BIOMASS = 1, 2, 3
_AT_UNIT_F, _CHOSEN_YIELD = 4, 5
#: What is made greatest, if the file chooses.
_WITH_BYCATCH, _WITHOUT_BYCATCH, _RETAINED = 1, 2, 3
_LEFT_OUT_OF_MSY = 2
#: By the starter's code for the units of F.
_MEASURES = {2: "exploitation_numbers", 3: "f_full", 4: "z_minus_m", 5: "z_minus_m"}
_VIRGIN_BASIS = 1
_USUAL_SPR = 40.0
#: Stock Synthesis seeks Fmsy up to about this multiple of the F at the biomass target.
_REACH, _REACH_WITH_POPE = 3.0, 20.0


def map_benchmarks(conversion: Conversion) -> Section:
    """Keys of `[advice]`."""
    benchmarks = conversion.model.forecast.benchmarks
    reporting = conversion.starter.reporting
    if benchmarks.kind == _NONE and conversion.model.forecast.kind not in (_AT_SPR, _AT_MSY, _AT_BIOMASS):
        conversion.note("forecast.ss turns the benchmarks off. They are worked out here all the same, by its settings.")
    if not _has_spr_target(conversion):
        conversion.warn(
            f"The SPR target of forecast.ss, {benchmarks.spr_target:g}, is not between 0 and 1. "
            f"The advice uses {_USUAL_SPR:g}%; set advice.proxy to change that."
        )
    percent = _spr_percent(conversion)
    return {
        "f": _measure_of_f(conversion),
        "summary_age": min(max(reporting.summary_age, 0), conversion.data.oldest_age),
        "discards_as_yield": True,
        "spr": [percent],
        "proxy": percent,
        "target": _target(conversion),
        **_biomass_target(conversion),
        **_biomass_limit(conversion),
        **_msy(conversion),
        "benchmarks": benchmark_assumptions(conversion),
    }


def f_of_forecast(conversion: Conversion, kind: int) -> str:
    """The name of the F at the SPR target (1), at MSY as the file defines it (2), or at the biomass target (3)."""
    if kind == _AT_MSY:
        return "f_msy"
    if kind == _AT_BIOMASS and conversion.model.forecast.benchmarks.kind == _WITH_F_01:
        return "f_0.1"
    if kind == _AT_BIOMASS and _has_biomass_target(conversion):
        return "f_b_target"
    return f"f_spr_{_spr_percent(conversion):g}"


def _measure_of_f(conversion: Conversion) -> str:
    measure = _MEASURES.get(conversion.starter.reporting.f_units, "exploitation")
    if measure == "f_full" and conversion.control.fishing.method == POPE:
        return "harvest_rate"
    return measure


def _has_spr_target(conversion: Conversion) -> bool:
    return 0 < conversion.model.forecast.benchmarks.spr_target < 1


def _spr_percent(conversion: Conversion) -> float:
    if not _has_spr_target(conversion):
        return _USUAL_SPR
    return float(f"{100 * conversion.model.forecast.benchmarks.spr_target:g}")


def _has_biomass_target(conversion: Conversion) -> bool:
    benchmarks = conversion.model.forecast.benchmarks
    return benchmarks.kind != _WITH_F_01 and 0 < benchmarks.biomass_target < 1


def _target(conversion: Conversion) -> str:
    """The F of the forecast, if that is a benchmark; or else the one by which the starter divides its Fs."""
    kind = conversion.model.forecast.kind
    if kind not in (_AT_SPR, _AT_MSY, _AT_BIOMASS):
        kind = _last_digit(conversion.starter.reporting.f_basis)
    targets = {"f_msy": "msy", "f_0.1": "f_0.1", "f_b_target": "biomass"}
    return targets.get(f_of_forecast(conversion, kind), "proxy")


def _biomass_target(conversion: Conversion) -> Section:
    benchmarks = conversion.model.forecast.benchmarks
    share = benchmarks.biomass_target
    if benchmarks.kind == _WITH_F_01:  # which takes its place
        return {}
    if not _has_biomass_target(conversion):
        conversion.warn(
            f"The biomass target of forecast.ss, {share:g}, is not between 0 and 1, and is left out. "
            "The target SSB is that of the target F, unless you set advice.biomass_target."
        )
        return {}
    if _depletes_from_virgin(conversion) and conversion.starter.varying_biology_in_curve:
        return {"biomass_target": share, "biomass_target_of": "b_virgin"}
    return {"biomass_target": share}


def _biomass_limit(conversion: Conversion) -> Section:
    """A positive limit is a share of SSB at MSY, and a negative one of the unfished SSB."""
    limit = conversion.model.forecast.benchmarks.biomass_limit
    if limit is None:
        conversion.note(
            "forecast.ss has no biomass limit, so the stock counts as overfished below half of its target SSB. "
            "Set advice.msst and advice.msst_of for another threshold."
        )
        return {}
    if not 0 < abs(limit) <= 1:
        conversion.warn(
            f"The biomass limit of forecast.ss, {limit:g}, is no share of SSB, and is left out. "
            "The stock counts as overfished below half of its target SSB, unless you set advice.msst."
        )
        return {}
    if limit > 0:
        return {"msst": limit, "msst_of": "b_msy"}
    if _depletes_from_virgin(conversion) or predates(conversion.model.version, 24):
        return {"msst": -limit, "msst_of": "b_virgin"}
    return {"msst": -limit, "msst_of": "b_unfished"}


def _depletes_from_virgin(conversion: Conversion) -> bool:
    return _last_digit(conversion.starter.reporting.depletion_basis) == _VIRGIN_BASIS


def _last_digit(code: float) -> int:
    """A basis in the starter. Its tens ask for a mean over years, and its decimals for a log."""
    return int(code) % 10


def _msy(conversion: Conversion) -> Section:
    benchmarks = conversion.model.forecast.benchmarks
    basis = benchmarks.msy_basis
    if basis in (0, _AT_SPR, _AT_BIOMASS):
        return {"msy_at": f_of_forecast(conversion, basis)}
    if basis == _CHOSEN_YIELD and benchmarks.msy_units == _RETAINED:
        _warn_of_fleets_held(conversion)
        return {"msy_maximises": "landings"} | _limit_of_search(conversion)
    if basis == _CHOSEN_YIELD:
        _warn_of_other_yields(conversion)
        _warn_of_fleets_held(conversion)
    elif basis != _AT_MSY:
        _warn_of_msy(conversion, "sets MSY at a fixed F" if basis == _AT_UNIT_F else f"has {basis} as the basis of MSY")
    return _limit_of_search(conversion)


def _limit_of_search(conversion: Conversion) -> Section:
    """Under Pope's approximation it lies far beyond any Fmsy, and matters only where yield has no peak."""
    multiple = _REACH_WITH_POPE if conversion.control.fishing.method == POPE else _REACH
    return {"msy_max_f": {"f": multiple, "of": f_of_forecast(conversion, _AT_BIOMASS)}}


def _warn_of_other_yields(conversion: Conversion) -> None:
    units = conversion.model.forecast.benchmarks.msy_units
    if units == _WITH_BYCATCH and (conversion.data.bycatch["in_msy"] == _LEFT_OUT_OF_MSY).any():
        _warn_of_msy(conversion, "counts in MSY the bycatch that the data file leaves out of yield")
    if units not in (_WITH_BYCATCH, _WITHOUT_BYCATCH):
        _warn_of_msy(conversion, "asks for the most profit in place of MSY")


def _warn_of_fleets_held(conversion: Conversion) -> None:
    """A negative fleet stands for that one and all after it, and a later row replaces an earlier one."""
    fishing = [number for number, fleet in conversion.data.fleets.items() if fleet.kind in (WITH_CATCH, BYCATCH)]
    is_adjusted: dict[int, bool] = {}
    for fleet, adjusted in conversion.model.forecast.benchmarks.economics[["fleet", "adjusted"]].to_numpy():
        named = [number for number in fishing if number == fleet or 0 < -fleet <= number]
        is_adjusted |= dict.fromkeys(named, adjusted == 1)
    if held := [conversion.names[number] for number in is_adjusted if not is_adjusted[number]]:
        _warn_of_msy(conversion, f"holds the F of {', '.join(held)} as it was while it seeks MSY")


def _warn_of_msy(conversion: Conversion, what: str) -> None:
    conversion.warn(
        f"forecast.ss {what}, which is not carried over. Here MSY is the greatest yield with the fleets in their "
        "usual shares, so it and any advice that rests on it will differ."
    )
