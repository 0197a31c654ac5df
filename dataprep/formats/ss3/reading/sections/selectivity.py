"""Read the control file's selectivity, with the lines of composition likelihoods that are kept among it."""

import math

import numpy as np

from dataprep.formats.ss3.reading.parameter_lines import LineReader, with_varying
from dataprep.formats.ss3.reading.records.control import Curve, Selectivity, SelectivityField
from dataprep.formats.ss3.reading.records.data import Data
from dataprep.formats.ss3.reading.records.parameter import ParameterLine
from dataprep.formats.ss3.reading.splines import generate_spline
from dataprep.formats.ss3.reading.stream import Stream

#: The number of lines of each pattern that has a set number.
_LINES = {0: 0, 1: 2, 2: 6, 3: 6, 4: 0, 5: 2, 8: 8, 9: 6, 10: 0, 11: 2, 12: 2, 13: 8, 15: 0, 16: 2, 18: 8, 19: 6}
_LINES |= {20: 6, 22: 4, 23: 6, 24: 6, 25: 3, 26: 3}
_PATTERNS = sorted([*_LINES, 6, 14, 17, 21, 27, 41, 42, 43, 44, 45])
_RETENTION_LINES = {1: 4, 2: 4, 4: 7}
#: By pattern, for offsets to its parameters.
_MALE_LINES = {1: 3, 2: 5, 20: 5, 24: 5}
_TWEEDIE = 3
_MOST_DEVIATIONS = 10**6


