"""What is declared, what ships, and that an install works from outside the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from importlib.metadata import distribution, packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from sources import MODULES, ROOT, imports

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
REQUIRED = [Requirement(text) for text in PROJECT["dependencies"]]
EXTRAS = ("dask", "parquet", "r", "sampling")
OPTIONAL = [Requirement(text) for extra in EXTRAS for text in PROJECT["optional-dependencies"][extra]]
EXAMPLES = sorted(path.parent.name for path in ROOT.glob("dataprep/examples/*/stock.toml"))


def output(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def link_installed(requirement, folder):
    """Lend a library of this environment, and all that it needs, to another."""
    library = distribution(requirement.name)
    entries = {file.parts[0] for file in library.files} - {"..", "__pycache__"}
    if missing := [entry for entry in entries if not (folder / entry).exists()]:
        for entry in missing:
            (folder / entry).symlink_to(library.locate_file(entry))
        for need in map(Requirement, library.requires or []):
            if not need.marker or any(need.marker.evaluate({"extra": extra}) for extra in ("", *requirement.extras)):
                link_installed(need, folder)


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """A repository of the checkout's files as they are now, so that a build neither reads nor leaves any litter."""
    folder = tmp_path_factory.mktemp("clone")
    for name in output("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    settings = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], [*settings, "commit", "--message", "Copy the checkout"]):
        output("git", *step, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(clone):
    """Built from an sdist, which so must be whole too."""
    output(sys.executable, "-m", "build", "--no-isolation", cwd=clone)
    return next(clone.glob("dist/*.whl"))


@pytest.fixture(scope="module", params=["wheel", "git"])
def installed(request, clone, tmp_path_factory):
    """The programs of a new environment, which holds yearclass and its required libraries, and no extra."""
    home = tmp_path_factory.mktemp(request.param)
    venv.create(home, symlinks=True)
    paths = sysconfig.get_paths("venv", {"base": home, "platbase": home})
    for requirement in (*REQUIRED, Requirement("setuptools")):
        link_installed(requirement, Path(paths["purelib"]))
    source = request.getfixturevalue("wheel") if request.param == "wheel" else f"git+{clone.as_uri()}"
    programs = Path(paths["scripts"])
    pip = [sys.executable, "-m", "pip", "--python", programs / "python"]
    output(*pip, "install", "--no-index", "--no-deps", "--no-build-isolation", source, cwd=home)
    return programs


def test_the_libraries_imported_are_those_declared():
    packages = {name.partition(".")[0] for module in MODULES for name in imports(module, for_typing=True)}
    libraries = packages_distributions()
    used = {canonicalize_name(libraries[name][0]) for name in packages - {*sys.stdlib_module_names, *MODULES}}
    assert used == {canonicalize_name(requirement.name) for requirement in REQUIRED + OPTIONAL}


def test_every_library_has_a_lower_bound():
    assert [each for each in REQUIRED + OPTIONAL if ">=" not in {bound.operator for bound in each.specifier}] == []


@pytest.mark.slow
def test_the_wheel_holds_the_packages_and_the_licence_and_nothing_else(clone, wheel):
    expected = set(output("git", "ls-files", "cli.py", "dataprep", "estimation", cwd=clone).splitlines())
    assert {"dataprep/py.typed", "estimation/py.typed"} < expected
    about = f"yearclass-{PROJECT['version']}.dist-info/"
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if not name.startswith(about)} == expected
        assert archive.read(f"{about}licenses/LICENSE") == (ROOT / "LICENSE").read_bytes()
        assert b"License-Expression: MIT" in archive.read(f"{about}METADATA")


@pytest.mark.slow
def test_an_install_runs_its_own_code(installed, tmp_path):
    script = "import cli, dataprep, estimation\nfor each in (cli, dataprep, estimation): print(each.__file__)"
    files = output(installed / "python", "-c", script, cwd=tmp_path).splitlines()
    assert [Path(file).resolve().is_relative_to(installed.parent) for file in files] == [True] * 3
    assert output(installed / "yearclass", "--version", cwd=tmp_path) == f"yearclass {PROJECT['version']}\n"


@pytest.mark.slow
def test_an_install_writes_every_example_and_loads_its_stock(installed, tmp_path):
    assert output(installed / "yearclass", "example", cwd=tmp_path).split() == EXAMPLES
    for name in EXAMPLES:
        output(installed / "yearclass", "example", name, cwd=tmp_path)
        for file in (ROOT / "dataprep" / "examples" / name).iterdir():
            assert (tmp_path / name / file.name).read_text() == file.read_text()
    stocks = {name: tomllib.loads((tmp_path / name / "stock.toml").read_text()) for name in EXAMPLES}
    stocks = {name: settings["name"] for name, settings in stocks.items() if "years" in settings}
    script = "import sys, dataprep\nfor folder in sys.argv[1:]: print(dataprep.load_stock(folder).settings.name)"
    lines = output(installed / "python", "-c", script, *stocks, cwd=tmp_path).splitlines()
    assert [line for line in lines if not line.startswith("Compiling")] == list(stocks.values())


@pytest.mark.slow
@pytest.mark.parametrize(("name", "figures"), [("workup", 10), ("sea-bass-production", 1)])
def test_an_install_runs_an_example_to_its_report(installed, tmp_path, name, figures):
    output(installed / "yearclass", "example", name, cwd=tmp_path)
    output(installed / "yearclass", "run", f"{name}/stock.toml", "--out", "results", cwd=tmp_path)
    assert json.loads((tmp_path / "results" / "summary.json").read_text())["converged"]
    assert len(re.findall(r"<figure\b", (tmp_path / "results" / "report.html").read_text())) >= figures


@pytest.mark.slow
@pytest.mark.parametrize("installed", ["wheel"], indirect=True)
def test_a_missing_extra_is_named_with_the_way_to_install_it(installed, tmp_path):
    script = """
import dataprep, estimation
from estimation.diagnostics import Batch, jitter, sample

fit = estimation.fit(dataprep.load_stock(dataprep.write_example("winter-flounder", "stock")))
for attempt in (lambda: jitter(fit, 2, batch=Batch(scheduler="inproc://unused")), lambda: sample(fit)):
    try:
        attempt()
    except estimation.InputError as error:
        print(error)
"""
    messages = output(installed / "python", "-c", script, cwd=tmp_path)
    assert re.findall(r'pip install ".*\[(\w+)\]"', messages) == ["dask", "sampling"]
