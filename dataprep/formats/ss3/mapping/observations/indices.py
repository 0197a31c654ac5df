"""Stock Synthesis' indices, with their errors and their catchabilities."""

from collections.abc import Iterator
from math import exp, lgamma, log, pi, sqrt

import numpy as np
import pandas as pd

from dataprep.formats.draft import Section, weighted
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.observations.samples import WITHOUT_LOG_SD
from dataprep.formats.ss3.mapping.observations.times import Observations, observed
from dataprep.formats.ss3.mapping.refusals import refusal
from dataprep.formats.ss3.mapping.structure.frame import calendar_of, settlement_of
from dataprep.formats.ss3.mapping.values.lines import PRIOR, where
from dataprep.formats.ss3.mapping.values.priors import NORMAL, Units, centre_of, has_prior, our_prior, prior_term
from dataprep.formats.ss3.reading import ParameterLine
from dataprep.formats.ss3.reading.versions import predates
from estimation.stock.schema.seasons import time_of_month

UNITS = refusal("Data", "an index of deviations that do not come over, or of the F of a fleet that never fishes")
ERRORS = refusal("Data", "an index with gamma errors")
TIMES = refusal("Data", "an index with two rows in one sub-season, or with rows both at instants and through seasons")
OTHER_YEAR = refusal("Data", "an index of spawners or recruits that Stock Synthesis predicts from outside the years")
MIRROR = refusal(
    "Data", "a q that mirrors one that floats, varies or has no data, or that has normal errors or a prior"
)
FLOAT = refusal("Data", "a floating q with normal errors or an estimated link")

_UNITS = {
    0: "numbers",
    1: "biomass",
    2: "effort",
    30: "ssb",
    31: "recruitment_multiplier",
    32: "pre_recruits",
    33: "recruitment",
    34: "depletion",
    35: "deviations",
    36: "recruitment_deviations",
}
_OF_SPAWNING = ("ssb", "pre_recruits", "recruitment", "depletion")
_OF_A_YEAR_CLASS = ("recruitment_multiplier", "pre_recruits", "recruitment", "recruitment_deviations")
_NORMAL, _LOGNORMAL, _CORRECTED = -1, 0, 1
_MIRRORS = (2, 4)
#: The code of the indices' variance adjustment, and of their lambda.
_INDICES = 1
_PRIORS = 11
_LEAST_SD = 0.001
#: Stock Synthesis adds this to a prediction before it takes the log.
_TRACE = 1e-6
#: Beside any others, the trace is nothing.
_SMALL_AMOUNTS = ("effort", "depletion")


