"""The bridge to Cirq's Circuit. formats.py says what its names are for.

The circuit that is built is on LineQubits, and measurement k has the key "mk". A routed circuit does not say where its
qubits went, so the result of `RouteCQC.route_circuit` counts as a circuit too.
"""

from __future__ import annotations

import functools
import re
import sys
from collections import Counter
from typing import Any, Hashable, Iterator

from . import cliffords
from .errors import INSTRUCTION, Invalid
from .matrices import WIDEST_PREFERRED
from .program import FEEDBACK, INVERTED, LOOPS, MEASURE, Loop, Operation, Program
from .writer import NO_VALUE, Named, Reading, Writer

# Source for the gate of each instruction.
SOURCES = {name: f"cirq.{name}" for name in ("I", "X", "Y", "Z", "H", "S", "CZ", "SWAP", "ISWAP")}
SOURCES.update({"CX": "cirq.CNOT", "CY": "cirq.Y.controlled()", "R": "cirq.reset"})
SOURCES.update({"S_DAG": "(cirq.S**-1)", "ISWAP_DAG": "(cirq.ISWAP**-1)"})
SOURCES.update({f"SQRT_{axis}": f"(cirq.{axis}**0.5)" for axis in ("X", "Y", "XX", "YY", "ZZ")})
SOURCES.update({f"SQRT_{axis}_DAG": f"(cirq.{axis}**-0.5)" for axis in ("X", "Y", "XX", "YY", "ZZ")})

GATES = frozenset({*SOURCES, MEASURE})
FEATURES = frozenset({INVERTED, FEEDBACK, LOOPS})
ROUTED = "all three results of route_circuit"
CIRCUIT = f"a cirq.Circuit, or {ROUTED}"


def _is(value: Any, *class_names: str) -> bool:
    """Tell whether a value is of one of Cirq's classes. An old release may lack some."""
    return isinstance(value, tuple(getattr(sys.modules.get("cirq"), name, ()) for name in class_names))


def is_circuit(value: Any) -> bool:
    """Tell whether a value is a circuit, or (routed circuit, initial map, swap map)."""
    if isinstance(value, tuple) and len(value) == 3 and all(isinstance(each, dict) for each in value[1:]):
        value = value[0]
    return _is(value, "Circuit", "FrozenCircuit")


def _key(bit: int | None) -> str:
    return f"m{bit}"


@functools.lru_cache(maxsize=None)
def _gate(name: str) -> Any:
    import cirq

    return eval(SOURCES[name], {"cirq": cirq})  # so that a report cannot differ from what was built


def build(program: Program) -> Any:
    """Return the program as a Circuit, in which each operation is in the earliest moment that it can be."""
    import cirq

    qubits = cirq.LineQubit.range(len(program.qubits))

    def built(each: Operation | Loop) -> Any:
        if isinstance(each, Loop):
            return cirq.CircuitOperation(cirq.FrozenCircuit(*map(built, each.body)), repetitions=each.repetitions)
        targets = [qubits[qubit] for qubit in each.qubits]
        if each.name == MEASURE:
            return cirq.measure(*targets, key=_key(each.bit), invert_mask=(True,) if each.inverted else ())
        operation = _gate(each.name)(*targets)
        return operation if each.control is None else operation.with_classical_controls(_key(each.control))

    return cirq.Circuit(list(map(built, program.operations)))


def source(program: Program) -> list[str]:
    """Return source for what `build` does."""
    qubits = f"q = cirq.LineQubit.range({len(program.qubits)})"
    return ["import cirq", "", qubits, "circuit = cirq.Circuit(", *_lines(program.operations), ")"]


def _lines(operations: list[Operation | Loop]) -> Iterator[str]:
    for each in operations:
        if isinstance(each, Loop):
            yield "    cirq.CircuitOperation(cirq.FrozenCircuit("
            yield from (f"    {line}" for line in _lines(each.body))
            yield f"    ), repetitions={each.repetitions}),"
            continue
        targets = ", ".join(f"q[{qubit}]" for qubit in each.qubits)
        if each.name == MEASURE:
            mask = ", invert_mask=(True,)" if each.inverted else ""
            yield f'    cirq.measure({targets}, key="{_key(each.bit)}"{mask}),'
        else:
            control = "" if each.control is None else f'.with_classical_controls("{_key(each.control)}")'
            yield f"    {SOURCES[each.name]}({targets}){control},"


def read(circuit: Any) -> Named:
    """Return what a circuit does. A bit is named by its key, the use of that key, and its position in that use."""
    if isinstance(circuit, tuple):
        circuit, placed, moved = circuit
    else:
        placed, moved = {qubit: qubit for qubit in circuit.all_qubits()}, {}
    reader = _Reader()
    for place, operation in enumerate(circuit.all_operations(), 1):
        reader.read(operation, place)
    starts = {_name_of(qubit): reader.wire(start) for qubit, start in placed.items()}
    ends = {_name_of(qubit): reader.wire(moved.get(start, start)) for qubit, start in placed.items()}
    return Named(reader.writer, starts, ends, sorted(reader.writer.values))


