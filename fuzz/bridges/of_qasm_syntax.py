"""The tree that both front ends make of an OpenQASM program.

The tree has only what the meaning depends on. Where versions 2 and 3 spell one thing in two ways, it has one form.
"""

from __future__ import annotations

from typing import NamedTuple, Union


class Reference(NamedTuple):
    """A name, such as `pi` or `q`, or a part of a register, such as `q[0]` or `q[1:3]`."""

    name: str
    subscript: Expression | Selection | None = None


class Formula(NamedTuple):
    """An operator or a function, in the spelling of version 3, with its operands."""

    operator: str
    operands: tuple[Expression, ...]


class Range(NamedTuple):
    """`start:step:end`, which includes its end."""

    start: Expression | None
    step: Expression | None
    end: Expression | None


class Listed(NamedTuple):
    """`{0, 2, 3}`."""

    values: tuple[Expression, ...]


class Modifier(NamedTuple):
    """`ctrl @`, `negctrl(2) @`, `inv @` or `pow(2) @`."""

    name: str
    argument: Expression | None


class Include(NamedTuple):
    """`include "qelib1.inc";`."""

    line: int
    file: str


class Declaration(NamedTuple):
    """`qreg q[2];` or `bit[2] c;`. Without a size, it declares a single qubit or bit."""

    line: int
    name: str
    size: Expression | None
    is_quantum: bool


class Constant(NamedTuple):
    """`const int n = 3;`."""

    line: int
    name: str
    value: Expression


class Call(NamedTuple):
    """`inv @ rz(pi/2) q[0];`."""

    line: int
    name: str
    arguments: tuple[Expression, ...]
    operands: tuple[Reference, ...]
    modifiers: tuple[Modifier, ...] = ()


class Definition(NamedTuple):
    """`gate g(t) a, b { … }`. An opaque gate has no body."""

    line: int
    name: str
    parameters: tuple[str, ...]
    qubits: tuple[str, ...]
    body: tuple[Statement, ...] | None


class Measure(NamedTuple):
    """`measure q -> c;` or `c = measure q;`. Without bits, the result is dropped."""

    line: int
    qubits: Reference
    bits: Reference | None


class Reset(NamedTuple):
    """`reset q;`."""

    line: int
    qubits: Reference


class Idle(NamedTuple):
    """A barrier or a delay, which does nothing but must name qubits that exist."""

    line: int
    operands: tuple[Reference, ...]


class Branch(NamedTuple):
    """`if (c == 1) … else …`."""

    line: int
    condition: Expression
    body: tuple[Statement, ...]
    otherwise: tuple[Statement, ...] = ()


class Loop(NamedTuple):
    """`for int i in [0:3] …`."""

    line: int
    variable: str
    values: Selection
    body: tuple[Statement, ...]


class Block(NamedTuple):
    """Statements in braces, or in a `box`."""

    line: int
    body: tuple[Statement, ...]


Expression = Union[int, float, Reference, Formula]
Selection = Union[Range, Listed]
Statement = Union[Include, Declaration, Constant, Call, Definition, Measure, Reset, Idle, Branch, Loop, Block]


class Tree(NamedTuple):
    """A whole program."""

    version: int  # 2 or 3
    statements: tuple[Statement, ...]
