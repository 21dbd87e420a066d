"""Turns the tree of the `openqasm3` package into the bridge's, and names each construct that has no place there."""

from collections.abc import Iterable, Iterator
from typing import Any

from openqasm3 import ast

from fuzz.bridges import of_qasm_syntax as syntax
from fuzz.bridges.errors import LINE, Unreadable

# How a file of version 2 has been respelled for the parser. Every name has the prefix, so no other gate has this body.
NAME_PREFIX = "_"
OPAQUE_BODY = "{ end; }"

_CASTS = {
    ast.AngleType: "angle",
    ast.BoolType: "bool",
    ast.FloatType: "float",
    ast.IntType: "int",
    ast.UintType: "uint",
}
_LITERALS = (ast.IntegerLiteral, ast.FloatLiteral, ast.BooleanLiteral, ast.BitstringLiteral)
_NOT_READ = {
    ast.AliasStatement: "`let`",
    ast.BreakStatement: "`break`",
    ast.CalibrationDefinition: "`defcal`",
    ast.CalibrationGrammarDeclaration: "`defcalgrammar`",
    ast.CalibrationStatement: "`cal`",
    ast.ClassicalAssignment: "an assignment of anything but a measurement",
    ast.ClassicalDeclaration: "a variable that is neither a constant nor bits that start at 0",
    ast.ContinueStatement: "`continue`",
    ast.EndStatement: "`end`",
    ast.ExpressionStatement: "a subroutine call, or a gate without qubits,",
    ast.ExternDeclaration: "`extern`",
    ast.IODeclaration: "an `input`, or an `output` of anything but bits,",
    ast.QuantumMeasurementStatement: "a measurement by any other name than `measure`",
    ast.SubroutineDefinition: "`def`",
    ast.SwitchStatement: "`switch`",
    ast.WhileLoop: "`while`",
}


