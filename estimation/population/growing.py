"""Mean length through the seasons and years. Arrays are [year, age], with one row where no year differs."""

from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor

from estimation.population.calendar import Calendar
from estimation.population.growth_curves import GrowthCurve, is_gain

# Ages that differ by less than this are the same, but for rounding.
SAME_AGE = 1e-9


@dataclass(frozen=True)
class Growing:
    """Young fish lie on the curve of their year and season. Older ones add its increments to their own length.

    Attributes:
        ages: At the start of the year.
        start_age: No fish grows before this age.
        from_age: The last season that a fish spends on the curve is the one that it begins at this age.
        paces: The factor on k in each season, if they differ.
        least_time: The time beyond the curve's origin at which the youngest fish are.
    """

    curve: GrowthCurve
    calendar: Calendar
    ages: range
    start_age: float
    from_age: float
    paces: tuple[Tensor, ...] | None
    least_time: float

    @cached_property
    def _ages(self) -> Tensor:
        return torch.tensor(self.ages, dtype=torch.float64)

    def age_at(self, time: float) -> Tensor:
        return (self._ages + time).clamp(min=self.start_age)

    @cached_property
    def yearly_k(self) -> Tensor:
        """Over the whole year, at each age."""
        return self.curve.rate(mean_pace(self.paces, self.calendar))

    def on_curve(self, time: float, season: int) -> Tensor:
        curve = self.curve
        since_origin = (self.age_at(time) - curve.origin_age).clamp(min=self.least_time)
        length = curve.after(since_origin, curve.rate(self._pace(season)))
        if curve.cohort is None:
            return length
        return curve.origin_length + (length - curve.origin_length) * curve.cohort

    def steady(self) -> Tensor:
        """As the year starts, of fish that have always grown by its values."""
        curve = self.curve
        pace = mean_pace(self.paces, self.calendar)
        time = self.age_at(0.0) - curve.origin_age
        if curve.k_by_age is not None:
            time = self._time_at_full_rate(time, curve.k_by_age)
        k = curve.k if pace is None else curve.k * pace
        return torch.atleast_2d(curve.after(time.clamp(min=self.least_time), k))

    def carried(self, steady: Tensor, n_steady_years: int) -> Tensor:
        """As each year starts. After the first years, each cohort adds every year's increment to its length."""
        by_age = list(steady.unbind(1))
        columns = {name: _columns(values, steady, n_steady_years) for name, values in self.curve.arrays.items()}
        for place, age in enumerate(self.ages[:-1]):
            if age + 1 <= self.from_age + SAME_AGE:
                continue
            curve = replace(self.curve, **{name: values[place] for name, values in columns.items()})
            one_age = replace(self, curve=curve, ages=range(age, age + 1))
            a_year_later = one_age.through_year(by_age[place][n_steady_years - 1 : -1])[-1]
            at_first = by_age[place + 1][:1].expand(n_steady_years)
            by_age[place + 1] = torch.cat([at_first, a_year_later])
        return torch.stack(by_age, 1)

    def through_year(self, length: Tensor) -> list[Tensor]:
        """The length as each season starts, and as the year ends."""
        lengths = [length]
        for season, duration in enumerate(self.calendar.durations):
            grown = self.curve.whole_season(lengths[-1], self.age_at(0.0), duration, self._pace(season))
            lengths.append(self._unless_on_curve(grown, season, duration))
        return lengths

    def at(self, seasons: list[Tensor], time: float) -> Tensor:
        """At a time of year, from the lengths as each season starts."""
        season, elapsed = self.calendar.moment(time)
        since_start = elapsed * self.calendar.durations[season]
        length = seasons[season]
        if abs(since_start) > SAME_AGE:
            length = self.curve.part_of_season(length, self.age_at(time), since_start, self._pace(season))
        return self._unless_on_curve(length, season, since_start)

    def plus_group(self, at_first: Tensor, lengths: Tensor, entering_shares: Tensor | None) -> Tensor:
        """The oldest age's length as each year starts, of which the first are given.

        It is a mean of the fish that enter, which are the oldest of `lengths`, and of those that stay. Without
        shares it keeps the length that it had in the year's last season.
        """
        first = len(at_first)
        rows = {name: _oldest(values, lengths) for name, values in self.curve.arrays.items()}
        younger, entering = (lengths[:, place].unbind() for place in (-2, -1))
        shares = None if entering_shares is None else entering_shares.unbind()
        by_year = [at_first[-1:]]
        for year in range(first - 1, len(lengths) - 1):
            curve = replace(self.curve, **{name: values[year] for name, values in rows.items()})
            *_, in_last_season, staying = replace(self, curve=curve, ages=self.ages[-1:]).through_year(by_year[-1])
            if shares is None:
                by_year.append(in_last_season)
                continue
            if curve.guard is not None:
                staying = in_last_season + (staying - in_last_season) * is_gain(staying - younger[year])
            by_year.append(staying + (entering[year + 1] - staying) * shares[year])
        return torch.cat([at_first[:-1], *by_year])

    def _pace(self, season: int) -> Tensor | None:
        return None if self.paces is None else self.paces[season]

    def _unless_on_curve(self, length: Tensor, season: int, since_start: float) -> Tensor:
        start = float(self.calendar.starts[season])
        if self.ages[0] + start > self.from_age + SAME_AGE:
            return length
        on_curve = self.on_curve(start + since_start, season)
        return torch.where(self._ages + start <= self.from_age + SAME_AGE, on_curve, length)

    def _time_at_full_rate(self, since_origin: Tensor, k_by_age: Tensor) -> Tensor:
        """The time in which k alone would give the same growth. On the curve, the age just past sets the rate."""
        n_on_curve = max(sum(age <= self.from_age + SAME_AGE for age in self.ages), 1)
        of_age_before = torch.cat([k_by_age[:, :1], k_by_age[:, :-1]], 1)
        on_curve = (of_age_before * since_origin)[:, :n_on_curve]
        added = of_age_before[:, n_on_curve:].cumsum(1)
        return torch.cat([on_curve, on_curve[:, -1:] + added], 1)


def mean_pace(paces: tuple[Tensor, ...] | None, calendar: Calendar) -> Tensor | None:
    """The factor on k over the whole year."""
    if paces is None:
        return None
    return torch.stack([pace * duration for pace, duration in zip(paces, calendar.durations, strict=True)]).sum()


def _columns(values: Tensor, like: Tensor, n_steady_years: int) -> list[Tensor]:
    """At each age, over the years from which a cohort is carried into the next."""
    n_ages = like.shape[1]
    if values.numel() == 1:
        return [values.reshape(())] * n_ages
    years = torch.atleast_2d(values).expand(len(like), -1)[n_steady_years - 1 : -1]
    if years.shape[1] == 1:
        return [years[:, 0]] * n_ages
    return list(years.unbind(1))


def _oldest(values: Tensor, like: Tensor) -> list[Tensor]:
    """In each year."""
    if values.numel() == 1:
        return [values.reshape(())] * len(like)
    return list(values.expand_as(like)[:, -1].unbind())
