"""Stock Synthesis' fleets and surveys, as settings."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dataprep.formats.draft import Draft, Section, weighted
from dataprep.formats.ss3.control_file import ControlFile
from dataprep.formats.ss3.data_file import DataFile
from dataprep.formats.ss3.population import size_timing
from dataprep.formats.ss3.samples import SampleTables
from dataprep.formats.ss3.values import Values

_DOUBLE_NORMAL = ("peak", "top_logit", "rise_log_width", "fall_log_width", "first_logit", "last_logit")
_INDEX_UNITS = {0: "numbers", 1: "biomass", 30: "ssb"}
_CATCH_SLACK = 1.1  # Stock Synthesis adds a tenth of the catch to both sides of its ratio, which widens the SD so much


class Gears:
    """A fleet's index, and any samples that it takes at a set time, belong to a survey that shares its selectivity."""

    def __init__(self, data: DataFile, control: ControlFile, value: Values, draft: Draft) -> None:
        self.data, self.control, self.value, self.draft = data, control, value, draft
        self.fleets: Section = {}
        self.surveys: Section = {}
        self._owners: dict[tuple[str, int], str] = {}
        samples = SampleTables(data, control, value, draft)
        tables = {
            "index": data.indices,
            "length": data.length_samples,
            "age": data.age_samples,
            "mean": data.mean_sizes,
        }
        used = {kind: self._used(kind, rows) for kind, rows in tables.items()}
        for fleet, about in zip(data.fleets.index, data.fleets.to_dict("records"), strict=True):
            name = draft.name(about["name"], f"fleet_{fleet}")
            rows = {kind: each[each["fleet"] == fleet] for kind, each in used.items()}
            if about["type"] not in (1, 3) or about["multiplied"]:
                draft.unsupported(name, "a bycatch or predator fleet, or a catch multiplier")
            observed, through_the_year = samples.of(fleet, name, rows), about["timing"] < 0
            if about["type"] == 1:
                own, observed = (observed, {}) if through_the_year else ({}, observed)
                self.fleets[name] = self._fleet(fleet, name, about) | own | self._selectivity(fleet, name)
                name = draft.name(f"{name}_index", "")
            if len(rows["index"]):
                observed = self._index(fleet, name, about, rows["index"]) | observed
            if observed:
                months = pd.concat(each["month"] for each in rows.values())
                timing = {"timing": "average"} if through_the_year else self._timing(name, months)
                self.surveys[name] = timing | observed | self._selectivity(fleet, name)
            elif about["type"] == 3:
                draft.notes.append(f"The survey {name} has no data, and is left out.")

    def _used(self, kind: str, rows: pd.DataFrame) -> pd.DataFrame:
        used = rows["year"].isin(self.data.years) & (rows["fleet"] > 0)
        if not used.all():
            self.draft.notes.append(
                f"{(~used).sum()} rows of {kind} data are switched off or outside the years, and are left out."
            )
        if (rows["month"] < 0).any():
            self.draft.unsupported(f"The {kind} data", "super-periods")
        return rows[used]

    def _fleet(self, fleet: int, name: str, about: dict) -> Section:
        control, unit = self.control, {"unit": "numbers"} if about["units"] == 2 else {}
        rows = (
            self.data.catch[self.data.catch["fleet"] == fleet]
            .astype({"year": int})
            .groupby("year")
            .agg({"catch": "sum", "se": "last"})
        )
        table = rows.reindex(self.data.years).fillna({"catch": 0}).assign(sd_log=lambda each: _CATCH_SLACK * each["se"])
        if control.f_method == 1:
            self.draft.unsupported("F_Method", "Pope's approximation")
        solved = control.solved[fleet]
        catch = {"table": self.draft.table(f"{name}_catch", table[["catch"] if solved else ["catch", "sd_log"]])} | unit
        settings = {"catch": catch | ({} if solved else weighted(control.lambdas.get((8, fleet), 1)))}
        settings["f"] = {"start": min(0.2, control.maximum_f / 2)} | (
            {"solved": True} if solved else {"upper": control.maximum_f}
        )
        if fleet in control.initial_f:
            settings["initial_f"] = self.value(control.initial_f[fleet])
            initial = {"value": rows["catch"][-999], "sd": _CATCH_SLACK * rows["se"][-999]}
            settings["initial_catch"] = initial | unit | weighted(control.lambdas.get((9, fleet), 1))
        return settings

    def _timing(self, name: str, months: pd.Series) -> Section:
        if months.nunique() > 1 or not 1 <= months.iloc[0] <= 13:
            self.draft.unsupported(name, "observations in more than one month, or with a timing of their own")
        time = (months.iloc[0] - 1) / 12
        return {"timing": time} | ({} if (size := size_timing(time, self.data)) == time else {"size_timing": size})

    def _index(self, fleet: int, name: str, about: dict, rows: pd.DataFrame) -> Section:
        control = self.control
        link = control.links.loc[fleet] if fleet in control.links.index else None
        if link is None or link["link"] != 1 or about["index_error"] or about["index_units"] not in _INDEX_UNITS:
            self.draft.unsupported(
                f"The index of {name}", "any but a lognormal index of numbers, biomass or SSB, with a simple q"
            )
            return {}
        table = (
            rows.assign(sd_log=rows["se"] + control.adjustments.get((1, fleet), 0))
            .astype({"year": int})
            .set_index("year")
        )
        index: Section = {
            "table": self.draft.table(f"{name}_index", table[["index", "sd_log"]]),
            "unit": _INDEX_UNITS[about["index_units"]],
        }
        index |= weighted(control.lambdas.get((1, fleet), 1)) | ({"bias_correction": True} if link["corrected"] else {})
        lines = control.catchability[fleet]
        if link["extra"] and (added := self.value(lines["added_sd"])):
            index["added_sd"] = added | {"start": max(added["start"], 0.01)} if isinstance(added, dict) else added
        line = replace(lines["ln q"], phase=1, lower=-50, upper=50) if link["floats"] else lines["ln q"]
        return {"index": index, "catchability": self.value(line, logged=True)}

    def _selectivity(self, fleet: int, name: str) -> Section:
        if self.data.fleets["index_units"][fleet] == 30:
            return {"selectivity": "flat"}
        return {"selectivity": "flat"} | self._curve("age", fleet, name) | self._curve("length", fleet, name)

    def _curve(self, kind: str, fleet: int, name: str) -> Section:
        (pattern, _, _, special), lines = self.control.patterns[kind, fleet], self.control.selectivity[kind, fleet]
        key, oldest = "selectivity" if kind == "age" else "length_selectivity", self.data.ages[-1]
        if (pattern == 15 or (pattern == 5 and all(line.value <= 0 for line in lines))) and 0 < special < fleet:
            return self._curve(kind, special, name)
        if pattern == 0:
            return {}
        if kind == "age" and pattern in (10, 11):
            limits = [1, oldest] if pattern == 10 else [self.value.known(line) for line in lines[:2]]
            ages = [int(np.clip(limit, 0, oldest)) for limit in limits]
            return {} if ages == [0, oldest] else {"ages": ages}
        if (owner := self._owners.setdefault((kind, fleet), name)) != name:
            return {key: {"same_as": owner}}
        if pattern == {"length": 1, "age": 12}[kind]:
            middle = {"l50" if kind == "length" else "a50": self.value(lines[0], positive=False)}
            return {key: middle | {"width": self.value(lines[1]), "normalise": "none"}}
        if pattern == {"length": 24, "age": 20}[kind] and all(line.value > -1000 for line in lines):
            given = {name: line for name, line in zip(_DOUBLE_NORMAL, lines, strict=False) if line.value > -999}
            curve = {"form": "double_normal"} | {name: self.value(line, positive=False) for name, line in given.items()}
            if kind == "length" and self.data.length_bins[:1].any():
                curve["from_length"] = self.data.length_bins[0]
            return {key: curve}
        self.draft.unsupported(f"The {kind} selectivity of {name}", f"pattern {pattern}, or these of its options")
        return {}
