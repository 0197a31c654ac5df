"""The steps from an assessment to its ICES reference points, in the order of ICES's guidelines."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from estimation.advice.assumptions.rows import in_words
from estimation.advice.assumptions.settled import Assumptions
from estimation.advice.ices.eqsim.biomass_points import needs_type, settle_b_lim_and_b_pa
from estimation.advice.ices.eqsim.curves import CURVES, BestFit, Mixture, best_fit, draw_mixture
from estimation.advice.ices.eqsim.findings import Findings, shown
from estimation.advice.ices.eqsim.fishing_points import settle_f_points, settle_trigger
from estimation.advice.ices.eqsim.history import History, kinds_of_year, with_resampled_years
from estimation.advice.ices.eqsim.scan import Scan
from estimation.advice.ices.eqsim.simulation import SimulatedStock, Simulation
from estimation.advice.projection.averages import averaged
from estimation.errors import InputError
from estimation.models.stock_fit import StockFit
from estimation.models.workings import model_of
from estimation.results.workings import parameters_of

#: With fewer pairs of SSB and recruits than the first, no curve is fitted. With fewer than the second, it is doubted.
_FEWEST_PAIRS, _FEW_PAIRS = 5, 15
#: A doubt about a curve is told if so many of the runs have it.
_WEIGHTY = 0.25
#: F is sought up to this, even if the projections have a lower cap.
_HIGHEST_F = 5.0


class Procedure:
    """Only what the missing points need is worked out.

    Attributes:
        assumptions: Those of the reference points, with the years that are resampled.
        stock_type: None if Blim did not need one.
        scan: None if no F was to be estimated.
    """

    def __init__(self, fit: StockFit, assumptions: Assumptions, given: Mapping[str, float]) -> None:
        self._model = model_of(fit)
        self._evaluation = self._model.evaluate(parameters_of(fit))
        self.assumptions = with_resampled_years(assumptions, self._model)
        self.settings = assumptions.settings.eqsim
        self.history = History.of(fit, self._evaluation, assumptions)
        self.found = Findings(given)

        if needs_type(given, self.settings.stock_type):
            self._check_pairs()
        self.stock_type = settle_b_lim_and_b_pa(self.found, self.history, self.settings.stock_type, self.sigma)

        self.scan = None
        f_msy = given.get("f_msy")
        if not {"f_msy", "f_pa"} <= given.keys() or "eqsim" in assumptions.settings.model_fields_set:
            self.scan = Scan(self.simulation)
            if f_msy is None and self.scan.peak is not None:
                f_msy = self.found.allowed("f_msy", self.scan.peak)
        settle_trigger(self.found, self.history, self.sigma, f_msy, lambda: self.simulation)
        if self.scan is not None:
            settle_f_points(self.found, self.scan, self.settings.maximise)
            self._check_reach()

    @property
    def is_simulated(self) -> bool:
        return "simulation" in vars(self)

    @property
    def needs_sigma(self) -> bool:
        return not {"b_lim", "b_pa", "msy_b_trigger"} <= self.found.given.keys()

    @cached_property
    def sigma(self) -> float:
        """The uncertainty of the last log SSB."""
        if self.settings.sigma is not None:
            return self.settings.sigma
        if self.needs_sigma and not np.isfinite(self.history.last_ssb_se):
            self.found.warnings.append(
                f"The last SSB has no standard error, so the margin between Blim and Bpa takes a sigma of "
                f"{self.settings.min_sigma:g}, which may be too small. Give eqsim.sigma."
            )
        return float(np.fmax(self.history.last_ssb_se, self.settings.min_sigma))

    @cached_property
    def best_fits(self) -> dict[str, BestFit]:
        return {name: best_fit(name, self.history.pairs, self.found.values["b_lim"]) for name in self.settings.curves}

    @cached_property
    def mixture(self) -> Mixture:
        self._check_pairs()
        settings = self.settings
        pairs = self.history.pairs
        b_lim = self.found.values["b_lim"]
        random = self._random("curves")
        mixture = draw_mixture(settings.curves, pairs, b_lim, settings.autocorrelation, settings.runs, random)
        for name, (_, doubt) in self.best_fits.items():
            if doubt and (weight := np.mean(mixture.names == name)) >= _WEIGHTY:
                self.found.warnings.append(
                    f"The {CURVES[name].words} curve, which has {weight:.0%} of the simulated runs, {doubt}. "
                    "Look at the figure of the stock-recruit curves, and consider other eqsim.curves."
                )
        return mixture

    @cached_property
    def simulation(self) -> Simulation:
        mixture = self.mixture
        assumptions = self.assumptions
        assert assumptions.recruitment is not None
        stock = SimulatedStock(
            schedules=kinds_of_year(self._model, self._evaluation, assumptions, self._random("years")),
            usual=averaged(self._model, self._evaluation, assumptions),
            recruits=self.history.pairs.recruits.mean(),
            lag=self.history.lag,
            multiplier=assumptions.recruitment.multiplier,
        )
        self._check_covariates()
        max_f = max(assumptions.settings.max_f, _HIGHEST_F)
        return Simulation(stock, mixture, self.found.values["b_lim"], self.settings, max_f, self._random("chance"))

    def _check_covariates(self) -> None:
        for name, covariate in self.assumptions.settings.covariates.items():
            if covariate.reference is not None:
                self.found.warnings.append(
                    f'The estimated ICES reference points meet "{name}" as it was in the years that they resample, and '
                    "not at its reference. Choose those years in advice.benchmarks."
                )

    def _check_reach(self) -> None:
        b_msy = self.found.values["b_msy"]
        highest = self.history.pairs.ssb.max()
        if "f_msy" not in self.found.given and b_msy > highest:
            self.found.warnings.append(
                f"The median SSB at Fmsy, {shown(b_msy)}, is above the highest of the stock-recruit pairs, "
                f"{shown(highest)}. So Fmsy rests on how the curves go on beyond the data."
            )

    def _check_pairs(self) -> None:
        assert self.assumptions.recruitment is not None
        n_pairs = len(self.history.pairs.years)
        few = (
            f"The recruits of {in_words(self.assumptions.recruitment.years)} give only {n_pairs} "
            f"pair{'s' * (n_pairs != 1)} of SSB and recruits"
        )
        remedy = (
            "Name more years in advice.benchmarks.recruitment_years, or give the points in advice.reference_points."
        )
        if n_pairs < _FEWEST_PAIRS:
            raise InputError(f"{few}, and estimating ICES reference points needs {_FEWEST_PAIRS}. {remedy}")
        warning = f"{few}, so the estimated reference points are poorly known. {remedy}"
        if n_pairs < _FEW_PAIRS and warning not in self.found.warnings:
            self.found.warnings.append(warning)

    def _random(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self.assumptions.settings.seed, *f"eqsim {purpose}".encode()])
