"""The law's own reading of the stim language, from text with one instruction to a line."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from graphsim import ops
from graphsim.ops import Array
from oracle.distribution import channels
from oracle.distribution.paulis import GATE_NUMBER, LETTERS, X, Y, Z, power_of_product

# The kinds of row, with what its three other columns hold. A term is 4 * qubit + Pauli.
(
    GATE1,  # the gate, and the qubit
    GATE2,  # the gate, and both qubits
    MEASURE,  # the first term, the number of terms, and whether the bit is inverted
    RESET,  # the qubit, and the Pauli of its basis
    ROTATE,  # the first term, the number of terms, and whether it is SPP_DAG
    FEEDBACK,  # the qubit, the Pauli, and how far it looks back
    NOISE,  # the site's table, and two qubits, or NO_QUBIT. An effect on the record flips the latest bit
    CHAIN_START,  # the first term, the number of terms, and the chance's place
    CHAIN_ELSE,  # the same
    LOOK,  # the first term: a Pauli that an observable includes, which gets a column of its own
) = range(10)
NO_QUBIT = -1

# The name, a tag, the arguments, and the targets up to a comment.
_LINE = re.compile(r"\s*(\w+)(?:\[[^]]*\])?(?:\(([^)]*)\))?([^#]*)")
_IGNORED = {"TICK", "QUBIT_COORDS", "SHIFT_COORDS", "I_ERROR", "II_ERROR"}
_BASIS = {"": Z, "X": X, "Y": Y, "Z": Z}
_MEASURING = re.compile(r"(M?)(R?)([XYZ]?)(\3?)")
# What a classical bit does to the other target, by the gate and by the side that the bit is on.
_FEEDBACK = {("CX", 0): X, ("CY", 0): Y, ("CZ", 0): Z, ("CZ", 1): Z, ("XCZ", 1): X, ("YCZ", 1): Y}
_DETECTOR = -1  # in place of an observable's index

Row = tuple[int, int, int, int]


class Listing(NamedTuple):
    """A circuit with its loops expanded."""

    rows: Array
    terms: Array
    sites: Array  # [table, factor or slack, what a parity senses]
    uncertain: Array  # [table, k]: a basis of the effects that chance decides, filled up with 0
    channels: list[tuple[str, tuple[float, ...]]]  # the name and the arguments of each table
    probabilities: Array  # of the links of chains
    roundings: Array  # how far each of those may be off
    independent_cases: bool
    num_qubits: int
    num_measurements: int
    num_columns: int
    detectors: list[list[int]]
    observables: list[list[int]]


@dataclass
class _Block:
    """A circuit or a loop's body. Its annotations count records and looks from its own start."""

    parts: list[Array] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    records: int = 0
    looks: int = 0
    earliest: int = 0  # the first record that feedback or an annotation names
    annotations: list[tuple[int, list[int], list[int]]] = field(default_factory=list)  # index, records, looks

    def table(self) -> Array:
        return np.concatenate([*self.parts, np.array(self.rows, np.int32).reshape(-1, 4)])

    def repeat(self, body: "_Block", count: int) -> None:
        self.parts = [self.table(), np.tile(table, (count, 1)) if len(table := body.table()) else table]
        self.rows = []
        self.earliest = min(self.earliest, self.records + body.earliest)
        for turn in range(count if body.annotations else 0):
            records, looks = self.records + turn * body.records, self.looks + turn * body.looks
            self.annotations += [
                (index, [records + k for k in bits], [looks + k for k in paulis])
                for index, bits, paulis in body.annotations
            ]
        self.records += count * body.records
        self.looks += count * body.looks

    def named(self, target: str) -> int:
        """Return the record that rec[-k] names."""
        record = self.records + int(target[len("rec[") : -1])
        if record >= self.records:
            raise ValueError(f"{target} names no measurement")
        self.earliest = min(self.earliest, record)
        return record


