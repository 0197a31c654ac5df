"""Why an index differs from the raw catch rates, and how well its model fits: influence and quantile residuals."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import torch
from scipy import sparse

from dataprep.cpue.formula import Term
from dataprep.cpue.inputs.records import Records
from dataprep.cpue.regression.design import Design
from dataprep.cpue.regression.effects import indicators
from dataprep.cpue.regression.model import fitted_distribution, fitted_predictor, matrices, observed_response
from estimation.engine import Solution
from estimation.engine.sparse.tensors import sparse_times
from estimation.results.result import log_limits
from estimation.tables import unit_of

_MOST_LEVELS, _BINS = 24, 10


def quantile_residuals(solution: Solution, records: Records, designs: Mapping[str, Design], seed: int) -> pd.DataFrame:
    """A row for each record in each part. `record` is its line in a file, or its label in a frame.

    The modes of a field follow the records too closely to leave normal residuals. One draw of the random effects
    takes their place (Waagepetersen 2006).
    """
    random = np.random.default_rng(seed).spawn(1)[0]  # apart from any simulation with this seed
    tables = []
    for name, design in designs.items():
        response = torch.tensor(observed_response(solution, design.part))
        predictor = fitted_predictor(solution, design.part)
        if design.fields:
            predictions = solution.predict(matrices(design))
            predictor = predictor + predictions.at_a_draw(random) - predictions.mode
        residuals = fitted_distribution(solution, design.part, predictor).residual(response, random)
        columns = {
            "part": name,
            "record": records.table.labels[records.rows[design.rows]],
            "year": records.columns[design.formula.year.columns[0]].to_numpy()[design.rows],
            "predictor": solution.values[f"{name}.predictor"],
            "residual": residuals.numpy(),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


class Influence:
    """One term's share of the linear predictor, by year and by level (Bentley et al. 2012).

    Attributes:
        by_year: exp of the year's mean share, less the mean over all records.
        by_level: The same for each level, with 95% limits.
        mix: Each level's share of each year's records.
        level_label: What the levels are, for an axis.
    """

    def __init__(self, solution: Solution, records: Records, design: Design, term: Term) -> None:
        self.part = design.part
        self.term = term.name
        part = design.part.name
        own = sparse.diags_array([1.0 * (owner == term) for owner in design.owners])
        of_term = {f"{part}.coefficient": design.fixed @ own}
        of_term |= {f"{part}.effect_{each.name}": each.matrix for each in design.effects if each.term == term}
        of_term |= {f"{part}.{each.name}": each.matrix for each in design.fields if each.term == term}
        share = pd.Series(sum(matrix @ solution.values[name] for name, matrix in of_term.items()))
        columns = records.columns[design.rows].reset_index(drop=True)
        year = columns[design.formula.year.columns[0]].rename("year")
        self.by_year = np.exp(share.groupby(year).mean() - share.mean())

        level, self.level_label = _levels(term, columns[list(term.columns)], share)
        level = level.cat.remove_unused_categories().rename("level")
        counts = level.value_counts(sort=False).to_numpy()
        averaging = indicators(level.cat.codes.to_numpy(), counts.size).T
        sums = {name: (averaging @ matrix).toarray() for name, matrix in of_term.items()}
        contrasts = {
            name: sparse.csr_array(each / counts[:, None] - each.sum(axis=0) / counts.sum())
            for name, each in sums.items()
        }
        log = solution.estimate(
            lambda named: torch.stack([sparse_times(each, named[name]) for name, each in contrasts.items()]).sum(0)
        )
        effect = np.exp(log.value)
        self.by_level = pd.DataFrame({"level": level.cat.categories, "effect": effect, **log_limits(effect, log.se)})
        n_records = year.groupby([year, level], observed=True).size().unstack(fill_value=0)
        self.mix = n_records.div(n_records.sum(axis=1), axis=0)

    @property
    def summary(self) -> dict[str, float | str]:
        logs = np.log(self.by_year.to_numpy())
        trend = np.polyfit(np.arange(logs.size), logs, 1)[0]
        return {
            "part": self.part.name,
            "term": self.term,
            "overall": np.expm1(np.abs(logs).mean()),
            "trend": np.expm1(trend),
        }


def _levels(term: Term, columns: pd.DataFrame, share: pd.Series) -> tuple[pd.Series, str]:
    """A factor's own levels, or bins of a number. Anything else is binned by its effect."""
    values = columns.iloc[:, 0] if term.columns else share
    name = " and ".join(term.columns) or term.name
    is_number = columns.shape[1] == 1 and values.dtype == float
    unit = unit_of(name) or "units of the data"
    if columns.shape[1] == 1 and values.nunique() <= _MOST_LEVELS:
        levels = values.astype("category").cat.rename_categories(
            lambda each: each if isinstance(each, str) else f"{each:g}"
        )
        return levels, f"{name} ({unit})" if is_number else name
    values = values if is_number else np.exp(share - share.mean())
    bins = pd.qcut(values, _BINS, labels=False, duplicates="drop").fillna(0)
    middles = values.groupby(bins).transform("median").map(lambda value: float(f"{value:.3g}")).astype("category")
    levels = middles.cat.rename_categories(lambda value: f"{value:g}" if is_number else f"near {value:g}")
    return levels, f"{name}, median of each bin ({unit})" if is_number else f"{name}, binned by effect (ratio)"
