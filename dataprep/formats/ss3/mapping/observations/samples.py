"""Stock Synthesis' samples of lengths, ages and mean sizes, as tables and their settings."""

from collections import defaultdict
from collections.abc import Iterator
from math import log, pi

import numpy as np
import pandas as pd

from dataprep.formats.draft import Section, weighted
from dataprep.formats.ss3.mapping.biology.growth import as_bins
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.fishing.discards import has_discards
from dataprep.formats.ss3.mapping.observations.ageing import (
    ageing_error,
    ageing_error_by_year,
    ageing_sets,
    finish_ageing,
)
from dataprep.formats.ss3.mapping.observations.bins import (
    check_age_bins,
    check_length_bins,
    lost_lengths,
    size_frequency_bins,
    with_length_ranges,
)
from dataprep.formats.ss3.mapping.observations.times import (
    SIZE_FREQUENCY_SIZES,
    THROUGH_SEASON,
    Observations,
    length_sample_sizes,
    observed,
    season_column,
)
from dataprep.formats.ss3.mapping.observations.unfitted import refuse_other_data
from dataprep.formats.ss3.mapping.refusals import refusal
from dataprep.formats.ss3.reading.records.data import SizeFrequency
from estimation.errors import InputError

NO_DISCARDS = refusal("Data", "samples of the discards of a fleet that discards nothing")
TWEEDIE = refusal("Data", "the multivariate Tweedie likelihood")
WITHOUT_LOG_SD = refusal("Data", "an SD that depends on the estimates, with its log left out of the likelihood")
WEIGHED_TWO_WAYS = refusal(
    "Data", "samples of weights, which follow from lengths, in a model with weights from wtatage.ss"
)

KINDS = ("lengths", "size_frequencies", "ages", "sizes_at_age", "mean_sizes")
#: By its code, the halves of a row that are used, and whose they are.
_SEXES = {0: {0: "both"}, 1: {0: "female"}, 2: {1: "male"}, 3: {0: "female", 1: "male"}}
_EACH_SEX = 3
_PARTS = {0: "catch", 1: "discards", 2: "landings"}
_DISCARDED, _RETAINED = 1, 2
_LIKELIHOODS = {1: "dirichlet_multinomial", 2: "saturating_dirichlet_multinomial"}
#: The codes of the variance adjustments and the lambdas. Those of size at age differ.
_MEAN_SIZE, _LENGTHS, _AGES, _SIZE_AT_AGE_ADJUSTMENT, _SIZE_AT_AGE_LAMBDA = 3, 4, 5, 6, 7
_SIZE_FREQUENCY_LAMBDA = 6
_OF_WEIGHT = 2
_IN_BIOMASS = 1
_UNCOMPRESSED = {"tail": -1, "compress_bins": 0, "combine_sexes": 0}
_LEAST = 0.001

Samples = dict[str, Observations]


def samples_of(conversion: Conversion, fleet: int) -> Samples:
    return {kind: observed(conversion, kind, fleet) for kind in KINDS}


def is_of_the_catch(rows: pd.DataFrame) -> pd.Series:
    """Whether a fleet's own table holds each row. A super-period weighs its times by the stock, not by the catch."""
    return (rows["timing"] == THROUGH_SEASON) & (rows["pool"] == "")


def fleet_samples(conversion: Conversion, fleet: int, name: str) -> Section:
    """Those that it takes through the season. Any others belong to a survey of this fleet."""
    own = {kind: each.where(is_of_the_catch(each.rows)) for kind, each in samples_of(conversion, fleet).items()}
    return SampleSets(conversion, fleet, name, season_column(conversion)).of(own)


def finish_samples(conversion: Conversion) -> None:
    """Account for all that no sample used."""
    data = conversion.data
    finish_ageing(conversion)
    refuse_other_data(conversion)
    for lines in conversion.control.composition_lines.values():
        for line in lines:
            conversion.values.unused(line)
    data.mark_read("lengths", "size_frequencies", "ages", "length_range_method", "mean_size_freedom", "subseasons")
    conversion.control.mark_read("sd_offset", "variance_adjustments")


