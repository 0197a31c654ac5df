"""The settings of reference points, projections and rebuilding plans."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from estimation.errors import suggest
from estimation.settings import Key, Positive, SettingError, under
from estimation.stock.schema.advice.averaging import Averaging
from estimation.stock.schema.advice.covariates import CovariateAdvice
from estimation.stock.schema.advice.fleet_checks import check_fleets
from estimation.stock.schema.advice.fleets import Allocation, Bycatch
from estimation.stock.schema.advice.ices import HEADLINE_OPTION, POINT_NAMES, Framework
from estimation.stock.schema.advice.points import (
    REALISED_MEASURES,
    Benchmarks,
    MeasureOfF,
    PointSettings,
    Target,
    check_points,
    has_virgin_stock,
)
from estimation.stock.schema.advice.recruitment import Choice, Recruiting
from estimation.stock.schema.advice.rules import Rule, with_targets_of_rule
from estimation.stock.schema.advice.steps import Plan, Step, Steps

Percent = Annotated[float, Field(gt=0, lt=100)]
Uncertainty = Literal["parameters", "recruitment", "processes", "weights"]
Continued = Literal["weight", "natural_mortality", "movement", "settlement", "selectivity", "recruitment"]

_NEED_AGES = (
    *Averaging.model_fields,
    *Recruiting.model_fields,
    *PointSettings.model_fields,
    *("benchmarks", "continued"),
    *("f", "discards_as_yield", "spr", "proxy", "target"),
)
_MOST_REFITS = 200


class Advising(Averaging, Recruiting, PointSettings, Framework):
    f: MeasureOfF = "fbar"
    discards_as_yield: bool | Literal["per_recruit"] = False
    spr: tuple[Percent, ...] = (30.0, 40.0)
    target: Target = "msy"
    proxy: Percent = 40.0
    msst: Annotated[float, Field(gt=0, le=1)] = 0.5
    rule: Rule = Rule()
    benchmarks: Benchmarks | None = None
    continued: tuple[Continued, ...] = ()
    bycatch: dict[str, Bycatch] = {}  # noqa: RUF012 - pydantic copies a default
    not_in_yield: tuple[str, ...] = ()
    allocation: Allocation | None = None
    covariates: dict[str, CovariateAdvice] = {}  # noqa: RUF012 - pydantic copies a default

    year: int | None = None
    until: int | None = None
    runs: int = Field(default=1000, ge=1, le=20_000)
    seed: int = Field(default=0, ge=0)
    max_f: Positive = 5.0
    uncertainty: tuple[Uncertainty, ...] = ("parameters", "recruitment", "processes", "weights")
    interim: Steps = ()
    scenarios: dict[str, Steps] = {}  # noqa: RUF012 - pydantic copies a default
    rebuilding: dict[str, Plan] = {}  # noqa: RUF012
    sensitivity: dict[str, list[Any]] = {}  # noqa: RUF012

    @property
    def percentages(self) -> dict[str, float]:
        """Each SPR that is reported, by the name of its F."""
        return {f"f_spr_{percent:g}": percent for percent in sorted({*self.spr, self.proxy, *self.rule.percentages})}

    @property
    def steps(self) -> dict[Key, tuple[Step, ...]]:
        """Every list of steps, by its path."""
        every: dict[Key, tuple[Step, ...]] = {("interim",): self.interim}
        every |= {("scenarios", name): steps for name, steps in self.scenarios.items()}
        return every | {("rebuilding", name, "before"): plan.before for name, plan in self.rebuilding.items()}

    @property
    def counts_discards(self) -> bool:
        """Whether a catch includes the dead discards. ICES advises on the whole catch."""
        if "discards_as_yield" in self.model_fields_set:
            return self.discards_as_yield is True
        return self.is_ices

    @property
    def has_realised_f(self) -> bool:
        """Whether F is shown by a measure that depends on the fish present. ICES's points are never in those."""
        return self.f in REALISED_MEASURES and not self.is_ices

    @property
    def usual_recruitment(self) -> Choice | None:
        return "geometric_mean" if self.framework == "ices" else None

    @property
    def names_recent_f(self) -> bool:
        named = [multiple.of for steps in self.steps.values() for step in steps for multiple in step.multiples()]
        return "f_recent" in [*named, *self.rule.points.values()]

    def for_benchmarks(self) -> Self:
        """With the keys of `benchmarks` in place of their namesakes."""
        own = {} if self.benchmarks is None else self.benchmarks.as_advice
        if own.keys() & {"f_years", "f_mean", "fleet_shares"}:
            own = {"fleet_shares": None} | own
        if own.get("fleet_shares"):
            own = {"f_years": None, "f_mean": None} | own
        if "recruitment" in own:
            own = {"recruitment_years": None, "recruitment_multiplier": None} | own
        return self.model_copy(update=own | {"benchmarks": None})

    @model_validator(mode="before")
    @classmethod
    def _with_targets_of_rule(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and given.get("framework") == "ices":
            return given
        return with_targets_of_rule(given)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.is_ices:
            with under("rule"):
                self.rule.check_recruitment(self.for_benchmarks().recruitment)
        for name in self.scenarios.keys() & self.rebuilding.keys():
            raise SettingError(("rebuilding", name), "a scenario has this name too. Rename one.")
        for key in ("scenarios", "rebuilding"):
            if self.is_ices and HEADLINE_OPTION in getattr(self, key):
                raise SettingError((key, HEADLINE_OPTION), "this is the name of the advice itself. Choose another.")
        refits = 1
        for path, values in self.sensitivity.items():
            if not 0 < (refits := refits * len(values)) <= _MOST_REFITS:
                raise SettingError(("sensitivity", path), f"a grid needs from 1 to {_MOST_REFITS} cells.")
        return self

    def check(self, stock: Any) -> None:
        """Against the settings of the stock that is advised on."""
        self.check_against(stock)
        if self.benchmarks is not None:
            with under("benchmarks"):
                self.benchmarks.check_against(stock)
        for name, setting in self.covariates.items():
            if name not in stock.covariates:
                raise SettingError(
                    ("covariates", name), f"there is no such covariate. {suggest(name, stock.covariates)}"
                )
            with under("covariates", name):
                setting.check(stock.covariates[name])
        with under("rule"):
            self.rule.check_model(has_ages=hasattr(stock, "fleets"))
        rates, amounts = self._check_model(stock)
        if not self.is_ices:
            with under("rule"):
                biomasses = ["b_target", "b_unfished", *["b_virgin"] * has_virgin_stock(stock)]
                self.rule.check(rates, [*biomasses, *["b_msy"] * ("f_msy" in rates)])
        for owner, steps in self.steps.items():
            for number, step in enumerate(steps):
                for key, of, is_f, _ in step.multiples():
                    known = rates if is_f else amounts
                    if of not in known:
                        raise SettingError((*owner, number, *key), f'there is no "{of}" here. {suggest(of, known)}')
        check_fleets(self, stock)

    def _check_model(self, stock: Any) -> tuple[list[str], list[str]]:
        """Returns the Fs, and the catches, of which a step can take a multiple."""
        rates, amounts = ["f_last", "f_recent", "f_target"], ["catch_last", "yield_target"]
        if not hasattr(stock, "fleets"):
            self.refuse("framework", True, "ICES's advice rule and catch options need a stock with ages")
            for key in _NEED_AGES:
                self.refuse(key, True, "a production model has no ages")
            return [*rates, "f_msy"], [*amounts, "msy"]
        self.check_recruitment(stock)
        with under("eqsim"):
            self.eqsim.check_years(stock.years)
        if self.benchmarks is not None:
            with under("benchmarks"):
                self.benchmarks.check_for_benchmarks(stock, self.recruitment)
        if self.is_ices:
            rates += [name for name in POINT_NAMES if name.startswith("f_")]
            return [*rates, *self.percentages, "f_max", "f_0.1"], ["catch_last", *self.last_amounts]
        check_points(self, stock)
        rates += ["f_b_target"] * (self.biomass_target is not None)
        has_msy = bool(self.msy_at or self.msy_max_f) or self.for_benchmarks().follows_curve(stock)
        if self.target == "simulated_msy":
            self.for_benchmarks().check_long_run(stock)
        return [*rates, *self.percentages, "f_max", "f_0.1", *["f_msy"] * has_msy], [*amounts, *["msy"] * has_msy]
