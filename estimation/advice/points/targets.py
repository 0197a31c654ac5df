"""The target F, the target biomass and the threshold below it, chosen among the reference points."""

from collections.abc import Iterator, Mapping
from math import nan

from torch import Tensor

from estimation.advice.points.equilibria import msy_points
from estimation.advice.points.reference_points import f_at_biomass, f_at_spr, per_recruit
from estimation.advice.projection.ages import AgeProjection
from estimation.advice.projection.biomass import BiomassProjection
from estimation.engine import Tensors
from estimation.stock.schema.advice.advising import Advising

#: By `target`, the F that it names.
_TARGET_F = {"biomass": "f_b_target", "f_0.1": "f_0.1"}


def targets(stock: AgeProjection | BiomassProjection, points: Tensors, settings: Advising) -> tuple[str, Tensors]:
    """What the target F rests on, and the targets. The proxy stands in for any other basis that does not exist."""
    basis, found = _on_one_basis(stock, points, settings)
    if not found:
        return basis, {}
    if settings.biomass_target is not None:
        if not points["b_unfished"] > 0:
            return "none", {}
        found["b_target"] = settings.biomass_target * points[settings.biomass_target_of]
        del found["yield_target"]
        if "f_b_target" in points:
            found["yield_target"] = stock.steady_catch(points["f_b_target"])
    return basis, found | _threshold(stock, points | found, settings)


def _on_one_basis(stock: AgeProjection | BiomassProjection, points: Tensors, settings: Advising) -> tuple[str, Tensors]:
    if settings.target.endswith("msy"):
        for kind in ("simulated_", ""):
            if f"{kind}msy" in points:
                return f"{kind}msy", _named(points[f"{kind}f_msy"], points[f"{kind}b_msy"], points[f"{kind}msy"])
    for name in (_TARGET_F.get(settings.target), f"f_spr_{settings.proxy:g}"):
        if name not in points:
            continue
        biomass = stock.steady_biomass(points[name])
        if biomass > 0 or settings.biomass_target is not None:
            return name, _named(points[name], biomass, stock.steady_catch(points[name]))
    return "none", {}


def _named(f: Tensor, biomass: Tensor, catch: Tensor) -> Tensors:
    return {"f_target": f, "b_target": biomass, "yield_target": catch}


def _threshold(stock: AgeProjection | BiomassProjection, points: Tensors, settings: Advising) -> Tensors:
    """MSST; and where the user says what it is a share of, the F and the yield that would hold the stock there."""
    if settings.msst_of is None:
        return {"msst": settings.msst * points["b_target"]}
    msst = settings.msst * points.get(settings.msst_of, points["b_target"])
    f = f_at_biomass(stock, msst)
    if f is None:
        return {"msst": msst}
    return {"msst": msst, "f_msst": f, "yield_msst": stock.steady_catch(f)}


def target_biomass(stock: AgeProjection | BiomassProjection, basis: str, settings: Advising) -> float:
    """That of the target F on this basis, with no more points sought than it needs. NaN if there is none."""
    if isinstance(stock, BiomassProjection):
        return stock.curve.b_msy.item()
    if basis in settings.percentages:
        f = f_at_spr(stock, settings.percentages[basis])
    elif basis.endswith("msy"):
        needs_others = settings.msy_at is not None or settings.msy_max_f is not None
        f = msy_points(stock, per_recruit(stock, 0, settings) if needs_others else {}, settings).get("f_msy")
    else:
        f = per_recruit(stock, 0, settings).get(basis)
    return nan if f is None else stock.steady_biomass(f).item()


def doubts(points: Mapping[str, float], basis: str, settings: Advising, *, has_curve: bool) -> Iterator[str]:
    """Of the points that were asked for and do not exist, and of what stands in for them."""
    yield from _doubts_of_msy(points, basis, settings, has_curve=has_curve)
    if points.get("b_" + basis.removeprefix("f_")) == 0:
        yield f"The stock cannot replace itself at its target F, {basis}, and would die out. Choose another."
    if settings.biomass_target is not None and "f_b_target" not in points:
        yield "No F up to 10 holds the stock at biomass_target, so there is no f_b_target and no yield_target."
    if settings.target in _TARGET_F and basis != _TARGET_F[settings.target]:
        yield f'No lasting stock has the F of target = "{settings.target}". {_proxy_in_words(settings)}'
    if settings.msst_of == "b_msy" and "b_msy" not in points and "msst" in points:
        yield "There is no b_msy, so MSST is a share of the target biomass."
    if basis == "none":
        yield "The proxy gives no lasting stock, so there is no target and no status. Choose another."


def _doubts_of_msy(points: Mapping[str, float], basis: str, settings: Advising, *, has_curve: bool) -> Iterator[str]:
    if "msy" not in points and (settings.target.endswith("msy") or settings.msy_at or settings.msst_of == "b_msy"):
        why = "equilibrium yield has no peak between Fs of 0 and 10"
        if settings.msy_at is not None:
            why = f"there is no lasting stock at {settings.msy_at}, or no such F"
        elif not has_curve:
            why = "recruitment does not depend on spawners"
        missing = f"MSY does not exist, because {why}."
        yield f"{missing} {_proxy_in_words(settings)}" if settings.target.endswith("msy") else missing
    elif settings.target == "simulated_msy" and basis == "msy":
        yield "The simulated yield has no peak near Fmsy, so the targets rest on deterministic MSY."
    if (limit := settings.msy_max_f) and "msy" in points and points["f_msy"] == limit.f * points.get(limit.of, nan):
        yield f"Fmsy is at its limit of {limit.f:g} times {limit.of}. More fishing would yield more; see msy_max_f."


def _proxy_in_words(settings: Advising) -> str:
    return f"The proxy is the F at {settings.proxy:g}% SPR."
