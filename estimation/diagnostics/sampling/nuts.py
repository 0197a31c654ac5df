"""Sample a fit's posterior with nutpie's NUTS, in coordinates that the Hessian makes nearly standard normal."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from estimation.diagnostics.arguments import require_whole
from estimation.diagnostics.refits.batch import Batch, given_batch
from estimation.diagnostics.refits.refit import require_fit
from estimation.diagnostics.sampling.posterior import Posterior, libraries
from estimation.diagnostics.sampling.posterior_density import Target
from estimation.engine.workspace import workspace
from estimation.errors import InputError
from estimation.models.stock_fit import StockFit
from estimation.results.result import Result
from estimation.results.workings import solution_of

_STATISTICS = {"diverging": "diverging", "energy": "energy", "n_steps": "n_steps", "step_size": "step_size"}
_STATISTICS |= {"lp": "logp", "reached_max_treedepth": "maxdepth_reached"}


def sample(
    fit: Result,
    draws: int = 1000,
    *,
    warmup: int = 400,
    chains: int = 4,
    target_accept: float = 0.8,
    seed: int = 0,
    batch: Batch | None = None,
) -> Posterior:
    """Draw the parameters and random effects together from their posterior.

    A parameter's `prior` is its distribution, whatever its transform. Without one, it is flat within its bounds: in the
    log if it has that transform, and otherwise on the natural scale.

    Parameters
    ----------
    fit : Result
        A fitted stock, smoother, index or model of your own.
    draws, warmup : int
        The draws that each chain keeps, and those before them that tune it.
    chains : int
        The number of chains.
    target_accept : float
        Nearer to 1, the steps are shorter and fewer of them diverge.
    seed : int
        That of the chains.
    batch : Batch, optional
        Where the chains run. By default, in this process.

    Returns
    -------
    Posterior
        With the tables "parameters" and "derived", and the draws as `data`.

    Examples
    --------
    >>> posterior = diagnostics.sample(fit, batch=diagnostics.Batch(jobs=4))
    >>> advice = estimation.advise(fit, posterior=posterior)
    """
    require_fit(fit, "sample")
    for name, value, least in (("draws", draws, 10), ("warmup", warmup, 20), ("chains", chains, 1), ("seed", seed, 0)):
        require_whole(name, value, least)
    if not isinstance(target_accept, float) or not 0 < target_accept < 1:
        raise InputError(f"target_accept is {target_accept!r}, but should lie between 0 and 1.")
    batch = given_batch(batch)
    layout = solution_of(fit).layout
    if not layout.start.size:
        raise InputError("Every parameter of this fit is fixed, so there is nothing to sample.")
    if layout.model.n_residuals is not None:
        setting = "fit.relative_errors" if isinstance(fit, StockFit) else "n_residuals"
        raise InputError(
            "This fit's objective is a sum of squares of unknown variance, which is no log density. "
            f"To sample it, give its data their SDs, and leave out {setting}."
        )
    libraries()
    with workspace():
        target = Target.of(fit)
    options = {"draws": int(draws), "tune": int(warmup), "target_accept": target_accept}
    tasks = {f"chain {chain + 1}": partial(_chain, target, (int(seed), chain), options) for chain in range(chains)}
    results = batch._run(f"Sampling {draws} draws after {warmup}, seed {seed}, accepting {target_accept}", fit, tasks)
    failures = [f"{name.capitalize()} failed. {each['failed']}" for name, each in results.items() if "failed" in each]
    if len(failures) == chains:
        raise InputError(f"No chain could be sampled. {failures[0]}")
    kept = [each for each in results.values() if "failed" not in each]
    arrays = {name: np.array([each[name] for each in kept]) for name in kept[0]}
    return Posterior(fit, arrays.pop("free"), arrays, failures, {"warmup": int(warmup), "seed": int(seed)})


def _chain(target: Target, seed: tuple[int, int], options: dict[str, Any]) -> dict[str, Any]:
    (_, nutpie), size, random = libraries(), target.mode.size, np.random.default_rng(seed)
    with workspace():
        joint = target.joint()
        density = partial(target.log_density, joint)
        # Chains start apart, as R-hat needs, but not so far up the wall of a curved valley that they stick there.
        start, floor = random.uniform(-2, 2, size), density(np.zeros(size))[0] - 20 - 5 * size
        for _ in range(30):
            if density(start)[0] > floor:
                break
            start /= 2
        model = nutpie.compiled_pyfunc.from_pyfunc(
            size,
            partial(_on_one_thread, density),
            lambda *_: lambda scores: {"free": target.place(scores)[0]},
            [np.dtype(float)],
            [(size,)],
            ["free"],
            make_initial_point_fn=lambda _: start,
        )
        try:
            trace = nutpie.sample(
                model, chains=1, cores=1, seed=int(random.integers(2**32)), progress_bar=False, **options
            )
        except RuntimeError as error:
            return {"failed": str(error).splitlines()[0]}
        if "posterior" not in trace or trace.posterior.sizes["draw"] < options["draws"]:
            raise KeyboardInterrupt  # nutpie swallows it, and returns the part that is done
        joint.close()
    statistics = {name: trace.sample_stats[theirs].to_numpy()[0] for name, theirs in _STATISTICS.items()}
    return {"free": trace.posterior["free"].to_numpy()[0]} | statistics


def _on_one_thread(density: Callable[..., Any]) -> Callable[..., Any]:
    """nutpie calls this on a thread of its own, which OpenMP's limit in `workspace` does not reach."""
    torch.get_num_threads()  # PyTorch sets a thread's count at first use, which would undo the limit
    threadpool_limits(1, user_api="openmp")
    return density
