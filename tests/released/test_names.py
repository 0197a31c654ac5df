"""A program written against a release keeps working. Each text file here lists a release's public names and flags."""

import hashlib
from pathlib import Path

import pytest

import dataprep
import estimation
import public_api
from promises import breaks, entries

HERE = Path(__file__).parent
#: The SHA-256 of each release's listing. A release adds a line, and no line is ever changed.
RELEASES = {"bc5e879": "25a11f2520a546fb044fda91c200b3ad4030d33ae1ad088d9d8c231aa0cdea5f"}


def listing_of(release):
    return (HERE / f"{release}.txt").read_text(encoding="utf-8")


def test_the_released_listings_are_unchanged():
    digests = {path.stem: hashlib.sha256(listing_of(path.stem).encode()).hexdigest() for path in HERE.glob("*.txt")}
    assert digests == RELEASES


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_name_and_flag_still_takes_its_arguments(release):
    assert breaks(listing_of(release), public_api.listing()) == []


@pytest.mark.parametrize("release", RELEASES)
def test_no_line_of_a_listing_is_passed_over(release):
    lines = [line for line in listing_of(release).splitlines()[1:] if line]
    flags = [line for line in lines if line.startswith("    ") and not line.startswith("    .")]
    assert len(entries(listing_of(release))) == len(lines) - len(flags)


def test_breaks_in_the_code_are_caught(monkeypatch):
    def without_a_flag():
        commands = real_commands()
        commands["run"].params = [each for each in commands["run"].params if "--retro" not in each.opts]
        return commands

    real_commands = public_api.commands
    monkeypatch.setattr(public_api, "commands", without_a_flag)
    monkeypatch.setattr(dataprep, "__all__", [name for name in dataprep.__all__ if name != "read_table"])
    monkeypatch.setattr(estimation.Result, "conf_int", lambda self, alpha=0.1: None)
    monkeypatch.delattr(estimation.Result, "cov_derived")
    assert set(breaks(listing_of("bc5e879"), public_api.listing())) >= {
        "yearclass run: --retro can no longer be given by name",
        "dataprep.read_table is gone",
        "member estimation.Assessment.conf_int: the default of alpha was 0.05, and is 0.1",
        "member dataprep.CpueFit.cov_derived is gone",
    }


@pytest.mark.parametrize(
    ("released", "current", "problem"),
    [
        ("def f(a, b)", "def f(b, a)", "a is no longer argument 1"),
        ("def f(a, b)", "def f(a, *, b)", "b is no longer argument 2"),
        ("def f(a)", "def f(a, /)", "a can no longer be given by name"),
        ("def f(*, a=1)", "def f(*, b=1)", "a can no longer be given by name"),
        ("def f(a=1)", "def f(a)", "a is now required"),
        ("def f(a)", "def f(a, *, b)", "b is now required"),
        ("def f(a=1)", "def f(a=2)", "the default of a was 1, and is 2"),
        ("def f(**settings)", "def f()", "no longer takes **arguments"),
        ("def f(a, *more)", "def f(a, b=1, *more)", "takes the first of its *arguments"),
        ("class C\n    .size", "class C\n    .size()", "has become a method"),
        ("class C\n    .size()", "class C\n    .size", "can no longer be called"),
        ("yearclass run\n    --a / --no-a = True", "yearclass run\n    --a = True", "--no-a can no longer be given"),
        ("yearclass run\n    --out = results", "yearclass run\n    --out = out", "was results, and is out"),
        ("yearclass run", "yearclass run\n    --seed (required)", "--seed is now required"),
        ("yearclass run\n    stock\n    out", "yearclass run\n    out\n    stock", "stock is no longer argument 1"),
    ],
)
def test_each_kind_of_break_is_caught(released, current, problem):
    assert problem in " ".join(breaks(released, current))


@pytest.mark.parametrize(
    ("released", "current"),
    [
        ("def f(a, *, b=1)", "def f(a=0, c=None, b=1, *, d=2)\ndef g(x)"),
        ("class C\n    .size", "class C(size)\n    .mass\n    .size"),
        ("yearclass run\n    --out = results", "yearclass run\n    --new\n    --out / -o = results"),
    ],
)
def test_an_addition_is_no_break(released, current):
    assert breaks(released, current) == []
