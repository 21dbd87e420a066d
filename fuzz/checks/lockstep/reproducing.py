"""A stream as calls of an adapter."""

from collections.abc import Iterator

from fuzz.circuits.streams.abilities import Abilities
from fuzz.circuits.streams.case import StreamCase
from fuzz.core.reproduction import Call
from fuzz.subjects.simulators import as_instructions, forcible
from graphsim import ops

_METHODS = {ops.MEASURE: "measure", ops.PEEK: "peek", ops.POSTSELECT: "postselect"}


def as_calls(case: StreamCase, abilities: Abilities, inspect: bool = True) -> list[Call]:
    """Return what the adapter is asked in a run of this case, with its states only if `inspect`."""
    stream, look = forcible(case).stream, [Call("stabilizers")] * (inspect and abilities.stabilizers)
    calls = [Call("run", (as_instructions(stream),))] if abilities.whole_circuit else list(_steps(stream, look))
    return [Call("new", (case.num_qubits, case.seed)), *calls, *look * (calls[-1:] != look)]


def _steps(stream: ops.Stream, look: list[Call]) -> Iterator[Call]:
    has_spare = False
    for name, *targets in stream.operations():
        code = ops.CODE[name]
        if ops.IS_GATE[code]:
            yield Call("apply", (name, *targets))
        elif ops.KIND[code] in _METHODS:
            yield Call(_METHODS[int(ops.KIND[code])], (targets[0], ops.BASES[ops.BASIS[code]], *targets[1:]))
        elif ops.KIND[code] == ops.RESET:
            yield Call("reset", (targets[0],))
        elif code == ops.COMPARE:
            yield from look
        elif code == ops.COPY or (code == ops.SWITCH and has_spare):
            has_spare = True
            yield Call(name.lower())
