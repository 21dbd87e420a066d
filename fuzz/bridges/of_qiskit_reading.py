"""Reads the instructions of a QuantumCircuit into a `Writer`. Wires are indices in the outermost circuit.

An instruction is told by its class, and a gate by its matrix or its definition. A name is believed only where Qiskit
itself vouches that the gate is one of its standard ones.
"""

from __future__ import annotations

import functools
import operator
from typing import Any, Hashable, Mapping, Sequence

from . import cliffords
from .errors import INSTRUCTION
from .matrices import WIDEST_PREFERRED, Gate, gate_of
from .writer import NO_VALUE, Writer, as_number

_MOST_STANDARD_GATES = 4096
_standard_gates: dict[Hashable, Gate] = {}  # by name and parameters

# The operators of classical expressions, by Qiskit's names for them.
_OPERATORS = {
    **dict.fromkeys(("BIT_AND", "LOGIC_AND"), operator.and_),
    **dict.fromkeys(("BIT_OR", "LOGIC_OR"), operator.or_),
    "BIT_XOR": operator.xor,
    "EQUAL": operator.eq,
    "NOT_EQUAL": operator.ne,
    "LESS": operator.lt,
    "LESS_EQUAL": operator.le,
    "GREATER": operator.gt,
    "GREATER_EQUAL": operator.ge,
}


def writer_for(circuit: Any, bits: Sequence[int]) -> Writer:
    """Return a writer that has all of a circuit's instructions. `bits` has a number for each classical bit."""
    writer = Writer(INSTRUCTION)
    _Scope(writer, circuit, range(circuit.num_qubits), bits).read(place=None)
    return writer


@functools.lru_cache(maxsize=None)
def _qiskit_class(name: str) -> Any:
    """Return one of Qiskit's classes, or if this release lacks it, something of which nothing is an instance."""
    from qiskit import circuit, quantum_info
    from qiskit.circuit import library

    return next((getattr(home, name) for home in (circuit, library, quantum_info) if hasattr(home, name)), ())


def _is(value: Any, *class_names: str) -> bool:
    return isinstance(value, tuple(map(_qiskit_class, class_names)))


def _matrix(gate: Any) -> Any:
    """Return a gate's matrix with its first qubit as the highest bit. Qiskit has it as the lowest."""
    return _qiskit_class("Operator")(gate).reverse_qargs().data


