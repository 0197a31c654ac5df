"""Express a Lowestoft folder and SAM's configuration as a stock file."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dataprep.formats.draft import Draft, Section, age_groups
from dataprep.formats.lowestoft import NAMES, TuningSeries, find_files, read_lowestoft, read_surveys
from dataprep.formats.sam_config import SamConfig
from dataprep.tables.text import find_file
from estimation.errors import InputError
from estimation.settings import MAX_SPAN
from estimation.tables import runs


def convert_sam(folder: Path, config_path: Path | None) -> Draft:
    return _Converter(folder, config_path).draft


class _Converter:
    """SAM's key matrices have a row per fleet, the catch first, and a column per age. Equal keys share a parameter."""

    def __init__(self, folder: Path, config_path: Path | None) -> None:
        self.files = find_files(folder)
        for kind in ("sw", "mo", "nm"):
            if kind not in self.files:
                raise InputError(
                    f"{folder}: there is no {kind}.dat (or {NAMES[kind][1]}.txt) with the prefix of "
                    f"{self.files['cn'].name}. Add it."
                )
        config_path = config_path or find_file(folder, "model.cfg") or find_file(folder, "sam_config.json")
        self.config = config = SamConfig(config_path)
        origin = f"with SAM's configuration {config_path.name}" if config_path else "with SAM's default configuration"
        self.draft = draft = Draft(config_path or folder, f"the Lowestoft files in {folder.resolve().name}, {origin}")
        for key, meaning in config.unsupported():
            draft.unsupported(key, meaning)
        draft.stop_if_unsupported()

        catch = read_lowestoft(self.files["cn"])
        self.series = [
            TuningSeries("catch", 0.0, catch.where(catch >= 0)),
            *(read_surveys(self.files["survey"]) if "survey" in self.files else []),
        ]
        seen = [year for each in self.series for year in each.values.index]
        ages = [age for each in self.series for age in each.ages if age >= 0]
        self.years = range(min(seen), max(seen) + 1)
        self.ages = range(int(config.get("minAge", min(ages))), int(config.get("maxAge", max(ages))) + 1)
        if self.ages.start != min(ages) or not max(ages) < self.ages.stop <= 200:
            raise config.error(
                "minAge", f"the data's ages, {min(ages)} to {max(ages)},", f"{self.ages.start} to {self.ages.stop - 1}"
            )
        if len(self.ages) < 2 or len(self.years) > MAX_SPAN:
            raise InputError(
                f"{folder}: the catches and surveys span the ages {runs(self.ages)} and the years {runs(self.years)}, "
                f"but a stock has two ages or more, and at most {MAX_SPAN} years. Check the files' headers."
            )
        self._read_keys()
        self._describe(folder.resolve().name)
        self._note_what_is_unused(folder)
        draft.stop_if_unsupported()

    def _read_keys(self) -> None:
        config, count = self.config, len(self.series)
        covers = np.array([np.isin(self.ages, each.values.columns) for each in self.series])
        self.biomass = np.array([each.ages[0] < 0 for each in self.series])
        covers[self.biomass, 0] = True
        fleet = np.arange(count)[:, None]
        # By default the two oldest ages of each fleet share their F or q.
        own = fleet * len(self.ages) + np.minimum(
            np.cumsum(covers, axis=1), np.maximum(covers.sum(axis=1, keepdims=True) - 1, 1)
        )
        defaults = {
            "keyLogFsta": np.where(covers & (fleet == 0), own, -1),
            "keyVarF": np.where(np.ones_like(covers) & (fleet == 0), 0, -1),
            "keyLogFpar": np.where(covers & (fleet > 0), own, -1),
            "keyQpow": np.full(covers.shape, -1),
            "keyVarObs": np.where(covers, fleet, -1),
            "keyCorObs": np.full((count, len(self.ages) - 1), -1),
        }
        self.keys = {key: config.get(key, default) for key, default in defaults.items()}
        self.correlated = config.get("obsCorStruct", ["ID"] * count) == "AR"
        self.treatment = config.get("keyBiomassTreat", np.where(self.biomass, 0, -1))
        # Older versions have one flag, for the stock itself.
        if config.count("maxAgePlusGroup") == 1:
            self.plus = np.r_[config.get("maxAgePlusGroup", [1]), np.zeros(count - 1)]
        else:
            self.plus = config.get("maxAgePlusGroup", fleet[:, 0] == 0)

    def _describe(self, name: str) -> None:
        config, draft, ages = self.config, self.draft, self.ages
        biology = {"weight": self._known("sw", "weight"), "maturity": self._known("mo", "maturity")}
        biology["natural_mortality"] = self._known("nm", "natural_mortality")
        biology |= {
            key: self._known(kind, key)
            for kind, key in (("pf", "f_before_spawning"), ("pm", "m_before_spawning"))
            if kind in self.files
        }
        code = int(config.get("stockRecruitmentModelCode", 0))
        recruitment: Section = {"curve": ("ricker", "beverton_holt")[code - 1]} if code in (1, 2) else {}
        variances = config.get("keyVarLogN", np.minimum(np.arange(len(ages)), 1))
        shares = [
            f"process_sd_{key}" if key == variances[0] and (variances[1:] == key).any() else "" for key in variances
        ]
        recruitment["deviations"] = {
            "process": "iid" if code else "random_walk",
            "sd": {"shared": shares[0]} if shares[0] else {},
        }
        survival_sd = _sharing(ages[1:], variances[1:], shares[1:])
        draft.settings |= {
            "name": name,
            "years": [self.years[0], self.years[-1]],
            "ages": [ages[0], ages[-1]],
            "plus_group": bool(self.plus[0]),
            "fbar_ages": config.get("fbarRange", self._main_ages()).tolist(),
            "biology": biology,
            "recruitment": recruitment,
            "survival": {"deviations": {"process": "iid", "sd": survival_sd}},
            "initial": {"state": "free", "free_recruits": True, "integrated": True},
            "fleets": {draft.name("fishery", ""): self._fleet()},
            "surveys": dict(self._survey(row) for row in range(1, len(self.series))),
        }

    def _fleet(self) -> Section:
        config, states = self.config, self.keys["keyLogFsta"][0]
        fished = self._span("keyLogFsta", states >= 0)
        states = states[states >= 0]
        flag = int(config.get("corFlag", 2)) if len(set(states)) > 1 else 0
        if flag == 2 and (np.diff(pd.unique(states)) != 1).any():
            self.draft.unsupported("keyLogFsta", "AR(1) correlation between F states that are not in order of age")
        # SAM takes a state's variance from its youngest age.
        variances = pd.Series(self.keys["keyVarF"][0, np.isin(self.ages, fished)]).groupby(states).transform("first")
        process = {"process": "random_walk", "sd": _sharing(fished, variances)} | (
            {"age_correlation": ("common", "ar1")[flag - 1]} if flag else {}
        )
        fleet: Section = {} if fished == self.ages else {"ages": [fished[0], fished[-1]]}
        if "cw" in self.files:
            fleet["weight"] = self._known("cw", "catch_weight")
        observed = self._span(
            "keyLogFsta", np.isin(self.ages, fished) & np.isin(self.ages, self.series[0].values.columns)
        )
        fleet |= {"catch_at_age": self._at_age(0, "catch_at_age", observed, fished), "selectivity": "flat"}
        fleet["f"] = {"by_age": age_groups(fished, states), "deviations": process}
        return fleet | ({"catch_multipliers": multipliers} if (multipliers := self._multipliers()) else {})

    def _survey(self, row: int) -> tuple[str, Section]:
        series, draft = self.series[row], self.draft
        name = draft.name(series.name, f"survey_{row}")
        if self.biomass[row]:
            index: Section = {
                "table": draft.table(f"{name}_index", self._positive(series.values.set_axis(["index"], axis=1), name))
            }
            index |= {
                "unit": "ssb" if self.treatment[row] == 0 else "biomass",
                "sd": self._keyed("keyVarObs", row, self.ages[:1]),
            }
            if self.keys["keyQpow"][row, 0] >= 0:
                draft.unsupported("keyQpow", "a power for a biomass index")
            return name, {
                "index": index,
                "selectivity": "flat",
                "catchability": self._keyed("keyLogFpar", row, self.ages[:1]),
            }
        observed = series.ages
        ages = range(observed[0], self.ages.stop) if self.plus[row] else observed
        survey = {
            "timing": series.timing,
            "ages": [ages[0], ages[-1]],
            "index_at_age": self._at_age(row, f"{name}_at_age", observed, ages),
        }
        survey["catchability"] = {"by_age": False} | self._keyed("keyLogFpar", row, observed, unused=1.0)
        if (self.keys["keyQpow"][row] >= 0).any():
            survey["power"] = self._keyed("keyQpow", row, observed, unused=1.0)
        return name, survey

    def _at_age(self, row: int, file: str, observed: range, ages: range) -> Section:
        values = self.series[row].values
        if dropped := set(self.series[row].ages) - set(observed):
            self.draft.notes.append(
                f"Catches at age {runs(dropped)} are left out, as in SAM: keyLogFsta gives those ages no F."
            )
        at_age: Section = {
            "table": self.draft.table(file, self._positive(values[list(observed)], file)),
            "sd": self._keyed("keyVarObs", row, observed),
        }
        if observed != ages:
            at_age |= {"ages": [observed[0], observed[-1]], "plus_group": bool(self.plus[row])}
        if self.correlated[row] and len(observed) > 1:
            at_age["rho"] = self._keyed("keyCorObs", row, observed[:-1])
        return at_age

    def _positive(self, values: pd.DataFrame, name: str) -> pd.DataFrame:
        if count := int((~(values > 0)).sum().sum()):
            self.draft.notes.append(
                f"{name}: {count} values that are zero, negative or NA are left empty, "
                "since SAM treats them as missing."
            )
        return values.where(values > 0)

    def _keyed(self, key: str, row: int, ages: range, unused: float | None = None) -> Section:
        """The value that a row of keys describes. Keys that stand in other rows too become shared labels."""
        matrix, keys = self.keys[key], self.keys[key][row, ages[0] - self.ages[0] : ages.stop - self.ages[0]]
        if (keys < 0).any() and unused is None:
            raise self.config.error(
                key, f"a key for each of the ages {ages[0]} to {ages[-1]} in row {row + 1}", "-1 or NA"
            )
        others = np.delete(matrix, row, axis=0)
        value = _sharing(ages, keys, [f"{key}_{each}" if each >= 0 and each in others else "" for each in keys])
        if (keys < 0).any():
            value |= {"start": unused, "fixed": [age for age, each in zip(ages, keys, strict=True) if each < 0]}
        return value

    def _multipliers(self) -> list[Section]:
        count = int(self.config.get("noScaledYears", 0))
        if not count:
            return []
        for name in ("keyScaledYears", "keyParScaledYA"):
            if name not in self.config:
                raise self.config.error("noScaledYears", f"0, as there is no {name},", str(count))
        years = self.config.get("keyScaledYears", [0], (count,))
        keys = self.config.get("keyParScaledYA", [0], (count, len(self.ages)))
        blocks: list[Section] = []
        for key in np.unique(keys[keys >= 0]):
            in_years = np.sort(years[(keys == key).any(axis=1)])
            at_ages = np.array(self.ages)[(keys == key).any(axis=0)]
            if (keys == key).sum() != (np.ptp(in_years) + 1) * (np.ptp(at_ages) + 1):
                self.draft.unsupported(
                    "keyParScaledYA", "a catch multiplier that is not one block of consecutive years and ages"
                )
            block = {
                "years": in_years[[0, -1]].tolist(),
                "ages": at_ages[[0, -1]].tolist(),
                "yearly": len(in_years) == 1,
            }
            follows = blocks and blocks[-1]["years"][1] + 1 == in_years[0] and blocks[-1]["ages"] == block["ages"]
            if follows and blocks[-1]["yearly"] and block["yearly"]:
                blocks[-1]["years"][1] += 1
            else:
                blocks.append(block)
        return blocks

    def _known(self, kind: str, name: str) -> Any:
        path, table = self.files[kind], read_lowestoft(self.files[kind])
        if kind == "cw":  # these scale no observation, so a year or an age without catch may borrow its neighbour's
            if absent := set(self.years) - set(table.index):
                self.draft.notes.append(
                    f"{path.name} has no weights for {runs(absent)}, "
                    "so the nearest year's are used for the catch there."
                )
            table = table.reindex(self.years, method="nearest").reindex(columns=self.ages, method="nearest")
            table = table.where(table >= 0).ffill().bfill()
        for axis, wanted, present in (("year", self.years, table.index), ("age", self.ages, table.columns)):
            if absent := set(wanted) - set(present):
                line = 3 if axis == "year" else 4
                raise InputError(
                    f"{path}, line {line}: expected the {axis}s {wanted[0]} to {wanted[-1]} of the catches and "
                    f"surveys, but found none for {runs(absent)}."
                )
            if extra := set(map(int, present)) - set(wanted):
                self.draft.notes.append(
                    f"{path.name}: {axis} {runs(extra)} lies outside the assessment, and is left out."
                )
        table = table.loc[list(self.years), list(self.ages)]
        for row, column in np.argwhere(~(table.to_numpy() >= 0))[:1]:
            raise InputError(
                f"{path}: expected a value of 0 or more for age {self.ages[column]} in {self.years[row]}, "
                f"but found {table.iloc[row, column]}."
            )
        return self.draft.known(name, table)

    def _span(self, key: str, used: np.ndarray) -> range:
        ages = np.array(self.ages)[used]
        if not ages.size:
            raise self.config.error(key, "an F for some age that has catch", "none")
        if len(ages) != np.ptp(ages) + 1:
            self.draft.unsupported(key, "an age without F between ages that have one")
            self.draft.stop_if_unsupported()
        return range(ages[0], ages[-1] + 1)

    def _main_ages(self) -> list[int]:
        """The ages that hold the middle half of the catch in numbers."""
        total = self.series[0].values.sum()
        if "fbarRange" not in self.config:
            self.draft.notes.append(
                "fbar_ages are those of the middle half of the catch. Set them to the ages that you report."
            )
        return [int((part.cumsum() >= 0.25 * total.sum()).idxmax()) for part in (total, total[::-1])]

    def _note_what_is_unused(self, folder: Path) -> None:
        notes = self.draft.notes
        if split := [path.name for kind, path in self.files.items() if kind in ("lw", "dw", "lf")]:
            notes.append(
                f"{', '.join(split)} only split the catch into landings and discards, "
                "and play no part in SAM's fit or here."
            )
        others = [
            path.name
            for path in sorted(folder.iterdir())
            if path.suffix.lower() in (".dat", ".cfg") and path not in (*self.files.values(), self.config.path)
        ]
        if unknown := self.config.unknown():
            notes.append(f"Settings that are not known here, and as 0 or NA are taken as off: {', '.join(unknown)}.")
        if others:
            notes.append(f"Not read: {', '.join(others)}.")
        for kind, instead in {
            "cw": "stock weights stand in",
            "pf": "it is taken as 0",
            "pm": "it is taken as 0",
            "survey": "only catches are fitted",
        }.items():
            if kind not in self.files:
                notes.append(f"There is no {kind}.dat, so {instead}.")


def _sharing(ages: range, keys: Any, labels: list[str] | None = None) -> Section:
    """An estimated value in which ages with equal keys share, and labelled ones share with other settings too."""
    groups = age_groups(ages, keys)
    value: Section = {"by_age": groups} if groups else {}
    return value | ({"shared": labels if groups else labels[0]} if labels and any(labels) else {})