class Translator:
    """Translates the statements of one file."""

    def __init__(self, version: int) -> None:
        self._is_version_2 = version == 2

    def name(self, spelling: str) -> str:
        """Return a name as the file has it."""
        return spelling.removeprefix(NAME_PREFIX) if self._is_version_2 else spelling

    def block(self, nodes: Iterable[Any]) -> tuple[syntax.Statement, ...]:
        """Translate statements. Pragmas and annotations are left out, as the language allows."""
        statements: list[syntax.Statement] = []
        for node in nodes:
            try:
                statements += self._statements(node, node.span.start_line)
            except Unreadable as error:
                raise Unreadable(error.reason, error.place or node.span.start_line, LINE) from None
        return tuple(statements)

    def _statements(self, node: Any, line: int) -> Iterator[syntax.Statement]:
        match node:
            case ast.QuantumGate():
                arguments = tuple(map(self._angle, node.arguments))
                yield self._call(node, line, self.name(node.name.name), arguments)
            case ast.QuantumPhase():
                yield self._call(node, line, "gphase", (self._angle(node.argument),))
            case ast.QuantumMeasurementStatement(measure=ast.QuantumMeasurement(qubit=qubits)):
                yield syntax.Measure(line, self._reference(qubits), node.target and self._reference(node.target))
            case ast.QuantumReset():
                yield syntax.Reset(line, self._reference(node.qubits))
            case (
                ast.QuantumBarrier(qubits=qubits)
                | ast.DelayInstruction(qubits=qubits)
                | ast.QuantumNop(operands=qubits)
            ):
                yield syntax.Idle(line, tuple(map(self._reference, qubits)))
            case ast.BranchingStatement():
                condition = self._expression(node.condition)
                yield syntax.Branch(line, condition, self.block(node.if_block), self.block(node.else_block))
            case ast.ForInLoop(set_declaration=ast.RangeDefinition() | ast.DiscreteSet()):
                values = self._selection(node.set_declaration)
                yield syntax.Loop(line, node.identifier.name, values, self.block(node.block))
            case ast.ForInLoop():
                raise Unreadable("`for` is read only over a range such as [0:3], or a set such as {0, 2}")
            case ast.CompoundStatement(statements=body) | ast.Box(body=body):
                yield syntax.Block(line, self.block(body))
            case ast.Include():
                yield syntax.Include(line, node.filename)
            case ast.QuantumGateDefinition():
                yield self._definition(node, line)
            case ast.QubitDeclaration():
                yield syntax.Declaration(line, self.name(node.qubit.name), self._optional(node.size), is_quantum=True)
            case ast.ClassicalDeclaration(type=ast.BitType()):
                yield self._bits(node, line)
                yield from self._initial_measurement(node, line)
            case ast.IODeclaration(type=ast.BitType(), io_identifier=ast.IOKeyword.output):
                yield self._bits(node, line)
            # Assignments are refused, so a variable keeps its first value.
            case ast.ConstantDeclaration() | ast.ClassicalDeclaration(init_expression=ast.Expression()):
                yield syntax.Constant(line, node.identifier.name, self._cast(node.type, node.init_expression))
            case ast.Pragma():
                pass
            case _:
                raise _not_read(node)

    def _call(self, node: Any, line: int, name: str, arguments: tuple[syntax.Expression, ...]) -> syntax.Call:
        modifiers = tuple(syntax.Modifier(each.modifier.name, self._optional(each.argument)) for each in node.modifiers)
        return syntax.Call(line, name, arguments, tuple(map(self._reference, node.qubits)), modifiers)

    def _definition(self, node: Any, line: int) -> syntax.Definition:
        is_opaque = self._is_version_2 and [type(each) for each in node.body] == [ast.EndStatement]
        return syntax.Definition(
            line,
            self.name(node.name.name),
            tuple(self.name(each.name) for each in node.arguments),
            tuple(self.name(each.name) for each in node.qubits),
            None if is_opaque else self.block(node.body),
        )

    def _bits(self, node: Any, line: int) -> syntax.Declaration:
        name = self.name(node.identifier.name)
        return syntax.Declaration(line, name, self._optional(node.type.size), is_quantum=False)

    def _initial_measurement(self, node: Any, line: int) -> Iterator[syntax.Measure]:
        match node.init_expression:
            case ast.QuantumMeasurement(qubit=qubits):
                yield syntax.Measure(line, self._reference(qubits), self._reference(node.identifier))
            case None | ast.BitstringLiteral(value=0) | ast.IntegerLiteral(value=0):
                pass
            case _:
                raise _not_read(node)

    def _reference(self, node: Any) -> syntax.Reference:
        match node:
            case ast.Identifier():
                return syntax.Reference(self.name(node.name))
            case ast.IndexedIdentifier(name=register, indices=[]):
                return self._reference(register)
            case (
                ast.IndexedIdentifier(name=register, indices=[[index] | (ast.DiscreteSet() as index)])
                | ast.IndexExpression(
                    collection=ast.Identifier() as register, index=[index] | (ast.DiscreteSet() as index)
                )
            ):
                is_selection = isinstance(index, ast.RangeDefinition | ast.DiscreteSet)
                subscript = self._selection(index) if is_selection else self._expression(index)
                return syntax.Reference(self.name(register.name), subscript)
        raise Unreadable("only a register may have an index, and only one")

    def _selection(self, node: Any) -> syntax.Selection:
        if isinstance(node, ast.DiscreteSet):
            return syntax.Listed(tuple(map(self._expression, node.values)))
        return syntax.Range(self._optional(node.start), self._optional(node.step), self._optional(node.end))

    def _optional(self, node: Any) -> syntax.Expression | None:
        return None if node is None else self._expression(node)

    def _angle(self, node: Any) -> syntax.Expression:
        """Translate a gate's parameter. In version 2, all its numbers are real."""
        return self._expression(node, is_real=self._is_version_2)

    def _expression(self, node: Any, is_real: bool = False) -> syntax.Expression:
        match node:
            case _ if isinstance(node, _LITERALS):
                return float(str(node.value)) if is_real else node.value  # from text, a huge integer is infinite
            case ast.Identifier() | ast.IndexExpression():
                return self._reference(node)
            case ast.Cast():
                return self._cast(node.type, node.argument)
            case ast.UnaryExpression():
                name, operands = node.op.name, [node.expression]
            case ast.BinaryExpression():
                name, operands = node.op.name, [node.lhs, node.rhs]
            case ast.FunctionCall():
                name, operands = self.name(node.name.name), node.arguments
            case _:
                raise Unreadable("an expression is read only if it is made of real numbers, constants and bits")
        return syntax.Formula(name, tuple([self._expression(each, is_real) for each in operands]))

    def _cast(self, kind: Any, value: Any) -> syntax.Formula:
        if type(kind) not in _CASTS:
            raise Unreadable(f"a value's type must be one of {', '.join(_CASTS.values())}")
        width = getattr(kind, "size", None)
        operands = [value] if width is None else [value, width]
        return syntax.Formula(_CASTS[type(kind)], tuple(map(self._expression, operands)))


def _not_read(node: Any) -> Unreadable:
    what = _NOT_READ.get(type(node), "this statement")
    return Unreadable(f"{what} is not read: only gates, measurements, resets, constants, `if` and `for` are")
