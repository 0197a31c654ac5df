"""How something responds to a covariate: along a line or a polynomial, after a lag."""

from collections.abc import Sequence
from math import sqrt

import numpy as np
import torch
from torch import Tensor

from estimation.engine import Tensors
from estimation.parameters.covariates import process_of
from estimation.parameters.declarations import Declarations, Default, large_step, name_of
from estimation.settings import Key, SettingError
from estimation.stock.covariates import covariate_in
from estimation.stock.schema.values.effects import Effect, Response, owner_and_covariate
from estimation.tables import runs


def orthonormal_polynomials(x: Tensor, over: Tensor, degree: int) -> list[Tensor]:
    """At x, those of degree 1 and up that are orthogonal over the values `over`, with squares that sum to 1 there.

    Each follows from the two before: p[k+1] = ((x - centre) p[k] - size[k] p[k-1]) / size[k+1].
    """
    points = torch.cat([over, x.reshape(-1)])
    n_over = len(over)
    before = torch.zeros_like(points)
    current = torch.full_like(points, 1 / sqrt(n_over))
    size = points.new_zeros(())
    polynomials = []
    for _ in range(degree):
        centre = (over * current[:n_over] ** 2).sum()
        following = (points - centre) * current - size * before
        size = torch.sqrt((following[:n_over] ** 2).sum())
        before = current
        current = following / size
        polynomials.append(current[n_over:].reshape(x.shape))
    return polynomials


class ResponsePart:
    """The response z to one covariate in each of some years. Its `link` says what z then does.

    Attributes:
        key: The path of its setting.
        owner, acts_on: The path and the name of what responds.
        names: Those of its coefficients.
        held: The name under which a z may be put among the parameters, to stand in every year.
    """

    def __init__(
        self, declare: Declarations, key: Key, setting: Response, years: Sequence[int], link: str, large: float = 1.0
    ) -> None:
        """`large` is the size of a large response."""
        self.key = key
        self.setting = setting
        self.link = link
        self.owner, name = owner_and_covariate(key)
        self.covariate_name = name
        self.acts_on = name_of(self.owner)
        if isinstance(setting, Effect) and setting.ages is not None:
            self.acts_on += f" at age {runs(setting.ages)}"
        self.held = f"{name_of(key)}.held"
        declare.responses.append(self)

        #: Those of its years that are the stock's, and their places.
        self.own_years = [year for year in years if declare.years[0] <= year <= declare.last_fitted]
        n_earlier = sum(year < declare.years[0] for year in years)
        self._own = slice(n_earlier, n_earlier + len(self.own_years))
        lagged = np.array(years) - setting.lag
        self.process = process_of(declare, name)
        if self.process is None:
            typical = covariate_in(declare.settings, declare.aligned, name, lagged.tolist())
            self._exact = declare.tensor(typical)
            #: A number for each year, which is the same in years whose covariate must be.
            self.year_groups = typical
        else:
            typical = declare.aligned.arrays["covariates", name].observed.to_numpy()
            # What came before the process, such as a first equilibrium, takes its first value.
            self.year_groups = np.maximum(lagged - self.process.years[0], 0)
        self.names = self._declare_coefficients(declare, typical, large)

    def __call__(self, parameters: Tensors) -> Tensor:
        """[year]."""
        if self.held in parameters:
            return parameters[self.held].expand(len(self.year_groups))
        return self.at(self._covariate(parameters), parameters)

    def covariate(self, parameters: Tensors) -> Tensor:
        """The value that acts in each of `own_years`."""
        return self._covariate(parameters)[self._own]

    def coefficients(self, parameters: Tensors) -> list[Tensor]:
        return [parameters[name] for name in self.names]

    def at(self, covariate: Tensor, parameters: Tensors, coefficients: Sequence[Tensor] | None = None) -> Tensor:
        """At any values of the covariate. Other `coefficients`, such as one for each run, broadcast against those."""
        if coefficients is None:
            coefficients = self.coefficients(parameters)
        if self.setting.polynomial:
            terms = orthonormal_polynomials(covariate, self.covariate(parameters), len(coefficients))
            return torch.stack([each * term for each, term in zip(coefficients, terms, strict=True)]).sum(0)
        if self.link == "logistic":
            slope, midpoint = coefficients
            return slope * (covariate - midpoint)
        return coefficients[0] * covariate

    def _covariate(self, parameters: Tensors) -> Tensor:
        if self.process is None:
            return self._exact
        return self.process.values(parameters).index_select(0, torch.from_numpy(self.year_groups))

    def _declare_coefficients(self, declare: Declarations, typical: np.ndarray, large: float) -> list[str]:
        key, setting = self.key, self.setting
        if setting.polynomial:
            return self._declare_polynomial(declare, large)
        if isinstance(setting, Effect) and self.link == "logistic":
            spread = float(np.ptp(typical)) or 1.0
            middle = Default(float(typical.mean()), scale=spread / 4)
            midpoint = declare.value((*key, "midpoint"), setting.midpoint, middle)
            slope = Default(1 / spread, scale=4 / spread, spread=0.2)  # at a slope of 0, the midpoint does nothing
            return [declare.value((*key, "slope"), setting.slope, slope), midpoint]
        largest = float(np.abs(typical).max()) or 1.0
        slope = Default(0.0, scale=large_step(setting.slope, large / largest), spread=0.2)
        return [declare.value((*key, "slope"), setting.slope, slope)]

    def _declare_polynomial(self, declare: Declarations, large: float) -> list[str]:
        key = (*self.key, "polynomial")
        n_distinct = len(np.unique(self.year_groups[self._own]))
        if n_distinct <= len(self.setting.polynomial):
            raise SettingError(key, f"the covariate has only {n_distinct} different values here. Lower the degree.")
        large_coefficient = large * sqrt(len(self.own_years)) / 2
        return [
            declare.value((*key, place), value, Default(0.0, scale=large_step(value, large_coefficient), spread=0.2))
            for place, value in enumerate(self.setting.polynomial)
        ]
