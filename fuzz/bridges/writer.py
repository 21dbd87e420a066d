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
import itertools
from typing import Any, Callable, Hashable, Iterable, Iterator, Mapping, NamedTuple, Sequence

from . import cliffords, matrices
from .errors import Invalid, Unreadable
from .matrices import Gate, gate_of
from .program import RESET, Program
from .record import Converted, Feedback, Lines, Measurement, Parity, swaps_for

MOST_OPERATIONS = 1_000_000  # once loops are written out. So many take a few seconds, and about 300 MB
_MOST_ROUNDING = 1e-4  # of all gates together, so that many tiny rotations cannot add up to a real one
_WIDEST_BLOCK = 4  # wires. Each further gate then costs about a millisecond
_MOST_BITS_IN_A_TABLE = 12  # of a condition, which is evaluated for all their values

# Reasons that several bridges give.
NOT_CLIFFORD = "a gate is not Clifford"
NO_VALUE = "a gate has a parameter without a value"
NO_XOR = "a condition is no XOR of bits"


class _Block(NamedTuple):
    """Gates whose product is not Clifford so far.

    A compiler may write one Clifford as several gates that are not, such as T·T, or rotations on both sides of a CX.
    So a gate that is no Clifford starts a block. Each later gate that touches the block is multiplied into it, until
    the product is a Clifford and can be written.
    """

    matrix: matrices.Matrix
    wires: list[Hashable]
    place: int | None  # of its first gate


class Writer:
    """The operations of one circuit. Each method raises `Unreadable` for what stim's language cannot express."""

    def __init__(self, unit: str) -> None:
        self.unit = unit  # of the places
        self.events: list[Any] = []  # as `Lines` takes them
        self.values: dict[Hashable, Parity] = {}  # of each bit that has been written. Any other bit is 0
        self._outcomes = 0
        self._rounding = 0.0
        self.unrolled = 0  # how many turns or operations loops have been written out to
        self._is_conditional = False
        self._unfinished: dict[Hashable, _Block] = {}  # under each of a block's wires

    def unreadable(self, reason: str, place: int | None) -> Unreadable:
        """Return the exception for something at this place."""
        return Unreadable(reason, place, self.unit)

    def unitary(self, matrix: Any, wires: Sequence[Hashable], place: int | None) -> None:
        """Add a gate, with its most significant wire first. It need not be Clifford by itself: see `_Block`."""
        self.require_small_matrix(wires, place)
        self.apply(gate_of(matrix), wires, place)

    def require_small_matrix(self, wires: Sequence[Hashable], place: int | None) -> None:
        """Refuse a gate whose matrix is too large. A bridge calls this before it has its package compute one."""
        if len(wires) > matrices.MOST_QUBITS:
            raise self.unreadable(f"a gate is known only by a matrix on over {matrices.MOST_QUBITS} qubits", place)

    def apply(self, gate: Gate, wires: Sequence[Hashable], place: int | None) -> None:
        """Do what `unitary` does, for a gate that the bridge has kept from `gate_of`."""
        if self._unfinished and any(wire in self._unfinished for wire in wires):
            gate, wires, place = self._joined_to_blocks(gate, wires)
        if gate.steps is None:
            self._unfinished.update(dict.fromkeys(wires, _Block(gate.matrix, list(wires), place)))
            return
        self._rounding += gate.rounding
        for name, qubits in gate.steps:
            self.events.append((name, [wires[qubit] for qubit in qubits], place))

    def _joined_to_blocks(self, gate: Gate, wires: Sequence[Hashable]) -> tuple[Gate, list[Hashable], int | None]:
        """Take the blocks that a gate touches. Return their product with it, its wires, and the first one's place."""
        blocks = []
        for wire in wires:
            if wire in self._unfinished:
                blocks.append(self._unfinished[wire])
                for member in blocks[-1].wires:
                    del self._unfinished[member]
        place = min((block.place for block in blocks if block.place is not None), default=None)
        blocks.append(_Block(gate.matrix, list(wires), place))
        joined = list(dict.fromkeys(wire for block in blocks for wire in block.wires))
        if len(joined) > _WIDEST_BLOCK:
            raise self.unreadable(NOT_CLIFFORD, place)
        factors = [(block.matrix, list(map(joined.index, block.wires))) for block in blocks]
        return gate_of(matrices.product(factors, len(joined))), joined, place

    def tableau(self, images: cliffords.Images, wires: Sequence[Hashable], place: int | None) -> None:
        """Add a Clifford that is known only by its images."""
        try:
            steps = cliffords.steps_for(images)
        except ValueError:
            raise Invalid("a tableau is not that of a Clifford", place, self.unit) from None
        self.clifford(steps, wires, place)

    def clifford(self, steps: Iterable[cliffords.Step], wires: Sequence[Hashable], place: int | None) -> None:
        """Add named gates, whose qubits are indices into `wires`."""
        if self._unfinished:
            self._require_clifford(wires)
        for name, qubits in steps:
            self.events.append((name, [wires[qubit] for qubit in qubits], place))

    def permute(self, moves: Mapping[Any, Any], place: int | None) -> None:
        """Add the SWAPs that move the state of each wire to the wire that is given for it."""
        for pair in swaps_for(moves):
            self.clifford([("SWAP", (0, 1))], pair, place)

    def reset(self, wire: Hashable, place: int | None) -> None:
        """Add a reset to |0⟩."""
        self._require_unconditional("a reset", place)
        if wire in self._unfinished and len(self._unfinished[wire].wires) == 1:
            del self._unfinished[wire]  # whatever it was, the reset undoes it
        self._require_clifford([wire])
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

    def as_xor(
        self, bits: Iterable[Hashable], function: Callable[[dict[Any, int]], Any], place: int | None
    ) -> tuple[list[Hashable], int]:
        """Find the bits and the constant whose XOR is the truth of `function`, which takes the values of `bits`."""
        values = {bit: self.parity([bit]) for bit in bits}
        unknown = [bit for bit, value in values.items() if value.outcomes]
        if len(unknown) > _MOST_BITS_IN_A_TABLE:
            raise self.unreadable(f"a condition depends on over {_MOST_BITS_IN_A_TABLE} bits", place)
        lowest = {bit: int(value.constant and not value.outcomes) for bit, value in values.items()}

        def truth(ones: Iterable[Hashable]) -> int:
            return int(bool(function({**lowest, **dict.fromkeys(ones, 1)})))

        constant = truth([])
        terms = [bit for bit in unknown if truth([bit]) != constant]
        for size in range(2, len(unknown) + 1):
            for ones in itertools.combinations(unknown, size):
                if truth(ones) != (constant + sum(bit in terms for bit in ones)) % 2:
                    raise self.unreadable(NO_XOR, place)
        return terms, constant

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
        self.make_room(repetitions, place)
        for turn in range(repetitions):
            self.make_room(0, place)
            yield turn

    def make_room(self, unrolled: int, place: int | None) -> None:
        """Count operations or turns that a loop is about to be written out to, and refuse too many."""
        self.unrolled += unrolled
        if max(self.unrolled, len(self.events)) > MOST_OPERATIONS:
            raise self.unreadable(f"loops make over {MOST_OPERATIONS:,} operations", place)

    def close(self) -> None:
        """Check what can be checked only once all operations are there."""
        self._require_clifford(list(self._unfinished))
        if self._rounding > _MOST_ROUNDING:
            raise self.unreadable("many gates are nearly Clifford, and their errors add up", None)

    def _require_clifford(self, wires: Iterable[Hashable]) -> None:
        for wire in wires:
            if wire in self._unfinished:
                raise self.unreadable(NOT_CLIFFORD, self._unfinished[wire].place)

    def _require_unconditional(self, what: str, place: int | None) -> None:
        if self._is_conditional:
            raise self.unreadable(f"{what} is under a condition", place)


