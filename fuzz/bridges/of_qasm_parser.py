"""A parser of OpenQASM 2 that needs only the standard library, for what a transformer returns.

It follows the grammar in the appendix of arXiv:1707.03429. Like the common readers, it also takes names that start
with a capital or an underscore, numbers such as `1e-3`, and a condition on one bit of a register.
"""

from __future__ import annotations

import re
from typing import Callable, TypeVar

from .errors import LINE, Invalid, Unreadable
from .of_qasm_limits import MOST_DIGITS, MOST_NESTING, TOO_DEEP, TOO_MANY_DIGITS
from .of_qasm_syntax import (
    Branch,
    Call,
    Declaration,
    Definition,
    Expression,
    Formula,
    Idle,
    Include,
    Measure,
    Reference,
    Reset,
    Statement,
    Tree,
)

KEYWORDS = frozenset(["OPENQASM", "include", "qreg", "creg", "gate", "opaque", "measure", "reset", "barrier", "if"])
TOKEN = re.compile(
    r"""
      //.*                                          # a comment
    | "[^"\n]*"                                     # a file's name
    | (?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?
    | [A-Za-z_][A-Za-z0-9_]*
    | -> | == | \S
    """,
    re.VERBOSE,
)
_END = ""  # the token after the last

_Item = TypeVar("_Item")


def parse(text: str) -> Tree:
    """Parse a program. Raise Invalid on a syntax error, and Unreadable if it has another version."""
    return _Parser(text).tree()


def is_name(token: str) -> bool:
    """Tell whether a token can name a register, a gate or a parameter."""
    return token.isidentifier() and token.isascii() and token not in KEYWORDS


