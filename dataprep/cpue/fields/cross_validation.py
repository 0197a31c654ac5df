"""Score a model by how well it predicts the records in blocks of ground that it was not fitted to."""

from dataclasses import replace

import numpy as np
import pandas as pd
import torch
from scipy import special

from dataprep.cpue.fields.terms import CONSTANT_FIELD, YEARLY_FIELDS
from dataprep.cpue.refits import Formulas, Refits, announce
from dataprep.cpue.regression.design import Design
from dataprep.cpue.regression.model import fitted_distribution, fitted_predictor, matrices, observed_response
from estimation.engine import Solution

_NAMES = {
    (): "no fields",
    (CONSTANT_FIELD,): "constant field",
    (YEARLY_FIELDS,): "yearly fields",
    (CONSTANT_FIELD, YEARLY_FIELDS): "constant and yearly fields",
}
_NODES = np.linspace(0, 1, 60)[:, None]
_NEGLIGIBLE = 25  # below the peak of a log density


def cross_validation(refits: Refits, formulas: Formulas, fitted: Solution) -> pd.DataFrame:
    """A row for the formula alone, and for each field as it joins. The last row is the fitted model's."""
    block, fold = refits.folds
    fields = next(iter(formulas.values())).fields
    deviances, converged = {}, []
    for count in range(len(fields) + 1):
        name = _NAMES[fields[:count]]
        simpler = {part: replace(formula, fields=fields[:count]) for part, formula in formulas.items()}
        log_density = np.zeros(fold.size)
        verdicts = []
        for each in range(refits.options.folds):
            announce(f"Cross-validating with {name}, fold {each + 1} of {refits.options.folds}")
            trained = refits.trained(simpler, fold == each, fitted)
            log_density += _log_density_of_catch(trained, refits, fold == each)
            verdicts.append(trained.check.converged)
        deviances[name] = -2 * np.bincount(block, log_density)
        converged.append(all(verdicts))

    by_block = pd.DataFrame(deviances)
    differences = by_block.sub(by_block.iloc[:, -1], axis=0)
    columns = {
        "deviance": by_block.sum(skipna=False),
        "difference": differences.sum(skipna=False),
        "difference_se": differences.std() * np.sqrt(len(by_block)),
        "converged": converged,
    }
    return pd.DataFrame(columns).rename_axis("model").reset_index()


def _log_density_of_catch(trained: Solution, refits: Refits, withheld: np.ndarray) -> np.ndarray:
    """Zero for the other records. It is of the catch itself, whatever a part is fitted to, so families compare."""
    records = refits.records
    log_density = np.zeros(withheld.size)
    for design in trained.layout.model.data["designs"].values():
        scored = design.rows & withheld
        log_density[scored] += _log_predictive_density(trained, design, withheld[design.rows])
        if design.part.response.is_log:
            log_density[scored] -= np.log(records.catch[scored])
        elif design.part.response.positive_only:
            log_density[scored] -= np.log(records.effort[scored])
    return log_density


def _log_predictive_density(trained: Solution, design: Design, rows: np.ndarray) -> np.ndarray:
    """Of each response by itself, averaged over the normal distribution of its predictor.

    A large count has a narrow likelihood, so the nodes close in on the stretch that matters.
    """
    predictions = trained.predict({name: matrix[rows] for name, matrix in matrices(design).items()})
    mean = fitted_predictor(trained, design.part)[rows] + predictions.shift
    sd = np.sqrt(predictions.variance)
    response = torch.tensor(observed_response(trained, design.part)[rows])

    low, high = np.full(mean.size, -12.0), np.full(mean.size, 12.0)
    for _ in range(3):
        scores = low + (high - low) * _NODES
        step = scores[1] - scores[0]
        log_likelihood = fitted_distribution(trained, design.part, mean + sd * scores).log_prob(response).numpy()
        log_terms = np.nan_to_num(log_likelihood, nan=-np.inf) - scores**2 / 2
        matters = log_terms >= log_terms.max(axis=0) - _NEGLIGIBLE
        low = np.where(matters, scores, np.inf).min(axis=0) - step
        high = np.where(matters, scores, -np.inf).max(axis=0) + step
    return special.logsumexp(log_terms, axis=0) + np.log(step / np.sqrt(2 * np.pi))
