"""The likelihoods of totals over all ages: indices, catches and discards."""

from dataclasses import replace

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from estimation.distributions import Normal
from estimation.distributions.multivariate import CorrelatedNormal
from estimation.observations.likelihoods import Likelihood
from estimation.observations.sample import Sample
from estimation.parameters.declarations import Declarations
from estimation.parameters.evaluation import Evaluation, Observation
from estimation.parameters.variation import standard_deviation
from estimation.settings import Key
from estimation.stock.schema.observations import Total


class TotalLikelihood(Likelihood):
    """Lognormal, with errors that are known, estimated or both."""

    def __init__(self, declare: Declarations, key: Key, setting: Total) -> None:
        super().__init__(declare, key, setting)
        self.setting = setting
        rows = np.flatnonzero(self.data.values > 0)
        zeros = int((self.data.values == 0).sum())
        if zeros and key[-1] != "catch":
            declare.notes.append(f"{self.name}: {zeros} zeros have no logarithm, and are treated as missing.")
        self._rows = declare.tensor(rows)
        self._cells = self._labels_of(rows)
        self._observed = declare.tensor(np.log(self.data.values[rows] + setting.added))

        known_sd = np.zeros(rows.size) if self.data.sd is None else self.data.sd[rows]
        self._variance = declare.tensor(known_sd**2)
        self._errors = declare.errors(key, counted=True)
        by_row = [self._observed, self._variance]
        self._axes = None
        if self.data.covariance is not None:  # along its principal axes, the errors are independent
            variances, axes = np.linalg.eigh(self.data.covariance)
            self._axis_variance = declare.tensor(variances)
            self._axes = declare.tensor(axes)
            by_row.append(self._axis_variance)
        self._mask = declare.mask(self.name, self._cells["year"], tuple(by_row), self._axes)
        self._sds = {}
        self._is_known = True
        for name in ("sd", "extra_sd", "added_sd"):
            if (value := getattr(setting, name)) is not None:
                self._sds[name] = standard_deviation(declare, (*key, name), value, start=0.2)
                self._is_known &= bool(value.fixed)

    @property
    def counted_ages(self) -> slice:
        """The places of the stock's ages that count in the total."""
        return slice(self._first, None if self._pooled else self._stop)

    def __call__(self, evaluation: Evaluation, sample: Sample) -> None:
        at_age = self._by_row(sample.at_age(self.setting.unit))
        self.compare(evaluation, at_age[:, self.counted_ages].sum(1))

    def compare(self, evaluation: Evaluation, totals: Tensor) -> None:
        """Add the term for a predicted total in every row."""
        predicted = torch.log(totals.index_select(0, self._rows) + self.setting.added)
        self._add_term(evaluation, predicted)

    def settings_for(self, values: np.ndarray) -> dict[str, pd.DataFrame]:
        data = self.data
        added = self.setting.added
        table = pd.DataFrame(self._row_labels).assign(value=data.values)
        table.loc[data.values > 0, "value"] = np.maximum(np.exp(values) - added, 1e-3 * added)
        if data.sd is not None:
            table["sd_log"] = data.sd
        if data.covariance is None:
            return {"table": table}
        years = self._cells["year"]
        return {"table": table, "covariance": pd.DataFrame(data.covariance, columns=years).assign(year=years)}

    def _add_term(self, evaluation: Evaluation, predicted: Tensor) -> None:
        sds = {name: evaluation.parameters[parameter] for name, parameter in self._sds.items()}
        extra_variance = sum(sds[name] ** 2 for name in ("sd", "extra_sd") if name in sds)
        sd = torch.sqrt(self._variance + extra_variance) + sds.get("added_sd", 0)
        mean = predicted
        if self.setting.bias_correction:
            mean = predicted - sd**2 / 2
        distribution: Normal | CorrelatedNormal = Normal(mean, sd)
        if self._axes is not None:
            distribution = CorrelatedNormal(mean, torch.sqrt(self._axis_variance + extra_variance), self._axes)
        observed = self._observed
        if self._errors is not None:
            observed = observed + self._errors(evaluation)
        perfect = replace(distribution, mean=observed) if self._is_known else None
        self._add(evaluation, Observation(distribution, observed, predicted, self._cells, logged=True), perfect)


class SolvedCatch(TotalLikelihood):
    """A catch that F is solved to take. Its term is zero unless the stock cannot give it."""

    exact = True

    def _add_term(self, evaluation: Evaluation, predicted: Tensor) -> None:
        self._constrain(evaluation, predicted - self._observed)
        about = Normal(predicted, evaluation.slack)
        evaluation.observations[self.name] = Observation(about, self._observed, predicted, self._cells, logged=True)

    def _constrain(self, evaluation: Evaluation, gap: Tensor) -> None:
        evaluation.penalise(self.name, gap)


class HeldCatch(SolvedCatch):
    """A catch whose F is a parameter, and is held to it by a constraint."""

    def __init__(self, declare: Declarations, key: Key, setting: Total) -> None:
        super().__init__(declare, key, setting)
        self._is_integrated = declare.settings.has_random_effects
        declare.is_tight = True

    def _constrain(self, evaluation: Evaluation, gap: Tensor) -> None:
        evaluation.hold(self.name, gap, integrated=self._is_integrated)
