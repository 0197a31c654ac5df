"""Read the control file's options and lines for the stock's structure and biology."""

from typing import Any

import numpy as np

from dataprep.formats.ss3.reading.parameter_lines import LineReader, with_varying
from dataprep.formats.ss3.reading.records.control import Biology, SexLines, Structure
from dataprep.formats.ss3.reading.records.data import Data
from dataprep.formats.ss3.reading.records.parameter import ParameterLine
from dataprep.formats.ss3.reading.stream import Stream

_SEASONAL = (
    "female_weight_a",
    "female_weight_b",
    "maturity_50",
    "maturity_slope",
    "fecundity_a",
    "fecundity_b",
    "male_weight_a",
    "male_weight_b",
    "length_young",
    "k",
)
_USUAL_PLATOONS = {3: [0.15, 0.70, 0.15], 5: [0.031, 0.237, 0.464, 0.237, 0.031]}


def read_structure(stream: Stream, data: Data) -> Structure:
    """Its lines come later, among those of biology."""
    patterns = stream.count("the number of growth patterns", 1)
    platoons = stream.choice("the number of platoons", (1, 3, 5))
    sd_ratio = None
    shares = np.zeros(0)
    if platoons > 1:
        sd_ratio = stream.number("the ratio of the SDs within and between platoons")
        shares = stream.numbers(platoons, "the platoons' shares")
        if shares[0] < 0:
            shares = np.array(_USUAL_PLATOONS[platoons])

    method = stream.choice("the method of distributing recruits", (2, 3, 4))
    stream.number("the unused setting for the area of the stock-recruit curve")
    count = stream.count("the number of settlements")
    stream.number("the unused setting after the number of settlements")
    limits = {"pattern": (1, patterns), "area": (1, data.areas)}
    settlements = stream.table("pattern month. area age", "a settlement", rows=count, limits=limits)

    count = stream.count("the number of movements") if data.areas > 1 else 0
    first_moving_age = stream.number("the first age that moves") if count else None
    any_area = (1, data.areas)
    moves = stream.table(
        "season pattern source destination first_age. last_age.",
        "a movement",
        rows=count,
        limits={"season": (1, data.seasons), "pattern": (1, patterns), "source": any_area, "destination": any_area},
    )
    return Structure(
        growth_patterns=patterns,
        platoons=platoons,
        platoon_sd_ratio=sd_ratio,
        platoon_shares=shares,
        platoon_sd_line=None,
        settlement_method=method,
        settlements=settlements,
        settlement_lines=[],
        first_moving_age=first_moving_age,
        moves=moves,
        move_lines=[],
    )


