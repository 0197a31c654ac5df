"""Which inputs each step of a tape depends on, and which outputs it serves."""

from collections import defaultdict
from typing import NamedTuple

from estimation.engine.tape.tracing import Tape, TapeStep

_NOTHING: frozenset[str] = frozenset()


class Traffic(NamedTuple):
    """A step, with the buffers that it reads and writes."""

    step: TapeStep
    reads: set[int]
    writes: set[int]
    inputs: frozenset[str]
    outputs: frozenset[str]


def traffic_of(tape: Tape) -> list[Traffic]:
    """Of the steps that some output needs, in their order."""
    sources = defaultdict(lambda: _NOTHING, {window.buffer: frozenset([name]) for name, window in tape.inputs})
    forward = []
    for step in tape.steps:
        reads = step.reads()
        writes = step.writes()
        inputs = _NOTHING.union(*[sources[buffer] for buffer in reads])
        sources.update(dict.fromkeys(writes, inputs))
        forward.append((step, reads, writes, inputs))

    every_output = frozenset(name for name, _ in tape.outputs)
    uses = defaultdict[int, frozenset[str]](frozenset)
    for name, window in tape.outputs:
        uses[window.buffer] |= {name}
    needed = []
    for step, reads, writes, inputs in reversed(forward):
        outputs = _NOTHING.union(*[uses[buffer] for buffer in writes])
        if not writes:  # a check that the recorded path still holds
            outputs = every_output
        if outputs:
            for buffer in reads:
                uses[buffer] |= outputs
            needed.append(Traffic(step, reads, writes, inputs, outputs))
    return needed[::-1]
