"""Runs through the tree of an OpenQASM program, of either version, and tells a `Writer` what it does.

Qubits are numbered in the order of their declaration, and `$3` is number 3. Bits are numbered likewise. The record is
what the bits hold at the end, so it does not depend on the order of the measurements.
"""

from __future__ import annotations

import copy
from typing import NamedTuple, Sequence

from .errors import LINE, Invalid, Unreadable
from .of_qasm_conditions import ALWAYS, NEVER, Condition, ConditionalGates, both, outcome_is_one
from .of_qasm_gates import Gates, require_different, size_of
from .of_qasm_limits import MOST_DECLARED, MOST_MEASUREMENTS, TOO_DEEP, Budget
from .of_qasm_syntax import (
    Block,
    Branch,
    Call,
    Constant,
    Declaration,
    Definition,
    Idle,
    Include,
    Loop,
    Measure,
    Reference,
    Reset,
    Statement,
    Tree,
)
from .of_qasm_values import Register, Scope
from .writer import NOT_CLIFFORD, Named, Writer, matched

_MIXED_QUBITS = "a program may have declared qubits or physical ones such as `$0`, but not both"


class Meaning(NamedTuple):
    """What a program does. The writer knows each qubit and bit by its number."""

    writer: Writer
    qubits: list[int]  # all of them, idle or not
    quantum_registers: dict[str, Sequence[int]]  # in the order of their declaration
    classical_registers: dict[str, Sequence[int]]

    def named(self, like: Meaning | None = None) -> Named:
        """Return the program as a circuit of its own, whose inputs are all its qubits.

        Tools sort, add and drop declarations. So a register that `like` has too takes its numbers from there.
        """
        qubit_numbers = _renumbering(self.quantum_registers, (like or self).quantum_registers)
        bit_numbers = _renumbering(self.classical_registers, (like or self).classical_registers)
        wires = {qubit_numbers.get(qubit, qubit): qubit for qubit in self.qubits}
        writer = copy.copy(self.writer)
        writer.values = {bit_numbers[bit]: writer.values[bit] for bit in bit_numbers if bit in writer.values}
        return Named(writer, wires, wires, sorted(bit for bit in bit_numbers.values() if bit in writer.values))


def _renumbering(registers: dict[str, Sequence[int]], model: dict[str, Sequence[int]]) -> dict[int, int]:
    """Return the number that each member has beside the model."""
    return dict(enumerate(matched(_member_names(registers), _member_names(model))))


def _member_names(registers: dict[str, Sequence[int]]) -> list[tuple[str, int, int]]:
    """Name the members in order. Registers of different sizes are different ones, even under one name."""
    return [(name, len(members), index) for name, members in registers.items() for index in range(len(members))]


class _NamingWriter(Writer):
    """A writer that says which gate is not Clifford."""

    def __init__(self) -> None:
        super().__init__(LINE)
        self.non_clifford_on: dict[int | None, str] = {}  # the last such gate of each line, in words

    def unreadable(self, reason: str, place: int | None) -> Unreadable:
        if reason == NOT_CLIFFORD and place in self.non_clifford_on:
            reason = f"{self.non_clifford_on[place]} is not Clifford, and only Clifford circuits can be read"
        return super().unreadable(reason, place)


def meaning_of(tree: Tree) -> Meaning:
    """Return what a program does. Raise Invalid if it breaks a rule, and Unreadable if stim cannot express it."""
    return _Interpreter().meaning_of(tree)


