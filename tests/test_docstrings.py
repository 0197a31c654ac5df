"""`help()` on a main function names each of its parameters, and has an example that runs."""

import doctest
import inspect
import re

import pytest

import dataprep
import estimation
from estimation import diagnostics

MAIN = [estimation.fit, estimation.load, estimation.compare, estimation.advise, estimation.average]
PREPARING = [dataprep.smooth_at_age, dataprep.smooth_maturity, dataprep.survey_index, dataprep.raise_to_landings]
DIAGNOSTICS = [value for name in diagnostics.__all__ if inspect.isfunction(value := getattr(diagnostics, name))]
#: The flounder has no random effects to check, and its posterior takes too long to sample.
RUNNABLE = [each for each in MAIN + DIAGNOSTICS if each not in (diagnostics.check_laplace, diagnostics.sample)]


def name_of(function):
    return function.__name__


@pytest.mark.parametrize("function", [*MAIN, *DIAGNOSTICS, *PREPARING], ids=name_of)
def test_a_docstring_has_every_parameter_then_what_is_returned_and_an_example(function):
    _, *sections = re.split(r"\n\n(\w+)\n-+\n", inspect.getdoc(function))
    assert sections[::2] == ["Parameters", "Returns", "Examples"]
    headings = [line.partition(" : ")[0] for line in sections[1].splitlines() if not line.startswith(" ")]
    described = re.findall(r"\w+", " ".join(headings))
    assert sorted(described) == sorted(inspect.signature(function).parameters)


@pytest.fixture(scope="module")
def names(tmp_path_factory):
    """What the examples take as given."""
    stock = dataprep.load_stock(dataprep.write_example("winter-flounder", tmp_path_factory.mktemp("flounder")))
    fit = estimation.fit(stock)
    higher_m = estimation.fit(stock.replace({"biology.natural_mortality": 0.25}), start=fit)
    packages = {"dataprep": dataprep, "estimation": estimation, "diagnostics": diagnostics}
    return packages | {"fit": fit, "base": fit, "higher_m": higher_m}


@pytest.mark.slow
@pytest.mark.parametrize("function", RUNNABLE, ids=name_of)
def test_the_example_of_a_docstring_runs_and_gives_something(function, names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    *steps, last = [example.source for example in doctest.DocTestParser().get_examples(inspect.getdoc(function))]
    given = dict(names)
    exec("".join(steps), given)
    exec(f"outcome = {last}", given)
    assert given["outcome"] is not None
