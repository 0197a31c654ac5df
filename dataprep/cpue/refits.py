"""Fit a standardization again: with fewer terms, without a fold of the records, or on a resample of them."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from dataprep.cpue.checks.dispersion import Dispersion
from dataprep.cpue.formula import ParsedFormula, Term
from dataprep.cpue.inputs.levels import as_factor
from dataprep.cpue.inputs.records import Records
from dataprep.cpue.inputs.reference import ReferenceGrid
from dataprep.cpue.options import CpueOptions
from dataprep.cpue.regression.design import designs
from dataprep.cpue.regression.model import log_index, regression
from dataprep.cpue.regression.surface import Surface
from dataprep.spatial.geometry import blocks_of
from estimation.distributions.univariate import Normal, as_tensor
from estimation.engine import Model, Solution, solve
from estimation.errors import InputError
from estimation.report.sections import NOT_CONVERGED
from estimation.settings import SettingError

Formulas = Mapping[str, ParsedFormula]

_BLOCKS_IN_A_FOLD = 8

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Refits:
    records: Records
    reference: ReferenceGrid
    options: CpueOptions

    def model(self, formulas: Formulas, weights: np.ndarray | None = None) -> Model:
        built = designs(self.options.chosen_family, self.records, formulas, self.reference)
        return regression(self.records, built, self.reference, weights)

    def solve(self, model: Model, start: Solution | None = None) -> Solution:
        return solve(model.starting_at(start.starts_for(model)) if start else model, **self.options.search)

    def steps(self, formulas: Formulas, full: Solution) -> pd.DataFrame:
        """The index, over its geometric mean, as each term joins in the order of the formula, and then each field."""
        first = next(iter(formulas.values()))
        terms = [*dict.fromkeys(term for formula in formulas.values() for term in formula.terms), *first.fields]
        tables = []
        for count, term in enumerate([first.year, *terms]):
            announce(f"Refitting up to {term.name}")
            fields = tuple(field for field in first.fields if field in terms[:count])
            kept = {part: replace(formula.keeping(terms[:count]), fields=fields) for part, formula in formulas.items()}
            solution = self.solve(self.model(kept)) if count < len(terms) else full
            logs, name = self._log_index(solution), "+ " * bool(count) + term.name
            name += "" if solution.check.converged else f" ({NOT_CONVERGED})"
            columns = {"year": self.reference.years, "index": np.exp(logs - logs.mean()), "aic": solution.aic}
            tables.append(pd.DataFrame({"step": name} | columns))
        return pd.concat(tables, ignore_index=True)

    def select_terms(self, formulas: Formulas) -> tuple[Formulas, pd.DataFrame]:
        """Forward selection for each part: the best term joins while the score falls. Interactions come last."""
        chosen, rows = {}, []
        for part, formula in formulas.items():
            kept: list[Term] = []
            best, candidates = np.inf, [formula.year]
            while candidates:
                trials = [self._scores(part, formula.keeping([*kept, term])) for term in candidates]
                scores = [trial[str(self.options.select_terms)] if trial["converged"] else np.inf for trial in trials]
                winner = candidates[int(np.argmin(scores))] if min(scores) < best or not kept else None
                rows += [
                    {"part": part, "step": len(kept), "term": term.name, **trial, "chosen": term is winner}
                    for term, trial in zip(candidates, trials, strict=True)
                ]
                if winner is None:
                    break
                kept, best = [*kept, winner], min(scores)
                waiting = [term for term in formula.terms if term not in kept]
                candidates = [term for term in waiting if not any(map(term.builds_on, waiting))]
            chosen[part] = formula.keeping(kept)
        return chosen, pd.DataFrame(rows)

    def bootstrap(self, formulas: Formulas, fitted: Solution) -> pd.DataFrame:
        """The log index [replicate, year] from groups drawn with replacement. A failed refit is a row of NaN.

        Groups that each lie in one year, such as trips, are drawn within their year.
        """
        columns, group, random = self.records.columns, self._groups(), np.random.default_rng(self.options.seed)
        members = pd.Series(np.arange(group.size)).groupby(group).indices
        years = columns[self.options.year].groupby(group).agg(["min", "max"])
        strata = years.groupby(years["min"] * (years["min"] == years["max"]).all()).indices.values()
        if min(map(len, strata)) < 2:
            raise SettingError(("resample_by",), "there is a year with only one group to draw. Use smaller groups.")
        replicates = np.full((self.options.bootstrap, self.reference.years.size), np.nan)
        for number in range(len(replicates)):
            announce(f"Bootstrap {number + 1} of {len(replicates)}")
            drawn = [members[each] for stratum in strata for each in random.choice(stratum, len(stratum))]
            sample = self.records.taking(np.concatenate(drawn))
            if self._has_intercept(formulas):  # a vessel drawn twice counts as two vessels
                sample.columns[self.options.resample_by] = as_factor(
                    pd.Series(np.repeat(range(len(drawn)), list(map(len, drawn))))
                )
            resampled = replace(self, records=sample)
            try:
                solution = self.solve(resampled.model(formulas), fitted)
            except InputError:  # such as a year left without a catch
                continue
            replicates[number] = resampled._log_index(solution) if solution.check.converged else np.nan
        return pd.DataFrame(replicates, columns=self.reference.years)

    @cached_property
    def folds(self) -> tuple[np.ndarray, np.ndarray]:
        """Each record's group, and its fold. Records with positions are grouped in blocks of ground."""
        folds, space = self.options.folds, self.reference.space
        if space and self.options.resample_by is None:
            group = blocks_of(space.of_records, _BLOCKS_IN_A_FOLD * folds)
        else:
            group = self._groups()
        if group.max() < folds - 1:
            raise SettingError(("folds",), f"there are only {group.max() + 1} groups. Use no more folds than that.")
        return group, np.random.default_rng(self.options.seed).permutation(group.max() + 1)[group] % folds

    def trained(self, formulas: Formulas, withheld: np.ndarray, start: Solution) -> Solution:
        """The fit in which the withheld records have no weight."""
        training = self.model(formulas, 1.0 * ~withheld)
        parameters = dict(training.parameters)
        for part in formulas:
            # A level that only withheld records have would leave its coefficient adrift. This barely touches the rest.
            coefficient = parameters[f"{part}.coefficient"]
            vague = Normal(*map(as_tensor, (coefficient.start, 30 * np.asarray(coefficient.scale))))
            parameters[f"{part}.coefficient"] = replace(coefficient, prior=vague)
        return self.solve(replace(training, parameters=parameters), start)

    def _log_index(self, solution: Solution) -> np.ndarray:
        surface = Surface(solution)
        logs = log_index(solution)
        if self.options.dispersion is not None:
            dispersion = Dispersion(surface, self.records, self.options.chosen_family.size)
            logs = dispersion.log_index(self.options.dispersion)
        if self.options.corrects_bias:
            logs = logs + surface.log_correction()
        return logs

    def _has_intercept(self, formulas: Formulas) -> bool:
        name = self.options.resample_by
        return name not in self.reference.cells and any(name in each.columns("intercept") for each in formulas.values())

    def _groups(self) -> np.ndarray:
        name = self.options.resample_by
        return np.arange(self.records.catch.size) if name is None else pd.factorize(self.records.columns[name])[0]

    def _scores(self, part: str, formula: ParsedFormula) -> dict[str, float]:
        announce(f"Trying {formula}")
        solution = self.solve(self.model({part: formula}))
        scores = {"aic": solution.aic, "converged": solution.check.converged}
        if self.options.select_terms != "cv":
            return scores
        _, fold = self.folds
        trials = [self._withheld({part: formula}, fold == each, solution) for each in range(self.options.folds)]
        losses, converged = zip(*trials, strict=True)
        return {"aic": solution.aic, "cv": 2 * sum(losses), "converged": solution.check.converged and all(converged)}

    def _withheld(self, formulas: Formulas, withheld: np.ndarray, start: Solution) -> tuple[float, bool]:
        """The negative log density of the withheld records given the others, with random effects integrated out.

        That is the objective of all the records, less that of the others, both at the others' estimates.
        """
        [part] = formulas
        trained = self.trained(formulas, withheld, start)
        held = {
            name: replace(each, start=trained.values[name], fixed=not each.random, prior=None)
            for name, each in trained.layout.model.parameters.items()
        }
        whole = solve(replace(self.model(formulas), parameters=held))
        of_others = trained.objective - trained.components[f"{part}.coefficient.prior"]
        return whole.objective - of_others, trained.check.converged


def announce(stage: str) -> None:
    logger.info(stage, extra={"stage": True})
