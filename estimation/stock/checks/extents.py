"""Check each value, prior and process against the ages and years over which it extends."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from estimation.settings import Key, SettingError, Settings, each
from estimation.stock.aligned import Aligned
from estimation.stock.checks.changes import check_changes, check_effect
from estimation.stock.extents import Ages, Extents
from estimation.stock.schema.fish.initial import Initial
from estimation.stock.schema.fish.population import Survival
from estimation.stock.schema.gears.fleets import Fishing
from estimation.stock.schema.gears.selectivity import CurveDeviations
from estimation.stock.schema.paths import traits_at
from estimation.stock.schema.values.effects import Effect, Response, owner_and_covariate
from estimation.stock.schema.values.process import Process
from estimation.stock.schema.values.scales import check_possible
from estimation.stock.schema.values.value import AgeGroups, Prior, Value
from estimation.stock.schema.values.varying import Period, Varying, VaryingShare


def check_values(stock: Settings, aligned: Aligned) -> None:
    extents = Extents(stock, aligned)
    for key, setting in extents.settings.items():
        if isinstance(setting, Value):
            check_value(key, setting, extents.ages(key), extents.differs_by_age(key))
            check_possible(stock, key, setting, list(extents.ages(key) or ()))
            _check_sd(stock, key, setting)
        if isinstance(setting, Varying):
            check_changes(stock, key, setting, extents)
        if isinstance(setting, Response):
            check_effect(stock, aligned, key, setting, extents)
        if isinstance(setting, Effect) and setting.ages is not None:
            owner, _ = owner_and_covariate(key)
            _check_named((*key, "ages"), setting.ages, extents.ages(owner))
        if isinstance(setting, Period):
            _check_period(key, setting, extents)
        if isinstance(setting, Prior) and key[-1] != "prior":
            _check_prior(key, setting, None)
        if isinstance(setting, Process):
            _check_process(key, setting, extents)
        if isinstance(setting, Fishing):
            _check_groups((*key, "by_age"), setting.by_age, extents.ages(key))
        if isinstance(setting, Initial):
            _check_initial(setting, aligned.ages)


def check_value(key: Key, value: Value, ages: Ages, differs: bool) -> None:
    if differs and ages is None:
        raise SettingError(key, "this is one number, and cannot differ by age. Remove the list or by_age.")
    _check_length((*key, "start"), value.start, ages)
    _check_length((*key, "shared"), value.shared, ages)
    _check_groups((*key, "by_age"), value.by_age, ages)
    if isinstance(value.fixed, tuple):
        _check_named((*key, "fixed"), value.fixed, ages)
    if value.prior:
        _check_prior((*key, "prior"), value.prior, ages if differs else None)


def _check_period(key: Key, period: Period, extents: Extents) -> None:
    """A fixed one may begin after the stock's last year, for the projections that follow it."""
    own_years = extents.years(key[:-2])
    is_projected = period.years[0] >= own_years.stop == extents.stock_years.stop
    if is_projected and period.fixed is not True:
        problem = "these miss the value's years. Correct them; or for projections, fix the period's value."
        raise SettingError((*key, "years"), problem)
    if not is_projected and not set(each(period.years)) & set(own_years):
        raise SettingError((*key, "years"), "these miss the value's years. Correct them.")


def _check_sd(stock: Settings, key: Key, value: Value) -> None:
    is_of_an_error = key[-1] in ("sd", "process_sd") and key[-2] not in ("ageing_error", "area_shares")
    if is_of_an_error and value.has_zero and not traits_at(stock, key).may_be_negative:
        raise SettingError(key, "an SD of 0 leaves no room for error. Give a small positive one, or remove the term.")


def _check_prior(key: Key, prior: Prior, ages: Ages) -> None:
    _check_named((*key, "ages"), prior.ages or (), ages)
    for name in ("mean", "median", "sd"):
        _check_length((*key, name), getattr(prior, name), prior.ages or ages)