class SampleSets:
    """One gear's samples. Rows that differ in their sexes, their part of the catch or their ageing are separate sets.

    `occasion` is the column, "season" or "month", that its tables need.
    """

    def __init__(self, conversion: Conversion, fleet: int, name: str, occasion: str | None) -> None:
        self._conversion = conversion
        self._fleet = fleet
        self._name = name
        self._occasion = occasion
        self._sets: dict[str, list[Section]] = defaultdict(list)

    def of(self, samples: Samples) -> Section:
        self._add_lengths(samples["lengths"])
        self._add_size_frequencies(samples["size_frequencies"])
        self._add_ages(samples["ages"])
        self._add_sizes_at_age(samples["sizes_at_age"])
        self._add_mean_sizes(samples["mean_sizes"])
        return {key: sets if len(sets) > 1 else sets[0] for key, sets in self._sets.items()}

    def _add_lengths(self, samples: Observations) -> None:
        conversion = self._conversion
        lengths = conversion.data.lengths
        if lengths is None or not samples:
            return
        check_length_bins(conversion, lengths.bins)
        lost = lost_lengths(conversion, lengths.bins)
        controls = lengths.controls.loc[self._fleet]
        controls_of = controls.groupby(list(controls.columns)).ngroup()
        rows = samples.rows.assign(size=length_sample_sizes(conversion, samples.rows))
        rows["controls"] = rows["partition"].map(controls_of)
        for own in self._split(samples.only(rows), "sex", "controls"):
            own_controls = controls.loc[own.rows["partition"].iloc[0]]
            table = self._proportions(own, "length", lengths.bins, own_controls)
            settings = self._composition(lengths.bins, own_controls) | lost | self._weighted(_LENGTHS)
            self._add("length_composition", own, table, settings)

    def _add_size_frequencies(self, samples: Observations) -> None:
        """Lengths in bins of their own, or weights. Their tails are never compressed."""
        conversion = self._conversion
        if not samples:
            return
        adjustment = conversion.variance_adjustment(SIZE_FREQUENCY_SIZES, self._fleet)
        rows = samples.rows.assign(size=samples.rows["size"] * adjustment)
        for own in self._split(samples.only(rows), "method", "sex"):
            number = int(own.rows["method"].iloc[0])
            method = conversion.data.size_frequencies[number - 1]
            measure, bins, smallest = size_frequency_bins(conversion, number)
            self._check_weights(measure)
            controls = {"added": max(method.added, 0), "error": method.error, "parameter": method.parameter}
            settings = self._composition(bins, pd.Series(_UNCOMPRESSED | controls))
            if smallest is not None:
                settings["smallest"] = smallest
            if method.units == _IN_BIOMASS:
                settings["unit"] = "biomass"
            if len(own.members):
                settings["pool_proportions"] = True
            weight = self._lambda_of_method(number)
            table = self._proportions(own, measure, bins, pd.Series(_UNCOMPRESSED))
            if conversion.data.sexes > 1 and own.rows["sex"].iloc[0] != _EACH_SEX:
                table["sample_size"] = self._without_unused_half(table["sample_size"], method, weight)
            self._add(f"{measure}_composition", own, table, settings | weighted(weight))

    def _without_unused_half(self, sizes: pd.Series, method: SizeFrequency, weight: float) -> pd.Series:
        """Stock Synthesis adds its constant to the unused sex's bins too, which so take a share of the sample."""
        added = method.bins.size * max(method.added, 0)
        share = (1 + added) / (1 + 2 * added)
        if method.error:
            self._conversion.note(
                "In a size frequency of one sex or of both together, Stock Synthesis loses a little of the sample to "
                "the constant in its unused bins. Under a Dirichlet-multinomial, the whole sample counts here."
            )
            return sizes
        self._conversion.constant("SizeFreq", weight * sizes.sum() * share * log(share))
        return sizes * share

    def _lambda_of_method(self, number: int) -> float:
        control = self._conversion.control
        rows = control.lambdas
        is_own = (rows["component"] == _SIZE_FREQUENCY_LAMBDA) & (rows["fleet"] == self._fleet)
        own = rows["value"][is_own & (rows["method"] == number) & (rows["phase"] <= control.last_lambda_phase)]
        if own.nunique() > 1:
            self._conversion.lambda_of(_SIZE_FREQUENCY_LAMBDA, self._fleet)  # for its note on phases
        return float(own.iloc[-1]) if len(own) else 1.0

    def _add_ages(self, samples: Observations) -> None:
        conversion = self._conversion
        ages = conversion.data.ages
        if ages is None or not samples:
            return
        check_age_bins(conversion, ages.bins)
        controls = ages.controls.loc[self._fleet].iloc[0]
        rows = with_length_ranges(conversion, samples.rows)
        adjusted = rows["size"] * conversion.variance_adjustment(_AGES, self._fleet)
        rows["size"] = adjusted.clip(lower=max(controls["least_size"], _LEAST))
        rows["ageing_set"] = ageing_sets(conversion, rows)
        for own in self._split(samples.only(rows), "is_at_length", "sex", "ageing_set"):
            is_at_length = own.rows["is_at_length"].iloc[0]
            table = self._proportions(own, "age", ages.bins, controls, at_length=is_at_length)
            settings = self._composition(ages.bins, controls) | self._ageing_error(own) | self._weighted(_AGES)
            self._add("age_at_length" if is_at_length else "age_composition", own, table, settings)

    def _add_sizes_at_age(self, samples: Observations) -> None:
        conversion = self._conversion
        if conversion.data.ages is None or not samples:
            return
        bins = conversion.data.ages.bins
        check_age_bins(conversion, bins)
        weight = conversion.lambda_of(_SIZE_AT_AGE_LAMBDA, self._fleet)
        if weight and conversion.control.sd_offset != 1:
            conversion.refuse(WITHOUT_LOG_SD, "sd_offset, with mean sizes at age")
        if conversion.data.sexes > 1 and (samples.rows["sex"] == 0).any():
            conversion.note(
                "Stock Synthesis takes a mean size at age of both sexes together as the females'. So it is here."
            )
        for own in self._split(samples, "ageing_key"):
            measure = "length" if own.rows["ageing_key"].iloc[0] > 0 else "weight"
            table = self._means_at_age(own, measure, bins)
            if table.empty:
                continue
            self._check_weights(measure)
            conversion.constant("Size_at_age", -weight * len(table) * log(2 * pi) / 2)
            self._add(
                f"mean_{measure}", own, table, {"bins": as_bins(bins)} | self._ageing_error(own) | weighted(weight)
            )

    def _add_mean_sizes(self, samples: Observations) -> None:
        """A second row of one time, kind and part goes into a set of its own."""
        conversion = self._conversion
        if not samples:
            return
        weight = conversion.lambda_of(_MEAN_SIZE, self._fleet)
        cv = samples.rows["cv"] + conversion.variance_adjustment(_MEAN_SIZE, self._fleet)
        rows = samples.rows.assign(cv=cv.where(cv > 0, _LEAST), partition=self._partitions(samples.rows))
        rows["repeat"] = rows.groupby(["year", "month", "kind", "partition"]).cumcount()
        log_sds = np.log(rows["cv"] * rows["value"]).sum()
        conversion.constant("Mean_body_wt", weight * conversion.control.sd_offset * log_sds)
        for own in self._split(samples.only(rows), "kind", "repeat"):
            measure = "weight" if own.rows["kind"].iloc[0] == _OF_WEIGHT else "length"
            self._check_weights(measure)
            table = own.labels(self._occasion).assign(**{measure: own.rows["value"]}, cv=own.rows["cv"])
            settings: Section = {} if measure == "weight" else {"measure": measure}
            settings |= {"likelihood": "t", "degrees_of_freedom": conversion.data.mean_size_freedom}
            self._add("mean_size", own, table, settings | weighted(weight))

    def _split(self, samples: Observations, *columns: str) -> Iterator[Observations]:
        """By these columns, and by the part of the catch."""
        rows = samples.rows.assign(part=self._partitions(samples.rows))
        if "sex" in columns:
            for line in rows.index[~rows["sex"].isin(_SEXES)][:1]:
                raise InputError(f"{self._conversion.data.path}, line {line}: the code of sex should be 0 to 3.")
            rows["sex"] *= self._conversion.data.sexes - 1
        for _, own in rows.groupby(["part", *columns]):
            yield samples.only(own)

    def _partitions(self, rows: pd.DataFrame) -> pd.Series:
        """Without discards, the whole catch is the landings."""
        conversion = self._conversion
        for line in rows.index[~rows["partition"].isin(_PARTS)][:1]:
            raise InputError(f"{conversion.data.path}, line {line}: the partition should be 0, 1 or 2.")
        if has_discards(conversion, self._fleet):
            return rows["partition"]
        if (rows["partition"] == _DISCARDED).any():
            conversion.refuse(NO_DISCARDS, f"Partition 1 of {conversion.names[self._fleet]}")
        return pd.Series(_RETAINED, rows.index)

    def _add(self, key: str, samples: Observations, table: pd.DataFrame, settings: Section) -> None:
        conversion = self._conversion
        sets = self._sets[key]
        file = f"{self._name}_{key}" + (f"_{len(sets) + 1}" if sets else "")
        own: Section = {"table": conversion.draft.table(file, table.set_index("year"))}
        if (part := samples.rows["part"].iloc[0]) != _RETAINED:
            own["part"] = _PARTS[part]
        sets.append(own | settings | samples.pools(conversion, file, self._occasion))

    def _identified(self, samples: Observations, *more: str) -> pd.DataFrame:
        """The columns that tell samples apart. Those that are otherwise alike are numbered."""
        labels = samples.labels(self._occasion).join(samples.rows[list(more)])
        if not labels.duplicated().any():
            return labels
        return labels.assign(sample=labels.groupby(list(labels.columns)).cumcount() + 1)

    def _proportions(
        self, samples: Observations, axis: str, bins: np.ndarray, controls: pd.Series, *, at_length: bool = False
    ) -> pd.DataFrame:
        rows = samples.rows
        ranges = []
        if at_length:
            ranges = ["length"] if rows["length"].equals(rows["last_length"]) else ["length", "last_length"]
        labels = self._identified(samples, *ranges).assign(sample_size=rows["size"])
        sexes = _SEXES[rows["sex"].iloc[0]]
        by_sex = []
        for half, sex in sexes.items():
            cells = _half(rows, half, bins).set_axis([f"{edge:.10g}" for edge in bins], axis=1)
            by_sex.append(labels.assign(sex=sex).join(cells))
        table = pd.concat(by_sex).sort_index(kind="stable")

        n_combined = min(int(controls["combine_sexes"]), bins.size)
        if len(sexes) == 1 or n_combined <= 0:
            return table if rows["sex"].iloc[0] else table.drop(columns="sex")
        table = table.melt([*labels.columns, "sex"], var_name=axis, value_name="proportion").astype({axis: float})
        table["sex"] = table["sex"].mask(table[axis] < bins[n_combined - 1] + 1e-6, "both")
        return table.groupby([*labels.columns, "sex", axis], as_index=False).sum()

    def _means_at_age(self, samples: Observations, measure: str, bins: np.ndarray) -> pd.DataFrame:
        """Whatever its code of sex, a row's first means are of females, and its next of males."""
        conversion = self._conversion
        rows = samples.rows
        has_males = conversion.data.sexes > 1
        adjustment = conversion.variance_adjustment(_SIZE_AT_AGE_ADJUSTMENT, self._fleet)
        by_sex = []
        for half, sex in _SEXES[_EACH_SEX if has_males else 0].items():
            cells = self._identified(samples).merge(pd.DataFrame({"sex": sex, "age": bins.astype(int)}), how="cross")
            cells[measure] = _half(rows, half, bins).to_numpy().ravel()
            cells["n"] = adjustment * _half(rows, half + conversion.data.sexes, bins).to_numpy().ravel()
            by_sex.append(cells)
        table = pd.concat(by_sex)
        table = table[(table[measure] > 0) & (table["n"] > 0)]
        return table if has_males else table.drop(columns="sex")

    def _composition(self, bins: np.ndarray, controls: pd.Series) -> Section:
        conversion = self._conversion
        settings: Section = {"bins": as_bins(bins)}
        if controls["added"]:
            settings["added"] = float(controls["added"])
        if controls["tail"] >= 0:
            settings["compress_tails"] = float(controls["tail"])
        if controls["compress_bins"] > 0:
            settings["compress_bins"] = int(controls["compress_bins"])
        if settings.keys() & {"compress_tails", "compress_bins"}:
            settings["spare_single_bins"] = True
        error, number = int(controls["error"]), int(controls["parameter"])
        if error in _LIKELIHOODS:
            line = conversion.control.composition_lines[number][0]
            dispersion = conversion.value(line, scale="log", shared=f"dispersion {number}", varying=False)
            settings |= {"likelihood": _LIKELIHOODS[error], "dispersion": dispersion}
        elif error:
            conversion.refuse(TWEEDIE, f"The CompError of {conversion.names[self._fleet]}")
        return settings

    def _ageing_error(self, samples: Observations) -> Section:
        rows = samples.rows
        if rows["ageing_key"].nunique() > 1:
            return ageing_error_by_year(self._conversion, rows)
        return ageing_error(self._conversion, abs(int(rows["ageing_key"].iloc[0])), rows.index[0])

    def _weighted(self, component: int) -> Section:
        return weighted(self._conversion.lambda_of(component, self._fleet))

    def _check_weights(self, measure: str) -> None:
        conversion = self._conversion
        if measure == "weight" and conversion.control.reads_weights:
            conversion.refuse(WEIGHED_TWO_WAYS, f"The samples of weight of {conversion.names[self._fleet]}")


def _half(rows: pd.DataFrame, place: int, bins: np.ndarray) -> pd.DataFrame:
    """One of the runs of numbered columns: the females', the males', and then any sample sizes of each."""
    return rows[list(range(place * bins.size, (place + 1) * bins.size))]