class BiologySection:
    """Stock Synthesis keeps the lines of settlement, movement, ageing and catch multipliers among those of biology."""

    def __init__(self, stream: Stream, reader: LineReader, data: Data, structure: Structure, generation: int) -> None:
        self._stream = stream
        self._reader = reader
        self._data = data
        self._structure = structure
        self._long_lines: list[ParameterLine] = []

        options = self._mortality_options() | self._growth_options() | self._reproduction_options()
        options["offset_option"] = stream.choice("how parameters are offset between sexes", (1, 2, 3))
        patterns = range(1, structure.growth_patterns + 1)
        lines = {
            (sex, pattern): self._sex_lines(sex, pattern, options)
            for sex in range(1, data.sexes + 1)
            for pattern in patterns
        }
        sex_change_lines = []
        if options["sex_change"]:
            sex_change_lines = [self._long(f"the {part} of sex change") for part in ("age", "SD", "asymptote")]
        structure.settlement_lines = [self._long(name) for name in self._settlement_names()]
        cohort_growth = self._cohort_growth()
        for move in range(1, len(structure.moves) + 1):
            structure.move_lines.append([self._long(f"movement {move} at its {end} age") for end in ("first", "last")])
        if (structure.platoon_sd_ratio or 0) < 0:
            structure.platoon_sd_line = self._long("the ratio of the platoons' SDs")
        self.ageing_lines = []
        if (data.ageing_keys[:, 1, 0] < 0).any():
            self.ageing_lines = [self._long(f"ageing error parameter {number}") for number in range(1, 8)]
        self.catch_multipliers = {
            number: self._long(f"the catch multiplier of {fleet.name}")
            for number, fleet in data.fleets.items()
            if fleet.has_catch_multiplier and fleet.kind <= 2
        }
        fraction_female = [self._long(f"the fraction female{self._in_pattern(pattern)}") for pattern in patterns]
        predators = {number: self._predator(fleet.name) for number, fleet in data.fleets.items() if fleet.kind == 4}

        reader.add_variation(self._long_lines, generation)
        seasonal = self._seasonal()
        self.biology = Biology(
            **options,
            sex_change_lines=sex_change_lines,
            lines=lines,
            cohort_growth=cohort_growth,
            fraction_female=fraction_female,
            predators=predators,
            seasonal=seasonal,
        )
        #: In the order of the .par file.
        self.lines = with_varying(self._long_lines) + [line for each in seasonal.values() for line in each]

    def _long(self, name: str) -> ParameterLine:
        self._long_lines.append(self._reader.long(name))
        return self._long_lines[-1]

    def _mortality_options(self) -> dict[str, Any]:
        stream = self._stream
        option = stream.choice("the option for natural mortality", range(7))
        ages = np.zeros(0)
        suboption = at_age = None
        if option == 1:
            count = stream.count("the number of breakpoints of natural mortality", 1)
            ages = stream.numbers(count, "the breakpoints of natural mortality")
        elif option == 2:
            ages = stream.numbers(1, "the reference age of Lorenzen's mortality")
        elif option == 6:
            ages = stream.numbers(2, "the reference ages of Lorenzen's mortality")
        elif option == 5:
            suboption = stream.choice("how natural mortality is linked to maturity", (1, 2, 3))
        elif option in (3, 4):
            sexes, patterns = self._data.sexes, self._structure.growth_patterns
            rows = [stream.row(self._data.oldest_age + 1, "natural mortality at age") for _ in range(sexes * patterns)]
            at_age = np.reshape(rows, (sexes, patterns, -1))
        return {
            "mortality_option": option,
            "mortality_ages": ages,
            "mortality_suboption": suboption,
            "mortality_at_age": at_age,
        }

    def _growth_options(self) -> dict[str, Any]:
        stream = self._stream
        option = stream.choice("the growth curve", (1, 2, 3, 4, 5, 8))
        age_young = stream.number("the age of the first length")
        age_old = stream.number("the age of the second length")
        plus_group_decay = stream.number("the decay within the plus group")
        stream.number("the unused setting for growth")
        k_ages = []
        if option in (3, 4, 5):
            k_ages = stream.integers(stream.count("the number of ages with their own K"), "an age with its own K")
        return {
            "growth_option": option,
            "age_young": age_young,
            "age_old": age_old,
            "plus_group_decay": plus_group_decay,
            "k_ages": k_ages,
            "sd_added": stream.number("the SD added to length at age"),
            "spread_option": stream.choice("the option for the spread of length", range(5)),
        }

    def _reproduction_options(self) -> dict[str, Any]:
        stream = self._stream
        option = stream.choice("the option for maturity", range(1, 7))
        table = None
        if option in (3, 4, 6):
            count = len(self._data.length_bins) if option == 6 else self._data.oldest_age + 1
            patterns = self._structure.growth_patterns
            table = np.array([stream.row(count, "the table of maturity") for _ in range(patterns)])
        first_mature_age = stream.integer("the first mature age")
        fecundity_option = stream.choice("the option for fecundity", range(1, 6))
        sex_change = stream.choice("the option for sex change", (0, 1, -1))
        return {
            "maturity_option": option,
            "maturity_table": table,
            "first_mature_age": first_mature_age,
            "fecundity_option": fecundity_option,
            "sex_change": sex_change,
            "sex_change_season": stream.number("the season of sex change") if sex_change else None,
            "male_share_of_ssb": stream.number("the share of males in SSB") if sex_change else None,
        }

    def _in_pattern(self, pattern: int) -> str:
        return f" in growth pattern {pattern}" if self._structure.growth_patterns > 1 else ""

    def _sex_lines(self, sex: int, pattern: int, options: dict[str, Any]) -> SexLines:
        whose = self._in_pattern(pattern)
        if self._data.sexes == 2:
            whose = (" of females" if sex == 1 else " of males") + whose

        def line(name: str) -> ParameterLine:
            return self._long(name + whose)

        def female_line(name: str) -> ParameterLine | None:
            return self._long(name + self._in_pattern(pattern)) if sex == 1 else None

        return SexLines(
            mortality=[line(name) for name in _mortality_names(options)],
            length_young=line("the first length"),
            length_old=line("the second length"),
            k=line("the growth rate"),
            shape=line("the shape of growth") if options["growth_option"] in (2, 8) else None,
            k_multipliers=[line(f"the multiplier of K at age {age}") for age in options["k_ages"]],
            spread_young=line("the spread of length when young"),
            spread_old=line("the spread of length when old"),
            weight_a=line("the coefficient of weight"),
            weight_b=line("the exponent of weight"),
            maturity_50=female_line("the midpoint of maturity"),
            maturity_slope=female_line("the slope of maturity"),
            fecundity_a=female_line("the first parameter of fecundity"),
            fecundity_b=female_line("the second parameter of fecundity"),
        )

    def _settlement_names(self) -> list[str]:
        structure = self._structure
        if structure.settlement_method == 4:
            return []
        if structure.settlement_method == 3:
            return [f"the share of settlement {number + 1}" for number in range(len(structure.settlements))]
        times = max(len(structure.settlements.drop_duplicates(["month", "age"])), 1)
        counts = {"growth pattern": structure.growth_patterns, "area": self._data.areas, "settlement time": times}
        return [f"the share of recruits in {kind} {each + 1}" for kind in counts for each in range(counts[kind])]

    def _cohort_growth(self) -> ParameterLine:
        line = self._long("the cohorts' growth multiplier")
        if line.value == 0 or line.lower == line.upper:  # as old files have it; Stock Synthesis reads "no effect"
            line.lower, line.upper = 0.1, 10.0
            line.value = line.prior = line.prior_sd = 1.0
            line.prior_type = 0
            line.phase = -1
        return line

    def _predator(self, name: str) -> list[ParameterLine]:
        lines = [self._long(f"the mortality from {name}")]
        if self._data.seasons > 1:
            lines += [self._long(f"the mortality from {name} in season {s + 1}") for s in range(self._data.seasons)]
        return lines

    def _seasonal(self) -> dict[str, list[ParameterLine]]:
        what = "the switches for seasonal biology"
        switches = [self._stream.whole(switch, what) for switch in self._stream.row(len(_SEASONAL), what)]
        seasons = range(1, self._data.seasons + 1)
        return {
            name: [self._reader.short(f"{name.replace('_', ' ')} in season {season}") for season in seasons]
            for name, switch in zip(_SEASONAL, switches, strict=True)
            if switch > 0
        }


def _mortality_names(options: dict[str, Any]) -> list[str]:
    option = options["mortality_option"]
    if option in (3, 4):
        return []
    if option == 1:
        return [f"natural mortality at age {age:g}" for age in options["mortality_ages"]]
    if option == 5:
        count = 6 if options["mortality_suboption"] == 3 else 4
        return [f"parameter {number + 1} of natural mortality" for number in range(count)]
    return ["natural mortality"]
