"""Stock Synthesis' biology and recruitment, as settings."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from dataprep.formats.draft import Draft, Section, weighted
from dataprep.formats.ss3.control_file import ControlFile, Line
from dataprep.formats.ss3.data_file import DataFile
from dataprep.formats.ss3.values import Values

_GROWTH = ("first_length", "second_length", "k", "shape", "spread", "old_spread")


class Population:
    def __init__(self, data: DataFile, control: ControlFile, value: Values, draft: Draft) -> None:
        self.data, self.control, self.value, self.draft = data, control, value, draft

    def biology(self) -> Section:
        data, control, (female, *male) = self.data, self.control, self._own_lines()
        time = (data.spawning_month - 1) / 12
        biology: Section = self._sex(0, female) | {"maturity": self._maturity()}
        biology |= {"spawning_time": time, "spawning_size_timing": size_timing(time, data)} if time else {}
        growth = biology.pop("growth") | {"first_age": control.first_age, "lengths": as_bins(data.lengths)}
        growth |= {} if control.second_age == 999 else {"second_age": control.second_age}
        growth |= {"spread_by": "age"} if control.spread_kind % 2 and "old_spread" in growth else {}
        if control.plus_decay == -999:
            growth["plus_group_growth"] = "linear"
        elif control.plus_decay != -998:
            growth |= {"plus_group_growth": "curve", "plus_group_z": control.plus_decay}
        if control.growth_kind == 2 and not (female["first_length"].link == female["first_length"].design == 0):
            growth["first_length_lag"] = lag = int(np.floor(control.first_age + 1 / data.subseasons + 1e-9))
            self.draft.notes.append(
                f"With Richards growth, Stock Synthesis grows fish on from the first length of the cohort {lag} "
                "years younger, not their own. first_length_lag does the same; remove it to give each cohort its own."
            )
        if control.spread_kind == 4 or not control.cohort_growth.constant or control.cohort_growth.value != 1:
            self.draft.unsupported(
                "CV_Growth_Pattern or CohortGrowDev", "lognormal lengths, or a cohort's growth multiplier"
            )
        share = 1 - self.value.known(control.fraction_female)
        return biology | {"growth": growth} | ({"male": {"share": share} | self._sex(1, male[0])} if male else {})

    def recruitment(self) -> Section:
        control, lines, years = self.control, self.control.recruitment, self.data.years
        steepness = lines["steepness"]
        recruitment: Section = {"mean": self.value(self._steady(lines["ln R0"]), logged=True)}
        if control.curve == 2 and not steepness.prior_kind:
            value, lower, upper = (
                float(np.clip(np.exp(each / 1.25) / 5, 0.2002, 20))
                for each in (steepness.value, steepness.lower, steepness.upper)
            )
            recruitment |= {
                "curve": "ricker",
                "steepness": self.value(replace(self._steady(steepness), value=value, lower=lower, upper=upper)),
            }
        elif control.curve == 3 and not (steepness.constant and steepness.value == 1):
            recruitment |= {"curve": "beverton_holt", "steepness": self.value(self._steady(steepness))}
        elif control.curve not in (3, 4):
            self.draft.unsupported("Spawner-Recruitment", "a curve other than Beverton-Holt, or Ricker without a prior")
        recruitment |= {"biology_year": "first"} if "curve" in recruitment else {}
        if (
            control.deviation_kind not in (1, 2)
            or control.main_phase <= 0
            or self.value.known(lines["autocorrelation"])
        ):
            self.draft.unsupported("do_recdev", "recruitment without estimated, independent deviations from the curve")
        first = max(self._first_deviation(), years[0])
        last = years[-1] if control.late_phase >= 0 else min(control.last_main, years[-1])
        if any(value and not self._first_deviation() <= year <= last for year, value in control.given_deviations):
            self.draft.unsupported("read_recdevs", "a fixed recruitment deviation")
        if control.late_weight != 1 and control.last_main < last:
            self.draft.unsupported("lambda for Fcast_recr_like", "another weight on the last years' deviations")
        deviations = {"sd": self.value.known(lines["sigmaR"])} | weighted(control.lambdas.get((10, 0), 1))
        if (first, last) != (years[0], years[-1]):
            deviations["years"] = [first, last]
        recruitment["deviations"] = deviations
        if control.deviation_kind == 1:
            recruitment["sum_to_zero"] = [control.first_main, min(control.last_main, years[-1])]
        *ramp, most = control.ramp
        if most > 0:
            recruitment["bias_ramp"] = {"years": np.maximum.accumulate(ramp).tolist(), "most": most}
        elif most not in (0, -3):  # the other codes ask for the full correction in every year
            recruitment["bias_ramp"] = {"years": [0, 0, 9999, 9999]}
        return recruitment

    def initial(self) -> Section:
        control, first, regime = self.control, self.data.years[0], self.control.recruitment["regime"]
        initial: Section = {
            "state": "fished" if control.initial_f else "unfished",
            "deviations": max(first - self._first_deviation(), 0),
        }
        initial |= {"on_curve": False} if control.initial_f and not control.starts_on_curve else {}
        is_initial = [years[0] <= first - 1 == years[1] and regime.block_kind > 0 for years, _ in regime.blocks]
        if regime.phase > 0 or regime.value or regime.link or is_initial not in ([], [True]):
            self.draft.unsupported("SR_regime", "a regime in any year but the one before the first")
        elif regime.blocks:
            weight = control.lambdas.get((18, 0), 1)
            initial |= {"multiplier": self.value(regime.blocks[0][1], logged=True), "penalise_multiplier": weight > 0}
            if weight not in (0, 1):
                self.draft.unsupported("The lambda of initEQregime", "a weight other than 0 or 1")
        return initial

    def _first_deviation(self) -> int:
        control = self.control
        if not control.first_early or control.early_phase <= 0:
            return control.first_main
        return int(control.first_early + control.first_main * (control.first_early < 0))

    def _steady(self, line: Line) -> Line:
        if line.link or line.design:
            self.draft.unsupported(line.name, "a value that varies")
        return line

    def _own_lines(self) -> list[dict[str, Line]]:
        """Each sex's lines as values, not offsets. A male's line is left out where it stands for the female's."""
        control, sexes = self.control, [dict(each) for each in self.control.sexes]
        for number, own in enumerate(sexes):
            for name in (each for each in ("natural_mortality", *_GROWTH) if each in own):
                base = sexes[0].get(name) if number else None
                if control.offsets == 3 and name == "old_spread":
                    base = own.get("spread") or sexes[0]["spread"]
                if base is not None and (control.offsets > 1 or (own[name].constant and own[name].value == 0)):
                    line = self.value.relative(own.pop(name), base)
                    own |= {name: line} if line else {}
        if control.offsets == 3 and len(sexes) > 1 and ("old_spread" in sexes[0]) != ("old_spread" in sexes[1]):
            self.draft.unsupported("CV_old", "an offset from CV_young for one sex alone")
        if all(
            own.get("old_spread") and own.get("spread") and _same(own["spread"], own["old_spread"]) for own in sexes
        ):
            sexes = [{name: line for name, line in own.items() if name != "old_spread"} for own in sexes]
        return sexes

    def _sex(self, number: int, lines: dict[str, Line]) -> Section:
        control, settings = self.control, {}
        if control.mortality_at_age is not None:
            settings["natural_mortality"] = control.mortality_at_age[number].tolist()
        elif "natural_mortality" in lines:
            settings["natural_mortality"] = self.value(lines["natural_mortality"])
        names = {"spread": "cv" if control.spread_kind < 2 else "sd"} | (
            {"second_length": "linf"} if control.second_age == 999 else {}
        )
        settings["growth"] = {
            names.get(name, name): self.value(self._steady(lines[name]) if "spread" in name else lines[name])
            for name in _GROWTH
            if name in lines
        }
        return settings | {"length_weight": {name: self.value(lines[name]) for name in ("a", "b")}}

    def _maturity(self) -> Section | list[float]:
        control, lines, ages = self.control, self.control.sexes[0], np.array(self.data.ages)
        middle, slope, *eggs = (
            self.value.known(lines[name]) for name in ("maturity 50%", "maturity slope", "eggs a", "eggs b")
        )
        if [control.fecundity_kind, *eggs] not in ([1, 1, 0], [3, 1, 1], [5, 0, 1]) or control.maturity_kind > 3:
            self.draft.unsupported("maturity_option or fecundity", "spawning output other than mature weight")
        height = control.fraction_female.value if self.data.sex_code == -1 else 1.0
        if control.maturity_kind == 1:
            return {"l50": middle, "slope": -slope, "first_age": int(control.first_mature)} | (
                {"height": height} if height < 1 else {}
            )
        if control.maturity_kind == 3:
            return (height * control.maturity).tolist()
        return (height * (ages >= control.first_mature) * expit(slope * (middle - ages))).tolist()


def size_timing(time: float, data: DataFile) -> float:
    """Stock Synthesis takes the fish's size at the start of the subseason."""
    return float(np.floor(time * data.subseasons + 1e-5) / data.subseasons)


def as_bins(edges: np.ndarray) -> Section | list[float]:
    widths = np.diff(edges)
    if widths.size and np.allclose(widths, widths[0]):
        return {"first": edges[0], "last": edges[-1], "width": widths[0]}
    return edges.tolist()


def _same(first: Line, second: Line) -> bool:
    return first.constant and second.constant and first.value == second.value
