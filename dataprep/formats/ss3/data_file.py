"""Read Stock Synthesis' starter and data files."""

from pathlib import Path

import numpy as np
import pandas as pd

from dataprep.formats.draft import Draft
from dataprep.formats.ss3.stream import Stream
from dataprep.tables.text import find_file

_SAMPLE = ["year", "month", "fleet", "sex", "partition"]
_CONTROLS = ["compress_tails", "added", "pooled_bins", "dropped_bins", "error", "theta", "least_size"]


class Starter:
    def __init__(self, path: Path, draft: Draft) -> None:
        stream = Stream(path)
        names = [Path(stream.words(f"the {what} file's name")[0]).name for what in ("data", "control")]
        self.data, self.control = (find_file(path.parent, name) or path.parent / name for name in names)
        if stream.integer("the source of starting values", 0, 1):
            draft.unsupported("init_values_src", "values from a .par file; use control.ss_new as the control file")
        if stream.take(2, "the display and report options")[1] == 3:
            while stream.number("the list of reports") != -999:
                continue
        self.last_phase = stream.take(7, "the output options and the last phase")[-1]
        stream.take(5, "the MCMC, jitter and error settings")
        stream.take(
            stream.integer("the number of years with errors", 0, 1000) + 1, "those years, and the convergence criterion"
        )
        if stream.integer("the retrospective year"):
            draft.unsupported("retro_yr", "a retrospective run")


