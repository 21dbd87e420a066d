"""Parses OpenQASM with the `openqasm3` package, quietly, and with a line for each error.

That package knows only version 3, so a file of version 2 is first respelled, line for line. Its own `parse` prints
errors, names no line for most, and takes fifteen times as long as its generated parser needs to. So that is used here.
"""

import re
from collections.abc import Iterator
from typing import Any

from antlr4 import CommonTokenStream, InputStream, PredictionMode, Token
from antlr4.error.ErrorListener import ErrorListener
from antlr4.error.Errors import ParseCancellationException
from antlr4.error.ErrorStrategy import BailErrorStrategy
from openqasm3.parser import QASM3ParsingError, QASMNodeVisitor, parse_version, qasm3Lexer, qasm3Parser

from fuzz.bridges import of_qasm_parser
from fuzz.bridges.errors import LINE, Invalid, Unreadable
from fuzz.bridges.of_qasm_limits import MOST_DIGITS, MOST_NESTING, TOO_DEEP, TOO_MANY_DIGITS
from fuzz.bridges.of_qasm_syntax import Statement, Tree
from fuzz.circuits.qasm.translating import NAME_PREFIX, OPAQUE_BODY, Translator

MOST_CHARACTERS = 2**20  # about 60,000 gates, for which the parser takes half a minute

_VERSION_2_TOKEN = re.compile(r"(?s:/\*.*?(?:\*/|\Z)) | " + of_qasm_parser.TOKEN.pattern, re.VERBOSE)
_BEFORE_A_SIGN = frozenset("(,+-*/^")
# What can make the parser recurse without a bracket, and how often a statement may have it.
_LINKS = frozenset(["-", "!", "~", "**", "if", "for", "while"])
_MOST_LINKS = 500
_LONGEST_QUOTE = 40  # characters of a user's text in a message


def parse(text: str) -> Tree:
    """Parse a program. Raise Invalid on a syntax error, and Unreadable for what the tree cannot hold."""
    if len(text) > MOST_CHARACTERS:
        raise Unreadable(f"it is longer than the limit for OpenQASM, which is {MOST_CHARACTERS:,} characters")
    version = _version(text)
    return Tree(version, tuple(_Parser(text, version).statements()))


def _version(text: str) -> int:
    try:
        declared = parse_version(text)
    except ValueError:  # thousands of digits
        declared = (0,)
    if declared is None:  # only version 3 may leave it out, but some files of version 2 do
        return 2 if re.search(r'^[ \t]*include\s*"qelib1\.inc"', text, re.MULTILINE) else 3
    if declared[0] not in (2, 3):
        line = text.count("\n", 0, text.index("OPENQASM")) + 1
        raise Unreadable("only versions 2 and 3 of OpenQASM are read", line, LINE)
    return declared[0]


def _as_version_3(text: str) -> str:
    """Respell what version 3 lacks or would read otherwise: `^`, a plus sign, `opaque`, and names that it reserves."""
    is_opaque = False
    token = ""

    def respelled(match: re.Match[str]) -> str:
        nonlocal is_opaque, token
        if match[0].startswith(("//", "/*")):
            return match[0]
        previous, token = token, match[0]
        if token == "opaque":
            is_opaque = True
            return "gate"
        if token == ";" and is_opaque:
            is_opaque = False
            return OPAQUE_BODY
        if token == "^":
            return "**"
        if token == "+" and previous in _BEFORE_A_SIGN:
            return " "
        return NAME_PREFIX + token if of_qasm_parser.is_name(token) else token

    return _VERSION_2_TOKEN.sub(respelled, text)


class _StrayCharacter(ErrorListener):  # type: ignore[misc]
    def syntaxError(self, lexer: Any, symbol: None, line: int, column: int, message: str, error: Any) -> None:
        character = lexer.inputStream.getText(error.startIndex, error.startIndex)
        raise Invalid(f"syntax error at {character!r}", line, LINE)