def read(text: str, leeway: channels.Leeway) -> Listing:
    """Read a circuit. Raise ValueError if it cannot be run."""
    reader = _Reader()
    block = reader.block(iter(text.split("\n")))
    if block.earliest < 0:
        raise ValueError("it looks back past the start of the measurement record")
    detectors: list[list[int]] = []
    observables: list[list[int]] = []
    for index, bits, paulis in block.annotations:
        columns = bits + [block.records + k for k in paulis]
        if index == _DETECTOR:
            detectors.append(columns)
        else:
            observables += [[] for _ in range(index + 1 - len(observables))]
            observables[index] += columns
    tables = [channels.site_table(*key, leeway) for key in reader.sites]
    probabilities = np.array(reader.probabilities, float)
    return Listing(
        rows=block.table(),
        terms=np.array(reader.terms, np.int64),
        sites=np.array([table for table, _ in tables], float).reshape(-1, 2, channels.EFFECTS),
        uncertain=np.array([basis for _, basis in tables], np.int64).reshape(-1, channels.EFFECT_BITS),
        channels=list(reader.sites),
        probabilities=probabilities,
        roundings=leeway.of(probabilities) * ((probabilities > 0) & (probabilities < 1)),
        independent_cases=leeway.independent_cases,
        num_qubits=len(reader.places),
        num_measurements=block.records,
        num_columns=block.records + block.looks,
        detectors=detectors,
        observables=observables,
    )