class _Scope:
    """A circuit, a definition or the body of a control-flow instruction, with the wires and bits that it stands on."""

    def __init__(self, writer: Writer, circuit: Any, wires: Sequence[int], bits: Sequence[Hashable]) -> None:
        self._writer = writer
        self._circuit = circuit
        self._wire_of = dict(zip(circuit.qubits, wires))
        self._bit_of = dict(zip(circuit.clbits, bits))

    def read(self, place: int | None) -> None:
        """Read each instruction. All get `place`, or their own numbers if it is None."""
        apply = self._writer.apply
        wire_of = self._wire_of
        # Before Qiskit 2, any instruction may have a condition, so none takes the short way.
        is_modern = not hasattr(_qiskit_class("Instruction"), "c_if")
        for number, instruction in enumerate(self._circuit.data, 1):
            if is_modern and instruction.is_standard_gate():
                gate = _standard_gates.get((instruction.name, *instruction.params))
                gate = gate or self._standard_gate(instruction, place or number)
                apply(gate, [wire_of[qubit] for qubit in instruction.qubits], place or number)
            elif isinstance(instruction, tuple):
                self._read_instruction(*instruction, place=place or number)  # type: ignore[misc]
            else:
                self._read_instruction(instruction.operation, instruction.qubits, instruction.clbits, place or number)

    def _standard_gate(self, instruction: Any, place: int) -> Gate:
        self._require_numbers(instruction.params, place)
        if len(_standard_gates) >= _MOST_STANDARD_GATES:
            _standard_gates.clear()
        gate = _standard_gates[(instruction.name, *instruction.params)] = gate_of(_matrix(instruction.operation))
        return gate

    def _require_numbers(self, parameters: Sequence[Any], place: int) -> None:
        if any(_is(each, "ParameterExpression") and each.parameters for each in parameters):
            raise self._writer.unreadable(NO_VALUE, place)

    def _read_instruction(self, operation: Any, qubits: Any, clbits: Any, place: int) -> None:
        wires = [self._wire_of[qubit] for qubit in qubits]
        bits = [self._bit_of[clbit] for clbit in clbits]
        if _is(operation, "ControlFlowOp"):
            self._read_control_flow(operation, wires, bits, place)
            return
        # This is the condition of c_if, in the two attributes in which releases have kept it.
        condition = getattr(operation, "_condition" if hasattr(operation, "_condition") else "condition", None)
        if condition is None:
            self._read_operation(operation, wires, bits, place)
            return
        terms, constant = self._as_xor(condition, place)
        with self._writer.when(terms, 1 - constant, place):
            self._read_operation(operation, wires, bits, place)

    def _read_operation(self, operation: Any, wires: list[int], bits: list[Hashable], place: int) -> None:
        writer = self._writer
        if _is(operation, "Measure"):
            writer.measure(wires, bits[0], place)
        elif _is(operation, "Reset"):
            writer.reset(wires[0], place)
        elif _is(operation, "PauliProductMeasurement"):
            self._read_product_measurement(operation, wires, bits[0], place)
        elif _is(operation, "Store"):
            if not _is(getattr(operation.lvalue, "var", None), "Clbit"):
                raise writer.unreadable("a value is stored in something other than one classical bit", place)
            writer.assign(self._bit_of[operation.lvalue.var], *self._as_xor(operation.rvalue, place), place)
        elif _is(operation, "Clifford"):
            images = cliffords.from_bits(operation.x.tolist(), operation.z.tolist(), operation.phase.tolist())
            writer.tableau(images, wires, place)
        elif _is(operation, "PermutationGate"):
            writer.permute({wires[source]: wire for source, wire in zip(operation.pattern, wires)}, place)
        elif not _is(operation, "Barrier", "Delay"):
            self._read_gate(operation, wires, bits, place)

    def _read_product_measurement(self, operation: Any, wires: list[int], bit: Hashable, place: int) -> None:
        zs, xs, phase = operation._to_pauli_data() if hasattr(operation, "_to_pauli_data") else operation.params
        letter_on = {wire: "_XZY"[int(x) + 2 * int(z)] for wire, x, z in zip(wires, xs, zs) if x or z}
        self._writer.measure(list(letter_on), bit, place, "".join(letter_on.values()), inverted=bool(phase))

    def _read_gate(self, operation: Any, wires: list[int], bits: list[Hashable], place: int) -> None:
        writer = self._writer
        self._require_numbers(getattr(operation, "params", ()), place)
        has_matrix = hasattr(operation, "__array__") or _is(operation, "AnnotatedOperation")
        prefers_matrix = has_matrix and (len(wires) <= WIDEST_PREFERRED or _is(operation, "UnitaryGate"))
        definition = None if prefers_matrix else getattr(operation, "definition", None)
        if definition is not None:
            _Scope(writer, definition, wires, bits).read(place)
        elif has_matrix:
            writer.require_small_matrix(wires, place)
            writer.unitary(_matrix(operation), wires, place)
        else:
            raise writer.unreadable(f"{operation.name!r} has neither a matrix nor a definition", place)

    def _read_control_flow(self, operation: Any, wires: list[int], bits: list[Hashable], place: int) -> None:
        writer = self._writer

        def read_block(block: Any) -> None:
            _Scope(writer, block, wires, bits).read(place)

        if _is(operation, "IfElseOp"):
            terms, constant = self._as_xor(operation.condition, place)
            for block, truth in zip(operation.blocks, (1, 0)):
                with writer.when(terms, truth ^ constant, place):
                    read_block(block)
        elif _is(operation, "ForLoopOp") and hasattr(operation.params[0], "__len__"):
            values, parameter, body = operation.params
            is_used = parameter is not None and parameter in body.parameters
            for turn in writer.turns(len(values), place):
                read_block(body.assign_parameters({parameter: values[turn]}) if is_used else body)
        elif _is(operation, "BoxOp"):
            read_block(operation.blocks[0])
        else:
            raise writer.unreadable(f"{operation.name!r} is control flow that stim's language lacks", place)

    def _as_xor(self, condition: Any, place: int) -> tuple[list[Hashable], int]:
        """Return the bits and the constant whose XOR is a condition: an expression, or (bit or register, value)."""
        if isinstance(condition, tuple):
            target, wanted = condition
            bits = self._bits_in(target, place)
            return self._writer.as_xor(bits, lambda values: as_number(bits, values) == int(wanted), place)
        # A long XOR has too many bits for a table of its values, so it is taken apart.
        if _operator_of(condition) == "BIT_XOR" and type(condition.type).__name__ == "Bool":
            left, left_constant = self._as_xor(condition.left, place)
            right, right_constant = self._as_xor(condition.right, place)
            return left + right, left_constant ^ right_constant
        if _operator_of(condition) == "LOGIC_NOT":
            terms, constant = self._as_xor(condition.operand, place)
            return terms, 1 - constant

        from qiskit.circuit.classical import expr

        bits = [bit for variable in expr.iter_vars(condition) for bit in self._bits_in(variable.var, place)]
        return self._writer.as_xor(bits, lambda values: self._evaluate(condition, values, place), place)

    def _bits_in(self, target: Any, place: int) -> list[Hashable]:
        if not _is(target, "Clbit", "ClassicalRegister"):
            raise self._writer.unreadable("a condition has a variable that is no classical bit", place)
        return [self._bit_of[clbit] for clbit in ([target] if _is(target, "Clbit") else target)]

    def _evaluate(self, node: Any, values: Mapping[Hashable, int], place: int) -> int:
        """Return the value of a classical expression, for these values of the bits."""
        kind = type(node).__name__
        value_of = functools.partial(self._evaluate, values=values, place=place)
        is_boolean = type(node.type).__name__ == "Bool"
        if is_boolean or type(node.type).__name__ == "Uint":
            all_ones = 1 if is_boolean else (1 << node.type.width) - 1
            if kind == "Var":
                return as_number(self._bits_in(node.var, place), values)
            if kind == "Value":
                return int(node.value)
            if kind == "Cast":
                return int(bool(value_of(node.operand))) if is_boolean else value_of(node.operand) & all_ones
            if kind == "Index":
                return value_of(node.target) >> value_of(node.index) & 1
            if _operator_of(node) in ("BIT_NOT", "LOGIC_NOT"):
                return value_of(node.operand) ^ all_ones
            if _operator_of(node) in _OPERATORS:
                return int(_OPERATORS[_operator_of(node)](value_of(node.left), value_of(node.right)))
        raise self._writer.unreadable("a condition has more than logic and comparisons", place)


def _operator_of(node: Any) -> str:
    return node.op.name if hasattr(node, "op") else ""