def _check_process(key: Key, process: Process, extents: Extents) -> None:
    ages, groups, years = extents.ages(key), extents.groups(key), extents.years(key[:-1])
    is_of_growth = key[0] == "biology" and "growth" in key
    process.refuse("by", not is_of_growth, "only growth can vary by cohort", *key)
    owner = extents.settings[key[:-1]]
    _check_owner(key, process, owner)
    for name in ("ages", "by_age"):
        process.refuse(name, extents.ages(key[:-1]) is None, "the value is one number", *key)
    _check_named((*key, "ages"), process.ages or (), extents.ages(key[:-1]))
    _check_groups((*key, "by_age"), process.by_age, ages)
    _check_length((*key, "heavy_tails"), process.heavy_tails, ages if groups else None)
    is_separable = isinstance(owner, Fishing) and owner.pattern_deviations is not None
    process.refuse("age_correlation", is_separable, "the level of F is what its ages have in common", *key)
    joined = sum(len(group) - 1 for group in groups if group) if isinstance(groups, tuple) else 0
    if process.age_correlation != "none" and (not groups or len(ages or ()) - joined < 2):
        raise SettingError(
            (*key, "age_correlation"), "the deviations do not differ by age. Set by_age, or remove this."
        )
    if process.years:
        years = extents.stock_years if key[0] == "recruitment" else years
        if not set(each(process.years)) <= set(years):
            raise SettingError((*key, "years"), f"these should lie within {years[0]} to {years[-1]}. Narrow them.")
        years = each(process.years)
    if process.blocks and (not set(process.blocks) <= set(years) or (np.diff(process.blocks) <= 0).any()):
        raise SettingError(
            (*key, "blocks"), f"give the first year of each block, in order, from {years[0]} to {years[-1]}."
        )
    is_one_step = len(extents.steps(key)) < 2 and not (process.standardized and process.years)
    if is_one_step and not process.constant and isinstance(owner, Varying | Survival):
        raise SettingError(key, "there is only one step, so nothing can vary. Shorten the steps, or remove this.")


def _check_owner(key: Key, process: Process, owner: Settings) -> None:
    """Some keys suit only the deviations of some things."""
    if process.process == "damped_walk" and not (isinstance(owner, Fishing) or key[:-1] == ("recruitment",)):
        raise SettingError((*key, "process"), 'only F and recruitment can follow a "damped_walk". Use "ar1".')
    is_of_parameters = isinstance(process, CurveDeviations) and process.of is not None
    for name in ("standardized", "hold_last", "ages"):
        process.refuse(name, not isinstance(owner, Varying), "it is for the deviations of a value", *key)
    for name in ("within_bounds", "constant"):
        is_of_values = isinstance(owner, Varying) or is_of_parameters
        process.refuse(name, not is_of_values, "it is for the deviations of a value", *key)
    for name in ("within_bounds", "hold_last", "ages"):
        process.refuse(name, isinstance(owner, VaryingShare), "a share deviates in its log odds", *key)
    for name in ("start", "fixed", "lower", "upper"):
        process.refuse(name, isinstance(owner, Fishing | Survival), "these deviations are not parameters", *key)


def _check_initial(initial: Initial, ages: range) -> None:
    if initial.equilibrium_f is not None:
        ages = ages[:1]
    _check_length(("initial", "numbers"), initial.numbers, ages)
    _check_length(("initial", "penalty", "numbers"), initial.penalty and initial.penalty.numbers, ages)
    if initial.steady_ages:
        _check_named(("initial", "steady_ages"), initial.steady_ages, ages[1:])
    if isinstance(initial.fixed, tuple):
        _check_named(("initial", "fixed"), initial.fixed, ages if initial.free_recruits else ages[1:])


def _check_length(key: Key, values: Any, ages: Ages) -> None:
    if isinstance(values, tuple) and (not ages or len(values) != len(ages)):
        wanted = f"one for each of the {len(ages)} ages, {ages[0]} to {ages[-1]}" if ages else "one number"
        raise SettingError(key, f"there are {len(values)} values. Give {wanted}.")


def _check_groups(key: Key, groups: AgeGroups | None, ages: Ages) -> None:
    if isinstance(groups, tuple):
        _check_named(key, [age for group in groups for age in group], ages)


def _check_named(key: Key, named: Sequence[int], ages: Ages) -> None:
    if set(named) - set(ages or ()) or len(set(named)) < len(named):
        choices = list(ages) if ages else "a value that differs by age"
        raise SettingError(key, f"name each age at most once, and only from {choices}.")
