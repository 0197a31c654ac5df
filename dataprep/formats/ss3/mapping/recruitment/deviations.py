"""Recruitment deviations: their early, main and late years, their SD, and their bias correction."""

from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from dataprep.formats.draft import Section, weighted
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.forecast_means import late_recruits
from dataprep.formats.ss3.mapping.refusals import refusal

SIGMA_WITHOUT_LOG = refusal("Recruitment", "an estimated sigmaR with sd_offset = 0")
ABOUT_R0_OF_YOUNG = refusal("Recruitment", "deviations about R0 with the survival-based curve")
MEAN_OF_LATE_YEARS = refusal("Recruitment", "late recruits that are expected at a mean which includes themselves")
EARLY_WITH_LAG = refusal(
    "Recruitment", "autocorrelation across the first year, where fish settle at age 0 in the year after spawning"
)

_SUM_TO_ZERO = 1
_ABOUT_R0 = (3, 4)
_PENALISED_SUM = 4
_NO_CURVE = 4
_SURVIVAL_BASED = 7
_RECRUITMENT_LAMBDA = 10
_REGIME_LAMBDA = 18
#: Ramp years between which every year has the full correction.
_ALWAYS: list[float] = [0, 0, 9999, 9999]


class Treatment(NamedTuple):
    """How one year's deviation is treated. Without a `phase`, it is not estimated."""

    era: str
    phase: int | None
    is_corrected: bool


