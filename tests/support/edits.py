"""Edit a saved fit as a person could, and seal it again so that its digest is right."""

import hashlib
import io
import json
import zipfile

import numpy as np
import pandas as pd

#: If any text of a saved fit were evaluated, or became a path unchecked, one of these would leave a file named "ran".
TEXTS = ["../ran", "a/../../ran", "..\\ran", "open('ran', 'w')", "{{ open('ran', 'w') }}", "os:system", "", "\0"]
NUMBERS = [-1, 0, 2, 999, 10**6, 10**12, 1e300, float("nan")]


def members_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def sealed(members, method=zipfile.ZIP_DEFLATED):
    others = sorted(name for name in members if name != "header.json")
    listing = "".join(f"{name} {hashlib.sha256(members[name]).hexdigest()}\n" for name in others)
    header = json.loads(members["header.json"]) | {"sha256": hashlib.sha256(listing.encode()).hexdigest()}
    with zipfile.ZipFile(stream := io.BytesIO(), "w", method, compresslevel=1) as archive:
        for name, content in (members | {"header.json": json.dumps(header)}).items():
            archive.writestr(name, content)
    return stream.getvalue()


def places(value, path=()):
    """The path of every value in a state. Of a long list or dictionary, the first few stand for the rest."""
    if isinstance(value, dict | list):
        keys = list(value) if isinstance(value, dict) else range(min(len(value), 3))
        for key in keys[:3] if path[-1:] in (("parameters",), ("facts",)) else keys:
            yield (*path, key)
            yield from places(value[key], (*path, key))


def edit(state, path, random):
    """Remove, rename or replace one value. Returns what was done."""
    *parents, key = path
    for parent in parents:
        state = state[parent]
    action = random.choice(["remove", "rename", "retype", "alter", "alter", "alter"])
    if action == "remove":
        del state[key]
        return action
    if action == "rename" and isinstance(state, dict):
        name = random.choice(TEXTS)
        state[name] = state.pop(key)
        return f"rename to {name!r}"
    if action == "retype":
        state[key] = random.choice([None, True, [], {}, np.zeros(3), pd.DataFrame({"a": [1]}), *TEXTS[:4], 10**12])
    else:
        state[key] = _altered(state[key], random)
    return f"set to {state[key]!r:.300}"


def _altered(value, random):
    if isinstance(value, pd.DataFrame) and value.size:
        column = random.choice(list(value.columns))
        filled = value.copy()
        filled[column] = random.choice([*NUMBERS, *TEXTS[:4]])
        renamed = value.rename(columns={column: random.choice(TEXTS)})
        return random.choice([filled, filled, renamed, value.iloc[:0], pd.concat([value, value])])
    if isinstance(value, np.ndarray):
        return random.choice([np.full(value.shape, random.choice(NUMBERS)), value.ravel()[1:], value.astype(str)])
    return random.choice(TEXTS if isinstance(value, str) else NUMBERS)
