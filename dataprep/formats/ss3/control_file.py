"""Read Stock Synthesis' control file. It is positional, and how much comes next depends on what came before."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from dataprep.formats.draft import Draft
from dataprep.formats.ss3.data_file import DataFile
from dataprep.formats.ss3.stream import Stream

#: For each selectivity pattern, its number of parameters, and how many more come with each unit of "special".
_PATTERNS = {
    "length": {0: (0, 0), 1: (2, 0), 2: (6, 0), 5: (2, 0), 6: (2, 1), 8: (8, 0), 9: (6, 0), 11: (2, 0), 15: (0, 0)}
    | {22: (4, 0), 23: (6, 0), 24: (6, 0), 25: (3, 0), 27: (3, 2), 42: (5, 2), 43: (4, 1)},
    "age": {0: (0, 0), 10: (0, 0), 11: (2, 0), 12: (2, 0), 13: (8, 0), 14: (1, 1), 15: (0, 0), 16: (2, 0), 17: (1, 1)}
    | {18: (8, 0), 19: (6, 0), 20: (6, 0), 26: (3, 0), 27: (3, 2), 41: (3, 1), 42: (5, 2)},
}
_RETENTION = {1: 4, 2: 8, 4: 11}


@dataclass(eq=False)
class Line:
    """A parameter's line, with those of its blocks and of its deviations' SD."""

    name: str
    lower: float
    upper: float
    value: float
    prior: float
    prior_sd: float
    prior_kind: float
    phase: float
    environment: float = 0
    link: float = 0
    first_year: float = 0
    last_year: float = 0
    deviation_phase: float = 0
    design: float = 0
    block_kind: float = 0
    blocks: list[tuple[list[int], "Line"]] = field(default_factory=list)
    deviation_sd: "Line | None" = None

    @property
    def constant(self) -> bool:
        return self.phase <= 0 and not (self.link or self.design or self.environment)


class ControlFile:
    """Parameters are in dictionaries, by the names that the stock file has for them."""

    def __init__(self, path: Path, data: DataFile, draft: Draft, last_phase: float) -> None:
        self._stream, self._data, self._draft, self._last_phase = Stream(path), data, draft, last_phase
        self._read_structure()
        self._read_biology_options()
        self._read_biology()
        self._read_recruitment()
        self._read_fishing()
        self._read_selectivity()
        self._read_weighting()

    def _read_structure(self) -> None:
        stream, unsupported = self._stream, self._draft.unsupported
        if stream.integer("the flag for wtatage.ss", 0, 1):
            unsupported("wtatage.ss", "empirical weights; give them as tables in the stock file instead")
        if stream.integer("the number of growth patterns", 1) > 1:
            unsupported("N_Growth_Patterns", "more than one growth pattern")
        if (platoons := stream.integer("the number of platoons", 1)) > 1:
            unsupported("N_platoons", "more than one platoon")
            stream.take(1 + platoons, "the platoons' settings")
        method, _, count, _ = stream.codes(stream.take(4, "the distribution of recruits"), "that distribution", 0)
        if stream.take(4 * count, "the settlements").tolist() != [1, 1, 1, 0]:
            unsupported("Settlement", "recruits that settle at any time but month 1 of age 0")
        self._n_distribution = {2: 3, 3: count}.get(method, 0)
        counts = stream.take(stream.integer("the number of block patterns", 0, 1000), "the blocks in each pattern")
        self._designs = []
        for count in stream.codes(counts, "the blocks in each pattern", 0):
            years = stream.codes(stream.take(2 * count, "the years of the blocks"), "the years of the blocks")
            self._designs.append(np.reshape(years, (-1, 2)).tolist())
        self.bounded_variation = stream.integer("the bound check of varying parameters", 1, 3) == 2
        self._lines_given = stream.take(5, "the autogen flags") > 0

    def _read_biology_options(self) -> None:
        stream, data, unsupported = self._stream, self._data, self._draft.unsupported
        self.mortality_kind, self.mortality_at_age, self._n_mortality = stream.integer("the type of M", 0, 6), None, 1
        if self.mortality_kind in (3, 4):
            self.mortality_at_age = stream.take(data.n_sexes * len(data.ages), "M at age").reshape(data.n_sexes, -1)
            self._n_mortality = 0
        elif self.mortality_kind:
            unsupported("natM_type", "M from breakpoints, size or maturity; give it by age instead")
            if self.mortality_kind == 1:
                self._n_mortality = stream.integer("the number of breakpoints", 1)
            stream.take(2 if self.mortality_kind == 6 else self._n_mortality, "the settings of M")
        self.growth_kind = stream.integer("the growth model", 1, 8)
        self.first_age, self.second_age, self.plus_decay, _ = stream.take(4, "the ages and the plus group of growth")
        self._n_growth = int(self.growth_kind in (2, 8))
        if self.growth_kind > 2:
            unsupported("GrowthModel", "a curve other than von Bertalanffy's or Richards'")
        if self.growth_kind in (3, 4, 5):
            self._n_growth = len(stream.take(stream.integer("the number of ages with a K", 1), "those ages"))
        if stream.number("the SD added to length at age"):
            unsupported("SD_add_to_LAA", "an SD added to length at age")
        self.spread_kind = stream.integer("the CV growth pattern", 0, 4)
        self.maturity_kind = stream.integer("the maturity option", 1, 6)
        count = {3: len(data.ages), 4: len(data.ages), 6: data.lengths.size}.get(self.maturity_kind, 0)
        self.maturity = stream.take(count, "maturity")
        self.first_mature, self.fecundity_kind, self._changes_sex = stream.take(
            3, "the options of maturity, fecundity and sex change"
        )
        if self._changes_sex:
            unsupported("hermaphroditism", "a rate of sex change; give proportion_male in the stock file instead")
            stream.take(2, "the settings of sex change")
        self.offsets = stream.integer("the parameter offset approach", 1, 3)

    def _read_biology(self) -> None:
        data, self.sexes = self._data, []
        for sex in ("female", "male")[: data.n_sexes]:
            names = ["natural_mortality", *(f"M {n}" for n in range(2, self._n_mortality + 1))][: self._n_mortality]
            names += ["first_length", "second_length", "k"]
            names += ["shape", *(f"K {n}" for n in range(2, self._n_growth + 1))][: self._n_growth]
            names += ["spread", "old_spread", "a", "b"]
            names += ["maturity 50%", "maturity slope", "eggs a", "eggs b"] if sex == "female" else []
            self.sexes.append(self._long(names, f"{sex} "))
        others = self._long(
            [f"distribution {n}" for n in range(3 * bool(self._changes_sex) + self._n_distribution)] + ["cohort growth"]
        )
        self.reading = self._long([f"ageing error {n}" for n in range(1, 8)] * bool((data.readings[:, 1, 0] < 0).any()))
        others |= self._long(
            [f"catch multiplier {name}" for name in data.fleets.query("multiplied == 1")["name"]] + ["fraction female"]
        )
        others |= self._long([f"predator M {name}" for name in data.fleets.query("type == 4")["name"]])
        self.cohort_growth, self.fraction_female = others["cohort growth"], others["fraction female"]
        groups = [*self.sexes, dict(list(others.items())[:-1]), self.reading, {"": self.fraction_female}]
        self._vary([line for group in groups for line in group.values()], 0)
        if (seasonal := self._stream.take(10, "the seasonal effects")).any():
            self._draft.unsupported("seasonal_effects_on_biology_parms", "seasonal biology")
            self._stream.take(7 * int(np.count_nonzero(seasonal)), "the seasonal parameters")

    def _read_recruitment(self) -> None:
        stream, years = self._stream, self._data.years
        self.curve, self.starts_on_curve, _ = stream.take(3, "the stock-recruit options")
        self.recruitment = self._long(
            ["ln R0", "steepness", *["shape"] * (self.curve in (5, 7, 8, 9)), "sigmaR", "regime", "autocorrelation"]
        )
        self._vary(list(self.recruitment.values()), 1)
        main = stream.codes(stream.take(4, "the recruitment deviations"), "each setting of the recruitment deviations")
        self.deviation_kind, self.first_main, self.last_main, self.main_phase = main
        if stream.integer("the flag for the advanced recruitment options", 0, 1):
            self._read_advanced_recruitment()
        else:
            self.first_early, self.early_phase, self.late_phase, self.late_weight = 0.0, -1.0, 0.0, 1.0
            self.ramp = [years[0] - 1000, years[0] - len(self._data.ages), self.last_main, years.stop, 1.0]
            self.given_deviations = np.zeros((0, 2))

    def _read_advanced_recruitment(self) -> None:
        stream = self._stream
        self.first_early, self.early_phase, self.late_phase, self.late_weight, *self.ramp = stream.take(
            9, "the advanced recruitment options"
        ).tolist()
        if cycle := stream.integer("the period of cycles in recruitment", 0):
            self._draft.unsupported("period of cycles in recruitment", "a cycle")
        stream.take(2, "the bounds of the recruitment deviations")
        n_given = stream.integer("the number of given deviations", 0)
        self._long([f"cycle {n}" for n in range(cycle)])
        self.given_deviations = stream.take(2 * n_given, "the given deviations").reshape(-1, 2)

    def _read_fishing(self) -> None:
        stream, data = self._stream, self._data
        if stream.take(2, "the F ballpark")[1] > 0:
            self._draft.notes.append("The F ballpark only guides Stock Synthesis' early phases, and is left out.")
        self.f_method, self.maximum_f = stream.integer("the F method", 1, 4), stream.number("the maximum F")
        self.solved = dict.fromkeys(data.fleets.index, self.f_method != 2)
        if self.f_method == 2 and (details := stream.take(3, "the F settings")[2]):
            self._draft.unsupported("N detailed inputs", "F or its error set for single years")
            stream.take(6 * abs(int(details)), "the detailed F settings")
        if self.f_method == 4:
            listed = stream.records(["fleet", "start", "phase"], "a fleet's F settings")
            self.solved |= {
                int(fleet): False for fleet in listed["fleet"][listed["phase"].between(1, self._last_phase)]
            }
        if self.f_method > 2:
            stream.number("the number of tuning iterations")
        initial = data.catch.query("year == -999 and catch > 0")["fleet"].astype(int).sort_values()
        self.initial_f = {fleet: self._short(f"initial F of fleet {fleet}") for fleet in initial}
        self.links = (
            stream.records(["fleet", "link", "info", "extra", "corrected", "floats"], "a catchability")
            .astype(int)
            .set_index("fleet")
        )
        for fleet in self.links.index[self.links.index.duplicated()]:
            raise stream.error("one row of catchability options for each fleet", f"two for fleet {fleet}")
        self.catchability = {
            fleet: self._long(
                ["ln q", *["power"] * int(row["link"] > 2), *["added_sd"] * bool(row["extra"])], f"fleet {fleet} "
            )
            for fleet, row in self.links.iterrows()
        }
        self._vary([line for group in self.catchability.values() for line in group.values()], 2)

    def _read_selectivity(self) -> None:
        stream, fleets = self._stream, self._data.fleets
        self.patterns = {
            (kind, fleet): stream.codes(stream.record(4, f"the {kind} selectivity of fleet {fleet}"), "its codes")
            for kind in _PATTERNS
            for fleet in fleets.index
        }
        self.selectivity = {}
        for (kind, fleet), (pattern, discards, male, special) in self.patterns.items():
            name = f"{kind} selectivity of {fleets['name'][fleet]}"
            for used, meaning in (
                (discards, "retention"),
                (male, "offsets by sex"),
                (pattern not in _PATTERNS[kind], f"pattern {pattern}"),
            ):
                if used:
                    self._draft.unsupported(f"The {name}", meaning)
            count, each = _PATTERNS[kind].get(pattern, (0, 0))
            count += each * (special or self._data.ages[-1]) + _RETENTION.get(discards, 0)
            count += 0 if not male else 4 if male < 3 else 5 if pattern in (20, 24) else 3
            self.selectivity[kind, fleet] = list(
                self._long([str(n) for n in range(1, count + 1)], f"{name}, parameter ").values()
            )
        numbers = [controls["theta"][controls["error"] > 0] for controls in self._data.controls.values()]
        count = int(max((each.max() for each in numbers if each.size), default=0))
        self.thetas = list(self._long([f"ln theta {n}" for n in range(1, count + 1)]).values())
        self._vary([line for group in self.selectivity.values() for line in group], 4)
        for name in ("2D_AR1 selectivity", "Tag parameters"):
            if stream.integer(f"the flag for {name}", 0, 1):
                self._draft.unsupported(name, "these")
                self._draft.stop_if_unsupported()

    def _read_weighting(self) -> None:
        stream = self._stream
        rows = stream.records(["kind", "fleet", "value"], "a variance adjustment")
        self.adjustments = {(int(kind), int(fleet)): value for kind, fleet, value in rows.to_numpy()}
        last, self.keeps_log_sd = stream.take(2, "maxlambdaphase and sd_offset")
        rows = stream.records(["kind", "fleet", "phase", "value", "method"], "a lambda")
        rows = rows[rows["phase"] <= last].sort_values("phase", kind="stable")
        #: Each component's last weight. Those after 9 apply to the whole model, and are under the fleet 0.
        self.lambdas = {
            (int(kind), int(fleet) * (kind < 10)): value for kind, fleet, _, value, _ in rows.to_numpy().tolist()
        }
        while stream.number("the check value 999") != 999:
            continue

    def _long(self, names: list[str], prefix: str = "") -> dict[str, Line]:
        return {name: self._short(prefix + name, 14) for name in names}

    def _short(self, name: str, count: int = 7) -> Line:
        line = Line(name, *self._stream.record(count, f"the parameter line of {name}").tolist())
        if not line.lower <= line.value <= line.upper and line.phase > 0:
            raise self._stream.error(f"a start from {line.lower:g} to {line.upper:g} for {name}", f"{line.value:g}")
        self._stream.codes([line.link, line.first_year, line.last_year, line.design], f"each code of {name}")
        if line.prior_kind > 1 and 0 < line.phase <= self._last_phase and not line.prior_sd > 0:
            raise self._stream.error(f"an SD above 0 for the prior of {name}", f"{line.prior_sd:g}")
        line.phase, line.deviation_phase = (
            phase * (phase <= self._last_phase) for phase in (line.phase, line.deviation_phase)
        )
        return line

    def _vary(self, lines: list[Line], group: int) -> None:
        """Read the further lines of each parameter that varies."""
        for line in (each for each in lines if each.link or each.design or each.environment):
            if not self._lines_given[group]:
                self._draft.unsupported("autogen", "generated lines for varying parameters; use control.ss_new")
                continue
            if line.design > len(self._designs):
                raise self._stream.error(
                    f"a block pattern up to {len(self._designs)} for {line.name}", f"{line.design:g}"
                )
            if line.design > 0:
                line.blocks = [
                    (years, self._short(f"{line.name} from {years[0]}"))
                    for years in self._designs[int(line.design) - 1]
                ]
            for _ in range(3 * (line.design < 0) + bool(line.environment) + (line.environment // 100 == 4)):
                self._draft.unsupported(line.name, "a trend, or a link to the environment")
                self._short(f"the trend or link of {line.name}")
            if line.link:
                line.deviation_sd, _ = (
                    self._short(f"the {what} of the deviations of {line.name}") for what in ("SD", "correlation")
                )
