"""Express an ASAP3 file as a stock file: with ASAP's own model, or with the one that WHAM builds from such a file."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dataprep.formats.asap_file import AsapFile, Penalty, log_sd, usable_cv
from dataprep.formats.draft import Draft, Section, weighted
from estimation.tables import runs

_UNITS = {1: "biomass", 2: "numbers"}
_STEEPEST = 50.0  # ASAP lets 1 / slope go to 0; at whole ages, a slope of 50 is already a knife edge


def convert_asap(path: Path, *, wham: bool) -> Draft:
    return _Converter(AsapFile(path), wham).draft


class _Converter:
    def __init__(self, file: AsapFile, wham: bool) -> None:
        self.file, self.wham = file, wham
        self.draft = draft = Draft(file.path, f"the ASAP3 file {file.path.name}" + ", with WHAM's default model" * wham)
        self.fleet_names = [draft.name(name, f"fleet_{number}") for number, name in enumerate(file.fleet_names, 1)]
        self._first_use: dict[int, str] = {}
        biology = {
            "weight": self._known("weight", file.stock_weight),
            "spawning_weight": 1.0 if file.maturity_alone else self._known("spawning_weight", file.spawning_weight),
            "maturity": self._known("maturity", file.maturity),
            "natural_mortality": self._known("natural_mortality", file.natural_mortality),
            "spawning_time": file.spawning_time,
        }
        draft.settings |= {
            "name": file.path.stem.strip("_"),
            "years": _ends(file.years),
            "ages": _ends(file.ages),
            "fbar_ages": file.fbar_ages,
        }
        if file.fbar_option > 1:
            draft.settings["fbar_weighting"] = ("numbers", "biomass")[file.fbar_option - 2]
        draft.settings |= {"biology": biology, "recruitment": self._recruitment(), "initial": self._initial()}
        draft.settings["fleets"] = {name: self._fleet(fleet) for fleet, name in enumerate(self.fleet_names)}
        surveys = (self._survey(index) for index in range(file.n_indices))
        draft.settings["surveys"] = dict(survey for survey in surveys if survey)
        if file.ignores_guesses and not wham:
            draft.unsupported("Ignore Guesses", "it replaces the values of fixed parameters too")
        if wham:
            draft.notes.append(
                "As in WHAM, the file's lambdas, penalties, recruitment settings and discards are not used."
            )
        else:
            draft.notes.append(
                "Phases only say here whether a parameter is estimated, but a double logistic keeps their order. "
                "The objective differs from ASAP's by a constant."
            )
        if file.projects or file.samples:
            draft.notes.append("The settings for projections and MCMC do not affect the fit, and are left out.")
        draft.stop_if_unsupported()

    def _recruitment(self) -> Section:
        file, draft = self.file, self.draft
        if self.wham:
            return {"deviations": {"process": "iid", "sd": {}, "bias_correction": True}}
        if not file.estimated["recruitment deviations"]:
            draft.unsupported("Phase for Recruitment Deviations", "recruitment without deviations")
        if not file.scale_is_recruitment and (
            not file.estimated["stock-recruit scale"] or file.penalties["stock-recruit scale"].sd()
        ):
            draft.unsupported(
                "Stock Recruitment Flag", "a fixed or penalised unexploited SSB; state it as unexploited recruitment"
            )
        if file.recruitment_lambda == 0 and not self._draws_first_year_to_equilibrium():
            draft.notes.append("Recruitment has a lambda of 0, so it is free, and the stock-recruit curve is left out.")
            return {"deviations": {"process": "free"}}
        sd = log_sd(file.recruitment_cv)
        deviations: Section = {"sd": sd[0]}
        if np.ptp(sd):
            deviations = {"sd_by_year": draft.table("recruitment_sd", pd.DataFrame({"sd": sd}, file.years))}
        recruitment = {"deviations": deviations | weighted(file.recruitment_lambda), "sum_to_zero": True}
        if mean := self._guess("stock-recruit scale", file.scale):
            recruitment["mean"] = mean
        if file.estimated["steepness"] or file.steepness < 1:
            recruitment |= {
                "curve": "beverton_holt",
                "steepness": self._guess("steepness", file.steepness)
                or {"start": min(max(file.steepness, 0.25), 0.95)},
            }
        # With its constants on, ASAP adds the log of each expected recruitment, which is no constant.
        return recruitment | ({"penalise_expected": True} if file.constants else {})

    def _draws_first_year_to_equilibrium(self) -> bool:
        file = self.file
        return (
            file.estimated["first numbers"]
            and file.penalties["first numbers"].weight[0] > 0
            and file.first_numbers_option == 1
        )

    def _initial(self) -> Section:
        file, penalty = self.file, self.file.penalties["first numbers"]
        if self.wham:
            return {"state": "free", "free_recruits": True}
        if not file.estimated["first numbers"]:
            return {"state": "free", "numbers": file.first_numbers.tolist(), "fixed": True}
        if not penalty.sd():
            return {"state": "free"} | self._unseen_ages()
        about: Section = {"numbers": file.first_numbers.tolist()}
        if self._draws_first_year_to_equilibrium():
            about = {"penalise_expected": True}
        return {"state": "free", "penalty": {"sd": log_sd(penalty.cv)[0], **about, **weighted(penalty.weight[0])}}

    def _unseen_ages(self) -> Section:
        """First-year fish older than any that are observed stay at their guesses in ASAP, and count towards SSB."""
        file = self.file
        spans = [*file.fleet_ages, *(ages for ages, used in zip(file.index_ages, file.used, strict=True) if used)]
        unseen = list(file.ages[max(span[-1] for span in spans) :])
        if not unseen or (file.recruitment_lambda > 0 and (file.estimated["steepness"] or file.steepness < 1)):
            return {}
        self.draft.notes.append(
            f"No catch or index covers age {runs(unseen)}, so the first year's numbers there are fixed at the file's "
            "guesses, where ASAP leaves them too. Early SSB depends on those guesses."
        )
        return {"numbers": file.first_numbers.tolist(), "fixed": unseen}

    def _fleet(self, fleet: int) -> Section:
        file, name = self.file, self.fleet_names[fleet]
        ages, catch = file.ages if self.wham else file.fleet_ages[fleet], file.catch[fleet]
        within = {} if ages == file.ages else {"ages": _ends(ages)}
        settings = {"weight": self._known(f"{name}_weight", file.catch_weight[fleet])}
        landed = np.where(catch[:, -1] >= 0, catch[:, -1], np.nan)
        total = self._total(f"{name}_catch", "catch", landed, file.catch_cv[fleet], file.catch_lambda[fleet])
        settings["catch"] = total | within
        if composition := self._composition(
            f"{name}_ages", catch[:, :-1], file.catch_samples[fleet] * (catch[:, -1] > 0), ages
        ):
            settings["age_composition"] = composition | within
        settings["selectivity"] = self._periods(fleet)
        if self.wham:
            return settings
        settings["f"] = self._fishing(fleet)
        discards = self._discards(fleet, ages, within)
        return settings | ({"discards": discards} if discards else {})

    def _fishing(self, fleet: int) -> Section:
        file = self.file
        fishing: Section = {"upper": file.maximum_f} | ({"start": file.maximum_f / 2} if file.maximum_f < 0.6 else {})
        if not file.estimated["first F"]:
            self.draft.unsupported("Phase for F mult in 1st Year", "a fixed F in the first year")
        if sd := file.penalties["first F"].sd(fleet):
            fishing["first_year_prior"] = {"median": file.first_f[fleet], "sd": sd}
        if not file.estimated["F deviations"]:
            fishing["deviations"] = {"process": "free", "blocks": [file.years[0]]}
        elif sd := file.penalties["F deviations"].sd(fleet):
            fishing["deviations"] = {"process": "random_walk", "sd": sd}
        return fishing

    def _discards(self, fleet: int, ages: range, within: Section) -> Section:
        file, name, observed = self.file, self.fleet_names[fleet], self.file.discards[fleet]
        if not file.released[fleet].any():
            if (observed > 0).any():
                self.draft.notes.append(
                    f"{name} releases no fish, so its discard data cannot affect the fit, and are left out."
                )
            return {}
        discards = {
            "released": self._known(f"{name}_released", file.released[fleet]),
            "mortality": file.release_mortality[fleet],
        }
        discards["weight"] = self._known(f"{name}_discard_weight", file.discard_weight[fleet])
        dying = file.release_mortality[fleet] * file.released[fleet][:, ages[0] - 1 : ages[-1]]
        die = dying.any(axis=1) & (file.catch[fleet][:, -1] != 0)
        seen = die & (observed[:, -1] > 0)
        if file.discard_lambda[fleet] > 0 and (die & ~seen).any():
            self.draft.unsupported(
                f"Discards of {name}",
                "a total of 0 in a year in which released fish die, which ASAP fits by taking F to 0",
            )
        if seen.any():
            dead = np.where(seen, observed[:, -1], np.nan)
            total = self._total(f"{name}_discards", "dead", dead, file.discard_cv[fleet], file.discard_lambda[fleet])
            discards["dead"] = total | within
        if composition := self._composition(
            f"{name}_discard_ages", observed[:, :-1], file.discard_samples[fleet] * seen, ages
        ):
            discards["age_composition"] = composition | within
        return discards

    def _survey(self, index: int) -> tuple[str, Section] | None:
        file, draft = self.file, self.draft
        name, rows = draft.name(file.index_names[index], f"index_{index + 1}"), file.indices[index]
        ages, seen = file.ages if self.wham else file.index_ages[index], rows[:, 0] > 0
        settings: Section = {"timing": "average" if file.month[index] == -1 else (file.month[index] - 1) / 12}
        settings |= {} if ages == file.ages else {"ages": _ends(ages)}
        if file.used[index] and seen.any() and (self.wham or file.index_lambda[index] > 0):
            total = self._total(
                f"{name}_index", "index", np.where(seen, rows[:, 0], np.nan), rows[:, 1], file.index_lambda[index]
            )
            settings["index"] = total | {"unit": _UNITS[file.index_units[index]]}
            if not self.wham and (catchability := self._catchability(index, np.array(file.years)[seen])):
                settings["catchability"] = catchability
        sizes = rows[:, -1] * (seen | self.wham) * file.has_proportions[index] * file.used[index]
        if composition := self._composition(f"{name}_ages", rows[:, 2:-1], sizes, ages):
            settings["age_composition"] = composition | (
                {"unit": "biomass"} if file.proportion_units[index] == 1 else {}
            )
        if "index" not in settings:
            draft.notes.append(f"The index {name} is switched off, is empty or has a lambda of 0, and is left out.")
            if not composition:
                return None
        if 1 in (file.index_units[index], file.proportion_units[index]):
            settings["weight"] = self._known(f"{name}_weight", file.index_weight[index])
        if file.linked_fleet[index] > 0:
            return name, settings | {"selectivity": {"same_as": self.fleet_names[file.linked_fleet[index] - 1]}}
        return name, settings | {"selectivity": self._curve(file.index_forms[index], file.index_rows[index], ages)}

    def _catchability(self, index: int, years: np.ndarray) -> Section:
        file = self.file
        catchability = self._guess("q", file.catchability[index], index)
        if file.estimated["q deviations"] and len(years) > 1:  # ASAP steps from each observation to the next
            sd = file.penalties["q deviations"].sd(index)
            process: Section = {"process": "random_walk", "sd": sd} if sd else {"process": "free"}
            catchability["deviations"] = process | {"blocks": years[1:].tolist()}
        return catchability

    def _guess(self, name: str, value: float, index: int = 0) -> Section:
        """A guess matters only if it is fixed or penalised."""
        if not self.file.estimated[name]:
            return {"start": value, "fixed": True}
        sd = self.file.penalties[name].sd(index)
        return {"start": value, "prior": {"median": value, "sd": sd}} if sd else {}

    def _periods(self, fleet: int) -> Section | list[Section]:
        file, blocks = self.file, self.file.blocks[fleet]
        periods = []
        for row in np.flatnonzero(np.diff([0, *blocks])):
            block, year = blocks[row] - 1, file.years[row]
            curve = (
                {"same_as": self._first_use[block]}
                if block in self._first_use
                else self._curve(file.block_forms[block], file.block_rows[block], file.ages)
            )
            self._first_use.setdefault(block, f"{self.fleet_names[fleet]}.{year}")
            periods.append({"from_year": year} | curve)
        return periods if len(periods) > 1 else curve

    def _curve(self, form: int, rows: np.ndarray, ages: range) -> Section:
        oldest = len(self.file.ages)
        if form == 1:
            return {"form": "by_age", "values": self._values(rows[ages[0] - 1 : ages[-1]], ages)}
        names = ("a50", "slope") if form == 2 else ("a50", "slope", "falling_a50", "falling_slope")
        curve: Section = {"form": ("logistic", "double_logistic")[form - 2]}
        for name, (start, phase, weight, cv) in zip(names, rows[oldest + 2 * (form - 2) :], strict=False):
            lower, upper = (1 / oldest, _STEEPEST) if "slope" in name else (0.0, float(oldest))
            value = 1 / max(start, 1e-6) if "slope" in name else start  # ASAP divides by its slope parameter
            curve[name] = (
                {"start": float(np.clip(value, lower, upper)), "lower": lower, "upper": upper} if phase > 0 else value
            )
            if phase > 0 and not self.wham and (sd := Penalty(weight[None], cv[None]).sd()):
                curve[name]["prior"] = {"median": value, "sd": sd}
            if phase > 0 and form == 3 and not self.wham:
                # A dome has several optima, and the file's guesses choose among them. They hold through the first
                # phase, in which the population leaves its own starts, and are then released in the file's order.
                curve[name]["phase"] = int(phase) + 1
        return curve

    def _values(self, rows: np.ndarray, ages: range) -> Section | list[float]:
        start, free, penalty = rows[:, 0], rows[:, 1] > 0, Penalty(rows[:, 2], rows[:, 3])
        if not free.any():
            return start.tolist()
        values = {"start": np.where(free, np.clip(start, 0.001, 1), start).tolist(), "upper": 1.0}
        values |= {"fixed": np.array(ages)[~free].tolist()} if not free.all() else {}
        if not self.wham and (penalised := [row for row in np.flatnonzero(free).tolist() if penalty.sd(row)]):
            values["prior"] = {
                "ages": [ages[row] for row in penalised],
                "median": start[penalised].tolist(),
                "sd": [penalty.sd(row) for row in penalised],
            }
        return values

    def _total(self, file: str, column: str, values: np.ndarray, cv: np.ndarray, weight: float) -> Section:
        table = pd.DataFrame({column: values, "cv": np.where(values > 0, usable_cv(cv), np.nan)}, self.file.years)
        return {"table": self.draft.table(file, table)} | ({"bias_correction": True} if self.wham else weighted(weight))

    def _composition(self, file: str, at_age: np.ndarray, sizes: np.ndarray, ages: range) -> Section:
        table = pd.DataFrame(at_age, self.file.years, self.file.ages)[list(ages)]
        sampled = (sizes > 0) & (table > 0).any(axis=1)
        if negative := int((table[sampled] < 0).sum().sum()):
            self.draft.notes.append(f"{file}.csv: {negative} negative values, which mark missing ones, are taken as 0.")
        if not sampled.any():
            return {}
        return {"table": self.draft.table(file, table.clip(lower=0).assign(sample_size=sizes)[sampled])}

    def _known(self, name: str, values: np.ndarray) -> Any:
        return self.draft.known(name, pd.DataFrame(values, self.file.years, self.file.ages))


def _ends(span: range) -> list[int]:
    return [span[0], span[-1]]
