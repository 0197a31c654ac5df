"""Read an ASAP3 input file. It is positional: comments vary between files, and only the order counts."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dataprep.formats.lines import Lines
from estimation.stock.tables.amounts import sd_of_log

_CHECK_VALUE = -23456


@dataclass(frozen=True, eq=False)
class Penalty:
    """ASAP's weight (lambda) and CV on a lognormal term. Either may be an array."""

    weight: np.ndarray
    cv: np.ndarray

    def sd(self, index: int = 0) -> float | None:
        """The SD that gives the weighted term, or None if it has no weight."""
        return float(log_sd(self.cv[index]) / np.sqrt(self.weight[index])) if self.weight[index] > 0 else None


def usable_cv(cv: np.ndarray) -> np.ndarray:
    """ASAP puts 100 in place of a CV that is not positive."""
    return np.where(cv > 0, cv, 100.0)


def log_sd(cv: np.ndarray) -> np.ndarray:
    return sd_of_log(usable_cv(cv))


class AsapFile:
    """The file's fields in their order. Tables are [year, age], and lists run over fleets, blocks or indices."""

    def __init__(self, path: Path) -> None:
        self.path, self._lines = path, Lines(path, comments=True)
        n_years, first = self._whole("the number of years", 3, 1000), self._whole("the first year", 0, 9999)
        self.years, self.ages = range(first, first + n_years), range(1, self._whole("the number of ages", 2, 150) + 1)
        self.n_fleets = self._whole("the number of fleets", 1, 100)
        self.n_blocks = self._whole("the number of selectivity blocks", 1, 1000)
        self.n_indices = self._whole("the number of indices", 0, 200)
        self._read_biology()
        self._read_fleets()
        self._read_indices()
        self._read_weighting()
        self._read_guesses()
        self._read_ending()

    def _read_biology(self) -> None:
        self.natural_mortality = self._table("natural mortality")
        self.maturity_alone = self._whole("the fecundity option", 0, 1) == 1
        [self.spawning_time] = self._lines.run(1, "the fraction of the year before spawning")
        self.maturity = self._table("maturity")
        count = self._whole("the number of weight tables", 1, 1000)
        self._weights = [self._table(f"weight table {number + 1}") for number in range(count)]
        *by_fleet, _, _, self.spawning_weight, self.stock_weight = self._pointed(
            2 * self.n_fleets + 4, "the weight pointers"
        )
        self.catch_weight, self.discard_weight = by_fleet[::2], by_fleet[1::2]

    def _read_fleets(self) -> None:
        fleets, oldest = range(1, self.n_fleets + 1), len(self.ages)
        self.blocks = [
            self._wholes(len(self.years), f"the selectivity blocks of fleet {fleet}", 1, self.n_blocks)
            for fleet in fleets
        ]
        self.block_forms = self._wholes(self.n_blocks, "the selectivity options", 1, 3)
        self.block_rows = [self._selectivity(f"selectivity block {block + 1}") for block in range(self.n_blocks)]
        self.fleet_ages = self._spans(self.n_fleets, "fleets")
        self.fbar_ages = self._wholes(2, "the ages of average F", 1, oldest)
        self.fbar_option = self._whole("the weighting of average F", 1, 3)
        self.constants = self._whole("the use of likelihood constants", 0, 1) == 1
        self.release_mortality = self._lines.run(self.n_fleets, "release mortality")
        self.catch = [self._table(f"the catch at age and total of fleet {fleet}", 1) for fleet in fleets]
        self.discards = [self._table(f"the discards at age and total of fleet {fleet}", 1) for fleet in fleets]
        self.released = [self._table(f"the proportions released by fleet {fleet}") for fleet in fleets]

    def _read_indices(self) -> None:
        count = self.n_indices
        self.index_units, self.proportion_units = (
            self._wholes(count, f"the units of the {what}", 1, 2) for what in ("indices", "index proportions")
        )
        self.index_weight = self._pointed(count, "the weight pointers of the indices")
        self.month = self._lines.run(count, "the months of the indices")
        self.linked_fleet = self._wholes(count, "the indices' links to fleets", -1, self.n_fleets)
        self.index_forms = self._wholes(count, "the selectivity options of the indices", 1, 3)
        self.index_ages = self._spans(count, "indices")
        self.has_proportions, self.used = (
            self._wholes(count, f"the flags to use each {what}", 0, 1) for what in ("index's proportions", "index")
        )
        self.index_rows = [self._selectivity(f"the selectivity of index {index + 1}") for index in range(count)]
        self.indices = []
        for index in range(1, count + 1):
            rows = []
            for year in self.years:
                rows.append(
                    self._lines.run(
                        len(self.ages) + 4, f"the year, value, CV, ages and sample size of index {index} in {year}"
                    )
                )
                if rows[-1][0] != year and rows[-1][1] > 0:
                    raise self._lines.error(f"the year {year} of index {index}", f"{rows[-1][0]:g}")
            self.indices.append(np.array(rows)[:, 1:])

    def _read_weighting(self) -> None:
        names = (
            "first F",
            "F deviations",
            "recruitment deviations",
            "first numbers",
            "q",
            "q deviations",
            "stock-recruit scale",
            "steepness",
        )
        self.estimated = {name: self._whole(f"the phase of {name}", -99, 99) > 0 for name in names}
        run, fleets, indices = self._lines.run, self.n_fleets, self.n_indices
        self.recruitment_cv = run(len(self.years), "the recruitment CVs")
        self.index_lambda = run(indices, "the lambdas of the indices")
        self.catch_lambda = run(fleets, "the lambdas of catch")
        self.discard_lambda = run(fleets, "the lambdas of discards")
        self.catch_cv, self.discard_cv, self.catch_samples, self.discard_samples = (
            run(len(self.years) * fleets, f"the {what} by year and fleet").reshape(-1, fleets).T
            for what in ("catch CVs", "discard CVs", "catch sample sizes", "discard sample sizes")
        )
        self.penalties = {
            name: self._penalty(count, name)
            for name, count in (("first F", fleets), ("F deviations", fleets), ("first numbers", 1))
        }
        [self.recruitment_lambda] = run(1, "the lambda of recruitment deviations")
        for name, count in (("q", indices), ("q deviations", indices), ("steepness", 1), ("stock-recruit scale", 1)):
            self.penalties[name] = self._penalty(count, name)

    def _read_guesses(self) -> None:
        run = self._lines.run
        self.first_numbers_option = self._whole("the flag for first-year deviations", 1, 2)
        self.first_numbers = run(len(self.ages), "the first year's numbers")
        self.first_f = run(self.n_fleets, "the first F of each fleet")
        self.catchability = run(self.n_indices, "the first q of each index")
        self.scale_is_recruitment = self._whole("the stock-recruit flag", 0, 1) == 1
        self.scale, self.steepness, self.maximum_f = (
            float(run(1, what)[0]) for what in ("the unexploited stock", "steepness", "the maximum F")
        )
        self.ignores_guesses = self._whole("the flag to ignore guesses", 0, 1) == 1

    def _read_ending(self) -> None:
        lines = self._lines
        self.projects = self._whole("the flag for projections", 0, 1) == 1
        lines.run(self.n_fleets, "the directed-fleet flags")
        for year in range(self.years.stop, self._whole("the last projection year", 0, 9999) + 1):
            lines.run(5, f"the projection of {year}")
        self.samples = self._whole("the flag for MCMC", 0, 1) == 1
        for what in ("year option", "iterations", "thinning", "seed"):
            lines.run(1, f"the MCMC settings ({what})")
        for what in ("recruitment option", "first year", "last year", "export flag"):
            lines.run(1, f"the export settings ({what})")
        if (found := lines.run(1, "the check value")[0]) != _CHECK_VALUE:
            raise lines.error(f"the check value {_CHECK_VALUE}", f"{found:g}")
        rest = [line.strip() for line in lines.all[lines.line :]]
        names = [
            line.removeprefix("#$").strip()
            for line in rest
            if line.startswith("#$") or (line and not line.startswith("#"))
        ]
        names = names if len(names) == self.n_fleets + self.n_indices else [""] * (self.n_fleets + self.n_indices)
        self.fleet_names, self.index_names = names[: self.n_fleets], names[self.n_fleets :]

    def _table(self, what: str, extra: int = 0) -> np.ndarray:
        return np.array([self._lines.run(len(self.ages) + extra, f"{what} in {year}") for year in self.years])

    def _selectivity(self, what: str) -> np.ndarray:
        """Rows of start, phase, lambda and CV: one for each age, two for a logistic, and four for a double one."""
        return np.array([self._lines.run(4, f"row {row + 1} of {what}") for row in range(len(self.ages) + 6)])

    def _penalty(self, count: int, what: str) -> Penalty:
        return Penalty(self._lines.run(count, f"the lambda of {what}"), self._lines.run(count, f"the CV of {what}"))

    def _pointed(self, count: int, what: str) -> list[np.ndarray]:
        return [self._weights[pointer - 1] for pointer in self._wholes(count, what, 1, len(self._weights))]

    def _spans(self, count: int, whose: str) -> list[range]:
        firsts, lasts = (
            self._wholes(count, f"the {end} ages of the {whose}", 1, len(self.ages)) for end in ("first", "last")
        )
        if any(first > last for first, last in zip(firsts, lasts, strict=True)):
            raise self._lines.error(f"last ages of the {whose} no lower than their first", str(lasts))
        return [range(first, last + 1) for first, last in zip(firsts, lasts, strict=True)]

    def _wholes(self, count: int, what: str, lowest: int, highest: int) -> list[int]:
        return self._lines.whole(self._lines.run(count, what), what, lowest, highest)

    def _whole(self, what: str, lowest: int, highest: int) -> int:
        return self._wholes(1, what, lowest, highest)[0]