class DataFile:
    """Fleets are numbered from 1. `controls` has a row for each fleet, for "length" and for "age"."""

    def __init__(self, path: Path, draft: Draft) -> None:
        self._draft = draft
        self._stream = stream = Stream(path)
        first = stream.integer("the first year", 0, 9999)
        self.years = range(first, stream.integer("the last year", first + 2, first + 999) + 1)
        if len(stream.take(stream.integer("the number of seasons", 1, 12), "the months in each season")) > 1:
            draft.unsupported("Nseas", "more than one season")
        self.subseasons = stream.integer("the number of subseasons", 2, 100)
        self.spawning_month = stream.number("the spawning month")
        self.sex_code = stream.integer("the number of sexes", -1, 2)
        if not self.sex_code:
            raise stream.error("1, 2 or -1 for the number of sexes", "0")
        self.n_sexes, self.ages = abs(self.sex_code), range(stream.integer("the oldest age", 1, 149) + 1)
        if stream.integer("the number of areas", 1, 100) > 1:
            draft.unsupported("Nareas", "more than one area")
        self._read_fleets(stream.integer("the number of fleets", 1, 200))
        self.controls: dict[str, pd.DataFrame] = {}
        self._read_lengths()
        self._read_ages()
        if stream.integer("the number of environmental variables", 0, 1000):
            stream.records(["year", "variable", "value"], "an environmental value")
        for name in ("size frequency", "tag", "morph composition", "selectivity prior"):
            if stream.integer(f"the flag for {name} data"):
                draft.unsupported(f"{name.capitalize()} data", "such data")
                return
        stream.integer("the check value 999", 999, 999)

    def _read_fleets(self, count: int) -> None:
        stream, rows = self._stream, []
        for fleet in range(1, count + 1):
            if len(words := stream.words(f"fleet {fleet}")) != 6:
                raise stream.error(f"five numbers and a name for fleet {fleet}", f"{len(words)} words")
            rows.append([*stream.numbers(words[:5], f"fleet {fleet}"), words[5]])
        self.fleets = pd.DataFrame(rows, range(1, count + 1), ["type", "timing", "area", "units", "multiplied", "name"])
        self.catch = stream.records(["year", "season", "fleet", "catch", "se"], "a catch")
        index_kinds = np.array([stream.record(4, f"the index units of fleet {fleet}") for fleet in self.fleets.index])
        self.fleets["index_units"], self.fleets["index_error"] = index_kinds[:, 1], index_kinds[:, 2]
        self.indices = stream.records(["year", "month", "fleet", "index", "se"], "an index")
        if discarding := stream.integer("the number of fleets with discards", 0, count):
            self._draft.unsupported("Discard data", "such data; set discards up in the stock file instead")
            for _ in range(discarding):
                stream.words("the units of discards")
            stream.records(["year", "month", "fleet", "discard", "se"], "a discard")
        if stream.integer("the flag for mean body weight", 0, 1):
            self._draft.unsupported("Mean body weight data", "such data")
            stream.number("the degrees of freedom of mean body weight")
            stream.records(_SAMPLE, "a mean body weight", 2)

    def _read_lengths(self) -> None:
        stream, method = self._stream, self._stream.integer("the length bin method", 1, 3)
        self.lengths = self.length_bins = np.zeros(0)
        if method == 2:
            width, least, most = stream.take(3, "the width and the limits of the length bins")
            if not 0 < (most - least) / 500 <= width:
                raise stream.error("rising limits, and at most 500 bins", f"{least:g} to {most:g} by {width:g}")
            self.lengths = np.arange(least, most + width / 2, width)
        elif method == 3:
            self.lengths = stream.bins(stream.integer("the number of length bins", 2, 500), "the length bins")
        self.length_samples = pd.DataFrame(columns=[*_SAMPLE, "size"])
        if use := stream.integer("the flag for length data", 0, 2):
            self._read_controls("length", use == 2)
            self.length_bins = stream.bins(stream.integer("the number of data bins", 2, 500), "the data's length bins")
            self._check_pooling("length", self.length_bins.size)
            self.length_samples = stream.records(
                [*_SAMPLE, "size"], "a length sample", self.length_bins.size * self.n_sexes
            )
        self.lengths = self.length_bins if method == 1 else self.lengths
        if self.lengths.size < 2:
            raise stream.error("two length bins or more, of the population or of the data", str(self.lengths.size))

    def _read_ages(self) -> None:
        stream, columns = self._stream, [*_SAMPLE, "reading", "first", "last", "size"]
        count = stream.integer("the number of age bins", -150, 150)
        self.age_bins, self.readings = stream.bins(abs(count), "the age bins"), np.zeros((0, 2, len(self.ages)))
        self.age_samples, self.range_method = pd.DataFrame(columns=columns), 1
        if count:
            definitions = stream.integer("the number of ageing-error definitions", 0, 100)
            self.readings = stream.take(definitions * 2 * len(self.ages), "the ageing errors").reshape(
                definitions, 2, len(self.ages)
            )
            self._read_controls("age", count < 0)
            self._check_pooling("age", count)
            self.range_method = stream.integer("the method for length ranges", 1, 3)
            if self.range_method == 2 and not self.length_bins.size:
                raise stream.error("1 or 3 for the method for length ranges, as the data have no length bins", "2")
            self.age_samples = stream.records(columns, "an age sample", count * self.n_sexes)
        self.mean_sizes = pd.DataFrame(columns=[*_SAMPLE, "reading"])
        if stream.integer("the flag for mean size at age", 0, min(count, 1)):
            self.mean_sizes = stream.records(
                [*_SAMPLE, "reading", "unused"], "mean sizes at age", 2 * count * self.n_sexes
            )

    def _read_controls(self, kind: str, as_list: bool) -> None:
        if as_list:
            self._draft.unsupported(f"The list format of {kind} controls", "give a row for each fleet instead")
            self._draft.stop_if_unsupported()
        rows = []
        for fleet in self.fleets.index:
            rows.append(self._stream.record(7, what := f"the {kind} controls of fleet {fleet}"))
            _, _, error, theta = self._stream.codes(rows[-1][2:6], f"each count and code among {what}", 0)
            if error and not theta:
                raise self._stream.error(f"the number of a dispersion parameter among {what}", "0")
        self.controls[kind] = pd.DataFrame(rows, self.fleets.index, _CONTROLS)

    def _check_pooling(self, kind: str, n_bins: int) -> None:
        controls = self.controls[kind]
        controls["pooled_bins"] = controls["pooled_bins"].clip(upper=n_bins - controls["dropped_bins"])
        if (most := controls["dropped_bins"].max()) >= n_bins:
            raise self._stream.error(f"more {kind} bins than the {most:g} that the controls compress", str(n_bins))