class _Reader:
    def __init__(self) -> None:
        self.terms: list[int] = []
        self.probabilities: list[float] = []
        self.sites: dict[tuple[str, tuple[float, ...]], int] = {}
        self.places: dict[int, int] = {}  # qubits are numbered as they come, so that a high index costs nothing

    def block(self, lines: Iterator[str]) -> _Block:
        block = _Block()
        for line in lines:
            if line.partition("#")[0].strip() == "}":
                break
            if match := _LINE.match(line):
                name, targets = ops.ALIASES.get(match[1], match[1]), match[3].split()
                if name == "REPEAT":
                    block.repeat(self.block(lines), int(targets[0]))
                elif name not in _IGNORED:
                    self._instruction(block, name, tuple(map(float, match[2].split(","))) if match[2] else (), targets)
        return block

    def _qubit(self, target: str) -> int:
        return self.places.setdefault(int(target.lstrip("!")), len(self.places))

    def _site(self, name: str, arguments: tuple[float, ...]) -> int:
        return self.sites.setdefault((name, arguments), len(self.sites))

    def _product(self, factors: list[str]) -> tuple[int, int, int]:
        """Store a product of factors such as "!X3". Return its first term, their number, and its power of i."""
        paulis: dict[int, int] = {}
        power = 0
        for factor in factors:
            bare = factor.lstrip("!")
            qubit, pauli = self._qubit(bare[1:]), LETTERS.index(bare[0])
            power += 2 * (bare != factor) + power_of_product(paulis.get(qubit, 0), pauli)
            paulis[qubit] = paulis.get(qubit, 0) ^ pauli
        first = len(self.terms)
        self.terms += [4 * qubit + pauli for qubit, pauli in paulis.items() if pauli]
        return first, len(self.terms) - first, power % 4

    def _hermitian(self, factors: list[str]) -> tuple[int, int, int]:
        first, length, power = self._product(factors)
        if power % 2:
            raise ValueError(f"the product {'*'.join(factors)} is not Hermitian")
        return first, length, power // 2

    def _instruction(self, block: _Block, name: str, arguments: tuple[float, ...], targets: list[str]) -> None:
        if name in GATE_NUMBER:
            self._gate(block, name, targets)
        elif name in channels.CASES:
            self._noise(block, name, arguments, targets)
        elif name in ("E", "CORRELATED_ERROR", "ELSE_CORRELATED_ERROR"):
            first, length, _ = self._product([factor for target in targets for factor in target.split("*")])
            block.rows.append(
                (CHAIN_ELSE if name.startswith("ELSE") else CHAIN_START, first, length, len(self.probabilities))
            )
            self.probabilities.append(arguments[0])
        elif name in ("SPP", "SPP_DAG"):
            for first, length, negated in (self._hermitian(target.split("*")) for target in targets):
                block.rows.append((ROTATE, first, length, negated ^ (name == "SPP_DAG")))
        elif name == "MPP":
            for target in targets:
                self._record(block, self._hermitian(target.split("*")), arguments)
        elif name == "MPAD":
            for target in targets:
                self._record(block, (0, 0, int(target)), arguments)
        elif name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            self._annotation(block, _DETECTOR if name == "DETECTOR" else int(arguments[0]), targets)
        elif match := _MEASURING.fullmatch(name):
            self._collapse(block, match, arguments, targets)
        else:
            raise ValueError(f"{name} is newer than this version of graphsim")

    def _gate(self, block: _Block, name: str, targets: list[str]) -> None:
        if name in ops.ONE_QUBIT_GATES:
            block.rows += [(GATE1, GATE_NUMBER[name], self._qubit(target), 0) for target in targets]
            return
        for pair in zip(targets[::2], targets[1::2], strict=True):
            bits = [side for side in (0, 1) if not pair[side].isdigit()]
            if not bits:
                block.rows.append((GATE2, GATE_NUMBER[name], self._qubit(pair[0]), self._qubit(pair[1])))
            elif any((name, side) not in _FEEDBACK for side in bits):
                raise ValueError(f"{name} cannot act on a classical bit")
            elif len(bits) == 1 and pair[bits[0]].startswith("rec"):  # a sweep bit reads as 0
                look_back = block.records - block.named(pair[bits[0]])
                block.rows.append((FEEDBACK, self._qubit(pair[1 - bits[0]]), _FEEDBACK[name, bits[0]], look_back))

    def _noise(self, block: _Block, name: str, arguments: tuple[float, ...], targets: list[str]) -> None:
        site, qubits = self._site(name, arguments), [self._qubit(target) for target in targets]
        if name.endswith("2"):
            block.rows += [(NOISE, site, a, b) for a, b in zip(qubits[::2], qubits[1::2], strict=True)]
            return
        for qubit in qubits:
            if name.startswith("HERALDED"):
                self._record(block, (0, 0, 0), ())  # as in stim, a ! does not invert the herald
            block.rows.append((NOISE, site, qubit, NO_QUBIT))

    def _record(self, block: _Block, product: tuple[int, int, int], measurement_error: tuple[float, ...]) -> None:
        block.rows.append((MEASURE, *product))
        block.records += 1
        if measurement_error:
            block.rows.append((NOISE, self._site(channels.MEASUREMENT_ERROR, measurement_error), NO_QUBIT, NO_QUBIT))

    def _collapse(self, block: _Block, name: re.Match[str], arguments: tuple[float, ...], targets: list[str]) -> None:
        """Read M, MR, R or MXX, in any basis."""
        measures, resets, basis, is_pair = name.groups()
        size = 2 if is_pair else 1
        for start in range(0, len(targets), size):
            group = targets[start : start + size]
            if measures:
                factors = [f"{'!' * target.startswith('!')}{basis or 'Z'}{target.lstrip('!')}" for target in group]
                self._record(block, self._hermitian(factors), arguments)
            if resets:
                block.rows.append((RESET, self._qubit(group[0]), _BASIS[basis], 0))

    def _annotation(self, block: _Block, index: int, targets: list[str]) -> None:
        bits, paulis = [block.named(target) for target in targets if target.startswith("rec")], []
        for target in (target for target in targets if not target.startswith("rec")):
            block.rows.append((LOOK, self._product([target])[0], 1, 0))
            paulis.append(block.looks)
            block.looks += 1
        block.annotations.append((index, bits, paulis))
