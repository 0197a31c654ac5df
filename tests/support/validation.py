"""Compare our figures with published ones, and keep the largest differences for docs/validation.md."""

import numpy as np
from numpy.testing import assert_allclose

MARK = "<!-- `make figures` writes what follows. -->"
_worst = {}


def agree(case, figure, ours, theirs, *, rtol=0.0, atol=0.0):
    assert_allclose(ours, theirs, rtol=rtol, atol=atol, equal_nan=False, err_msg=f"{case}: {figure}")
    ours, theirs = (np.ravel(np.asarray(values, dtype=float)) for values in np.broadcast_arrays(ours, theirs))
    differences = np.abs(ours - theirs) / (np.maximum(np.abs(theirs), 1e-300) / 100 if rtol else 1)
    cell, unit = np.argmax(differences), "%" * bool(rtol)
    if differences[cell] >= _worst.get((case, figure), [0])[0]:
        shown = f"{differences[cell]:.2g}" if differences[cell] >= 1e-4 else "< 0.0001"
        row = f"{theirs[cell]:.7g} | {ours[cell]:.7g} | {shown}{unit} | {100 * rtol or atol:g}{unit}"
        _worst[case, figure] = differences[cell], row


def note(case, figure, ours, theirs=""):
    """Keep a figure that is no match to a published value. The test asserts what it must be."""
    _worst[case, figure] = 0, f"{theirs} | {ours} | | "


def write(path):
    """Rows that this run did not measure stay as they were."""
    text, _, table = path.read_text().partition(MARK)
    rows = {tuple(line.strip("| ").split(" | ")[:2]): line for line in table.split("\n")[4:] if line}
    rows |= {(case, figure): f"| {case} | {figure} | {row} |" for (case, figure), (_, row) in _worst.items()}
    head = ["| Case | Figure | Theirs | Ours | Difference | Tolerance |", "|---|---|--:|--:|--:|--:|"]
    path.write_text(
        "\n".join([text + MARK, "", *head, *(rows[key] for key in sorted(rows, key=lambda key: key[0])), ""])
    )