class Indices:
    """Writes each fleet's index in turn, so that a q can follow an earlier one."""

    def __init__(self, conversion: Conversion) -> None:
        self._conversion = conversion
        #: By the fleet's number, the path of each catchability that another can follow.
        self._paths: dict[int, str] = {}
        #: Likewise each index of a parameter's deviations, which may belong to a survey that is written later.
        self._of_deviations: dict[int, Section] = {}

    def unit(self, fleet: int) -> str | None:
        return _UNITS.get(int(self._conversion.data.index_setup["units"][fleet]))

    def rows(self, fleet: int, *, fishes: bool) -> Observations:
        """Those that are fitted; or none, if they are refused."""
        conversion = self._conversion
        found = observed(conversion, "indices", fleet)
        if not found:
            return found
        rows = found.rows
        refusals = {
            UNITS: self.unit(fleet) is None or (self.unit(fleet) == "effort" and not fishes),
            ERRORS: self._error(fleet) < _NORMAL,
            TIMES: rows.duplicated(["year", "step"]).any() or rows["timing"].nunique() > 1,
        }
        for each, applies in refusals.items():
            if applies:
                conversion.refuse(each, f"The index of {conversion.names[fleet]}")
        if any(refusals.values()):
            return found.only(rows.iloc[:0])
        if self._floats_alone(fleet):  # then Stock Synthesis predicts each row at its own time alone
            found = found.only(rows.assign(pool=""))
        return self._in_our_years(fleet, found)

    def settings(self, fleet: int, name: str, found: Observations, occasion: str | None) -> Section:
        """The survey's `index` and `catchability`."""
        conversion = self._conversion
        error = self._error(fleet)
        sd = found.rows["se"] + conversion.variance_adjustment(_INDICES, fleet)
        sd = sd.where(sd > 0, _LEAST_SD)
        table = found.labels(occasion).assign(index=found.rows["value"])
        table["sd" if error == _NORMAL else "sd_log"] = sd
        file = name if name.endswith("_index") else f"{name}_index"
        index: Section = {"table": conversion.draft.table(file, table.set_index("year"))}
        if self.unit(fleet) != "biomass":
            index["unit"] = self.unit(fleet)
        index |= self._likelihood(fleet) | self._added_sd(fleet, sd) | self._link(fleet)
        index |= found.pools(conversion, file, occasion) | weighted(conversion.lambda_of(_INDICES, fleet))

        if self.unit(fleet) == "deviations":
            self._of_deviations[fleet] = index
        if error == _NORMAL:
            index["slope"] = self._slope(fleet)
            return {"index": index}
        return {"index": index, "catchability": self._catchability(fleet, name)}

    def finish(self) -> None:
        """Point each index of deviations to them, and account for the lines of q that no index used."""
        conversion = self._conversion
        for fleet, index in self._of_deviations.items():
            index["of"] = self._path_of_deviations(fleet)
        conversion.data.mark_read("index_setup")
        for setup in conversion.control.catchability.values():
            for line in (setup.q, setup.mirror_scale, setup.offset, setup.power, setup.extra_sd):
                if line is not None:
                    conversion.values.unused(line)
            setup.mark_read()

    def _path_of_deviations(self, fleet: int) -> str:
        """Stock Synthesis numbers the lines that have deviations from 1, in the order of the control file."""
        conversion = self._conversion
        control = conversion.control
        lines = [line for group in control.peek("in_order").values() for line in group if line.peek("deviation_sd")]
        numbered = dict(enumerate(lines, start=1))
        line = numbered.get(control.catchability[fleet].link_info)
        process = None if line is None else conversion.values.deviations.get(line)
        for path, table in _tables_in(conversion.draft.settings):
            if process is not None and table.get("deviations") is process:
                return ".".join(path)
        conversion.refuse(UNITS, f"The index of {conversion.names[fleet]}")
        return ""

    def _error(self, fleet: int) -> int:
        return int(self._conversion.data.index_setup["error"][fleet])

    def _floats(self, fleet: int) -> bool:
        return self._conversion.control.catchability[fleet].floats and self.unit(fleet) != "depletion"

    def _floats_alone(self, fleet: int) -> bool:
        """Since version 3.30.23, a q that floats takes no account of its link or of super-periods."""
        return self._floats(fleet) and not predates(self._conversion.model.version, 23)

    def _is_corrected(self, fleet: int) -> bool:
        """Before version 3.30.22, this code was a t with one degree of freedom."""
        return self._error(fleet) == _CORRECTED and not predates(self._conversion.model.version, 22)

    def _likelihood(self, fleet: int) -> Section:
        error = self._error(fleet)
        if error == _NORMAL:
            return {"likelihood": "normal"}
        if error == _LOGNORMAL:
            return {}
        if self._is_corrected(fleet):
            return {"bias_correction": True}
        return {"likelihood": "log_t", "degrees_of_freedom": error}

    def _in_our_years(self, fleet: int, found: Observations) -> Observations:
        """Before the season of spawning, Stock Synthesis still has last year's spawners and recruits.

        It also knows a year class by the year of its spawning, and a stock file by the year in which it settles.
        """
        conversion = self._conversion
        unit = self.unit(fleet)
        spawning_season = calendar_of(conversion).moment(time_of_month(conversion.data.spawning_month)).season + 1
        lag = settlement_of(conversion).lag if unit in _OF_A_YEAR_CLASS else 0

        def moved(rows: pd.DataFrame) -> pd.DataFrame:
            is_early = (rows["season"] < spawning_season) & (unit in _OF_SPAWNING)
            return rows.assign(year=rows["year"] + lag - is_early)

        ours = Observations(moved(found.rows), moved(found.members))
        if ours.rows["year"].equals(found.rows["year"]) and ours.members["year"].equals(found.members["year"]):
            return found
        q_varies = conversion.values.varies(conversion.control.catchability[fleet].q) and not self._floats(fleet)
        years = {*ours.rows["year"], *ours.members["year"]}
        if unit == "pre_recruits" or q_varies or not years <= set(conversion.years):
            conversion.refuse(OTHER_YEAR, f"The index of {conversion.names[fleet]}")
            return found
        conversion.note(f"The index of {conversion.names[fleet]} is given in the years of the fish that it counts.")
        return ours

    def _added_sd(self, fleet: int, sd: pd.Series) -> Section:
        """It also states the constant: our term has none if the SD is known, and all of the density's if not."""
        conversion = self._conversion
        line = conversion.control.catchability[fleet].extra_sd
        added = 0.0 if line is None else conversion.value(line, varying=False)
        weight = conversion.lambda_of(_INDICES, fleet)
        sd_offset = conversion.control.sd_offset
        if isinstance(added, dict):
            if sd_offset != 1:
                conversion.refuse(WITHOUT_LOG_SD, "sd_offset, with an index's extra SD")
            conversion.constant("Survey", weight * len(sd) * _log_density_at_0(self._likelihood(fleet)))
        else:
            conversion.constant("Survey", weight * sd_offset * np.log(sd + added).sum())
        return {"added_sd": added} if added else {}

    def _link(self, fleet: int) -> Section:
        conversion = self._conversion
        setup = conversion.control.catchability[fleet]
        link: Section = {}
        for key, line in (("offset", setup.offset), ("nonlinearity", setup.power)):
            if line is None or conversion.values.is_zero(line):
                continue
            if not self._floats_alone(fleet):
                link[key] = conversion.value(line, varying=False)
            elif conversion.values.is_estimated(line):
                conversion.refuse(FLOAT, where(line))
        feels_trace = self.unit(fleet) in _SMALL_AMOUNTS and self._error(fleet) != _NORMAL
        if not link and feels_trace and not self._floats_alone(fleet):
            return {"offset": _TRACE}
        return link

    def _slope(self, fleet: int) -> Section | float:
        conversion = self._conversion
        setup = conversion.control.catchability[fleet]
        if self._floats(fleet):
            conversion.refuse(FLOAT, where(setup.q))
        if setup.link in _MIRRORS:
            conversion.refuse(MIRROR, where(setup.q))
        return conversion.value(setup.q)

    def _catchability(self, fleet: int, name: str) -> Section | float:
        conversion = self._conversion
        setup = conversion.control.catchability[fleet]
        if self._floats(fleet):
            return self._solved(fleet)
        if setup.link in _MIRRORS:
            catchability = self._mirrored(fleet)
        else:
            catchability = conversion.value(setup.q, scale="log")
        if setup.link in _MIRRORS or not conversion.values.varies(setup.q):
            self._paths[fleet] = f"surveys.{name}.catchability"
        return catchability

    def _solved(self, fleet: int) -> Section:
        """Any blocks or deviations of its line are overwritten. Its prior counts only if those of fixed lines do."""
        conversion = self._conversion
        setup = conversion.control.catchability[fleet]
        line = setup.q
        catchability: Section = {"solved": True}
        if setup.bias_corrected != self._is_corrected(fleet):
            catchability["bias_correction"] = setup.bias_corrected
        if not self._prior_counts(line):
            return catchability
        weight = conversion.lambda_of(_PRIORS)
        # That of a fixed line is among the constants, but this one is now a term.
        conversion.constant("Parm_priors", -weight * prior_term(line, line.value))
        if line.prior_type == NORMAL:
            return catchability | {"prior": {"median": exp(line.prior), "sd": line.prior_sd / sqrt(weight)}}
        found = our_prior(line, Units(), weight)
        if found is None:
            conversion.refuse(PRIOR, where(line))
            return catchability
        prior = found[0]
        # This term of ours is 0 at the prior's centre.
        conversion.constant("Parm_priors", weight * prior_term(line, centre_of(prior)))
        return catchability | {"scale": "log", "prior": prior}

    def _mirrored(self, fleet: int) -> Section:
        conversion = self._conversion
        setup = conversion.control.catchability[fleet]
        path = self._paths.get(setup.link_info)
        if path is None or self._prior_counts(setup.q):
            conversion.refuse(MIRROR, where(setup.q))
            return {}
        if setup.mirror_scale is None:
            return {"offset_from": path, "start": 0.0, "fixed": True}
        return conversion.value(setup.mirror_scale, scale="log", offset_from=path, varying=False)

    def _prior_counts(self, line: ParameterLine) -> bool:
        conversion = self._conversion
        is_counted = conversion.starter.all_priors or conversion.values.is_estimated(line)
        return bool(is_counted and has_prior(line) and line.prior_sd > 0 and conversion.lambda_of(_PRIORS) > 0)


def _tables_in(held: object, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Section]]:
    if isinstance(held, dict):
        yield path, held
    if isinstance(held, dict | list):
        for name, item in held.items() if isinstance(held, dict) else enumerate(held):
            yield from _tables_in(item, (*path, str(name)))


def _log_density_at_0(likelihood: Section) -> float:
    """Of the standard normal, or of the t."""
    freedom = likelihood.get("degrees_of_freedom")
    if freedom is None:
        return -log(2 * pi) / 2
    return lgamma((freedom + 1) / 2) - lgamma(freedom / 2) - log(pi * freedom) / 2
