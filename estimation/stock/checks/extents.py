"""Check each value, prior and process against the ages and years over which it extends."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from estimation.settings import Key, SettingError, Settings, each, walk
from estimation.stock.aligned import Aligned
from estimation.stock.schema.fleets import Fishing
from estimation.stock.schema.observations import AtAge
from estimation.stock.schema.population import Initial, Survival
from estimation.stock.schema.scales import check_possible
from estimation.stock.schema.selectivity import CurveParameters, Selectivity
from estimation.stock.schema.sources import Survey
from estimation.stock.schema.values import AgeGroups, Period, Prior, Process, Value, Varying, VaryingShare

#: None where a value is one number.
Ages = Sequence[int] | None


def check_values(stock: Settings, aligned: Aligned) -> None:
    extents = _Extents(stock, aligned)
    for key, setting in extents.settings.items():
        if isinstance(setting, Value):
            _check_value(key, setting, extents.ages(key), extents.differs_by_age(key))
            if key[-1] in ("sd", "process_sd") and setting.has_zero and key[-2] not in ("ageing_error", "area_shares"):
                raise SettingError(
                    key, "an SD of 0 leaves no room for error. Give a small positive one, or remove the term."
                )
        if isinstance(setting, Period) and not set(each(setting.years)) & set(extents.years(key[:-2])):
            raise SettingError((*key, "years"), "these miss the value's years. Correct them.")
        if isinstance(setting, Prior) and key[-1] != "prior":
            _check_prior(key, setting, None)
        if isinstance(setting, Process):
            _check_process(key, setting, extents)
        if isinstance(setting, Fishing):
            _check_groups((*key, "by_age"), setting.by_age, extents.ages(key))
        if isinstance(setting, Initial):
            _check_initial(setting, aligned.ages)


class _Extents:
    """The ages and years of the setting at each path."""

    def __init__(self, stock: Any, aligned: Aligned) -> None:
        self.settings: dict[Key, Any] = dict(walk(stock))
        self._stock, self._aligned, self.stock_years = stock, aligned, aligned.years

    def ages(self, key: Key) -> Ages:
        """Those by which it may differ."""
        ages, spans, parent = self._aligned.ages, self._aligned.spans, self.settings.get(key[:-1])
        if isinstance(setting := self.settings[key], Period):
            return self.ages(key[:-2])
        if isinstance(setting, VaryingShare):
            return None
        if isinstance(setting, Process):
            return self.ages(key[:-1])
        if isinstance(parent, Process):
            return self.ages(key[:-1]) if key[-1] == "sd" and self.groups(key[:-1]) else None
        if isinstance(parent, CurveParameters):
            return spans[key[:2]] if self._is_pattern(key) else None
        if isinstance(parent, AtAge):
            return spans[key[:-1]][:-1] if key[-1] == "rho" else spans[key[:-1]]
        if isinstance(parent, Survey):
            return spans.get((*key[:-1], "index_at_age"), spans[key[:-1]])
        match key:
            case ("biology", *_, "natural_mortality" | "cv" | "sd" | "old_spread"):
                return ages
            case ("survival",):
                return ages[1:]
            case ("movement", _, "share") | (_, _, "f"):
                return spans[key[:2]]
        return None

    def differs_by_age(self, key: Key) -> bool:
        value = self.settings[key]
        return bool(value.by_age or value.has_list or (value.by_age is None and self._is_pattern(key)))

    def groups(self, key: Key) -> AgeGroups:
        """The ages that deviate together in a process."""
        process, owner = self.settings[key], self.settings[key[:-1]]
        if process.by_age is not None:
            return process.by_age
        if isinstance(owner, Varying):
            return self._is_pattern(key[:-1]) and (owner.by_age or True)
        return owner.by_age if isinstance(owner, Fishing) else key[0] == "survival"

    def years(self, key: Key) -> range:
        """Those in which a process, or a value's period, may lie. They reach back where there are earlier cohorts."""
        years, ages, setting = self._aligned.years, self._aligned.ages, self.settings[key]
        if key == ("recruitment",):
            initial = self._stock.initial
            first = years[0] - initial.n_early(len(ages), self._stock.plus_group) + initial.free_recruits
            return range(first, years.stop)
        if key == ("survival",):
            return years[1:]
        if "growth" in key[:3] and key[0] == "biology" and setting.deviations and setting.deviations.by == "cohort":
            return range(years[0] - ages[-1], years.stop - ages[0])
        curve = self._curve_of(key)
        if curve is not None:
            later = self.settings.get((*curve[:-1], int(curve[-1]) + 1))
            return range(self.settings[curve].from_year or years[0], later.from_year if later else years.stop)
        return years

    def _curve_of(self, key: Key) -> Key | None:
        """The path of the curve of selectivity or retention to which a value belongs."""
        for end in range(len(key)):
            if isinstance(self.settings.get(key[:end]), Selectivity):
                return key[:end]
        return None

    def _is_pattern(self, key: Key) -> bool:
        """Whether it has a value at each age unless told otherwise."""
        key = key[:-2] if isinstance(self.settings[key], Period) else key
        gear = self.settings.get(key[:-1])
        if isinstance(gear, Survey) and key[-1] == "catchability":
            return gear.index_at_age is not None and gear.selectivity is None and gear.length_selectivity is None
        curve = self._curve_of(key)
        return curve is not None and self.settings[curve].is_by_age(key[len(curve) :])


def _check_value(key: Key, value: Value, ages: Ages, differs: bool) -> None:
    if differs and ages is None:
        raise SettingError(key, "this is one number, and cannot differ by age. Remove the list or by_age.")
    _check_length((*key, "start"), value.start, ages)
    _check_length((*key, "shared"), value.shared, ages)
    _check_groups((*key, "by_age"), value.by_age, ages)
    if isinstance(value.fixed, tuple):
        _check_named((*key, "fixed"), value.fixed, ages)
    if value.prior:
        _check_prior((*key, "prior"), value.prior, ages if differs else None)
    check_possible(key, value, list(ages or ()))


def _check_prior(key: Key, prior: Prior, ages: Ages) -> None:
    _check_named((*key, "ages"), prior.ages or (), ages)
    for name in ("mean", "median", "sd"):
        _check_length((*key, name), getattr(prior, name), prior.ages or ages)


def _check_process(key: Key, process: Process, extents: _Extents) -> None:
    ages, groups, years = extents.ages(key), extents.groups(key), extents.years(key[:-1])
    is_of_growth = key[0] == "biology" and "growth" in key
    process.refuse("by", not is_of_growth, "only growth can vary by cohort", *key)
    process.refuse("by_age", ages is None, "the value is one number", *key)
    _check_groups((*key, "by_age"), process.by_age, ages)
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
    steps = years[:: process.every] if process.blocks is None else {years[0], *process.blocks}
    if len(steps) < 2 and isinstance(extents.settings[key[:-1]], Varying | Survival):
        raise SettingError(key, "there is only one step, so nothing can vary. Shorten the steps, or remove this.")


def _check_initial(initial: Initial, ages: range) -> None:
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
