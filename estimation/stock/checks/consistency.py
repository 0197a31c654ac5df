"""Check that the settings of a stock's different parts agree with each other and with its data."""

import numpy as np

from estimation.errors import suggest
from estimation.population.selectivity import FORMS
from estimation.settings import Key, SettingError, each, under
from estimation.stock.aligned import Aligned
from estimation.stock.schema.description import Description
from estimation.stock.schema.fleets import Fleet
from estimation.stock.schema.selectivity import Selectivity
from estimation.tables import runs


def check_consistency(stock: Description, aligned: Aligned) -> None:
    for kind, gears in stock.curves().items():
        _check_periods(kind, gears, aligned, has_males=stock.biology.male is not None)
    _check_joins(stock)
    _check_male_growth(stock)
    for name, fleet in stock.fleets.items():
        _check_fleet(("fleets", name), fleet, aligned)
        if stock.catch_equation == "pope":
            _check_pope(name, fleet)


def _check_periods(kind: str, gears: dict[Key, tuple[Selectivity, ...]], aligned: Aligned, *, has_males: bool) -> None:
    years, at_length = aligned.years, kind.startswith("length_")
    owned = [
        f"{key[1]}.{curve.from_year or years[0]}"
        for key, curves in gears.items()
        for curve in curves
        if not curve.same_as
    ]
    owned += [
        str(key[1])
        for key, curves in gears.items()
        if all(curve.same_as is None or "." in curve.same_as for curve in curves)
    ]
    for key, curves in gears.items():
        if at_length:
            aligned.require_lengths(*key)
        starts = [curve.from_year or years[0] for curve in curves]
        if starts[0] != years[0] or starts[-1] > years[-1] or (np.diff(starts) <= 0).any():
            raise SettingError(
                key, f"the first curve starts in {years[0]}, and each other needs a later from_year, up to {years[-1]}."
            )
        for number, curve in enumerate(curves):
            path = key if len(curves) == 1 else (*key, number)
            with under(*path):
                curve.check(kind, has_males=has_males)
            for other in {curve.same_as, curve.discards_from} - {None, *owned}:
                problem = f'"{other}" is no form, nor a fleet, survey or period with such a curve of its own.'
                raise SettingError(key, f"{problem} {suggest(str(other), [*FORMS, *owned])}")


def _check_joins(stock: Description) -> None:
    initial, recruitment = stock.initial, stock.recruitment
    for name in ("multiplier", "depletion", "with_recruits"):
        initial.refuse(name, not recruitment.has_mean, "recruitment has no mean", "initial")
    for name, fleet in stock.fleets.items():
        fleet.refuse("initial_f", initial.state != "fished", 'it needs the initial state "fished"', "fleets", name)
    if stock.survival:
        stock.survival.refuse(
            "with_recruitment", stock.biology.male is not None, "it needs a stock of one sex", "survival"
        )
        for name in ("bias_ramp", "sum_to_zero"):
            recruitment.refuse(name, stock.survival.with_recruitment, "recruitment is part of survival", "recruitment")
        own, shared = recruitment.deviations, stock.survival.deviations
        is_plain = own.process == "iid" and own.sd_by_year is None and shared.sd_by_year is None
        if stock.survival.with_recruitment and not (initial.free_recruits and is_plain):
            raise SettingError(
                ("survival", "with_recruitment"),
                "it needs initial.free_recruits, and only an sd in recruitment.deviations.",
            )
    if initial.free_recruits and recruitment.deviations.process == "random_walk" and recruitment.deviations.has_steps:
        raise SettingError(
            ("recruitment", "deviations"), "a walk in steps cannot start from initial.free_recruits. Remove one."
        )
    if stock.f_smoothness and not set(each(stock.f_smoothness.years)) <= set(each(stock.years)):
        raise SettingError(("f_smoothness", "years"), "these should lie within the stock's years. Narrow them.")


def _check_male_growth(stock: Description) -> None:
    if (male := stock.biology.male) is None:
        return
    for name, value in male.growth:
        if value is not None and getattr(stock.biology.growth, name) is None:
            raise SettingError(
                ("biology", "male", "growth", name),
                "[biology.growth] has no such parameter. Use the same ones for males.",
            )


def _check_fleet(key: Key, fleet: Fleet, aligned: Aligned) -> None:
    for number, multiplier in enumerate(fleet.catch_multipliers):
        ages = each(multiplier.ages) if multiplier.ages else aligned.ages
        if not (set(each(multiplier.years)) <= set(aligned.years) and set(ages) <= set(aligned.ages)):
            raise SettingError(
                (*key, "catch_multipliers", number), "its years and ages must lie within the stock's. Narrow them."
            )
    years = np.array(aligned.years)
    if fleet.catch:
        caught = aligned.arrays[*key, "catch"].values > 0
    else:
        caught = (aligned.arrays[*key, "catch_at_age"] > 0).any(axis=1)
    caught = caught.reshape(len(years), -1)
    if fleet.effort is not None:
        _check_effort((*key, "effort"), caught, aligned)
    if fleet.f.backfill_years and not np.isin(years[caught.any(axis=1)], each(fleet.f.backfill_years)).any():
        raise SettingError((*key, "f", "backfill_years"), "none of these years has a catch. Choose others.")


def _check_effort(key: Key, caught: np.ndarray, aligned: Aligned) -> None:
    """`caught` is [year, occasion]. Seasons are compared only if both the catch and the effort have them."""
    years = np.array(aligned.years)
    fished = aligned.arrays[key].reshape(len(years), -1) > 0
    idle = caught.any(axis=1) & ~fished.any(axis=1)
    if idle.any():
        raise SettingError(key, f"there is catch but no effort in {runs(years[idle])}. Correct one.")
    if fished.shape != caught.shape:
        return
    for season, label in enumerate(aligned.occasions[key].labels):
        idle = caught[:, season] & ~fished[:, season]
        if idle.any():
            problem = f"there is catch but no effort in season {label} of {runs(years[idle])}."
            raise SettingError(key, f"{problem} Correct one.")


def _check_pope(name: str, fleet: Fleet) -> None:
    """Pope's approximation takes the catch as it is given, so it has no F to estimate."""
    if not fleet.f.solved:
        advice = f'Set fleets.{name}.f.solved = true, or use "baranov".'
        raise SettingError(("catch_equation",), f'"pope" needs the F of every fleet to be solved. {advice}')
