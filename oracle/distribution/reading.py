"""The distribution's own reading of the stim language, from text with one instruction to a line into a listing.

Stim's parser is not used, so that a bug in it cannot hide in the reference too.
"""

import bisect
import functools
import re
from typing import NamedTuple

import numpy as np

from graphsim import ops
from graphsim.ops import Array, kernel
from oracle.distribution import channels
from oracle.distribution.blocks import DECLARATION, DETECTOR, PAULI, RECORD, Block, Unrunnable
from oracle.distribution.listing import (
    CHAIN_ELSE,
    CHAIN_START,
    FEEDBACK,
    GATE1,
    GATE2,
    INCLUDED_PAULI,
    IS_QUBIT,
    MEASURE,
    NO_QUBIT,
    NOISE,
    RESET,
    ROTATE,
    SWEEP,
    Listing,
)
from oracle.distribution.paulis import GATE_NUMBER, LETTERS, X, Y, Z, power_of_product
from oracle.distribution.scanning import Scanned

# The name, a tag, the arguments, and the targets up to a comment.
_LINE = re.compile(r"\s*(\w+)(?:\[[^]]*\])?(?:\(([^)]*)\))?([^#]*)")
_IGNORED = {"TICK", "QUBIT_COORDS", "SHIFT_COORDS"}
_FACTORS_LIKE_A_ROW = 16  # so many factors of products take about as long as one gate, and count as one
_MOST_ROWS = 2**31 - 1  # records are counted in 32 bits
_BASIS = {"": Z, "X": X, "Y": Y, "Z": Z}
# M, R, MR or MXX in any basis: whether it measures, whether it resets, the basis, and the basis again for a pair.
_MEASURING = re.compile(r"(M?)(R?)([XYZ]?)(\3?)")
# What a classical bit does to the other target, by the gate and by the side that the bit is on.
_FEEDBACK = {("CX", 0): X, ("CY", 0): Y, ("CZ", 0): Z, ("CZ", 1): Z, ("XCZ", 1): X, ("YCZ", 1): Y}


class _Product(NamedTuple):
    """A Pauli product, as a row holds it."""

    first_term: int
    num_terms: int
    is_negated: int


_ALWAYS_ZERO = _Product(first_term=0, num_terms=0, is_negated=0)  # measuring the identity gives 0


def read(scanned: Scanned, leeway: channels.Leeway, most_rows: int = _MOST_ROWS) -> Listing:
    """Read a scanned text that stim can parse. Raise Unrunnable if it makes no sense, or has over `most_rows`."""
    reader = _Reader(scanned, most_rows)
    block = reader.block(enclosing=0)
    record, line = block.earliest
    if record < 0:
        raise Unrunnable("it looks back past the start of the measurement record", line)

    table = block.table()
    rows = np.ascontiguousarray(table[:, :4])
    terms = np.array(reader.terms, np.int64)
    qubits, only_annotated = _renumber(rows, terms, reader.named, reader.annotated)
    annotations = block.annotations()
    site_tables, uncertain = _tables_of(tuple(reader.sites), leeway)
    probabilities = np.array(reader.probabilities, float)
    return Listing(
        rows=rows,
        lines=table[:, 4].copy(),
        terms=terms,
        site_tables=site_tables,
        uncertain=uncertain,
        channels=list(reader.sites),
        probabilities=probabilities,
        roundings=np.array([leeway.of(each) if 0 < each < 1 else 0.0 for each in reader.probabilities]),
        independent_cases=leeway.independent_cases,
        qubits=qubits,
        only_annotated=only_annotated,
        sweep_bits=list(reader.sweep_bits),
        num_measurements=block.records,
        num_columns=block.records + block.paulis,
        num_detectors=annotations.num_detectors,
        annotations=annotations.parities,
        annotation_lines=annotations.lines,
    )


@functools.lru_cache(maxsize=64)
def _tables_of(sites: tuple[tuple[str, tuple[float, ...]], ...], leeway: channels.Leeway) -> tuple[Array, Array]:
    """Return `site_tables` and `uncertain` for these channels. Nothing may change them."""
    tables = [channels.site_table(*site, leeway) for site in sites]
    factors = np.array([table.factors for table in tables], float).reshape(-1, 2, channels.EFFECTS)
    return factors, np.array([table.uncertain for table in tables], np.int64).reshape(-1, channels.EFFECT_BITS)