class _Parser:
    """Recursive descent, with a method for each rule of the grammar."""

    def __init__(self, text: str) -> None:
        self._tokens: list[str] = []
        self._lines: list[int] = []  # of each token
        for number, line in enumerate(text.split("\n"), 1):
            tokens = TOKEN.findall(line)
            if tokens and tokens[-1].startswith("//"):
                tokens.pop()
            self._tokens += tokens
            self._lines += [number] * len(tokens)
        self._tokens.append(_END)
        self._lines.append(self._lines[-1] if self._lines else 1)
        self._position = 0
        self._depth = 0  # of the expression that is being read

    # Tokens.

    def _peek(self) -> str:
        return self._tokens[self._position]

    def _line(self) -> int:
        return self._lines[self._position]

    def _take(self) -> str:
        self._position += 1
        return self._tokens[self._position - 1]

    def _accept(self, token: str) -> bool:
        if self._tokens[self._position] != token:
            return False
        self._position += 1
        return True

    def _expect(self, token: str) -> None:
        if not self._accept(token):
            # A missing semicolon belongs to the line before the token that stands in its place.
            position = self._position - 1 if token == ";" else self._position
            raise Invalid(self._expected(repr(token)).reason, self._lines[position], LINE)

    def _expected(self, what: str) -> Invalid:
        found = repr(self._peek()[:40]) if self._peek() else "the end of the text"
        return Invalid(f"syntax error: expected {what}, and found {found}", self._line(), LINE)

    def _name(self) -> str:
        if not is_name(self._peek()):
            raise self._expected("a name")
        return self._take()

    def _integer(self) -> int:
        if not (self._peek().isdigit() and self._peek().isascii()):
            raise self._expected("a whole number")
        if len(self._peek()) > MOST_DIGITS:
            raise Unreadable(TOO_MANY_DIGITS, self._line(), LINE)
        return int(self._take())

    def _list(self, item: Callable[[], _Item]) -> tuple[_Item, ...]:
        items = [item()]
        while self._accept(","):
            items.append(item())
        return tuple(items)

    def _list_in_brackets(self, item: Callable[[], _Item]) -> tuple[_Item, ...]:
        """Read `(a, b)`, `()` or nothing."""
        if not self._accept("(") or self._accept(")"):
            return ()
        items = self._list(item)
        self._expect(")")
        return items

    # Statements.

    def tree(self) -> Tree:
        self._expect("OPENQASM")
        if self._peek() not in ("2", "2.0"):
            if self._peek().startswith("3"):
                raise Unreadable("this is OpenQASM 3, and version 2 is needed here", self._line(), LINE)
            raise self._expected("the version 2.0")
        self._take()
        self._expect(";")
        statements = []
        while self._peek() != _END:
            statements.append(self._statement())
        return Tree(2, tuple(statements))

    def _statement(self) -> Statement:
        line = self._line()
        keyword = self._peek()
        if keyword == "include":
            return self._include(line)
        if keyword in ("qreg", "creg"):
            return self._declaration(line)
        if keyword in ("gate", "opaque"):
            return self._definition(line)
        if keyword == "if":
            return self._branch(line)
        return self._operation()

    def _include(self, line: int) -> Include:
        self._take()
        if not re.fullmatch('".*"', self._peek()):
            raise self._expected("a file's name in double quotes")
        file = self._take()[1:-1]
        self._expect(";")
        return Include(line, file)

    def _declaration(self, line: int) -> Declaration:
        is_quantum = self._take() == "qreg"
        name = self._name()
        self._expect("[")
        size = self._integer()
        self._expect("]")
        self._expect(";")
        return Declaration(line, name, size, is_quantum)

    def _definition(self, line: int) -> Definition:
        is_opaque = self._take() == "opaque"
        name = self._name()
        parameters = self._list_in_brackets(self._name)
        qubits = self._list(self._name)
        if is_opaque:
            self._expect(";")
            return Definition(line, name, parameters, qubits, None)
        self._expect("{")
        body = []
        while not self._accept("}"):
            body.append(self._operation())
        return Definition(line, name, parameters, qubits, tuple(body))

    def _branch(self, line: int) -> Branch:
        self._take()
        self._expect("(")
        bits = self._reference()
        self._expect("==")
        value = self._integer()
        self._expect(")")
        return Branch(line, Formula("==", (bits, value)), (self._operation(),))

    def _operation(self) -> Statement:
        line = self._line()
        statement: Statement
        if self._accept("measure"):
            qubits = self._reference()
            self._expect("->")
            statement = Measure(line, qubits, self._reference())
        elif self._accept("reset"):
            statement = Reset(line, self._reference())
        elif self._accept("barrier"):
            statement = Idle(line, () if self._peek() == ";" else self._list(self._reference))
        elif is_name(self._peek()):
            statement = Call(line, self._take(), self._list_in_brackets(self._sum), self._list(self._reference))
        else:
            raise self._expected("a statement")
        self._expect(";")
        return statement

    def _reference(self) -> Reference:
        name = self._name()
        if not self._accept("["):
            return Reference(name)
        index = self._integer()
        self._expect("]")
        return Reference(name, index)

    # Expressions, from the operators that bind least to those that bind most.

    def _sum(self) -> Expression:
        result = self._product()
        while self._peek() in ("+", "-"):
            result = Formula(self._take(), (result, self._product()))
        return result

    def _product(self) -> Expression:
        result = self._signed()
        while self._peek() in ("*", "/"):
            result = Formula(self._take(), (result, self._signed()))
        return result

    def _signed(self) -> Expression:
        """Read a power, with any signs before it. All recursion passes through here, so it is bounded here."""
        if self._depth >= MOST_NESTING:
            raise Unreadable(TOO_DEEP, self._line(), LINE)
        self._depth += 1
        result: Expression
        if self._accept("-"):
            result = Formula("-", (self._signed(),))
        elif self._accept("+"):
            result = self._signed()
        else:
            result = self._atom()
            if self._accept("^"):
                result = Formula("**", (result, self._signed()))
        self._depth -= 1
        return result

    def _atom(self) -> Expression:
        if self._accept("("):
            result = self._sum()
            self._expect(")")
            return result
        if is_name(self._peek()):
            name = self._take()
            return Formula(name, self._list_in_brackets(self._sum)) if self._peek() == "(" else Reference(name)
        if not re.match(r"\.?[0-9]", self._peek()):
            raise self._expected("a number, a name or '('")
        return float(self._take())
