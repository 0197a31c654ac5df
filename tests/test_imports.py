"""Imports run one way, PyTorch waits until the input is good, and the public names stay as they are listed."""

import json
import re
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest

import public_api
from sources import MODULES, imports, package_of

#: Each may import only itself and those before it. A package's own `__init__`, which offers every name, comes last.
LAYERS = [
    "estimation.errors",
    "estimation.lazy",
    "estimation.pickling",
    "estimation.choices",
    "estimation.settings",
    "estimation.tables",
    "estimation.engine",
    "estimation.distributions",
    "estimation.population",
    "estimation.stock",
    "estimation.parameters",
    "estimation.observations",
    "estimation.report",
    "estimation.results",
    "estimation.models",
    "estimation.diagnostics",
    "estimation.advice",
    "estimation.fitting",
    "estimation.restoring",
    "estimation.loading",
    "estimation.reporting",
    "estimation",
    "dataprep.tables",
    "dataprep.examples",
    "dataprep.biology",
    "dataprep.smoothing",
    "dataprep.surveys",
    "dataprep.spatial",
    "dataprep.cpue",
    "dataprep.workup",
    "dataprep.formats",
    "dataprep",
    "cli",
]
#: What each module imports, inside its functions and for type checking too.
GRAPH = {module: imports(module, for_typing=True) & MODULES.keys() for module in MODULES}

WITHOUT_TORCH = """
import json, sys
from typer.testing import CliRunner
import cli

for arguments in json.loads(sys.argv[1]):
    result = CliRunner().invoke(cli.app, arguments, catch_exceptions=False)
    print(json.dumps([result.exit_code, result.output, "torch" in sys.modules]))
"""


def assert_no_torch(folder, status, cases):
    """Runs each command line, in one fresh process. Each must end with the status, and say its words."""
    lines = json.dumps([line for line, _ in cases], default=str)
    done = subprocess.run([sys.executable, "-c", WITHOUT_TORCH, lines], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for (line, words), outcome in zip(cases, done.stdout.splitlines(), strict=True):
        code, output, has_torch = json.loads(outcome)
        assert (code, words in output) == (status, True), (line, output)
        assert not has_torch, line


def test_every_module_has_its_place_in_the_layers():
    assert {package_of(module) for module in MODULES} == set(LAYERS)


def test_no_module_imports_a_later_layer():
    edges = [(module, needed) for module in GRAPH for needed in sorted(GRAPH[module])]
    assert [edge for edge in edges if LAYERS.index(package_of(edge[0])) < LAYERS.index(package_of(edge[1]))] == []


def test_the_engine_imports_nothing_of_the_project_but_its_errors():
    needed = {
        package_of(needed) for module in GRAPH if package_of(module) == "estimation.engine" for needed in GRAPH[module]
    }
    assert needed == {"estimation.engine", "estimation.errors"}


def test_the_modules_have_no_cycle():
    assert set(TopologicalSorter(GRAPH).static_order()) == set(MODULES)  # a cycle raises an error that names it


def test_help_and_examples_do_not_import_torch(tmp_path):
    helps = [([name, "--help"], "Usage:") for name in public_api.commands()]
    others = [(["--version"], "yearclass"), (["example"], "workup"), (["example", "workup"], "Wrote workup")]
    assert_no_torch(tmp_path, 0, helps + others)


@pytest.mark.slow
def test_converting_does_not_import_torch(shared, tmp_path):
    """Unless the folder has stored answers, at which the model is then evaluated."""
    sources = ["peers/sam_north_sea_cod", "peers/asap_simple/asap_simple.dat", "faults/converters/ss3/base"]
    lines = [["convert", shared / source, "--out", f"stock{number}"] for number, source in enumerate(sources)]
    assert_no_torch(tmp_path, 0, [(line, "Wrote stock") for line in lines])


def test_bad_tables_and_flags_do_not_import_torch(example):
    folder = example("workup").parent
    (folder / "negative.csv").write_text("year,age,weight,cv\n2001,1,-1,0.1\n")
    (folder / "catch.csv").write_text((folder / "catch.csv").read_text().replace("\n1995,", "\nlost,"))
    cases = [
        (["run", "absent.toml"], "absent.toml"),
        (["run", "stock.toml"], "catch.csv, line 6"),
        (["run", "stock.toml", "--starts", "0"], "--starts"),
        (["smooth", "negative.csv"], "negative.csv, line 2"),
        (["smooth", "weights.csv", "--ages", "old"], "--ages"),
        (["cpue", "logbooks.csv", "--formula", "catch_kg ~ year + grund"], "grund"),
        (["cpue", "logbooks.csv", "--formula", "catch_kg ~ year", "--family", "gama"], "--family"),
        (["compare", "absent", "too"], "no saved fit"),
        (["convert", "absent.dat"], "absent.dat"),
        (["example", "workups"], "workups"),
    ]
    assert_no_torch(folder, 2, cases)


@pytest.mark.slow
def test_bad_settings_do_not_import_torch(example):
    path = example("workup")
    slips = {
        "{ start = [0.2, 0.3] }": "Give one for each of the 10 ages",
        "{ start = -0.2 }": "-0.2 is impossible",
        "{ deviations = { sd = 0 } }": "an SD of 0",
        "{ deviations = { sd = 0.1, blocks = [1900] } }": "first year of each block",
    }
    for number, value in enumerate(slips):
        text = re.sub("natural_mortality = .*", f"natural_mortality = {value}", path.read_text())
        path.with_name(f"{number}.toml").write_text(text)
    assert_no_torch(path.parent, 2, [(["run", f"{number}.toml"], words) for number, words in enumerate(slips.values())])


def test_the_public_names_are_those_listed():
    listed = public_api.LISTING.read_text(encoding="utf-8")
    assert public_api.listing() == listed, "If the change is meant, `make api` rewrites the list."


@pytest.mark.parametrize("package", public_api.PACKAGES)
def test_every_public_name_has_a_docstring(package):
    docstrings = {name: value.__doc__ for name, value in public_api.public_names(package).items()}
    # A dataclass or a named tuple without one is given its signature instead.
    assert [name for name, text in docstrings.items() if not text or text.startswith(f"{name}(")] == []


@pytest.mark.slow
def test_a_run_loads_no_library_that_it_does_not_use(example, tmp_path):
    script = "import sys, cli\ntry:\n    cli.app()\nfinally:\n    print(*sys.modules, file=sys.stderr)"
    arguments = [sys.executable, "-c", script, "run", example("workup"), "--out", tmp_path / "out"]
    done = subprocess.run(arguments, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    loaded = set(done.stderr.split())
    assert "jinja2" in loaded
    assert not loaded & {"matplotlib", "scipy.stats", "statsmodels", "sklearn", "sympy", "joblib"}