def read_back(circuit: Any, program: Program) -> Reading:
    """Return what a circuit that was made from `build(program)` does. Keys that the input lacks are not compared."""
    named = read(circuit)
    bits = [(_in_order(_key(bit)), 0, 0) for bit in range(program.num_bits)]
    results = Counter(key for key, _, _ in named.bits)
    for bit, (key, _, _) in enumerate(bits):
        if results[key] != 1:
            raise Invalid(f"the key {_key(bit)!r} has {results[key]} results, and in the input it has 1")
    return named.as_output_of(program, bits, ROUTED)


def _name_of(qubit: Any) -> Hashable:
    return qubit.x if _is(qubit, "LineQubit", "LineQid") and qubit.x >= 0 else (qubit,)


def _in_order(key: Any) -> tuple[Any, ...]:
    """Return a key in a form that sorts "m2" before "m10"."""
    parts = re.split("([0-9]+)", str(key))
    return tuple((len(part), part) if index % 2 else part for index, part in enumerate(parts))


class _Reader:
    """Reads operations into a writer."""

    def __init__(self) -> None:
        self.writer = Writer(INSTRUCTION)
        self._uses: dict[str, list[list[Hashable]]] = {}  # for each key, the bits of each measurement with it
        self._wires: dict[Any, int] = {}

    def wire(self, qubit: Any) -> int:
        """Return the wire for one of Cirq's qubits."""
        return self._wires.setdefault(qubit, len(self._wires))

    def read(self, operation: Any, place: int) -> None:
        writer = self.writer
        operation = operation.untagged
        gate = operation.gate
        wires = list(map(self.wire, operation.qubits))
        if any(qubit.dimension != 2 for qubit in operation.qubits):
            raise writer.unreadable("an operation is on a qudit", place)
        if _is(operation, "ClassicallyControlledOperation"):
            terms, constant = self._as_xor(operation.classical_controls, place)
            with writer.when(terms, 1 - constant, place):
                self.read(operation.without_classical_controls(), place)
        elif _is(operation, "CircuitOperation"):
            self._read_sub_circuit(operation, place)
        elif _is(gate, "MeasurementGate"):
            if getattr(gate, "confusion_map", None):
                raise writer.unreadable("a measurement has a confusion map", place)
            for wire, bit, inverted in zip(wires, self._new_bits(gate.key, len(wires)), gate.full_invert_mask()):
                writer.measure([wire], bit, place, inverted=bool(inverted))
        elif _is(gate, "PauliMeasurementGate"):
            observable = gate.observable()
            letters = "".join(map(str, observable))
            writer.measure(wires, self._new_bits(gate.key, 1)[0], place, letters, observable.coefficient != 1)
        elif _is(gate, "ResetChannel"):
            writer.reset(wires[0], place)
        elif _is(gate, "CliffordGate"):
            tableau = gate.clifford_tableau
            writer.tableau(cliffords.from_bits(tableau.xs, tableau.zs, tableau.rs), wires, place)
        else:
            self._read_gate(operation, wires, place)

    def _read_gate(self, operation: Any, wires: list[int], place: int) -> None:
        import cirq

        writer = self.writer
        if cirq.is_parameterized(operation):
            raise writer.unreadable(NO_VALUE, place)
        prefers_matrix = len(wires) <= WIDEST_PREFERRED or _is(operation.gate, "MatrixGate")
        if not (prefers_matrix and cirq.has_unitary(operation)):
            parts = cirq.decompose_once(operation, None)
            if parts is not None:
                for part in parts:
                    self.read(part, place)
                return
        writer.require_small_matrix(wires, place)
        matrix = cirq.unitary(operation, None)
        if matrix is None:
            raise writer.unreadable(f"{type(operation.gate or operation).__name__} has no unitary", place)
        writer.unitary(matrix, wires, place)

    def _read_sub_circuit(self, operation: Any, place: int) -> None:
        import cirq

        if getattr(operation, "repeat_until", None) or cirq.is_parameterized(operation.repetitions):
            raise self.writer.unreadable("a loop has no fixed number of repetitions", place)
        size = sum(map(len, operation.circuit.moments))
        self.writer.make_room(abs(operation.repetitions) * max(1, size), place)
        for part in operation.mapped_circuit().all_operations():
            self.read(part, place)

    def _new_bits(self, key: Any, number: int) -> list[Hashable]:
        uses = self._uses.setdefault(str(key), [])
        uses.append([(_in_order(key), len(uses), position) for position in range(number)])
        return uses[-1]

    def _as_xor(self, conditions: Any, place: int) -> tuple[list[Hashable], int]:
        """Return the bits and the constant whose XOR says whether all the conditions hold, as Cirq evaluates them."""
        import cirq

        keys = {key for condition in conditions for key in condition.keys}
        bits = []
        for condition in conditions:
            for key in condition.keys:
                try:
                    bits += self._uses[str(key)][getattr(condition, "index", -1)]
                except LookupError:
                    raise Invalid(f"the key {str(key)!r} controls an operation before it is measured", place) from None

        def holds(values: dict[Hashable, int]) -> bool:
            store = cirq.ClassicalDataDictionaryStore()
            for key in keys:
                for use in self._uses[str(key)]:
                    store.record_measurement(key, [values.get(bit, 0) for bit in use], cirq.LineQubit.range(len(use)))
            return all(condition.resolve(store) for condition in conditions)

        return self.writer.as_xor(bits, holds, place)
