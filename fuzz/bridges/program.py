"""Reads the stim text that is sent to a bridge into plain operations.

That text comes from the harness, and has only what the bridge declares: see formats.py. It may name any qubits, such
as 3 and 70. A package gets them packed together, so operations give a qubit by its index in `Program.qubits`. Each
measurement gets a classical bit of its own, in the order of the record.
"""

from __future__ import annotations

import re
from typing import Iterable, Iterator, NamedTuple

from .cliffords import IMAGES

# What a bridge may be able to build, beyond plain instructions.
INVERTED = "inverted"  # M !0
FEEDBACK = "feedback"  # CX rec[-1] 0
LOOPS = "loops"  # REPEAT, around gates and resets only

MEASURE = "M"
RESET = "R"
CONTROLLED = {"CX": "X", "CY": "Y", "CZ": "Z"}  # the gates that a record may control, with the Pauli that each applies
_QUBIT = re.compile(r"(?<=[ !])\d+")


class Operation(NamedTuple):
    """One gate, reset or measurement."""

    name: str  # stim's. For feedback it is the Pauli: CX rec[-1] 0 is an "X" with a `control`
    qubits: tuple[int, ...]
    bit: int | None = None  # that a measurement writes
    inverted: bool = False  # whether a measurement writes the opposite of its outcome
    control: int | None = None  # the bit that must be 1 for the gate to act

    @property
    def operands(self) -> tuple[int, ...]:
        """The qubits, followed by the bit if it is a measurement."""
        return self.qubits if self.bit is None else (*self.qubits, self.bit)


class Loop(NamedTuple):
    """Gates and resets that are repeated."""

    repetitions: int
    body: list[Operation | Loop]


class Program(NamedTuple):
    """A circuit as plain operations."""

    qubits: list[int]  # stim's index for each, in rising order
    num_bits: int
    operations: list[Operation | Loop]

    @property
    def features(self) -> set[str]:
        """What a bridge needs among its `FEATURES` in order to build the program."""
        return set(_features(self.operations))


def _features(operations: list[Operation | Loop]) -> Iterator[str]:
    for each in operations:
        if isinstance(each, Loop):
            yield LOOPS
            yield from (f"{feature} in a loop" for feature in _features(each.body) if feature != LOOPS)
            if any(isinstance(inner, Operation) and inner.bit is not None for inner in each.body):
                yield "a measurement in a loop"
        elif each.inverted:
            yield INVERTED
        elif each.control is not None:
            yield FEEDBACK


def parse(text: str) -> Program:
    """Read the text that the harness has sent."""
    lines = [line.split() for line in text.splitlines() if line.strip()]
    targets = " ".join(" ".join(words) for words in lines if words[0] != "REPEAT")
    qubits = sorted(set(map(int, _QUBIT.findall(targets))))
    index_of = {str(qubit): index for index, qubit in enumerate(qubits)}
    num_bits = 0
    blocks: list[list[Operation | Loop]] = [[]]  # the circuit, and the body of each loop that is open
    for name, *words in lines:
        if name == "REPEAT":
            loop = Loop(int(words[0]), [])
            blocks[-1].append(loop)
            blocks.append(loop.body)
        elif name == "}":
            blocks.pop()
        elif name == MEASURE:
            for word in words:
                blocks[-1].append(Operation(name, (index_of[word.lstrip("!")],), num_bits, word.startswith("!")))
                num_bits += 1
        elif name == RESET or len(IMAGES[name]) == 2:
            blocks[-1] += [Operation(name, (index_of[word],)) for word in words]
        else:
            blocks[-1] += [_on_a_pair(name, pair, index_of, num_bits) for pair in zip(words[::2], words[1::2])]
    return Program(qubits, num_bits, blocks[0])


def _on_a_pair(name: str, pair: tuple[str, str], index_of: dict[str, int], num_bits: int) -> Operation:
    first, second = pair
    if first in index_of and second in index_of:
        return Operation(name, (index_of[first], index_of[second]))
    record, qubit = (second, first) if first in index_of else pair  # CZ may have its record second
    look_back = int(record[len("rec[-") : -1])
    return Operation(CONTROLLED[name], (index_of[qubit],), control=num_bits - look_back)


def unrolled(operations: Iterable[Operation | Loop]) -> Iterator[Operation]:
    """Yield the operations in the order in which they run."""
    for each in operations:
        if isinstance(each, Loop):
            for _ in range(each.repetitions):
                yield from unrolled(each.body)
        else:
            yield each