def _renumber(rows: Array, terms: Array, named: set[int], annotated: set[int]) -> tuple[Array, frozenset[int]]:
    """Replace each qubit in `rows` and `terms` by its place. Return the qubits, and those that are only annotated.

    `named` and `annotated` need not have the qubits of gates.
    """
    is_used = np.zeros(1 + max(_highest_qubit(rows), *named, *annotated, 0), bool)
    _mark_qubits(rows, np.array(list(named), np.int64), is_used)
    only_annotated = frozenset([qubit for qubit in annotated if not is_used[qubit]])
    for qubit in only_annotated:
        is_used[qubit] = True
    qubits = is_used.nonzero()[0]
    if len(qubits) < len(is_used):
        _replace_qubits(rows, terms, qubits, np.empty(len(is_used), np.int32))
    return qubits, only_annotated


@kernel
def _highest_qubit(rows: Array) -> int:
    highest = 0
    for row in rows:
        for k in range(1, 4):
            if IS_QUBIT[row[0], k]:
                highest = max(highest, row[k])
    return highest


@kernel
def _mark_qubits(rows: Array, others: Array, is_used: Array) -> None:
    for qubit in others:
        is_used[qubit] = True
    for row in rows:
        for k in range(1, 4):
            if IS_QUBIT[row[0], k] and row[k] != NO_QUBIT:
                is_used[row[k]] = True


@kernel
def _replace_qubits(rows: Array, terms: Array, qubits: Array, place_of: Array) -> None:
    for place in range(len(qubits)):
        place_of[qubits[place]] = place
    for row in rows:
        for k in range(1, 4):
            if IS_QUBIT[row[0], k] and row[k] != NO_QUBIT:
                row[k] = place_of[row[k]]
    for k in range(len(terms)):
        terms[k] = 4 * place_of[terms[k] >> 2] + (terms[k] & 3)


def _as_factor(target: str, letter: str) -> str:
    """Turn a target such as "!3" into a factor such as "!X3"."""
    return f"!{letter}{target[1:]}" if target.startswith("!") else f"{letter}{target}"


@functools.lru_cache(maxsize=1024)
def _numbers(arguments: str | None) -> tuple[float, ...]:
    """Read what stands between an instruction's parentheses. As in stim, a number that is left out is 0."""
    return () if arguments is None else tuple(float(each.strip() or 0) for each in arguments.split(","))


