"""Gathers what a package's circuit does, one operation at a time, so that it can be written as stim text.

A bridge walks through the circuit and calls a `Writer`. It names qubits (*wires*) and classical bits by any hashable
values. With each operation it gives its *place*: the number of its line or instruction, or None. Only at the end does
it say which of stim's qubits each wire is, and which bits make up the record:

    writer = Writer(LINE)
    writer.unitary([[0, 1], [1, 0]], ["a"], 1)
    writer.measure(["a"], "c", 2)
    with writer.when(["c"], 1, 3):
        writer.unitary([[1, 0], [0, -1]], ["b"], 3)
    Reading(writer, inputs={"a": 0, "b": 1}, bits=["c"]).converted().text  # X 0, M 0, CZ rec[-1] 1
"""

from __future__ import annotations

import contextlib
from typing import Any, Hashable, Iterable, Iterator, Mapping, NamedTuple, Sequence

from . import cliffords, matrices
from .errors import Unreadable
from .matrices import Gate, gate_of
from .program import RESET
from .record import Converted, Feedback, Lines, Measurement, Parity

MOST_OPERATIONS = 1_000_000  # once loops are written out. So many take a few seconds, and about 300 MB
_MOST_ROUNDING = 1e-4  # of all gates together, so that many tiny rotations cannot add up to a real one
_NOT_CLIFFORD = "a gate is not Clifford"


