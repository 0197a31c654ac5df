"""Size, maturity, natural mortality and the time of spawning, for one sex or two."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from estimation.models.catch_at_age.growth import Growth
from estimation.parameters.declarations import Declarations, Default, Grid
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.variation import Quantity
from estimation.population.growth import LengthKey, Size
from estimation.population.mortality import spawners_at_age
from estimation.settings import Key
from estimation.stock.growth import MaturityAtLength
from estimation.stock.values import Estimated


class Biology:
    """Arrays broadcast against [year, age]. With two sexes, those that differ are [sex, year, age], females first."""

    def __init__(self, declare: Declarations) -> None:
        self._setting = setting = declare.settings.biology
        self._shape, male = (len(declare.years), len(declare.ages)), setting.male
        #: Each sex's share of the recruits, as [sex, 1, 1].
        self.shares = male and torch.tensor([1 - male.share, male.share], dtype=torch.float64).view(2, 1, 1)
        self._f_share = declare.known("biology", "f_before_spawning", default=setting.spawning_time)
        self._m_share = declare.known("biology", "m_before_spawning", default=setting.spawning_time)
        self._natural = self._by_sex(
            lambda key, own: _known_or_estimated(declare, key, own, _mortality_default(own)), "natural_mortality"
        )
        self._varies = any(
            isinstance(each, Estimated) and each.varies
            for each in (setting.natural_mortality, male and male.natural_mortality)
        )
        declare.labels["natural_mortality_by_year"] = {"year": declare.years}
        self._known_weight = setting.weight is not None and self._by_sex(
            lambda key, _: declare.uncertain(*key), "weight"
        )
        self._spawning_weight = setting.spawning_weight is not None and declare.uncertain("biology", "spawning_weight")

        self._growth: list[Growth] = []
        if (growth := setting.growth) is not None:
            self._edges, self._midpoints = (
                torch.from_numpy(each) for each in (declare.aligned.lengths, declare.aligned.midpoints)
            )
            self._growth = [female := Growth(declare, ("biology", "growth"), growth, growth, None)]
            self._growth += (
                [Growth(declare, ("biology", "male", "growth"), growth, male.growth, female)] if male else []
            )
            declare.labels["length"] = ({"sex": ["female", "male"]} if male else {}) | {
                "year": declare.years,
                "age": declare.ages,
            }
        self._line = setting.length_weight and [
            self._by_sex(partial(_coefficient, declare, name, start), "length_weight")
            for name, start in (("a", 1e-5), ("b", 3.0))
        ]
        self._maturity = self._declare_maturity(declare)

    def natural_mortality(self, evaluation: Evaluation) -> Tensor:
        natural = self._natural(evaluation)
        natural = natural.expand(*([] if self.shares is None else [2]), *self._shape)
        if self._varies:
            evaluation.derived["natural_mortality_by_year"] = natural.reshape(-1, *self._shape).mean((0, 2))
        return natural

    def size(self, evaluation: Evaluation, time: float) -> Size | None:
        """The growth curve's own `timing`, if it has one, holds all year."""
        if (growth := self._setting.growth) is None:
            return None
        time = time if growth.timing is None else growth.timing
        if (name := f"size at {time}") not in evaluation.memory:
            mean, sd = (_stacked(each) for each in zip(*(sex(evaluation, time) for sex in self._growth), strict=True))
            maker, places = (
                (LengthKey.integrated, self._edges)
                if growth.key == "integrated"
                else (LengthKey.from_density, self._midpoints)
            )
            line = (self._line[0](evaluation), self._line[1](evaluation)) if self._line else None
            evaluation.memory[name] = Size(mean, self._midpoints, lambda: maker(mean, sd, places), line)
        return evaluation.memory[name]

    def weight_at_age(self, evaluation: Evaluation, time: float) -> Tensor | None:
        """None where the weight of an age depends on which of its lengths are taken."""
        if self._known_weight:
            return self._known_weight(evaluation)
        size, line = self.size(evaluation, time), self._setting.length_weight
        return size.weight(size.mean) if size and line and line.at_mean_length else None

    def weight(self, evaluation: Evaluation, time: float = 0.0, at_length: Tensor | None = None) -> Tensor:
        """The mean weight at age, of each fish times any factor `at_length`."""
        weight, size = self.weight_at_age(evaluation, time), self.size(evaluation, time)
        if weight is not None and at_length is None:
            return weight
        assert size is not None
        if weight is not None and at_length is not None:
            return weight * size.key.average(at_length)
        return size.key.average(size.weight(size.midpoints) * (1.0 if at_length is None else at_length))

    def mature_weight(self, evaluation: Evaluation) -> Tensor:
        """With two sexes, only the females count."""
        (at_age, at_length), time = self._maturity, self._setting.spawning_size_timing
        time = self._setting.spawning_time if time is None else time
        if not self._spawning_weight:
            return at_age * self.weight(evaluation, time, at_length)
        size = self.size(evaluation, time)
        return (
            at_age
            * self._spawning_weight(evaluation)
            * (size.key.average(at_length) if size and at_length is not None else 1.0)
        )

    def spawners(self, evaluation: Evaluation, log_numbers: Tensor, before: Tensor) -> Tensor:
        return spawners_at_age(log_numbers, self.mature_weight(evaluation), before)

    def before_spawning(self, natural: Tensor, fishing: Tensor | float = 0.0) -> Tensor:
        """The mortality that fish suffer in a year before they spawn."""
        return self._m_share * natural + self._f_share * torch.as_tensor(fishing)

    def _declare_maturity(self, declare: Declarations) -> tuple[Tensor, Tensor | None]:
        """Its factors at age and at length."""
        setting, at_length, arrays = self._setting, None, declare.aligned.arrays
        if isinstance(ogive := setting.maturity, MaturityAtLength):
            at_age = np.broadcast_to(ogive.height * (np.array(declare.ages) >= ogive.first_age), self._shape)
            at_length = declare.tensor(1 / (1 + np.exp(-ogive.slope * (declare.aligned.midpoints[None] - ogive.l50))))
        else:
            at_age = arrays["biology", "maturity"]
        if setting.proportion_male is not None:
            male = arrays["biology", "proportion_male"]
            at_age = (1 - male) * at_age + male * arrays.get(("biology", "male_maturity"), 1.0)
        return declare.tensor(at_age if setting.male is None else np.stack([at_age, 0 * at_age])), at_length

    def _by_sex(self, declared: Callable[[Key, Any], Grid], name: str) -> Grid:
        female = declared(("biology", name), getattr(self._setting, name))
        own = getattr(self._setting.male, name, None)
        if own is None:
            return female
        male = declared(("biology", "male", name), own)
        return lambda evaluation: _stacked([female(evaluation), male(evaluation)])