class Deviations:
    """Years here are those in which a year class is of age 0.

    Stock Synthesis names a deviation by its year of spawning, which may be `lag` years earlier.
    """

    def __init__(self, conversion: Conversion, lag: int) -> None:
        self._conversion = conversion
        self._setting = setting = conversion.control.recruitment
        self._lag = lag
        self._weight = conversion.lambda_of(_RECRUITMENT_LAMBDA)
        #: Whether Stock Synthesis' objective has a term for them.
        self.are_scored = setting.deviation_type > 0 and self._weight > 0
        self._is_autocorrelated = not conversion.values.is_zero(setting.autocorrelation)
        self._starts = setting.deviations.rename(self._year_class)
        self._treatments = self._by_year()
        self._years = self._years_that_matter()
        self.n_early = max(conversion.years[0] - self._years[0], 0)

    def settings(self) -> Section:
        setting = self._setting
        process = self._process()
        usual = self._usual_phase()
        if usual is None:
            process["fixed"] = True
        else:
            process |= {"lower": setting.lowest_deviation, "upper": setting.highest_deviation}
            process |= {"phase": usual} if usual > 1 else {}
        starts = self._starts.reindex(self._years, fill_value=0.0)
        if self._sums_to_zero:
            main = self._starts.reindex(self._main_years, fill_value=0.0)
            starts.update(main - main.mean())
        if starts.any():
            process["start"] = starts.tolist()

        section: Section = {"estimate": "deviations", "deviations": process}
        section |= self._sum() | self._bias_ramp()
        if eras := self._eras(usual):
            section["eras"] = eras
        self._state_constants()
        self._refuse_what_is_lacking()
        if self._sum_reaches_past_fit:
            self._account_for_last_of_sum()
        setting.mark_read("lowest_deviation", "highest_deviation", "late_lambda")
        return section

    @property
    def are_estimated_in_forecast(self) -> bool:
        return self._treatment(self._conversion.years.stop).phase is not None

    @property
    def carry_into_forecast(self) -> bool:
        """Whether the last year has a deviation, and the next is correlated with it."""
        last_year = self._conversion.years[-1]
        deviates = self._treatment(last_year).phase is not None or self._starts.get(last_year, 0) != 0
        return self._is_autocorrelated and deviates

    def factors_in_forecast(self, *, is_corrected: bool) -> dict[int, float]:
        """On each later year class's expected recruits, from a deviation that is known and from any bias correction."""
        conversion = self._conversion
        factors = {}
        for year in range(conversion.years.stop, conversion.continuation.last_year + 1):
            is_fixed = year in self._treatments and self._treatment(year).phase is None
            is_spawned = year - self._lag in conversion.years and not self._is_autocorrelated
            log_factor = self._starts.get(year, 0.0) if is_fixed or is_spawned else 0.0
            if is_corrected:
                log_factor -= self._bias_share(year) * self._setting.sigma.value**2 / 2
            factors[year] = float(np.exp(log_factor))
        return factors

    def _year_class(self, year: float) -> Any:
        """The first year's older fish take the deviations of their years at age 0, whatever the lag."""
        return year + self._lag * (year >= self._conversion.years[0])

    def _by_year(self) -> dict[int, Treatment]:
        """For each year class that has a deviation, up to the end of the forecast."""
        setting = self._setting
        values = self._conversion.values
        late_phase = values.phase(setting.late_phase)
        if setting.late_phase == 0:  # after all else
            late_phase = self._conversion.starter.last_phase + 1
        if self._conversion.starter.last_phase <= 0:
            late_phase = None
        eras = [
            ("early", setting.early_years, setting.early_phase, values.phase(setting.early_phase)),
            ("main", setting.main_years, setting.main_phase, values.phase(setting.main_phase)),
            ("late", setting.late_years, setting.late_phase, late_phase),
        ]
        if setting.deviation_type == 0:
            return {}
        if self._conversion.model.forecast.years == 0:  # the late deviations are the forecast's first
            eras.pop()
        treatments = {}
        for era, years, given_phase, phase in eras:
            for year in years:
                # A deviation that the file gives is corrected for bias even where none is estimated.
                is_corrected = given_phase >= 0 or year in setting.given_years
                treatments[self._year_class(year)] = Treatment(era, phase, is_corrected)
        return treatments

    def _years_that_matter(self) -> range:
        """Without any at either end that would be the same with no deviation."""
        last = self._conversion.years[-1]
        first = self._conversion.years[0] - self._conversion.ages[-1]
        years = [year for year in self._treatments if first <= year <= last]
        if not self._is_autocorrelated and self._setting.deviation_type not in _ABOUT_R0:
            years = [year for year in years if self._has_effect(year)]
        first_in_stock = self._conversion.years[0]
        if not years:
            return range(first_in_stock, last + 1)
        stop = max(max(years), first_in_stock + 1) + 1
        return range(min(min(years), stop - 2), stop)

    def _has_effect(self, year: int) -> bool:
        treatment = self._treatments[year]
        if treatment.era == "late" and self._late_level():
            return True
        return treatment.phase is not None or self._starts.get(year, 0) != 0 or self._bias_share(year) > 0

    def _treatment(self, year: int) -> Treatment:
        return self._treatments.get(year, Treatment("none", None, is_corrected=False))

    def _usual_phase(self) -> int | None:
        """That of the main years, or else of any that are estimated."""
        treatments = sorted(map(self._treatment, self._years), key=lambda each: each.era != "main")
        return next((each.phase for each in treatments if each.phase is not None), None)

    def _process(self) -> Section:
        setting = self._setting
        values = self._conversion.values
        process: Section = {"sd": values(setting.sigma, varying=False)}
        if self._is_autocorrelated:
            process |= {"process": "ar1", "rho": values(setting.autocorrelation, varying=False)}
        else:
            values.unused(setting.autocorrelation)
        if values.is_estimated(setting.sigma):
            process["integrated"] = False
        stock_years = self._conversion.years
        years = [max(self._years[0], stock_years[0]), self._years[-1]]
        if years != [stock_years[0], stock_years[-1]]:
            process["years"] = years
        return process | weighted(self._weight)

    def _eras(self, usual_phase: int | None) -> dict[str, Section]:
        eras: dict[str, Section] = {}
        for treatment, run in groupby(self._years, self._treatment):
            years = list(run)
            differences = self._differences(treatment, years, usual_phase)
            if differences:
                name = treatment.era if treatment.era not in eras else f"{treatment.era}_{years[0]}"
                eras[name] = {"years": [years[0], years[-1]], **differences}
        return eras

    def _differences(self, treatment: Treatment, years: list[int], usual_phase: int | None) -> Section:
        """Of an era from the settings of the whole process."""
        setting = self._setting
        differences: Section = {}
        if treatment.phase is None and usual_phase is not None:
            differences["fixed"] = True
        elif treatment.phase != usual_phase:
            differences["phase"] = treatment.phase
        if not treatment.is_corrected and self._ramp(years).any():
            differences["corrected"] = False
        if treatment.era in ("early", "main") and setting.deviation_type in _ABOUT_R0:
            differences["about_mean"] = True
        if treatment.era != "late":
            return differences
        differences |= self._late_level()
        weight = setting.late_lambda
        if self._is_autocorrelated:  # they count once in the chain, and once more each by itself
            differences["shrinkage"] = weight
            weight = 1.0
        if weight != self._weight:
            differences["likelihood_weight"] = weight
        return differences

    def _late_level(self) -> Section:
        """After the main years, Stock Synthesis expects the recruits that its forecast does."""
        late = late_recruits(self._conversion.model)
        level: Section = {} if late.multiplier == 1 else {"multiplier": late.multiplier}
        if late.level == "unfished":
            level["expected"] = "unfished"
        if late.level == "mean":
            if late.years[-1] >= self._setting.late_years[0]:
                self._conversion.refuse(MEAN_OF_LATE_YEARS, "The forecast's years of recruitment")
            level |= {"expected": [year + self._lag for year in late.years], "corrected": False}
        return level

    @property
    def _main_years(self) -> list[int]:
        return [year for year, treatment in self._treatments.items() if treatment.era == "main"]

    @property
    def _sums_to_zero(self) -> bool:
        is_estimated = any(self._treatment(year).phase is not None for year in self._main_years)
        return self._setting.deviation_type == _SUM_TO_ZERO and is_estimated

    @property
    def _sum_reaches_past_fit(self) -> bool:
        """The last year's spawning then gives a year class that no data see, and its deviation balances the rest."""
        return self._sums_to_zero and self._main_years[-1] > self._conversion.years[-1]

    def _sum(self) -> Section:
        setting = self._setting
        years = [year for year in self._years if self._treatment(year).era == "main"]
        if not years:
            return {}
        if self._sum_reaches_past_fit:  # the penalty on that last deviation is one on the sum of the others
            sum_sd = setting.sigma.value / self._weight**0.5 if self.are_scored else None
            return {"sum_to_zero": [years[0], years[-1]], "sum_sd": sum_sd} if sum_sd else {}
        if self._sums_to_zero:
            return {"sum_to_zero": [years[0], years[-1]]}
        weight = self._conversion.lambda_of(_REGIME_LAMBDA)
        if setting.deviation_type == _PENALISED_SUM and self.are_scored and weight:
            return {"sum_to_zero": [self._years[0], years[-1]], "sum_sd": float((2 * weight) ** -0.5)}
        return {}

    def _account_for_last_of_sum(self) -> None:
        conversion = self._conversion
        sigma = self._setting.sigma
        year = self._main_years[-1]
        # Its penalty is among the constants of "Recruitment" already, and our term of the sum is counted elsewhere.
        conversion.constant("InitEQ_Regime", -self._weight * (self._starts.get(year, 0.0) / sigma.value) ** 2 / 2)
        warning = (
            f"The recruitment deviations that sum to zero include that of the year class of {year}, which is past the "
            "fit. The forecast takes that one at its starting value, where Stock Synthesis takes minus the sum of "
            "the others. Set it with advice.recruitment_multiplier."
        )
        if self._is_autocorrelated or conversion.values.is_estimated(sigma):
            warning += " Its penalty has the starting sigmaR and no autocorrelation, so the fit may differ a little."
        conversion.warn(warning)

    def _ramp_points(self) -> tuple[list[float], float]:
        """The four years of spawning, and the share of the correction between the middle two."""
        setting = self._setting
        years = np.maximum.accumulate(setting.ramp_years).tolist()
        most = setting.most_correction
        if setting.curve == _NO_CURVE or most == -3:
            return _ALWAYS, 0.0
        if most in (-1, -2):
            return _ALWAYS, 1.0
        return years, most

    def _ramp(self, years: list[int]) -> np.ndarray:
        """The share of the correction for each of these year classes."""
        points, most = self._ramp_points()
        spawned = [year - self._lag * (year >= self._conversion.years[0]) for year in years]
        return np.interp(spawned, np.add(points, [0, 1e-9, 1e-8, 1e-7]), [0, most, most, 0])

    def _bias_share(self, year: int) -> float:
        is_in_forecast = year > self._conversion.years[-1] + self._lag and self._setting.most_correction != -1
        if is_in_forecast or not self._treatment(year).is_corrected:
            return 0.0
        return float(self._ramp([year])[0])

    def _bias_ramp(self) -> Section:
        points, most = self._ramp_points()
        values = self._conversion.values
        has_estimates = values.is_estimated(self._setting.sigma) or values.is_estimated(self._setting.autocorrelation)
        if not has_estimates and not any(map(self._bias_share, self._years)):
            return {}
        years = list(self._years)
        shares = self._ramp(years)
        moved = [self._year_class(year) for year in points]
        if not self._lag or np.allclose(np.interp(years, moved, [0, most, most, 0]), shares, rtol=0, atol=1e-7):
            return {"bias_ramp": {"years": moved, "most": most}}
        # The lag puts a step into a ramp that rises across the first year.
        is_corner = np.r_[True, np.abs(np.diff(shares, 2)) > 1e-7, True]
        return {"bias_ramp": {"years": np.array(years)[is_corner].tolist(), "shares": shares[is_corner].tolist()}}

    def _state_constants(self) -> None:
        """The log of a known SD; and the deviations that lie beyond the stock's years."""
        conversion = self._conversion
        setting = self._setting
        if setting.deviation_type == 0:
            return
        sigma = setting.sigma.value
        values = conversion.values
        years: Any = self._treatments
        if values.is_estimated(setting.sigma) or values.is_estimated(setting.autocorrelation):
            years = [year for year in years if year not in self._years]
        shares = sum(map(self._bias_share, years)) * conversion.control.sd_offset
        conversion.constant("Recruitment", self._weight * shares * np.log(sigma))

        rho = setting.autocorrelation.value
        for year in self._treatments:
            if year > self._years[-1]:
                innovation = self._starts.get(year, 0.0) - rho * self._starts.get(year - 1, 0.0)
                conversion.constant("Forecast_Recruitment", innovation**2 / (1 - rho**2) / sigma**2 / 2)

    def _refuse_what_is_lacking(self) -> None:
        conversion = self._conversion
        setting = self._setting
        if conversion.values.is_estimated(setting.sigma) and conversion.control.sd_offset != 1:
            conversion.refuse(SIGMA_WITHOUT_LOG, setting.sigma.where)
        if setting.curve == _SURVIVAL_BASED and setting.deviation_type in _ABOUT_R0:
            conversion.refuse(ABOUT_R0_OF_YOUNG, "do_recdev")
        if self._lag and self._years[0] < conversion.years[0] and self._is_autocorrelated:
            conversion.refuse(EARLY_WITH_LAG, "The first year of recruitment deviations")
