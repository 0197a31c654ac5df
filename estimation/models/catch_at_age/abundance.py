"""Numbers at age: the first year, recruitment, and survival with or without process error."""

import numpy as np
import torch
from torch import Tensor

from estimation.distributions import Normal
from estimation.engine import Tensors
from estimation.models.catch_at_age.biology import Biology
from estimation.models.catch_at_age.recruitment import Recruitment
from estimation.parameters.declarations import Declarations, prior
from estimation.parameters.evaluation import Evaluation
from estimation.parameters.variation import Density, Deviations, Steps
from estimation.population.dynamics import log_numbers_at_age, log_survivors
from estimation.population.equilibrium import log_survivorship

FIRST_YEAR, STATES = "initial.log_numbers", "survival.log_numbers"
#: Of the log of a year class's size over that of the next. It allows sevenfold either way.
STEADY_SD = 1.0


class Abundance:
    def __init__(self, declare: Declarations, biology: Biology) -> None:
        settings, years, ages = declare.settings, declare.years, declare.ages
        self._biology, self._initial, self._plus_group = biology, settings.initial, settings.plus_group
        self.recruitment = Recruitment(declare, biology)
        if self._initial.state == "free":
            self._declare_first_year(declare)
        self._depletion = self._initial.depletion and prior(("initial", "depletion"), self._initial.depletion, None)
        self._steady = [ages.index(age) for age in sorted(set(self._initial.steady_ages or ()))]
        self._density = self._extra_survival = None
        self._survival = survival = settings.survival
        if survival is None:
            return
        key, process = ("survival", "deviations"), survival.deviations
        if not survival.has_states or biology.shares is not None:
            self._extra_survival = Deviations(declare, key, process, years[1:], True, ages[1:])
            return
        declare.states(
            STATES, 0.0, {"year": years[1:], "age": ages[1:]}, random=process.is_integrated, phase=process.phase
        )
        declare.guessed.add(STATES)
        self._density = Density(declare, process, Steps(key, process, years[1:], True, ages[1:]))

    def __call__(
        self, evaluation: Evaluation, natural: Tensor, fishing: Tensor, at_start: Tensor, *, deterministic: bool = False
    ) -> tuple[Tensor, Tensor]:
        """Log numbers, and spawning biomass, at age.

        `at_start` is the F [any sex, 1, age] before the first year. `deterministic` passes over the states of survival.
        """
        total, before = natural + fishing, self._biology.before_spawning(natural, fishing)
        log_recruits = self.recruitment.log_recruits(evaluation)
        level = self.recruitment.log_initial_level(evaluation, natural, at_start)
        first_year = self._first_year(evaluation, log_recruits, level, natural, at_start)
        later = log_recruits[len(log_recruits) - total.shape[-2] + 1 :]
        if self._density is None or deterministic:
            log_numbers = self._projected(evaluation, first_year, later, total[..., :-1, :])
        else:
            log_numbers = torch.cat([first_year, torch.cat([later[:, None], evaluation.parameters[STATES]], dim=1)])
        spawners = self._biology.spawners(evaluation, log_numbers, before)

        expected = self.recruitment.log_expected(evaluation, spawners, natural, level)
        joined = self._survival is not None and self._survival.with_recruitment
        if not joined:
            self.recruitment.add(evaluation, log_recruits, expected)
        if self._density is not None and not deterministic:
            deviations = evaluation.parameters[STATES] - log_survivors(
                log_numbers[:-1], total[:-1], plus_group=self._plus_group
            )
            if joined:
                self._add_with_recruitment(evaluation, self._density, deviations, (log_recruits - expected)[1:])
            else:
                self._density.add(evaluation, deviations, lambda change: {STATES: change})
        self._penalise_start(evaluation, first_year, expected[0] + self.per_recruit(total[..., :1, :]), natural)
        if self._steady:
            self._draw_towards_steady(evaluation, first_year, total[..., :1, :])
        return log_numbers, spawners

    def per_recruit(self, total: Tensor) -> Tensor:
        """Log numbers [any sex, year, age] per recruit of either sex, in equilibrium."""
        surviving = log_survivorship(total, plus_group=self._plus_group)
        shares = self._biology.shares
        return surviving if shares is None else surviving + torch.log(shares)

    def _projected(self, evaluation: Evaluation, first_year: Tensor, later: Tensor, losses: Tensor) -> Tensor:
        if self._extra_survival is not None:  # the deviation of an age applies on the way into it
            extra = self._extra_survival(evaluation).expand(-1, losses.shape[-1] - 1)
            losses = losses - torch.cat([extra, extra[:, -1:]], dim=1)
        if (shares := self._biology.shares) is None:
            return log_numbers_at_age(first_year[0], later, losses, plus_group=self._plus_group)
        sexes = zip(first_year[:, 0], later + torch.log(shares[:, 0]), losses, strict=True)
        return torch.stack([log_numbers_at_age(*sex, plus_group=self._plus_group) for sex in sexes])

    def _declare_first_year(self, declare: Declarations) -> None:
        initial, skip = self._initial, int(not self._initial.free_recruits)
        ages = list(declare.ages[skip:])
        fixed = np.isin(ages, initial.fixed) if isinstance(initial.fixed, tuple) else initial.fixed
        start = 0.0 if initial.numbers is None else np.log(initial.numbers)[skip:]
        declare.states(
            FIRST_YEAR,
            start,
            {"age": ages},
            random=initial.integrated,
            fixed=fixed,
            phase=initial.phase,
        )
        if initial.numbers is None:
            declare.guessed.add(FIRST_YEAR)
        self._target = None
        if initial.penalty is not None and initial.penalty.numbers is not None:
            self._target = declare.tensor(np.log(initial.penalty.numbers))

    def _first_year(
        self, evaluation: Evaluation, log_recruits: Tensor, level: Tensor, natural: Tensor, fishing: Tensor
    ) -> Tensor:
        """[any sex, 1, age]."""
        equilibrium = self.per_recruit(natural[..., :1, :] + fishing)
        if self._initial.state == "free":
            estimated = evaluation.parameters[FIRST_YEAR]
            total = (estimated if self._initial.free_recruits else torch.cat([log_recruits[:1], estimated]))[None]
            return total if self._biology.shares is None else total + torch.log_softmax(equilibrium, 0)
        # Earlier year classes with a deviation of their own, then the others at the usual level.
        classes = log_recruits[: len(log_recruits) - natural.shape[-2] + 1].flip(0)
        return torch.cat([classes, level.expand(natural.shape[-1] - len(classes))]) + equilibrium

    def _add_with_recruitment(
        self, evaluation: Evaluation, density: Density, survival: Tensor, recruitment: Tensor
    ) -> None:
        def nudge(change: Tensor) -> Tensors:
            return {self.recruitment.name: change[:, 0], STATES: change[:, 1:]}

        sd = torch.cat(
            [self.recruitment.density.sd(evaluation).reshape(1), density.sd(evaluation).expand(survival.shape[1])]
        )
        density.add(evaluation, torch.cat([recruitment[:, None], survival], dim=1), nudge, sd)

    def _draw_towards_steady(self, evaluation: Evaluation, first_year: Tensor, z: Tensor) -> None:
        """Each of these year classes was about as strong as the next younger, and died at the first year's Z."""
        n_ages = first_year.shape[-1]
        log_numbers = first_year.reshape(-1, n_ages).logsumexp(0)
        log_per_recruit = self.per_recruit(z).reshape(-1, n_ages).logsumexp(0)
        log_recruits = log_numbers - log_per_recruit
        younger = [age - 1 for age in self._steady]
        steps = log_recruits[self._steady] - log_recruits[younger]
        about = Normal(0.0, STEADY_SD)
        evaluation.add("initial.steady_ages", about.log_prob(steps), at_best=lambda: about.log_prob(0 * steps))

    def _penalise_start(self, evaluation: Evaluation, first_year: Tensor, equilibrium: Tensor, natural: Tensor) -> None:
        self.recruitment.penalise_multiplier(evaluation, natural)
        if (setting := self._initial.penalty) is not None:
            numbers, usual = (
                each.logsumexp(0).reshape(-1) if each.ndim == 3 else each[0] for each in (first_year, equilibrium)
            )
            about = Normal(usual if self._target is None else self._target, setting.sd)
            log_prob = about.log_prob(numbers) - about.mean * setting.penalise_expected
            evaluation.add(
                "initial.penalty",
                log_prob,
                setting.likelihood_weight,
                lambda: Normal(numbers, setting.sd).log_prob(numbers),
            )
        if self._depletion is not None:
            weight = self._biology.weight(evaluation)[..., :1, :]
            unfished = (
                evaluation.parameters[str(self.recruitment.mean)]
                * (torch.exp(self.per_recruit(natural[..., :1, :])) * weight).sum()
            )
            log_prob = self._depletion.log_prob((torch.exp(first_year) * weight).sum() / unfished)
            evaluation.add("initial.depletion", log_prob, at_best=self._depletion.at_centre)