class Writer:
    """The operations of one circuit. Each method raises `Unreadable` for what stim's language cannot express."""

    def __init__(self, unit: str) -> None:
        self.unit = unit  # of the places
        self.events: list[Any] = []  # as `Lines` takes them
        self.values: dict[Hashable, Parity] = {}  # of each bit that has been written. Any other bit is 0
        self._outcomes = 0
        self._rounding = 0.0
        self._turns = 0  # of all loops
        self._is_conditional = False
        # For a wire whose latest gates are no Clifford: their product, and the place of the first.
        self._unfinished: dict[Hashable, tuple[matrices.Matrix, int | None]] = {}

    def unreadable(self, reason: str, place: int | None) -> Unreadable:
        """Return the exception for something at this place."""
        return Unreadable(reason, place, self.unit)

    def unitary(self, matrix: Any, wires: Sequence[Hashable], place: int | None) -> None:
        """Add a gate, with its most significant wire first. A run on one wire need only be Clifford as a product."""
        if len(wires) > matrices.MOST_QUBITS:
            raise self.unreadable(f"a gate is known only by a matrix on over {matrices.MOST_QUBITS} qubits", place)
        self.apply(gate_of(matrix), wires, place)

    def apply(self, gate: Gate, wires: Sequence[Hashable], place: int | None) -> None:
        """Do what `unitary` does, for a gate that the bridge has kept from `gate_of`."""
        if self._unfinished and len(wires) == 1 and wires[0] in self._unfinished:
            earlier, place = self._unfinished.pop(wires[0])
            gate = gate_of(matrices.product([(earlier, [0]), (gate.matrix, [0])], 1))
        if gate.steps is not None:
            self._rounding += gate.rounding
            self.clifford(gate.steps, wires, place)
        elif len(wires) == 1:
            self._unfinished[wires[0]] = gate.matrix, place
        else:
            raise self.unreadable(_NOT_CLIFFORD, place)

    def clifford(self, steps: Iterable[cliffords.Step], wires: Sequence[Hashable], place: int | None) -> None:
        """Add named gates, whose qubits are indices into `wires`."""
        if self._unfinished:
            self._require_clifford(wires)
        for name, qubits in steps:
            self.events.append((name, [wires[qubit] for qubit in qubits], place))

    def reset(self, wire: Hashable, place: int | None) -> None:
        """Add a reset to |0⟩."""
        self._require_unconditional("a reset", place)
        self._unfinished.pop(wire, None)  # whatever it was, the reset undoes it
        self.events.append((RESET, [wire], place))

    def measure(
        self, wires: Sequence[Hashable], bit: Hashable, place: int | None, letters: str = "Z", inverted: bool = False
    ) -> None:
        """Add the measurement of a Pauli product, with one of X, Y and Z for each wire. It overwrites the bit."""
        self._require_unconditional("a measurement", place)
        self._require_clifford(wires)
        self.values[bit] = Parity(frozenset([self._outcomes]), inverted)
        self.events.append((Measurement(self._outcomes, letters), list(wires), place))
        self._outcomes += 1

    def assign(self, bit: Hashable, bits: Iterable[Hashable], constant: int, place: int | None) -> None:
        """Overwrite a bit with the XOR of some bits and a constant."""
        self._require_unconditional("a classical operation", place)
        self.values[bit] = self.parity(bits, constant)

    def parity(self, bits: Iterable[Hashable], constant: int = 0) -> Parity:
        """Return the XOR of a constant and of what some bits now hold."""
        total = Parity(constant=bool(constant))
        for bit in bits:
            total = total.plus(self.values.get(bit, Parity()))
        return total

    @contextlib.contextmanager
    def when(self, bits: Iterable[Hashable], value: int, place: int | None) -> Iterator[None]:
        """Make the gates added inside act only if the XOR of `bits` is `value`. Together they must be a Pauli."""
        self._require_unconditional("a condition", place)
        condition = self.parity(bits, constant=not value)
        outer = self.events, self._unfinished
        self.events, self._unfinished = [], {}
        self._is_conditional = True
        yield
        self._require_clifford(list(self._unfinished))
        body = self.events
        self.events, self._unfinished = outer
        self._is_conditional = False

        wires = list(dict.fromkeys(wire for _, targets, _ in body for wire in targets))
        steps = [(name, tuple(map(wires.index, targets))) for name, targets, _ in body]
        if not condition.outcomes:  # it was decided before the circuit ran
            if condition.constant:
                self.clifford(steps, wires, place)
            return
        paulis = cliffords.as_paulis(cliffords.images_of(steps, len(wires)))
        if paulis is None:
            raise self.unreadable("a conditional gate is no Pauli", place)
        self._require_clifford(wires)
        self.events += [(Feedback(pauli, condition), [wires[qubit]], place) for pauli, (qubit,) in paulis]

    def turns(self, repetitions: int, place: int | None) -> Iterator[int]:
        """Count through the turns of a loop, for as long as the circuit stays within `MOST_OPERATIONS`."""
        for turn in range(repetitions):
            self._turns += 1
            if max(repetitions, self._turns, len(self.events)) > MOST_OPERATIONS:
                raise self.unreadable(f"loops make over {MOST_OPERATIONS:,} operations", place)
            yield turn

    def close(self) -> None:
        """Check what can be checked only once all operations are there."""
        self._require_clifford(list(self._unfinished))
        if self._rounding > _MOST_ROUNDING:
            raise self.unreadable("many gates are nearly Clifford, and their errors add up", None)

    def _require_clifford(self, wires: Iterable[Hashable]) -> None:
        for wire in wires:
            if wire in self._unfinished:
                raise self.unreadable(_NOT_CLIFFORD, self._unfinished[wire][1])

    def _require_unconditional(self, what: str, place: int | None) -> None:
        if self._is_conditional:
            raise self.unreadable(f"{what} is under a condition", place)


class Reading(NamedTuple):
    """A circuit's operations, with what its wires and bits stand for."""

    writer: Writer
    # Stim's index for the qubit that starts on each wire. Any other wire is an ancilla: it starts in |0⟩, and is
    # discarded at the end.
    inputs: Mapping[Any, int]
    bits: Sequence[Hashable]  # the record is their final values. One that was never written is 0
    outputs: Mapping[Any, int] | None = None  # as `inputs`, for the end. None if each qubit ends where it starts

    def converted(self, first_scratch: int = 0) -> Converted:
        """Return the stim text. Any scratch qubits lie above the inputs, and not below `first_scratch`."""
        self.writer.close()
        first_scratch = max(first_scratch, 1 + max(self.inputs.values(), default=-1))
        lines = Lines(self.inputs, [self.writer.parity([bit]) for bit in self.bits], first_scratch)
        return lines.converted(self.writer.events, self.outputs or {}, self.writer.unit)
