"""Conditions on measured bits, and the Paulis that they control.

Stim can apply a Pauli if a parity of outcomes is 1, and nothing else. OpenQASM 2 can only test a whole register, so it
says "X if c[0]" as `if(c==1) x q; if(c==3) x q;`. Neither of those is a parity, but their sum is.

So a condition is kept as a polynomial modulo 2 in the outcomes: c==1 is c0 + c0·c1, and c==3 is c0·c1. Paulis commute,
up to a global phase, so for each qubit the conditions of its X's can be added up, and those of its Z's. The sums need
only be parities by the time that something else acts on the qubit.
"""

from __future__ import annotations

from typing import FrozenSet, NamedTuple, Sequence

from .errors import LINE, Unreadable
from .matrices import Gate, Matrix, gate_of, product
from .of_qasm_limits import Budget
from .writer import Writer

Condition = FrozenSet[FrozenSet[int]]  # its terms. Each is a product of outcomes, which are given by their numbers

NEVER: Condition = frozenset()
ALWAYS: Condition = frozenset([frozenset()])

MOST_BITS_TESTED = 10  # in one comparison. That of n measured bits with 0 has 2**n terms
_PAULIS = ("X", "Y", "Z")
_NO_PARITY = "this condition is no parity of measured bits, alone or with the next ones on its qubit"


def outcome_is_one(outcome: int) -> Condition:
    """Return the condition that a measurement gave 1."""
    return frozenset([frozenset([outcome])])


def both(first: Condition, second: Condition, budget: Budget) -> Condition:
    """Return the AND of two conditions. Their XOR is `first ^ second`."""
    if ALWAYS in (first, second):
        return second if first == ALWAYS else first
    if len(first) * len(second) > 2**MOST_BITS_TESTED:
        raise Unreadable(f"a condition that is no parity may test at most {MOST_BITS_TESTED} measured bits")
    terms: set[frozenset[int]] = set()
    for left in first:
        for right in second:
            budget.spend(len(left) + len(right))
            terms ^= {left | right}
    return frozenset(terms)


class _Run(NamedTuple):
    """Conditional gates on one qubit, whose product is no Pauli so far."""

    condition: Condition
    matrix: Matrix
    name: str  # of the first
    line: int


class _Sums(NamedTuple):
    """When a qubit gets an X, and when a Z. At least one of the two is no parity so far."""

    x: Condition
    z: Condition
    line: int  # of the first gate


class ConditionalGates:
    """Holds conditional gates back until they amount to Paulis that parities control, and then writes those.

    The writer must know each outcome as a bit of its own, under the outcome's number.
    """

    def __init__(self, writer: Writer, budget: Budget) -> None:
        self._writer = writer
        self._budget = budget
        self._runs: dict[int, _Run] = {}
        self._sums: dict[int, _Sums] = {}

    def add(self, condition: Condition, gate: Gate, qubits: Sequence[int], name: str, line: int) -> None:
        """Add a gate that acts if the condition holds."""
        if len(qubits) == 1 and qubits[0] in self._runs and self._runs[qubits[0]].condition == condition:
            _, earlier, name, line = self._runs.pop(qubits[0])
            gate = gate_of(product([(earlier, [0]), (gate.matrix, [0])], 1))
        self._require_no_run(qubits)
        if gate.steps is not None and all(step in _PAULIS for step, _ in gate.steps):
            self._writer.apply(gate._replace(steps=[]), [], line)  # so that its rounding error is counted
            for pauli, (index,) in gate.steps:
                self._add_pauli(condition, pauli, qubits[index], line)
        elif len(qubits) == 1:
            self._runs[qubits[0]] = _Run(condition, gate.matrix, name, line)
        else:
            raise _no_pauli(name, line)

    def require_written(self, qubits: Sequence[int]) -> None:
        """Raise Unreadable if gates on any of these qubits are still held back."""
        if self._runs or self._sums:
            self._require_no_run(qubits)
            for qubit in qubits:
                if qubit in self._sums:
                    raise Unreadable(_NO_PARITY, self._sums[qubit].line, LINE)

    def close(self) -> None:
        """Raise Unreadable if any gates are still held back."""
        self.require_written([*self._runs, *self._sums])

    def _require_no_run(self, qubits: Sequence[int]) -> None:
        for qubit in qubits:
            if qubit in self._runs:
                raise _no_pauli(self._runs[qubit].name, self._runs[qubit].line)

    def _add_pauli(self, condition: Condition, pauli: str, qubit: int, line: int) -> None:
        x, z, line = self._sums.pop(qubit, _Sums(NEVER, NEVER, line))
        self._budget.spend(len(condition) + len(x) + len(z))
        if pauli != "Z":
            x ^= condition
        if pauli != "X":
            z ^= condition
        if any(len(term) > 1 for term in x | z):
            self._sums[qubit] = _Sums(x, z, line)
        elif x == z:
            self._write("Y", x, qubit, line)
        else:
            self._write("X", x, qubit, line)
            self._write("Z", z, qubit, line)

    def _write(self, pauli: str, parity: Condition, qubit: int, line: int) -> None:
        if parity == NEVER:
            return
        outcomes = [outcome for term in parity for outcome in term]
        with self._writer.when(outcomes, 0 if parity >= ALWAYS else 1, line):
            self._writer.clifford([(pauli, (0,))], [qubit], line)


def _no_pauli(name: str, line: int) -> Unreadable:
    return Unreadable(f"`{name}` is no Pauli, and only Paulis may depend on a measurement", line, LINE)
