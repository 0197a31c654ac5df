"""Open a saved fit, whatever its kind."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from estimation.errors import InputError, trial_fits
from estimation.results.saved.archive import REMEDY
from estimation.results.saved.contents import blaming, read_fit

if TYPE_CHECKING:
    from estimation.engine import Model
    from estimation.parameters.engine_model import ExtraTerms


def load(path: str | PathLike[str], *, model: "Model | None" = None, extra_terms: "ExtraTerms | None" = None) -> Any:
    """Open the fit that `save` or a command wrote, without fitting again. No code from the file is run.

    Parameters
    ----------
    path : str or Path
        The folder of results, or its fit.zip.
    model : Model, optional
        For a model of your own. A file holds no functions, so it must be given again.
    extra_terms : callable, optional
        For a stock that was fitted with extra terms, the same function.

    Returns
    -------
    Result
        Of the class that was saved, with its advice and diagnostics.

    Examples
    --------
    >>> fit.save("results")
    >>> estimation.load("results").series
    """
    path = Path(path)
    state = read_fit(path)

    # PyTorch loads only once the file is known to be good.
    from estimation.restoring import restore
    from estimation.results.result import Result
    from estimation.results.workings import kind_of, warn_unless_converged

    for name, given, needed in (
        ("model", model, state["kind"] == kind_of(Result)),
        ("extra_terms", extra_terms, state.get("extra_terms", False)),
    ):
        if needed and given is None:
            raise InputError(f"{path}: this fit needs its {name}, which no file can hold. Add {name}=... to load().")
        if given is not None and not needed:
            raise InputError(f"{path}: this fit was given no {name}. Leave that out of load().")
    remedy = REMEDY
    if model or extra_terms:
        remedy = "Check that load() is given the functions that the fit had."
    with blaming(path, remedy), trial_fits():
        fit = restore(path, state, model, extra_terms)
    warn_unless_converged(fit, stacklevel=2)
    return fit