class _Reader:
    """Reads blocks, and collects the tables that their rows refer to."""

    def __init__(self, scanned: Scanned, most_rows: int) -> None:
        self.terms: list[int] = []
        self.probabilities: list[float] = []
        self.sites: dict[tuple[str, tuple[float, ...]], int] = {}
        self.sweep_bits: dict[int, int] = {}  # the place of each
        self.named: set[int] = set()  # qubits
        self.annotated: set[int] = set()
        self._most_rows = most_rows
        self._scanned = scanned.rows  # those that no block has yet
        self._lines = iter(scanned.others)
        self._line = 0  # the number of the one that is being read

    def block(self, enclosing: int) -> Block:
        """Read up to the closing brace of the current loop, or to the end. `enclosing` rows come before it."""
        block = Block()
        for number, written in self._lines:
            self._line = number
            match = _LINE.match(written)
            if not match:
                if written.partition("#")[0].strip() == "}":
                    self._flush(block, enclosing)
                    return block
                continue
            written_name, written_arguments, written_targets = match.groups()
            name = ops.ALIASES.get(written_name, written_name)
            targets = written_targets.split()
            if name == "REPEAT":
                self._loop(block, int(targets[0]), enclosing)
            elif name not in _IGNORED:
                self._require_fits(enclosing + block.size + len(block.rows) + len(targets) // 2)
                terms_before = len(self.terms)
                self._instruction(block, name, _numbers(written_arguments), targets)
                block.size += (len(self.terms) - terms_before) // _FACTORS_LIKE_A_ROW
                block.lines += [self._line] * (len(block.rows) - len(block.lines))
        block.flush(self._scanned)
        self._require_fits(block.size)
        return block

    def _flush(self, block: Block, enclosing: int) -> None:
        """Give a block the scanned rows up to the current line."""
        count = bisect.bisect(self._scanned[:, 4], self._line)
        block.flush(self._scanned[:count])
        self._scanned = self._scanned[count:]
        self._require_fits(enclosing + block.size)

    def _loop(self, block: Block, count: int, enclosing: int) -> None:
        self._flush(block, enclosing)
        body = self.block(enclosing + block.size)
        self._require_fits(enclosing + block.size + count * body.size)
        block.repeat(body, count)

    def _require_fits(self, size: int) -> None:
        if size > self._most_rows:
            what = "operations, noise sites and targets of annotations"
            raise Unrunnable(f"it expands to at least {size:,} {what}; the limit is {self._most_rows:,}")

    def _qubit(self, target: str) -> int:
        qubit = int(target.lstrip("!"))
        self.named.add(qubit)
        return qubit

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
            raise Unrunnable(f"the product {'*'.join(factors)[:80]} is not Hermitian", self._line)
        return _Product(first, length, is_negated=power // 2)

    def _instruction(self, block: Block, name: str, arguments: tuple[float, ...], targets: list[str]) -> None:
        if name in GATE_NUMBER:
            self._gate(block, name, targets)
        elif name in channels.CASES:
            self._noise(block, name, arguments, targets)
        elif name in ("E", "CORRELATED_ERROR", "ELSE_CORRELATED_ERROR"):
            first, length, _ = self._product([factor for target in targets for factor in target.split("*") if factor])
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
            self._annotation(block, DETECTOR if name == "DETECTOR" else self._observable(arguments[0]), targets)
        elif name in ("I_ERROR", "II_ERROR"):
            self.named.update(map(int, targets))
        elif match := _MEASURING.fullmatch(name):
            self._collapse(block, match, arguments, targets)
        else:
            raise Unrunnable(f"{name} is newer than this version of graphsim", self._line)

    def _gate(self, block: Block, name: str, targets: list[str]) -> None:
        if name in ops.ONE_QUBIT_GATES:
            block.rows += [(GATE1, GATE_NUMBER[name], self._qubit(target), 0) for target in targets]
            return
        for pair in zip(targets[::2], targets[1::2], strict=True):
            first, second = pair
            classical_sides = [side for side, target in enumerate(pair) if not target.isdigit()]
            if not classical_sides:
                block.rows.append((GATE2, GATE_NUMBER[name], self._qubit(first), self._qubit(second)))
            elif any((name, side) not in _FEEDBACK for side in classical_sides):
                rule = "the bit comes first for CX and CY, second for XCZ and YCZ"
                raise Unrunnable(f"{name} cannot act on a classical bit: {rule}", self._line)
            elif len(classical_sides) == 2:  # a CZ between two bits does nothing, but they must exist
                for bit in pair:
                    if bit.startswith("rec"):
                        block.named(bit, self._line)
            else:
                (side,) = classical_sides
                bit, qubit = (first, second) if side == 0 else (second, first)
                if bit.startswith("rec"):
                    look_back = block.records - block.named(bit, self._line)
                    block.rows.append((FEEDBACK, self._qubit(qubit), _FEEDBACK[name, side], look_back))
                else:
                    place = self.sweep_bits.setdefault(int(bit[len("sweep[") : -1]), len(self.sweep_bits))
                    block.rows.append((SWEEP, self._qubit(qubit), _FEEDBACK[name, side], place))

    def _noise(self, block: Block, name: str, arguments: tuple[float, ...], targets: list[str]) -> None:
        site = self._site(name, arguments)
        qubits = [self._qubit(target) for target in targets]
        if name.endswith("2"):
            block.rows += [(NOISE, site, a, b) for a, b in zip(qubits[::2], qubits[1::2], strict=True)]
            return
        for qubit in qubits:
            if name.startswith("HERALDED"):
                self._record(block, _ALWAYS_ZERO, measurement_error=())  # as in stim, a ! does not invert the herald
            block.rows.append((NOISE, site, qubit, NO_QUBIT))

    def _record(self, block: Block, product: _Product, measurement_error: tuple[float, ...]) -> None:
        block.rows.append((MEASURE, *product))
        block.records += 1
        if measurement_error:
            block.rows.append((NOISE, self._site(channels.MEASUREMENT_ERROR, measurement_error), NO_QUBIT, NO_QUBIT))

    def _collapse(self, block: Block, name: re.Match[str], arguments: tuple[float, ...], targets: list[str]) -> None:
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

    def _observable(self, index: float) -> int:
        if index > self._most_rows:
            raise Unrunnable(f"it has observable {index:.0f}, and the limit is {self._most_rows:,}", self._line)
        return int(index)

    def _annotation(self, block: Block, observable: int, targets: list[str]) -> None:
        block.entries.append((observable, DECLARATION, 0, self._line))
        for target in targets:
            if target.startswith("rec"):
                block.entries.append((observable, RECORD, block.named(target, self._line), self._line))
                continue
            pauli = target.lstrip("!")
            qubit = int(pauli[1:])
            self.annotated.add(qubit)
            block.rows.append((INCLUDED_PAULI, len(self.terms), 1, 0))
            self.terms.append(4 * qubit + LETTERS.index(pauli[0]))
            block.entries.append((observable, PAULI, block.paulis, self._line))
            block.paulis += 1
