"""Test by a refit whether the data say where a production model's stock began, at B1/K."""

from dataclasses import replace

import numpy as np

from estimation.engine import Finding, Model, Solution, solve

FIRST = "production.initial_depletion"
_HALF_CHI_SQUARE = 1.92


def weigh_first_depletion(solution: Solution) -> tuple[Solution, list[Finding]]:
    """Its standard error sees only the curvature.

    Where the data say so little that the fit has no optimum, the refit at the starting value takes its place.
    """
    model = solution.layout.model
    parameter = model.parameters[FIRST]
    converged = solution.check.converged
    is_suspect = any(FIRST in finding.parameters for finding in solution.check)
    if parameter.fixed or not (converged or is_suspect):
        return solution, []

    estimate = float(solution.values[FIRST])
    if converged:
        other = estimate / 2 if estimate > 0.4 else estimate * 2
        model = model.starting_at(solution.starts_for(model))
    else:
        other = float(np.asarray(parameter.start))
    refit = solve(with_first_depletion(model, other), seed=solution.seed, max_steps=solution.max_steps)
    if (refit.objective - solution.objective) / solution.dispersion > _HALF_CHI_SQUARE:
        return solution, []

    message = (
        f"The first year's biomass over K (B1/K, {FIRST}) is barely identified: "
        f"{other:.3g} fits about as well as {estimate:.3g}. "
    )
    if refit.check.converged and not converged:
        solution = refit
        message += f"It is held at {other:.3g}, so the standard errors leave its uncertainty out. "
    message += (
        f"Give it a prior, with your own values in {FIRST}.prior = {{ median = 0.8, sd = 0.3 }}, "
        "and see whether the advice changes."
    )
    return solution, [Finding("vague", message, (FIRST,))]


def with_first_depletion(model: Model, depletion: float) -> Model:
    held = replace(model.parameters[FIRST], start=depletion, fixed=True, lower=0.0, upper=np.inf)
    return replace(model, parameters={**model.parameters, FIRST: held})