class SelectivitySection:
    def __init__(self, stream: Stream, reader: LineReader, data: Data, generation: int, has_fields: bool) -> None:
        self._stream = stream
        self._reader = reader
        self._data = data
        curves = {(axis, fleet): self._curve(axis, fleet) for axis in ("length", "age") for fleet in data.fleets}
        long_lines = []
        for (axis, fleet), curve in curves.items():
            self._add_lines(curve, axis, fleet)
            _settle_ranges(curve)
            if axis == "length":
                self._update_retention(curve)
            long_lines += curve.lines + curve.retention + curve.discard_mortality + curve.male
        self.selectivity = {fleet: Selectivity(curves["length", fleet], curves["age", fleet]) for fleet in data.fleets}
        self.composition_lines = self._composition_lines()
        long_lines += [line for lines in self.composition_lines.values() for line in lines]
        reader.add_variation(long_lines, generation)
        for (axis, fleet), curve in curves.items():
            if curve.pattern in (27, 42):
                generate_spline(curve, data, fleet, by_length=axis == "length")

        self.fields = self._fields() if has_fields else []
        #: In the order of the .par file.
        self.lines = with_varying(long_lines)
        for field in self.fields:
            self.lines += field.sds
            self.lines += [line for line in (field.year_correlation, field.bin_correlation) if line]

    def _curve(self, axis: str, fleet: int) -> Curve:
        stream = self._stream
        name = f"{self._data.fleets[fleet].name}'s selectivity by {axis}"
        code, discard_option, male_option, special = stream.row(4, f"the options of {name}")
        youngest_age, pattern = divmod(stream.whole(code, f"the pattern of {name}", 0), 100)
        fleets = len(self._data.fleets)
        curve = Curve(
            pattern=stream.one_of(pattern, f"the pattern of {name}", _PATTERNS),
            youngest_age=youngest_age if axis == "age" else 0,
            discard_option=stream.whole(discard_option, f"the discard option of {name}", -fleets, 4),
            male_option=stream.whole(male_option, f"the male option of {name}", 0, 4),
            special=stream.whole(special, f"the special setting of {name}", -10_000, 10_000),
            lines=[],
            retention=[],
            discard_mortality=[],
            male=[],
        )
        if pattern in (5, 15):
            stream.whole(special, f"the fleet that {name} mirrors", 1, fleets)
        if male_option >= 3:
            stream.one_of(pattern, f"the pattern of {name}, which has offsets by sex", _MALE_LINES)
        return curve

    def _count(self, curve: Curve) -> int:
        pattern, special = curve.pattern, curve.special
        if pattern in _LINES:
            return _LINES[pattern]
        ages = self._data.oldest_age + 1
        walk = abs(special) + 1 if special else ages
        by_sex = 2 + self._data.sexes * (1 + special)
        counts = {6: 2 + special, 14: ages, 17: walk, 21: 2 * special, 27: 3 + 2 * special, 44: by_sex, 45: by_sex}
        # These three are others with two lines in front, for the range that scales them.
        counts |= {41: 2 + counts[17], 42: 2 + counts[27], 43: 2 + counts[6]}
        return counts[pattern]

    def _add_lines(self, curve: Curve, axis: str, fleet: int) -> None:
        def lines(count: int, part: str) -> list[ParameterLine]:
            name = f"{self._data.fleets[fleet].name}'s {part} by {axis}"
            return self._reader.several(f"parameter {number + 1} of {name}" for number in range(count))

        curve.lines = lines(self._count(curve), "selectivity")
        curve.retention = lines(_RETENTION_LINES.get(curve.discard_option, 0), "retention")
        if curve.discard_option in (2, 4):
            curve.discard_mortality = lines(4, "discard mortality")
        if curve.male_option:
            curve.male = lines(4 if curve.male_option <= 2 else _MALE_LINES[curve.pattern], "offset between sexes")

    def _update_retention(self, curve: Curve) -> None:
        """An asymptote whose lower bound is not negative is a proportion, as in version 3.24, and not yet a logit."""
        if not curve.retention or curve.retention[2].lower < 0:
            return
        line = curve.retention[2]

        def logit(share: float) -> float:
            if share <= line.lower:
                return -10.0
            if share >= line.upper:
                return 10.0
            return math.log(share / (1 - share)) if share < 1 else 999.0

        line.value, line.prior = logit(line.value), logit(line.prior)
        line.lower, line.upper = -10.0, 10.0
        self._stream.notes.append(
            f"{line.where}: the lower bound is not negative, so Stock Synthesis takes {line.name} as a proportion, "
            "and puts it on the logit scale between -10 and 10."
        )

    def _composition_lines(self) -> dict[int, list[ParameterLine]]:
        """Each parameter has its lines where it is first named."""
        uses: list[tuple[int, int]] = []
        for compositions in (self._data.lengths, self._data.ages):
            if compositions is not None:
                uses += zip(compositions.controls["parameter"], compositions.controls["error"], strict=True)
        uses += [(method.parameter, method.error) for method in self._data.size_frequencies]
        found: dict[int, list[ParameterLine]] = {}
        for parameter, error in uses:
            if parameter > max(found, default=0):
                name = f"parameter {parameter} of the compositions' likelihoods"
                found[parameter] = self._reader.several([name, f"the power of {name}"] if error == _TWEEDIE else [name])
        return found

    def _fields(self) -> list[SelectivityField]:
        stream = self._stream
        if stream.integer("whether selectivity has 2D AR deviations") <= 0:
            return []
        what = "the settings of 2D AR deviations"
        count = 9 if stream.has_older_row(9, what) else 11
        fields = []
        while (row := stream.row(count, what))[0] >= 0:
            fields.append(self._field([stream.whole(code, what) for code in row] + [0] * (11 - count)))
        return fields

    def _field(self, codes: list[int]) -> SelectivityField:
        fleet, first_year, last_year, first_bin, last_bin, last_sd, correlated, axis, phase, before, after = codes
        stream = self._stream
        stream.whole(fleet, "the fleet with 2D AR deviations", 1, len(self._data.fleets))
        years = range(first_year, last_year + 1)
        bins = range(first_bin, last_bin + 1)
        if not 0 < len(years) * len(bins) <= _MOST_DEVIATIONS:
            found = f"{first_year} to {last_year}, and {first_bin} to {last_bin}"
            raise stream.error("a range of years and one of bins for 2D AR deviations", found)
        name = f"{self._data.fleets[fleet].name}'s 2D AR deviations"
        last_sd = min(max(last_sd, first_bin), last_bin)
        sds = [self._reader.short(f"the SD of {name} in bin {each}") for each in range(first_bin, last_sd + 1)]
        by_year = by_bin = None
        if correlated == 1:
            by_year = self._reader.short(f"the correlation between years of {name}")
            by_bin = self._reader.short(f"the correlation between bins of {name}")
            by_year.phase = by_bin.phase = -1  # Stock Synthesis never estimates them
        deviations = np.zeros((len(years), len(bins)))
        return SelectivityField(fleet, axis == 1, years, bins, phase, before, after, sds, by_year, by_bin, deviations)


def _settle_ranges(curve: Curve) -> None:
    """The lines of patterns 5 and 11 give a range of bins, and are never estimated."""
    if curve.pattern in (5, 11):
        for line in curve.lines:
            line.prior_type = 0
            line.phase = -99