class _Lexer(qasm3Lexer):  # type: ignore[misc]
    """Enforces limits before the parser looks ahead, which can take it minutes and gigabytes."""

    def __init__(self, source: str) -> None:
        super().__init__(InputStream(source))
        self.removeErrorListeners()
        self.addErrorListener(_StrayCharacter())
        self._depth = 0
        self._links = 0  # in the current statement

    def nextToken(self) -> Any:
        token = super().nextToken()
        if token.text in ("(", "[", "{"):
            self._depth += 1
        elif token.text in (")", "]", "}"):
            self._depth -= 1
        elif token.text == ";":
            self._links = 0
        elif token.text in _LINKS:
            self._links += 1
        if self._depth > MOST_NESTING or self._links > _MOST_LINKS:
            raise Unreadable(TOO_DEEP, token.line, LINE)
        if len(token.text) > MOST_DIGITS and token.text.lstrip('$"')[:1].isdigit():
            raise Unreadable(TOO_MANY_DIGITS, token.line, LINE)
        return token


class _Visitor(QASMNodeVisitor):  # type: ignore[misc]
    def visitAssignmentStatement(self, context: Any) -> Any:
        """Refuse `c ^= measure q`, which the package would read as `c = measure q`."""
        if context.op.text != "=":
            raise Unreadable(f"`{context.op.text}` is not read: bits can only be measured into", context.op.line, LINE)
        return super().visitAssignmentStatement(context)


class _Parser:
    """Reads a statement at a time, since the generated parser's tree takes thousands of bytes for each."""

    def __init__(self, text: str, version: int) -> None:
        self._lines = text.split("\n")
        self._translator = Translator(version)
        self._tokens = CommonTokenStream(_Lexer(_as_version_3(text) if version == 2 else text))
        self._parser = qasm3Parser(self._tokens)
        self._parser.removeErrorListeners()
        self._parser._errHandler = BailErrorStrategy()  # ANTLR's runtime for Python has no setter for it
        # This is where the time is saved. The default mode, LL, looks again at every gate in its full context.
        # SLL gives the same tree whenever it gives one, and OpenQASM's grammar needs no more.
        self._parser._interp.predictionMode = PredictionMode.SLL

    def statements(self) -> Iterator[Statement]:
        if self._tokens.LT(1).text == "OPENQASM":
            self._match(self._parser.version)
        while (first := self._tokens.LT(1)).type != Token.EOF:
            try:
                program = qasm3Parser.ProgramContext(self._parser)  # the visitor must start from a program
                program.start = program.stop = first
                program.addChild(self._match(self._parser.statementOrScope))
                yield from self._translator.block(_Visitor().visitProgram(program).statements)
            except RecursionError:
                raise Unreadable(TOO_DEEP, first.line, LINE) from None
            except QASM3ParsingError as error:
                raise Invalid(re.sub(r"^L\d+:C\d+: ", "", str(error)), error.line or first.line, LINE) from None

    def _match(self, rule: Any) -> Any:
        start = self._tokens.LT(1)
        try:
            return rule()
        except ParseCancellationException as cancelled:
            raise self._syntax_error(cancelled.args[0].offendingToken, start) from None

    def _syntax_error(self, offending: Any, start: Any) -> Invalid:
        if offending.type == Token.EOF:
            return Invalid(
                "syntax error: the file ends within this statement. Is a `;` or `}` missing?", start.line, LINE
            )
        if offending is not start:
            before = self._tokens.get(offending.tokenIndex - 1)
            if before.line < offending.line and before.text not in (";", "{", "}"):
                return Invalid(f"syntax error after {self._quoted(before.line)}. Is a `;` missing?", before.line, LINE)
        found = self._translator.name(offending.text)[:_LONGEST_QUOTE]
        return Invalid(f"syntax error at {found!r} in {self._quoted(offending.line)}", offending.line, LINE)

    def _quoted(self, line: int) -> str:
        text = self._lines[line - 1].strip()
        return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")