class _Interpreter:
    """The state of one pass through a program.

    A condition may outlive the bits that it has read. So the writer also keeps each outcome in a bit of its own, and
    those are numbered -1, -2 and so on.
    """

    def __init__(self) -> None:
        self._writer = _NamingWriter()
        self._budget = Budget()
        self._bits: list[Condition] = []  # when each is 1
        self._num_outcomes = 0
        self._num_qubits = 0
        self._physical_qubits: set[int] = set()
        self._registers: dict[str, Register] = {}
        self._global_scope = Scope(self._bits, self._budget)
        self._gates = Gates(self._global_scope, self._budget)
        self._conditional = ConditionalGates(self._writer, self._budget)

    def meaning_of(self, tree: Tree) -> Meaning:
        self._run(tree.statements, self._global_scope, ALWAYS)
        self._conditional.close()
        self._writer.close()
        registers = self._registers.items()
        return Meaning(
            self._writer,
            sorted(self._physical_qubits or range(self._num_qubits)),
            {name: each.members for name, each in registers if each.is_quantum},
            {name: each.members for name, each in registers if not each.is_quantum},
        )

    def _run(self, statements: Sequence[Statement], scope: Scope, condition: Condition) -> None:
        """Carry out statements that act only if the condition holds, and give any error its line."""
        for statement in statements:
            try:
                self._run_one(statement, scope, condition)
            except RecursionError:
                raise Unreadable(TOO_DEEP, statement.line, LINE) from None
            except Unreadable as error:
                if error.place is not None:
                    raise
                raise type(error)(error.reason, statement.line, LINE) from None

    def _run_one(self, statement: Statement, scope: Scope, condition: Condition) -> None:
        if isinstance(statement, Call):
            self._call(statement, scope, condition)
        elif isinstance(statement, (Measure, Reset)):
            if condition != ALWAYS:
                raise Unreadable("a measurement or reset depends on a measurement, and only Paulis may")
            self._measure_or_reset(statement, scope)
        elif isinstance(statement, Branch):
            self._branch(statement, scope, condition)
        elif isinstance(statement, Loop):
            self._loop(statement, scope, condition)
        else:
            self._budget.spend(1)
            if isinstance(statement, Block):
                self._run(statement.body, scope.inner({}), condition)
            elif isinstance(statement, Idle):
                for operand in statement.operands:
                    self._qubits(operand, scope)
            elif isinstance(statement, Constant):
                scope.declare(statement.name, scope.value(statement.value))
            else:
                self._declare(statement, scope)

    def _declare(self, statement: Include | Definition | Declaration, scope: Scope) -> None:
        if scope is not self._global_scope:
            raise Unreadable("this declaration is inside a block, and only constants may be declared there")
        if isinstance(statement, Include):
            self._gates.include(statement.file)
        elif isinstance(statement, Definition):
            self._gates.define(statement)
        else:
            self._declare_register(statement)

    def _declare_register(self, declaration: Declaration) -> None:
        _, name, size_given, is_quantum = declaration
        size = 1 if size_given is None else self._global_scope.integer(size_given)
        first = self._num_qubits if is_quantum else len(self._bits)
        if size < 0:
            raise Invalid(f"`{name}` has a negative size")
        if first + size > MOST_DECLARED:
            kind = "qubits" if is_quantum else "bits"
            raise Unreadable(f"with `{name}`, there are more than the limit of {MOST_DECLARED:,} {kind}")
        if is_quantum and self._physical_qubits:
            raise Unreadable(_MIXED_QUBITS)
        self._registers[name] = Register(range(first, first + size), is_quantum, is_single=size_given is None)
        self._global_scope.declare(name, self._registers[name])
        if is_quantum:
            self._num_qubits += size
        else:
            self._bits += [NEVER] * size

    def _qubits(self, operand: Reference, scope: Scope) -> Register:
        if not operand.name.startswith("$"):
            return scope.register(operand, is_quantum=True)
        if self._num_qubits:
            raise Unreadable(_MIXED_QUBITS)
        qubit = int(operand.name[1:])
        if qubit >= MOST_DECLARED:
            raise Unreadable(f"a physical qubit's number must be below {MOST_DECLARED:,}")
        self._physical_qubits.add(qubit)
        return Register([qubit], is_quantum=True, is_single=True)

    def _call(self, call: Call, scope: Scope, condition: Condition) -> None:
        """Apply a gate once, or once for each index of the registers that it is given."""
        use = self._gates.use(call, scope)
        operands = [self._qubits(operand, scope) for operand in call.operands]
        sizes = {len(each.members) for each in operands if not each.is_single} or {1}
        if len(sizes) > 1:
            raise Invalid(f"`{call.name}` is given registers of different sizes")
        (count,) = sizes
        self._budget.spend(max(1, count * size_of(use.gate)))
        for index in range(count):
            qubits = [each.members[0 if each.is_single else index] for each in operands]
            require_different(qubits, call.name)
            for name, gate, targets in self._gates.expand(use, qubits):
                if condition != ALWAYS:
                    self._conditional.add(condition, gate, targets, call.name, call.line)
                    continue
                if gate.steps is None:
                    inside = "" if name == call.name else f" in `{call.name}`"
                    angles = " at this angle" if use.angles and not inside else ""
                    modified = " with its modifiers" if call.modifiers else ""
                    self._writer.non_clifford_on[call.line] = f"`{name}`{inside}{modified or angles}"
                self._conditional.require_written(targets)
                self._writer.apply(gate, targets, call.line)

    def _measure_or_reset(self, statement: Measure | Reset, scope: Scope) -> None:
        qubits = self._qubits(statement.qubits, scope).members
        self._budget.spend(max(1, len(qubits)))
        self._conditional.require_written(qubits)
        if isinstance(statement, Reset):
            for qubit in qubits:
                self._writer.reset(qubit, statement.line)
            return
        bits: Sequence[int | None] = [None] * len(qubits)
        if statement.bits is not None:
            bits = scope.register(statement.bits, is_quantum=False).members
        if len(bits) != len(qubits):
            raise Invalid(f"{len(qubits)} qubit(s) are measured into {len(bits)} bit(s)")
        if self._num_outcomes + len(qubits) > MOST_MEASUREMENTS:
            raise Unreadable(f"there are more than the limit of {MOST_MEASUREMENTS:,} measurements")
        for qubit, bit in zip(qubits, bits):
            self._num_outcomes += 1
            outcome = -self._num_outcomes
            self._writer.measure([qubit], outcome, statement.line)
            if bit is not None:
                self._writer.assign(bit, [outcome], 0, statement.line)
                self._bits[bit] = outcome_is_one(outcome)

    def _branch(self, branch: Branch, scope: Scope, outer: Condition) -> None:
        self._budget.spend(1)
        taken = both(outer, scope.condition(branch.condition), self._budget)
        for body, condition in ((branch.body, taken), (branch.otherwise, outer ^ taken)):
            if body and condition != NEVER:
                self._run(body, scope.inner({}), condition)

    def _loop(self, loop: Loop, scope: Scope, condition: Condition) -> None:
        """Write a loop out. Refuse it early if the turns that are left would not fit, even at the lowest cost yet."""
        values = scope.loop_values(loop.values)
        self._budget.spend(1 + len(values))
        cheapest = 0
        for turn, value in enumerate(values):
            before = self._budget.spent
            self._run(loop.body, scope.inner({loop.variable: value}), condition)
            cost = self._budget.spent - before
            cheapest = min(cheapest, cost) if turn else cost
            if turn:  # the first turn often does more than the others
                self._budget.require(cheapest * (len(values) - turn - 1))
