"""Recruits that follow from the stock's own spawners, and so are solved together with F."""

from typing import NamedTuple

import torch
from torch import Tensor

from estimation.population.axes import AGE, AREA, SEASON, SEX, by_year, padded, part, total
from estimation.population.cohorts import Cohorts
from estimation.population.recruitment import StockRecruitCurve, at_most_all


class Lineage(NamedTuple):
    """How recruits descend from spawners.

    Attributes:
        season: The season of spawning.
        lag: The years from spawning to recruitment.
        last_settling: The place of the oldest age at which recruits settle.
    """

    curve: StockRecruitCurve
    season: int
    lag: int
    last_settling: int


class Spawners(NamedTuple):
    """All that recruitment depends on, besides the numbers and the solved F. It holds nothing but tensors.

    The unknown is each year's response: the log of its recruits over those that the unfished stock would have given.

    Attributes:
        ssb_per_fish: What a fish alive as the season starts adds to SSB, if the solved fleets took nothing.
        f_before: The share of their F in that season which comes before spawning.
        unfished_ssb, added_ssb: [year], the curve's SSB0; and a constant that is added to each SSB.
        responds: [year], which is 0 where recruitment is given whatever the SSB.
        unfished_survival: [year], recruits over SSB in the unfished stock, with that year's deviation.
        curve_values: [argument, year].
    """

    ssb_per_fish: Tensor
    f_before: Tensor
    unfished_ssb: Tensor
    added_ssb: Tensor
    responds: Tensor
    unfished_survival: Tensor
    curve_values: Tensor

    def per_fish(self, f_dead: Tensor, lineage: Lineage) -> Tensor:
        return self.ssb_per_fish * torch.exp(-self.f_before * part(f_dead, SEASON, lineage.season))

    def ssb(self, numbers: Tensor, f_dead: Tensor, lineage: Lineage) -> Tensor:
        """[year], from the numbers at the start of each season."""
        at_age = part(numbers, SEASON, lineage.season) * self.per_fish(f_dead, lineage)
        return total(at_age, AREA, SEX, AGE).flatten(AREA) + self.added_ssb

    def response(self, ssb: Tensor, lineage: Lineage) -> Tensor:
        """That which the curve gives to the recruits of each year, from the SSB of each year."""
        curve = lineage.curve
        depletion = ssb.index_select(-1, parent_years(ssb.shape[-1], lineage.lag)) / self.unfished_ssb
        values = dict(zip(curve.arguments, self.curve_values, strict=True))
        share = curve.recruits(depletion, **values)
        if curve.counts_young:
            survival = self.unfished_survival * share / depletion
            share = share * at_most_all(survival) / survival
        return self.responds * torch.log(share)


def parent_years(n_years: int, lag: int) -> Tensor:
    """The place of the year in which each year's recruits were spawned. The first stands in for earlier ones."""
    return (torch.arange(n_years) - lag).clamp(min=0)


def by_age_of_class(response: Tensor, n_ages: int, last_settling: int) -> Tensor:
    """On the population's axes, the response of the year class that is of each age, up to the last that settles."""
    n_years = response.shape[-1]
    by_age = [padded(response, -1, age, 0)[..., :n_years] for age in range(last_settling + 1)]
    on_axes = torch.stack(by_age, -1)[..., None, None, :, None, :]
    return padded(on_axes, AGE, 0, n_ages - last_settling - 1)


def responding(cohorts: Cohorts, response: Tensor, last_settling: int) -> Cohorts:
    """With the year classes of the stock's years changed by their responses."""
    n_ages = cohorts.log_first_year.shape[AGE]
    first_recruits = padded(by_year(response[:1]), AGE, 0, n_ages - 1)
    settling = cohorts.settling
    if settling is not None:
        settling = settling * torch.exp(by_age_of_class(response, n_ages, last_settling))
    return cohorts._replace(
        log_first_year=cohorts.log_first_year + first_recruits,
        log_first_age=cohorts.log_first_age + by_year(response[1:]),
        settling=settling,
    )
