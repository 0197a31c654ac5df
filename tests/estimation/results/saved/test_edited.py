"""Whatever is edited in a saved fit, nothing is run, nothing is written outside, and any error is a clear one."""

import io
import json
import pickle
import warnings
from collections import Counter
from pathlib import Path
from random import Random

import numpy as np
import pytest

import edits
import estimation
from estimation import InputError
from estimation.results.saved.archive import pack, unpack

SAVED = Path(__file__).parents[3] / "formats" / "1"
KINDS = ["curve", "smoother", "index", "own model", "production", "assessment"]


def squares(named, data):
    return {"squares": (named["mean"] - data["values"]) ** 2 / 2}


OWN_MODEL = estimation.Model(squares, {"mean": estimation.Parameter(0.0)}, {"values": np.array([1.0, 2.0, 6.0])})


@pytest.fixture(scope="module")
def archives():
    stock = unpack(SAVED / "assessment")["stock"]
    stages = dict(zip(stock["stages"], stock["fits"], strict=True))
    own = estimation.fit(OWN_MODEL)
    packed = {kind: (SAVED / kind / "fit.zip").read_bytes() for kind in ("curve", "production", "assessment")}
    return packed | {
        "smoother": pack(stages["weights"]),
        "index": pack(stages["logbooks"]),
        "own model": pack(own._state({"jitter": estimation.diagnostics.jitter(own, 2)})),
    }


@pytest.fixture
def use(tmp_path, monkeypatch):
    """Opens, shows, saves and compares an archive in an empty folder. Says whether it gave a result."""
    (work := tmp_path / "work").mkdir()
    monkeypatch.chdir(work)
    out = work / "deep" / "out"
    out.mkdir(parents=True)

    def use(content, kind):
        Path("edited.zip").write_bytes(content)
        with warnings.catch_warnings(action="ignore"):  # an edit may well stop a fit from converging
            outcome = _attempt(lambda: _open_and_save(kind, out))
            _attempt(lambda: estimation.compare(["edited.zip", "edited.zip"]).summary())
        outside = {path.name for path in tmp_path.rglob("*") if not path.is_relative_to(out)}
        assert outside == {"work", "deep", "edited.zip"}
        return outcome

    return use


def _open_and_save(kind, out):
    fit = estimation.load("edited.zip", model=OWN_MODEL if kind == "own model" else None)
    for each in (fit, *fit._analyses.values()):
        each.summary()
    fit.save(out)


def _attempt(action):
    try:
        action()
    except InputError as error:
        assert str(error).endswith((".", "?"))  # noqa: PT017 - a result is right too
        return "refused"
    return "result"


def try_edits(use, archive, kind, count, seed):
    random, outcomes = Random(seed), Counter()
    for _ in range(count):
        Path("edited.zip").write_bytes(archive)
        state = unpack(Path("edited.zip"))
        place = random.choice(list(edits.places(state)))
        print(place, edits.edit(state, place, random))  # shown if the test fails
        outcomes[use(pack(state), kind)] += 1
    return outcomes


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_an_edited_fit_gives_a_result_or_a_clear_error(use, archives, kind):
    assert use(archives[kind], kind) == "result"
    assert try_edits(use, archives[kind], kind, count=4 if kind == "assessment" else 10, seed=0)["refused"]


@pytest.mark.study
@pytest.mark.parametrize("kind", KINDS)
def test_so_do_many_more(use, archives, kind):
    assert try_edits(use, archives[kind], kind, count=40, seed=1).keys() == {"result", "refused"}


@pytest.mark.slow
def test_edits_to_how_tables_and_arrays_are_stored_give_a_result_or_a_clear_error(use, archives):
    members, random, outcomes = edits.members_of(archives["own model"]), Random(0), Counter()
    values = [*edits.TEXTS, *edits.NUMBERS, None, [], {}, {"$array": 0}, {"$table": 0}, {"$time": "now"}]
    for _ in range(100):
        part = stored = json.loads(members["state.json"])
        *parents, key = random.choice(list(edits.places(stored)))
        for parent in parents:
            part = part[parent]
        part[key] = random.choice(values)
        outcomes[use(edits.sealed(members | {"state.json": json.dumps(stored).encode()}), "own model")] += 1
    assert outcomes.keys() == {"result", "refused"}


class LeavesAFile:
    def __reduce__(self):
        return open, ("ran", "w")


def test_a_pickle_is_never_opened(use, archives):
    np.save(objects := io.BytesIO(), np.array([LeavesAFile()]), allow_pickle=True)
    for content in (objects.getvalue(), pickle.dumps(LeavesAFile())):
        members = edits.members_of(archives["curve"]) | {"arrays/0.npy": content}
        assert use(edits.sealed(members), "curve") == "refused"


@pytest.mark.parametrize("key", ["formula", "presence_formula"])
@pytest.mark.parametrize(
    "term", ["open('ran', 'w')", "I(open('ran', 'w'))", "{open('ran', 'w')}", "`open('ran', 'w')`"]
)
def test_a_saved_formula_is_never_run(use, archives, key, term):
    Path("edited.zip").write_bytes(archives["index"])
    state = unpack(Path("edited.zip"))
    state["options"][key] = f"catch_kg ~ year + {term}"
    assert use(pack(state), "index") == "refused"


def test_damage_that_shows_only_in_a_figure_names_the_file(tmp_path):
    state = unpack(SAVED / "curve")
    state["recipe"]["labels"] = {}
    (tmp_path / "edited.zip").write_bytes(pack(state))
    fit = estimation.load(tmp_path / "edited.zip")
    for show in (fit.plot, lambda: fit.save(tmp_path / "out")):
        with pytest.raises(InputError, match=r"edited\.zip: its parts do not fit together.*Restore it"):
            show()
