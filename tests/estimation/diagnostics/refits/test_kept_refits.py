"""A kept refit is used for the same work, in any later run, and for no other work."""

import json
import os
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import estimation
from estimation import Model, Parameter, diagnostics
from estimation.diagnostics import Batch
from estimation.diagnostics.refits.fingerprint import fingerprints

CENTRES = {"a": 1.0, "b": 3.0}
VALUES = [0.0, 2.0]


def bowl(named, data):
    """Holding a or b at v raises it by (v - centre)² / 2."""
    return {"data": sum((named[name] - centre) ** 2 / 2 for name, centre in CENTRES.items())}


@pytest.fixture(scope="module")
def fit():
    return estimation.fit(Model(bowl, {"a": Parameter(0.0), "b": Parameter(0.0)}))


def assert_profile_is_centred_on(centre, fit, function, folder):
    table = diagnostics.profile(fit, function, VALUES, batch=Batch(folder=folder))["profile"]
    assert_allclose(table["value"], sorted([centre, *VALUES]), atol=0.01)
    assert_allclose(table["rise"], (table["value"] - centre) ** 2 / 2, atol=1e-6)


def written(folder):
    return {file.name: file.stat().st_ino for file in folder.iterdir()}


def test_two_functions_over_the_same_values_each_get_their_own_refits(fit, tmp_path):
    assert_profile_is_centred_on(1, fit, lambda named: named["a"], tmp_path)
    assert_profile_is_centred_on(3, fit, lambda named: named["b"], tmp_path)
    before = written(tmp_path)
    assert_profile_is_centred_on(1, fit, lambda named: named["a"], tmp_path)
    assert written(tmp_path) == before


def test_a_function_that_reads_a_file_follows_it(fit, tmp_path):
    choice = tmp_path / "choice.txt"
    for name, centre in CENTRES.items():
        choice.write_text(name)
        assert_profile_is_centred_on(centre, fit, lambda named: named[choice.read_text()], tmp_path / "kept")


def test_a_function_that_cannot_be_compared_is_refitted_and_not_kept(fit, tmp_path, caplog):
    lock = threading.Lock()

    def locked(named):
        with lock:
            return named["b"]

    assert_profile_is_centred_on(3, fit, locked, tmp_path)
    assert written(tmp_path) == {}
    assert "refits are not kept" in caplog.text


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:40],
        lambda text: "[]",
        lambda text: "[" * 100_000,
        lambda text: json.dumps(json.loads(text) | {"result": {"value": 9, "components": {"data": 9}}}),
    ],
)
def test_a_damaged_file_is_refitted(fit, tmp_path, damage):
    assert_profile_is_centred_on(1, fit, "a", tmp_path)
    for file in tmp_path.iterdir():
        file.write_text(damage(file.read_text()))
    assert_profile_is_centred_on(1, fit, "a", tmp_path)


def test_a_folder_that_cannot_be_written_costs_no_result(fit, tmp_path, caplog):
    (tmp_path / "a file").touch()
    assert_profile_is_centred_on(1, fit, "a", tmp_path / "a file" / "kept")
    assert caplog.text.count("Refits cannot be kept") == 1


PROGRAMS = {
    "a constant": "def f(x): return x * NUMBER",
    "a default": "def f(x, by=NUMBER): return x * by",
    "a keyword's default": "def f(x, *, by=NUMBER): return x * by",
    "a closure": "f = (lambda by: lambda x: x * by)(float('NUMBER'))",
    "a global": "by = NUMBER\ndef f(x): return [x * by for _ in 'x']",
    "a helper's helper": "def h(x): return NUMBER\ndef g(x): return h(x) + f(x)\ndef f(x): return g(x)",
    "a cached helper": "import functools\n@functools.cache\ndef g(): return NUMBER\ndef f(x): return g()",
    "a library's wrapper": "def g(x): return x * NUMBER\nf = torch.no_grad()(g)",
    "the choice of a library's function": "f = [torch.exp, torch.log, torch.sin][NUMBER]",
    "a partial": "f = partial(torch.mul, other=NUMBER)",
    "the middle of a long array": "by = np.zeros(9999)\nby[5000] = NUMBER\ndef f(x): return x * by",
    "a tensor": "by = torch.tensor([NUMBER])\ndef f(x): return x * by",
    "a table": "by = pd.DataFrame({'ground': ['aNUMBER'], 'n': [1]})\ndef f(x): return by",
    "a table's index": "by = pd.Series([1.0], [NUMBER])\ndef f(x): return by",
    "a method": "class C:\n def g(self): return NUMBER\n def f(self): return self.g()\nf = C().f",
    "a property of a base": "class B:\n @property\n def g(self): return NUMBER\nclass C(B): pass\nf = C()",
    "a static method": "class C:\n @staticmethod\n def g(): return NUMBER\ndef f(x): return C.g()",
    "an attribute": "class C: pass\nf = C()\nf.by = {'a', 'bNUMBER'}",
    "a module's helper": "m = ModuleType('own')\nexec('def g(): return NUMBER', vars(m))\ndef f(x): return m.g()",
    "a network's weight": "f = torch.nn.Linear(1, 1, bias=False)\ntorch.nn.init.constant_(f.weight, NUMBER)",
}


@pytest.mark.parametrize("change", PROGRAMS)
def test_a_fingerprint_follows(change):
    def of_program(number):
        names = {"np": np, "pd": pd, "torch": torch, "partial": partial, "ModuleType": ModuleType}
        exec(PROGRAMS[change].replace("NUMBER", str(number)), names)
        return next(fingerprints([names["f"]]))

    assert of_program(1) == of_program(1) != of_program(2)


nested = st.recursive(
    st.none() | st.booleans() | st.integers(0, 2) | st.sampled_from([0.0, 1.0, "", "1", b"1"]),
    lambda inner: st.lists(inner, max_size=3) | st.tuples(inner) | st.dictionaries(st.sampled_from("ab"), inner),
)


@given(st.lists(nested, min_size=10, max_size=20))
def test_values_share_a_fingerprint_only_if_they_read_the_same(values):
    pairs = set(zip(map(repr, values), fingerprints(values), strict=True))
    assert len(pairs) == len({text for text, _ in pairs}) == len({digest for _, digest in pairs})


def test_a_fingerprint_follows_a_cycle_that_an_earlier_value_entered_elsewhere():
    def of_inner(number):
        outer = [number]
        inner = [outer]
        outer.append(inner)
        return list(fingerprints([outer, inner]))[1]

    assert of_inner(1) == of_inner(1) != of_inner(2)


@pytest.mark.slow
def test_a_new_process_finds_the_refits_of_a_stock(tmp_path):
    script = """
import sys, dataprep, estimation
from estimation.diagnostics import Batch, hindcast, jitter, profile, retrospective
fit, batch = estimation.fit(dataprep.load_stock(sys.argv[1])), Batch(folder=sys.argv[2])
retrospective(fit, 1, batch=batch), hindcast(fit, 1, batch=batch), jitter(fit, 1, batch=batch)
profile(fit, lambda named: named["ssb"][-1] / named["ssb"][0], [0.5], batch=batch)
"""
    stock = Path(__file__).parents[3] / "formats" / "1" / "stock.toml"
    files = []
    for seed in "12":
        subprocess.run(
            [sys.executable, "-c", script, stock, tmp_path], env=os.environ | {"PYTHONHASHSEED": seed}, check=True
        )
        files.append(written(tmp_path))
    assert len(files[0]) == 5
    assert files[1] == files[0]
