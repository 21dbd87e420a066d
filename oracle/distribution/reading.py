"""The distribution's own reading of the stim language, from text with one instruction to a line.

The result is a table with one row of four integers for each operation, and with loops expanded. Every measurement
becomes that of a Pauli product, and every measurement error a noise site that flips the latest bit. Stim's parser is
not used, so that a bug in it cannot hide in the reference too.
"""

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
    CHAIN_START,  # the first term, the number of terms, and the index of its probability
    CHAIN_ELSE,  # the same
    INCLUDED_PAULI,  # the first term: a Pauli that an observable includes, which gets a column of its own
) = range(10)
NO_QUBIT = -1

# The name, a tag, the arguments, and the targets up to a comment.
_LINE = re.compile(r"\s*(\w+)(?:\[[^]]*\])?(?:\(([^)]*)\))?([^#]*)")
_IGNORED = {"TICK", "QUBIT_COORDS", "SHIFT_COORDS", "I_ERROR", "II_ERROR"}
_BASIS = {"": Z, "X": X, "Y": Y, "Z": Z}
# M, R, MR or MXX in any basis: whether it measures, whether it resets, the basis, and the basis again for a pair.
_MEASURING = re.compile(r"(M?)(R?)([XYZ]?)(\3?)")
# What a classical bit does to the other target, by the gate and by the side that the bit is on.
_FEEDBACK = {("CX", 0): X, ("CY", 0): Y, ("CZ", 0): Z, ("CZ", 1): Z, ("XCZ", 1): X, ("YCZ", 1): Y}
_DETECTOR = -1  # in place of an observable's index

Row = tuple[int, int, int, int]


class _Product(NamedTuple):
    """A Pauli product, as a row holds it."""

    first_term: int
    num_terms: int
    is_negated: int


_ALWAYS_ZERO = _Product(first_term=0, num_terms=0, is_negated=0)  # measuring the identity gives 0


class _Annotation(NamedTuple):
    observable: int  # or _DETECTOR
    records: list[int]
    paulis: list[int]


class Listing(NamedTuple):
    """A circuit with its loops expanded."""

    rows: Array  # [row, 4]: the kind, and three numbers
    terms: Array  # of all Pauli products, one after the other
    site_tables: Array  # [table, factor or slack, what a parity senses]: see `channels.SiteTable`
    uncertain: Array  # [table, k]: a basis of the effects that differ from shot to shot, filled up with 0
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
    """A circuit or a loop's body. Its annotations count records and included Paulis from its own start."""

    parts: list[Array] = field(default_factory=list)  # the rows up to the end of its last loop
    rows: list[Row] = field(default_factory=list)  # the rows since then
    records: int = 0
    paulis: int = 0
    earliest: int = 0  # the first record that feedback or an annotation names
    annotations: list[_Annotation] = field(default_factory=list)

    def table(self) -> Array:
        return np.concatenate([*self.parts, np.array(self.rows, np.int32).reshape(-1, 4)])

    def repeat(self, body: "_Block", count: int) -> None:
        """Append `count` copies of a loop's body."""
        body_rows = body.table()
        if len(body_rows):  # an empty body may have a count that no array could
            body_rows = np.tile(body_rows, (count, 1))
        self.parts = [self.table(), body_rows]
        self.rows = []
        self.earliest = min(self.earliest, self.records + body.earliest)
        if body.annotations:
            for repetition in range(count):
                first_record = self.records + repetition * body.records
                first_pauli = self.paulis + repetition * body.paulis
                self.annotations += [
                    _Annotation(observable, [first_record + k for k in records], [first_pauli + k for k in paulis])
                    for observable, records, paulis in body.annotations
                ]
        self.records += count * body.records
        self.paulis += count * body.paulis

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
    for index, records, paulis in block.annotations:
        columns = records + [block.records + pauli for pauli in paulis]
        if index == _DETECTOR:
            detectors.append(columns)
        else:
            observables += [[] for _ in range(index + 1 - len(observables))]
            observables[index] += columns
    tables = [channels.site_table(*key, leeway) for key in reader.sites]
    probabilities = np.array(reader.probabilities, float)
    is_uncertain = (probabilities > 0) & (probabilities < 1)
    return Listing(
        rows=block.table(),
        terms=np.array(reader.terms, np.int64),
        site_tables=np.array([table.factors for table in tables], float).reshape(-1, 2, channels.EFFECTS),
        uncertain=np.array([table.uncertain for table in tables], np.int64).reshape(-1, channels.EFFECT_BITS),
        channels=list(reader.sites),
        probabilities=probabilities,
        roundings=np.where(is_uncertain, leeway.of(probabilities), 0.0),
        independent_cases=leeway.independent_cases,
        num_qubits=len(reader.places),
        num_measurements=block.records,
        num_columns=block.records + block.paulis,
        detectors=detectors,
        observables=observables,
    )


def _as_factor(target: str, letter: str) -> str:
    """Turn a target such as "!3" into a factor such as "!X3"."""
    return f"!{letter}{target[1:]}" if target.startswith("!") else f"{letter}{target}"