def as_number(bits: Sequence[Hashable], values: Mapping[Any, int]) -> int:
    """Return the value of a register whose first bit is the lowest."""
    return sum(values[bit] << position for position, bit in enumerate(bits))


def matched(names: Sequence[Hashable], model: Sequence[Hashable]) -> list[int]:
    """Return a number for each of a circuit's qubits or bits, so that they correspond to those of another circuit.

    One whose name is in `model` has its index there. The others take the numbers that are left, in order.
    """
    index_of = {name: index for index, name in enumerate(model)}
    taken = {index_of[name] for name in names if name in index_of}
    left = (number for number in itertools.count() if number not in taken)
    return [index_of[name] if name in index_of else next(left) for name in names]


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


class Named(NamedTuple):
    """A circuit's operations, with the names that its package has for its qubits and bits.

    A name is an integer wherever the package has a plain numbering, and otherwise a tuple that sorts as the package's
    own names do. The bridge also uses the names of bits in its calls of the writer.
    """

    writer: Writer
    starts: Mapping[Any, Hashable]  # the wire on which each qubit starts, by its name. Ancillas are left out
    ends: Mapping[Any, Hashable]
    bits: Sequence[Any]  # those that are written, besides the package's own scratch bits

    def numbered(self, index_of: Mapping[Any, int], bits: Sequence[Any]) -> Reading:
        """Return the reading in which each name has this index. Any other qubit is an ancilla."""
        inputs = {wire: index_of[name] for name, wire in self.starts.items() if name in index_of}
        outputs = {wire: index_of[name] for name, wire in self.ends.items() if name in index_of}
        return Reading(self.writer, inputs, bits, outputs)

    def as_output_of(self, program: Program, bits: Sequence[Any], routed: str) -> Reading:
        """Return the reading of a circuit that was made from a program, whose qubits are named 0, 1, 2 and so on.

        A qubit that is gone is taken to be idle, unless others have come: then it may have been renamed, and the
        transformer must return `routed`, which says how.
        """
        index_of = dict(enumerate(program.qubits))
        gone = {name: ("gone", name) for name in index_of if name not in self.starts}
        if gone and any(name not in index_of for name in self.starts):
            raise Unreadable(f"qubits were renamed: return {routed}")
        return self._replace(starts={**self.starts, **gone}, ends={**self.ends, **gone}).numbered(index_of, bits)