def _stacked(sexes: Sequence[Tensor]) -> Tensor:
    return sexes[0] if len(sexes) == 1 else torch.stack(torch.broadcast_tensors(*map(torch.atleast_2d, sexes)))


def _known_or_estimated(
    declare: Declarations, key: Key, setting: Any, default: Default, *, by_age: bool = True
) -> Grid:
    estimated = isinstance(setting, Estimated)
    known = declare.known(*key, *["pattern"] * estimated, default=1.0)
    known = known if by_age else known[:, :1]
    if not estimated:
        return lambda evaluation: known
    quantity = Quantity(declare, key, setting, default, declare.ages if by_age else None)
    return lambda evaluation: known * quantity(evaluation)


def _mortality_default(setting: Any) -> Default:
    return Default(0.2 if getattr(setting, "pattern", None) is None else 1.0, lower=1e-3, upper=20.0, spread=0.2)


def _coefficient(declare: Declarations, name: str, start: float, key: Key, line: Any) -> Grid:
    """A plain number stays one, so that weight at length is worked out once and not for each year."""
    if isinstance(setting := getattr(line, name), float):
        value = declare.tensor(setting)
        return lambda evaluation: value
    return _known_or_estimated(declare, (*key, name), setting, Default(start, spread=0.02), by_age=False)