class _Reader:
    """Reads blocks, and collects the tables that their rows refer to."""

    def __init__(self) -> None:
        self.terms: list[int] = []
        self.probabilities: list[float] = []
        self.sites: dict[tuple[str, tuple[float, ...]], int] = {}
        self.places: dict[int, int] = {}  # qubits are numbered as they come, so that a high index costs nothing

    def block(self, lines: Iterator[str]) -> _Block:
        """Read up to the closing brace of the current loop, or to the end."""
        block = _Block()
        for line in lines:
            if line.partition("#")[0].strip() == "}":
                break
            match = _LINE.match(line)
            if not match:
                continue
            written_name, written_arguments, written_targets = match.groups()
            name = ops.ALIASES.get(written_name, written_name)
            targets = written_targets.split()
            if name == "REPEAT":
                block.repeat(self.block(lines), count=int(targets[0]))
            elif name not in _IGNORED:
                arguments = tuple(map(float, written_arguments.split(","))) if written_arguments else ()
                self._instruction(block, name, arguments, targets)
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
            qubit = self._qubit(bare[1:])
            pauli = LETTERS.index(bare[0])
            if factor.startswith("!"):
                power += 2
            power += power_of_product(paulis.get(qubit, 0), pauli)
            paulis[qubit] = paulis.get(qubit, 0) ^ pauli
        first = len(self.terms)
        self.terms += [4 * qubit + pauli for qubit, pauli in paulis.items() if pauli]
        return first, len(self.terms) - first, power % 4

    def _hermitian(self, factors: list[str]) -> _Product:
        first, length, power = self._product(factors)
        if power % 2:
            raise ValueError(f"the product {'*'.join(factors)} is not Hermitian")
        return _Product(first, length, is_negated=power // 2)

    def _instruction(self, block: _Block, name: str, arguments: tuple[float, ...], targets: list[str]) -> None:
        if name in GATE_NUMBER:
            self._gate(block, name, targets)
        elif name in channels.CASES:
            self._noise(block, name, arguments, targets)
        elif name in ("E", "CORRELATED_ERROR", "ELSE_CORRELATED_ERROR"):
            first, length, _ = self._product([factor for target in targets for factor in target.split("*")])
            kind = CHAIN_ELSE if name.startswith("ELSE") else CHAIN_START
            block.rows.append((kind, first, length, len(self.probabilities)))
            self.probabilities.append(arguments[0])
        elif name in ("SPP", "SPP_DAG"):
            for first, length, negated in (self._hermitian(target.split("*")) for target in targets):
                block.rows.append((ROTATE, first, length, negated ^ (name == "SPP_DAG")))
        elif name == "MPP":
            for target in targets:
                self._record(block, self._hermitian(target.split("*")), arguments)
        elif name == "MPAD":
            for target in targets:
                self._record(block, _ALWAYS_ZERO._replace(is_negated=int(target)), arguments)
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
            first, second = pair
            classical_sides = [side for side, target in enumerate(pair) if not target.isdigit()]
            if not classical_sides:
                block.rows.append((GATE2, GATE_NUMBER[name], self._qubit(first), self._qubit(second)))
            elif any((name, side) not in _FEEDBACK for side in classical_sides):
                raise ValueError(f"{name} cannot act on a classical bit")
            elif len(classical_sides) == 1:
                (side,) = classical_sides
                bit, qubit = (first, second) if side == 0 else (second, first)
                if bit.startswith("rec"):  # a sweep bit reads as 0
                    look_back = block.records - block.named(bit)
                    block.rows.append((FEEDBACK, self._qubit(qubit), _FEEDBACK[name, side], look_back))

    def _noise(self, block: _Block, name: str, arguments: tuple[float, ...], targets: list[str]) -> None:
        site = self._site(name, arguments)
        qubits = [self._qubit(target) for target in targets]
        if name.endswith("2"):
            block.rows += [(NOISE, site, a, b) for a, b in zip(qubits[::2], qubits[1::2], strict=True)]
            return
        for qubit in qubits:
            if name.startswith("HERALDED"):
                self._record(block, _ALWAYS_ZERO, measurement_error=())  # as in stim, a ! does not invert the herald
            block.rows.append((NOISE, site, qubit, NO_QUBIT))

    def _record(self, block: _Block, product: _Product, measurement_error: tuple[float, ...]) -> None:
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
                factors = [_as_factor(target, basis or "Z") for target in group]
                self._record(block, self._hermitian(factors), arguments)
            if resets:
                block.rows.append((RESET, self._qubit(group[0]), _BASIS[basis], 0))

    def _annotation(self, block: _Block, observable: int, targets: list[str]) -> None:
        records = []
        paulis = []
        for target in targets:
            if target.startswith("rec"):
                records.append(block.named(target))
            else:
                term, _, _ = self._product([target])
                block.rows.append((INCLUDED_PAULI, term, 1, 0))
                paulis.append(block.paulis)
                block.paulis += 1
        block.annotations.append(_Annotation(observable, records, paulis))
