"""One call of a transformer that has a `format`, from stim text to stim text.

Whatever goes wrong in a bridge is raised as `Unreadable`, so any other exception comes from the transformer.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any, Callable

from .errors import Invalid, Unreadable, blaming_the_bridge
from .formats import bridge_for
from .program import LOOPS, MEASURE, Program, parse, unrolled
from .record import Feedback, Measurement
from .writer import Reading

__all__ = ["Invalid", "Unreadable", "WrongType", "load", "transformed"]  # all that a caller needs


class WrongType(Exception):
    """The transformer has returned something that is no circuit of its format."""


def load(format_name: str) -> None:
    """Import all that a format needs. Raise ImportError if any of it is missing or broken."""
    bridge = bridge_for(format_name)
    program = parse("H 0")
    try:
        bridge.read_back(bridge.build(program), program)
    except ImportError:
        raise
    except Exception as error:  # which reproduce.py would take for the transformer's
        raise ImportError(f"{type(error).__name__}: {error}") from error


def transformed(transform: Callable[[Any], Any], format_name: str, text: str) -> Any:
    """Return what `transform` makes of a circuit, as stim text, or NotImplemented if it declines."""
    bridge = bridge_for(format_name)
    with blaming_the_bridge():
        program = parse(text)
        if not program.features <= set(bridge.FEATURES):
            raise ValueError(f"it was sent what it cannot build: {', '.join(sorted(program.features))}")
        circuit = bridge.build(program)
    output = transform(circuit)
    if output is NotImplemented:
        return NotImplemented
    if not bridge.is_circuit(output):
        returned = "None" if output is None else f"a {type(output).__name__}"
        raise WrongType(
            f"transform() returned {returned}: for format = {format_name!r} it must return {bridge.CIRCUIT}"
        )
    with blaming_the_bridge():
        reading = bridge.read_back(output, program)
        reading.writer.close()
        return text if _is_unchanged(reading, program) else reading.converted().text


def _is_unchanged(reading: Reading, program: Program) -> bool:
    """Tell whether each qubit goes through the program's operations and no others, in the same order.

    A package keeps a circuit as a graph, and lists it in an order of its own. Written out again, an untouched circuit
    would look like the work of the transformer, whose rules would then count as tested. The package's own test of
    equality is not asked, since that may overlook a layout, or be wrong.
    """
    record = [reading.writer.parity([bit]) for bit in reading.bits]
    bit_of = {min(value.outcomes): bit for bit, value in enumerate(record) if len(value.outcomes) == 1}
    is_permuted = bool(reading.outputs) and reading.outputs != reading.inputs
    has_lost_its_loops = LOOPS in program.features and not reading.writer.unrolled
    if is_permuted or has_lost_its_loops or not len(bit_of) == len(record) == program.num_bits:
        return False

    expected = defaultdict(list)
    for each in unrolled(program.operations):
        if each.name != "I":
            for qubit in each.qubits:
                expected[qubit].append(tuple(each))
    index_of = {qubit: index for index, qubit in enumerate(program.qubits)}
    actual = defaultdict(list)
    for what, wires, _ in reading.writer.events:
        qubits = tuple(index_of.get(reading.inputs.get(wire, -1), -1) for wire in wires)
        if isinstance(what, str):
            operation: tuple[Any, ...] = what, qubits, None, False, None
        elif isinstance(what, Measurement) and what.letters == "Z" and what.outcome in bit_of:
            bit = bit_of[what.outcome]
            operation = MEASURE, qubits, bit, record[bit].constant, None
        elif isinstance(what, Feedback) and what.condition in record:
            operation = what.pauli, qubits, None, False, record.index(what.condition)
        else:
            return False
        for qubit in qubits:
            actual[qubit].append(operation)
    return actual == expected
