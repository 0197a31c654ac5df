"""Stock Synthesis' samples of lengths and ages, as tables and their settings."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from dataprep.biology.ageing import reading_chances
from dataprep.formats.draft import Draft, Section, weighted
from dataprep.formats.ss3.control_file import ControlFile
from dataprep.formats.ss3.data_file import DataFile
from dataprep.formats.ss3.population import as_bins
from dataprep.formats.ss3.values import Values

#: For each code of sex: the halves of a row that are used, and whose they are.
_HALVES = {0: {0: "both"}, 1: {0: "female"}, 2: {1: "male"}, 3: {0: "female", 1: "male"}}
#: The codes of each kind's variance adjustment and lambda.
_CODES = {"length": (4, 4), "age": (5, 5), "mean": (6, 7)}


class SampleTables:
    def __init__(self, data: DataFile, control: ControlFile, value: Values, draft: Draft) -> None:
        self.data, self.control, self.value, self.draft = data, control, value, draft

    def of(self, fleet: int, name: str, rows: dict[str, pd.DataFrame]) -> Section:
        """Rows that differ in their sexes or ageing error are separate sets."""
        ages, sets = self._with_ranges(rows["age"]), dict[str, list[Section]]()
        kinds = {"length_composition": rows["length"].assign(reading=0), "age_composition": ages[ages["length"].isna()]}
        kinds |= {"age_at_length": ages[ages["length"].notna()], "mean_length": rows["mean"]}
        for key, kind_rows in kinds.items():
            coded = kind_rows.assign(sex=kind_rows["sex"] * (self.data.n_sexes - 1))
            for _, own in coded.groupby(["sex", "reading"]):
                sex, reading = (int(own[column].iloc[0]) for column in ("sex", "reading"))
                file = f"{name}_{key}" + f"_{len(sets.get(key, [])) + 1}" * (key in sets)
                build = self._mean_lengths if key == "mean_length" else self._composition
                table, settings = build(fleet, own, _HALVES.get(sex, {}))
                table = table if "sex" in table and sex else table.drop(columns="sex", errors="ignore")
                settings = {
                    "table": self.draft.table(file, table.set_index("year")),
                    **settings,
                    **self._ageing_error(reading),
                }
                sets.setdefault(key, []).append(settings)
        return {key: each if len(each) > 1 else each[0] for key, each in sets.items()}

    def _composition(self, fleet: int, rows: pd.DataFrame, halves: dict[int, str]) -> tuple[pd.DataFrame, Section]:
        kind = "age" if "first" in rows else "length"
        controls = self.data.controls[kind].to_dict("index")[fleet]
        bins = self.data.age_bins if kind == "age" else self.data.length_bins
        kept, (adjustment, component) = bins[: bins.size - int(controls["dropped_bins"])], _CODES[kind]
        samples = _identified(rows, ["length", "last_length"] if kind == "age" and rows["length"].notna().any() else [])
        samples["sample_size"] = np.maximum(
            rows["size"] * self.control.adjustments.get((adjustment, fleet), 1), controls["least_size"]
        )
        parts = []
        for sex, values in self._halves(rows, halves, bins.size):
            cells = pd.DataFrame(
                np.add.reduceat(values, np.arange(kept.size), axis=1), samples.index, [f"{each:g}" for each in kept]
            )
            parts.append(samples.assign(sex=sex).join(cells))
        table = pd.concat(parts)
        if len(halves) > 1 and controls["pooled_bins"]:
            table = table.melt([*samples.columns, "sex"], var_name=kind, value_name="proportion").astype({kind: float})
            table["sex"] = table["sex"].mask(table[kind] <= kept[int(controls["pooled_bins"]) - 1], "both")
            table = table.groupby([*samples.columns, "sex", kind], as_index=False).sum()
        settings: Section = {"bins": as_bins(kept), "added": controls["added"]} | weighted(
            self.control.lambdas.get((component, fleet), 1)
        )
        settings |= {"compress_tails": controls["compress_tails"]} if controls["compress_tails"] >= 0 else {}
        if controls["error"] == 1:
            theta = self.control.thetas[int(controls["theta"]) - 1]
            settings |= {
                "likelihood": "dirichlet_multinomial",
                "dispersion": self.value(theta, logged=True, shared=theta.name),
            }
        elif controls["error"]:
            self.draft.unsupported(
                "CompError", "a likelihood other than the multinomial or the linear Dirichlet-multinomial"
            )
        return table, settings

    def _mean_lengths(self, fleet: int, rows: pd.DataFrame, halves: dict[int, str]) -> tuple[pd.DataFrame, Section]:
        bins, (adjustment, component), parts = self.data.age_bins, _CODES["mean"], []
        counts = self._halves(rows, {half + self.data.n_sexes: sex for half, sex in halves.items()}, bins.size)
        for (sex, lengths), (_, count) in zip(self._halves(rows, halves, bins.size), counts, strict=True):
            cells = _identified(rows, []).merge(pd.DataFrame({"sex": sex, "age": bins}), how="cross")
            parts.append(
                cells.assign(
                    length=lengths.ravel(), n=count.ravel() * self.control.adjustments.get((adjustment, fleet), 1)
                )
            )
        if not self.control.keeps_log_sd or (rows["reading"] < 0).any():
            self.draft.unsupported("Mean size at age", "mean weights, or sd_offset = 0")
        settings = {"bins": as_bins(bins)} | weighted(self.control.lambdas.get((component, fleet), 1))
        return pd.concat(parts).query("length > 0 and n > 0"), settings

    def _halves(self, rows: pd.DataFrame, halves: dict[int, str], count: int) -> Iterator[tuple[str, np.ndarray]]:
        if not halves:
            self.draft.unsupported("sex", "a code other than 0 to 3")
            self.draft.stop_if_unsupported()
        return ((sex, rows[list(range(half * count, (half + 1) * count))].to_numpy()) for half, sex in halves.items())

    def _with_ranges(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With the first and last of the stock's length bins that each sample comes from, or NaN if from all."""
        data, edges = self.data, self.data.lengths
        first, last = (rows[name].to_numpy(dtype=float) for name in ("first", "last"))
        labels = [np.arange(1, edges.size + 1), np.arange(1, data.length_bins.size + 1), edges][data.range_method - 1]
        starts = np.r_[data.length_bins if data.range_method == 2 else edges, np.inf]
        low, high = (
            np.clip(np.searchsorted(labels, each + 1e-6) - 1, 0, None)
            for each in (first, np.where(last > 0, last, np.inf))
        )
        low = np.where(first > 0, np.searchsorted(edges[:-1], starts[low] - 1e-6), 0)
        high = np.searchsorted(edges, starts[high + 1] - 1e-6) - 1
        whole = (low == 0) & (high >= edges.size - 2)
        if (whole & (high < edges.size - 1)).any():
            self.draft.notes.append("Age samples from all length bins but the very last are taken to be from all.")
        return rows.assign(length=np.where(whole, np.nan, edges[low]), last_length=edges[high])

    def _ageing_error(self, number: int) -> Section:
        if number <= 0:
            return {}
        if number > len(self.data.readings):
            self.draft.unsupported("ageerr", f"the definition {number}, which the data file does not have")
            return {}
        (mean, sd), ages = self.data.readings[number - 1], np.array(self.data.ages)
        if sd[0] < 0:
            return {"ageing_error": self._estimated_error()}
        # Stock Synthesis rounds a reading down, so that an unbiased one has the mean age + 0.5. So does the code -1.
        matrix = reading_chances(ages, np.where(mean == -1, ages, mean - 0.5), sd)
        if np.allclose(matrix, np.eye(ages.size)):
            return {}
        table = pd.DataFrame(matrix.round(12), ages, ages)
        return {"ageing_error": self.draft.table(f"ageing_error_{number}", table, "true_age")}

    def _estimated_error(self) -> dict[str, Any]:
        first, bias, old_bias, bias_power, sd, old_sd, sd_power = self.control.reading.values()
        if self.value.known(bias_power) or self.value.known(sd_power):
            self.draft.unsupported("AgeKeyParm4 or AgeKeyParm7", "ageing error that curves with age")
        lines = {"bias": bias, "old_bias": old_bias, "sd": sd, "old_sd": old_sd}
        values = {
            name: self.value(line, positive="sd" in name, shared=f"ageing {name}") for name, line in lines.items()
        }
        return {"from_age": int(self.value.known(first))} | values


def _identified(rows: pd.DataFrame, more: list[str]) -> pd.DataFrame:
    """The columns that tell samples apart. Those that are otherwise alike are numbered."""
    samples = rows[["year", *more]].astype({"year": int})
    return (
        samples.assign(sample=samples.groupby(list(samples)).cumcount() + 1) if samples.duplicated().any() else samples
    )
