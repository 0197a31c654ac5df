"""Hold what advice says of each fleet against the stock's own fleets, seasons and areas."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from estimation.errors import suggest
from estimation.population.calendar import Calendar
from estimation.settings import Key, SettingError, under
from estimation.stock.schema.advice.fleets import Allocation, as_tuple
from estimation.stock.schema.advice.steps import Step
from estimation.stock.schema.seasons import SeasonLabel, Seasons, find_season, known_seasons

_NO_FLEETS = "a production model has one catch, and no fleets"


def check_fleets(advice: Any, stock: Any) -> None:
    """Both are settings: those of the advice, and of the stock that is advised on."""
    steps = {(*key, number): step for key, steps in advice.steps.items() for number, step in enumerate(steps)}
    if not hasattr(stock, "fleets"):
        _refuse_in_production(advice, steps)
        return
    if advice.f == "harvest_rate" and stock.catch_equation != "pope":
        raise SettingError(("f",), 'a harvest rate needs catch_equation = "pope". Use "f_full".')
    calendar = (stock.seasons or Seasons(months=(12,))).calendar
    known = _Known(stock, calendar, advice.bycatch.keys(), advice.not_in_yield, advice.counts_discards)
    known.check_apart(advice)
    known.check_shares_of_f(("fleet_shares",), advice.fleet_shares)
    if advice.benchmarks is not None:
        known.check_shares_of_f(("benchmarks", "fleet_shares"), advice.benchmarks.fleet_shares)
    if advice.allocation is not None:
        with under("allocation"):
            known.check_allocation(advice.allocation)
    for key, step in steps.items():
        with under(*key):
            known.check_step(step)


def _refuse_in_production(advice: Any, steps: dict[Key, Step]) -> None:
    for name in ("bycatch", "not_in_yield", "allocation"):
        advice.refuse(name, True, _NO_FLEETS)
    for key, step in steps.items():
        for name in ("shares", "fleets", "kind", "unit"):
            step.refuse(name, True, _NO_FLEETS, *key)
        for name in ("f", "catch"):
            if isinstance(getattr(step, name), dict):
                raise SettingError((*key, name), f"{_NO_FLEETS}. Give one number.")


@dataclass(frozen=True)
class _Known:
    stock: Any
    calendar: Calendar
    bycatch: Iterable[str]
    not_in_yield: Iterable[str]
    counts_discards: bool

    @property
    def scaled(self) -> list[str]:
        """The fleets that fish, and whose F follows the stock's."""
        fleets = self.stock.fleets
        return [name for name in fleets if not fleets[name].never_fishes and name not in self.bycatch]

    def check_apart(self, advice: Any) -> None:
        first, last = self.stock.years
        for name, fixed in advice.bycatch.items():
            self._check_name(("bycatch", name), name)
            self._check_list(("bycatch", name, "f_full"), fixed.f_full)
            if fixed.years and not first <= fixed.years[0] <= fixed.years[1] <= last:
                problem = f"these should lie within the stock's years, {first} to {last}."
                raise SettingError(("bycatch", name, "years"), problem)
        for name in advice.not_in_yield:
            self._check_name(("not_in_yield",), name)
        if advice.bycatch and not self.scaled:
            raise SettingError(("bycatch",), "no fleet is left whose F the advice can set. Leave one out.")
        if advice.not_in_yield and set(self.scaled) <= set(advice.not_in_yield):
            raise SettingError(("not_in_yield",), "no fleet is left whose catch the advice can set. Leave one out.")

    def check_shares_of_f(self, key: Key, shares: dict[str, Any] | None) -> None:
        if shares is None:
            return
        for name, share in shares.items():
            has_share = any(as_tuple(share))
            if name not in self.stock.fleets or has_share:
                self._check_name((*key, name), name)
            if has_share and name in self.bycatch:
                raise SettingError((*key, name), "a bycatch fleet's F is fixed, so it has no share. Remove it.")
            self._check_list((*key, name), share)
        for name in self.scaled:
            if name not in shares:
                raise SettingError(key, f'"{name}" has no share. Give it one, or 0.')

    def check_allocation(self, allocation: Allocation) -> None:
        for name in allocation.caps:
            self._check_scaled(("caps", name), name)
        for area in allocation.area_caps:
            if area not in self.stock.areas:
                choices = suggest(area, self.stock.areas) if self.stock.areas else "Give total_cap."
                raise SettingError(("area_caps", area), f"there is no such area. {choices}")
        for group, members in allocation.members.items():
            key = ("groups" if group in allocation.groups else "shares", group)
            for name in members:
                self._check_scaled(key, name)
            if len(members) == 1 and any(allocation.shares_after(year)[group] for year in (0, 1000)):
                self._check_lands(key, members[0], allocation.kind)

    def check_step(self, step: Step) -> None:
        for key in ("f", "catch"):
            table = getattr(step, key)
            for name, given in table.items() if isinstance(table, dict) else ():
                self._check_list((key, name), given)
        for multiple in step.multiples():
            if multiple.by_fleet and not multiple.is_f and multiple.of != "catch_last":
                remedy = 'Use "catch_last", or give one catch and shares.'
                raise SettingError(multiple.key, f'a fleet has no part of its own in "{multiple.of}". {remedy}')
        fixed = self._fixed_seasons(step)
        left = [name for name in self.scaled if not self._own_seasons(name) <= fixed.get(name, set())]
        if left and not step.has_whole:
            when = " in all its seasons" if left[0] in fixed else ""
            remedy = "Give it a catch or an F, which may be 0; or add an f or rule = true for the rest to follow."
            raise SettingError((), f'nothing says what "{left[0]}" takes{when}. {remedy}')
        if fixed and not left and step.shares is None and (step.whole_f, step.whole_catch) != (None, None):
            key = "catch" if step.whole_f is None else "f"
            raise SettingError((key,), "this has no use here: every fleet is fixed. Remove it.")
        if step.shares is not None:
            self._check_shares(step, fixed.keys())

    def _fixed_seasons(self, step: Step) -> dict[str, set[int]]:
        fixed: dict[str, set[int]] = {}
        for key, name, own in step.fixed():
            self._check_name(key[:2], name)
            if own.catch:
                self._check_lands(key, name, own.kind)
            seasons = set(range(len(self.calendar)))
            if own.season is not None:
                seasons = {self._season((*key, "season"), own.season)}
            if seasons & fixed.setdefault(name, set()):
                raise SettingError(key, f'"{name}" is set twice for the same time. Remove one.')
            fixed[name] |= seasons
        return fixed

    def _check_shares(self, step: Step, fixed: Iterable[str]) -> None:
        shares = step.shares or {}
        for name, share in shares.items():
            self._check_scaled(("shares", name), name)
            if name in fixed:
                raise SettingError(("shares", name), "this fleet is fixed, and the others share the rest. Remove it.")
            if name in self.not_in_yield:
                raise SettingError(("shares", name), "this fleet is in not_in_yield, so it has no share. Remove it.")
            if share:
                self._check_lands(("shares", name), name, step.kind)
        for name in self.scaled:
            if name not in (*shares, *fixed, *self.not_in_yield):
                raise SettingError(("shares",), f'"{name}" has no share. Give it one, or 0.')

    def _check_name(self, key: Key, name: str) -> None:
        fleets = self.stock.fleets
        if name not in fleets:
            named = "such fleet" if key[-1] == name else f'fleet "{name}"'
            raise SettingError(key, f"there is no {named}. {suggest(name, fleets)}")
        if fleets[name].predation is not None:
            raise SettingError(key, f'"{name}" is a predator, whose prey are part of M. Remove it.')

    def _check_scaled(self, key: Key, name: str) -> None:
        self._check_name(key, name)
        if name in self.bycatch:
            raise SettingError(key, f'"{name}" is a bycatch fleet, whose F stays fixed. Remove it here or there.')

    def _check_lands(self, key: Key, name: str, kind: str | None) -> None:
        released = getattr(self.stock.fleets[name].discards, "released", None)
        is_of_landings = kind == "landings" or (kind is None and not self.counts_discards)
        if is_of_landings and isinstance(released, float) and released == 1:
            raise SettingError(key, f'"{name}" lands nothing, so no F can take this. Add kind = "dead".')

    def _check_list(self, key: Key, given: Any) -> None:
        if isinstance(given, tuple) and len(given) != len(self.calendar):
            problem = f"a list has a number for each season, but here are {len(given)} for {len(self.calendar)}."
            raise SettingError(key, f"{problem} Give that many, or one number for the year.")

    def _season(self, key: Key, label: SeasonLabel) -> int:
        place = find_season(self.calendar, label)
        if place is None:
            raise SettingError(key, f"there is no such season. The seasons are {known_seasons(self.calendar)}.")
        return place

    def _own_seasons(self, name: str) -> set[int | None]:
        return {find_season(self.calendar, label) for label in self.stock.fleets[name].seasons or self.calendar.labels}
