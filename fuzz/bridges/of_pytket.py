"""The bridge to pytket's Circuit. formats.py says what its names are for.

A command names each qubit as it was called at the start, and `implicit_qubit_permutation` says what it is called at
the end. Placing and routing rename qubits, and only a CompilationUnit records how. So that counts as a circuit too.
"""

from __future__ import annotations

import functools
import sys
from typing import Any, Hashable, Mapping, Sequence

from . import cliffords
from .errors import INSTRUCTION
from .matrices import Gate, gate_of
from .program import FEEDBACK, Operation, Program, unrolled
from .writer import NO_VALUE, NO_XOR, Named, Reading, Writer, as_number

# The method of Circuit for each instruction.
_METHODS = {name: name for name in ("X", "Y", "Z", "H", "S", "CX", "CY", "CZ", "SWAP")}
_METHODS.update({"S_DAG": "Sdg", "SQRT_X": "V", "SQRT_X_DAG": "Vdg", "ISWAP": "ISWAPMax", "SQRT_ZZ": "ZZMax"})
_METHODS.update({"M": "Measure", "R": "Reset"})

GATES = frozenset(_METHODS)
FEATURES = frozenset({FEEDBACK})
ROUTED = "the CompilationUnit that the pass was applied to"
CIRCUIT = f"a pytket Circuit, or {ROUTED}"

_WITHOUT_EFFECT = ("Barrier", "Phase", "noop")
_BOXES_OF_A_MATRIX = ("Unitary1qBox", "Unitary2qBox", "Unitary3qBox", "ExpBox")
_TRUTH_TABLES = ("ExplicitPredicate", "ExplicitModifier")
_SCRATCH_BITS = "tk_SCRATCH"  # how the names of the registers start that pytket adds for conditions
_ANCILLAS = "tk_ROUTING_ANCILLA_REG"  # the register under which a CompilationUnit lists what routing has added
# The operations of a ClExpr that are the XOR of their arguments and of a constant.
_XOR_WITH = {"BitXor": 0, "BitNeq": 0, "BitZero": 0, "BitEq": 1, "BitNot": 1, "BitOne": 1}


def _is_unit(value: Any) -> bool:
    return isinstance(value, getattr(sys.modules.get("pytket.predicates"), "CompilationUnit", ()))


def is_circuit(value: Any) -> bool:
    """Tell whether a value is a Circuit or a CompilationUnit."""
    return isinstance(value, getattr(sys.modules.get("pytket"), "Circuit", ())) or _is_unit(value)


def _condition(operation: Operation) -> dict[str, Any]:
    return {} if operation.control is None else {"condition_bits": [operation.control], "condition_value": 1}


def build(program: Program) -> Any:
    """Return the program as a Circuit."""
    from pytket import Circuit

    circuit = Circuit(len(program.qubits), program.num_bits)
    for each in unrolled(program.operations):
        getattr(circuit, _METHODS[each.name])(*each.operands, **_condition(each))
    return circuit


def source(program: Program) -> list[str]:
    """Return source for what `build` does."""
    lines = ["from pytket import Circuit", "", f"circuit = Circuit({len(program.qubits)}, {program.num_bits})"]
    for each in unrolled(program.operations):
        arguments = [*map(str, each.operands), *(f"{name}={value}" for name, value in _condition(each).items())]
        lines.append(f"circuit.{_METHODS[each.name]}({', '.join(arguments)})")
    return lines


def read(circuit: Any) -> Named:
    """Return what a circuit does. Qubits and bits have the names that they had before compiling."""
    bit_of = _names_of_bits(circuit)
    circuit, initial, final = _with_maps(circuit)
    writer = Writer(INSTRUCTION)
    wire_of = {qubit: wire for wire, qubit in enumerate(circuit.qubits)}
    wire_at_the_end = _read_circuit(writer, circuit, {**wire_of, **bit_of}, place=None)

    starts = {}
    ends = {}
    for qubit, placed in initial.items():
        is_an_ancilla = qubit.reg_name == _ANCILLAS and placed != qubit
        if placed in wire_of and not is_an_ancilla:
            starts[_name_of(qubit, "q")] = wire_of[placed]
            ends[_name_of(qubit, "q")] = wire_at_the_end[final[qubit]]
    bits = [bit_of[bit] for bit in circuit.bits if not bit.reg_name.startswith(_SCRATCH_BITS)]
    return Named(writer, starts, ends, [bit for bit in bits if bit in writer.values])


def read_back(circuit: Any, program: Program) -> Reading:
    """Return what a circuit that was made from `build(program)` does."""
    named = read(circuit)
    present = set(_names_of_bits(circuit).values())
    bits = [bit for bit in range(program.num_bits) if bit in present]
    if len(bits) < program.num_bits and not set(bits).issuperset(named.bits):
        raise named.writer.unreadable(f"bits were renamed: return {ROUTED}", None)
    return named.as_output_of(program, bits, ROUTED)


def _with_maps(circuit: Any) -> tuple[Any, dict[Any, Any], dict[Any, Any]]:
    """Return a Circuit, and what each qubit and bit from before compiling is called at its start and at its end."""
    if _is_unit(circuit):
        return circuit.circuit, circuit.initial_map, circuit.final_map
    same = {unit: unit for unit in (*circuit.qubits, *circuit.bits)}
    return circuit, same, same


def _names_of_bits(circuit: Any) -> dict[Any, Hashable]:
    circuit, _, final = _with_maps(circuit)
    original = {now: before for before, now in final.items()}
    return {bit: _name_of(original.get(bit, bit), "c") for bit in circuit.bits}


def _name_of(unit: Any, default_register: str) -> Hashable:
    index = tuple(unit.index)
    return index[0] if unit.reg_name == default_register and len(index) == 1 else (unit.reg_name, index)


def _read_circuit(writer: Writer, circuit: Any, ours: Mapping[Any, Any], place: int | None) -> dict[Any, Any]:
    """Read each command, and return the wire on which each qubit ends. `ours` has each qubit's wire and bit's name."""
    for qubit in circuit.created_qubits:
        writer.reset(ours[qubit], place)
    for number, command in enumerate(circuit.get_commands(), 1):
        _read_op(writer, command.op, [ours.get(unit) for unit in command.args], place or number)
    ends = {end: ours[start] for start, end in circuit.implicit_qubit_permutation().items()}
    for qubit in circuit.discarded_qubits:
        writer.reset(ends[qubit], place)
    return ends


@functools.lru_cache(maxsize=4096)
def _gate(kind: Any, parameters: tuple[float, ...], num_qubits: int) -> Gate:
    from pytket import Circuit

    (command,) = Circuit(num_qubits).add_gate(kind, list(parameters), list(range(num_qubits))).get_commands()
    return gate_of(command.op.get_unitary())


def _read_op(writer: Writer, op: Any, arguments: Sequence[Any], place: int) -> None:
    kind = op.type.name
    if kind in _WITHOUT_EFFECT:
        return
    if kind in ("Measure", "Collapse"):
        writer.measure(arguments[:1], arguments[1] if kind == "Measure" else None, place)
    elif kind == "Reset":
        writer.reset(arguments[0], place)
    elif kind == "Conditional":
        bits = arguments[: op.width]
        terms, constant = writer.as_xor(bits, lambda values: as_number(bits, values) == op.value, place)
        with writer.when(terms, 1 - constant, place):
            _read_op(writer, op.op, arguments[op.width :], place)
    elif op.free_symbols():
        raise writer.unreadable(NO_VALUE, place)
    elif op.is_gate():
        writer.require_small_matrix(arguments, place)
        writer.apply(_gate(op.type, tuple(op.params), len(arguments)), arguments, place)
    elif kind in _BOXES_OF_A_MATRIX:
        writer.unitary(op.get_unitary(), arguments, place)
    elif kind == "UnitaryTableauBox":
        writer.tableau(_images(op.get_tableau(), len(arguments)), arguments, place)
    elif hasattr(op, "get_circuit") and kind != "DummyBox":
        inner = op.get_circuit()
        ours = dict(zip([*inner.qubits, *inner.bits], arguments))
        ends = _read_circuit(writer, inner, ours, place)
        writer.permute({wire: ours[qubit] for qubit, wire in ends.items()}, place)
    else:
        _read_classical(writer, op, arguments, place)


def _images(tableau: Any, num_qubits: int) -> cliffords.Images:
    from pytket import Qubit

    qubits = [Qubit(index) for index in range(num_qubits)]
    images = []
    for row in (get_row(qubit) for qubit in qubits for get_row in (tableau.get_xrow, tableau.get_zrow)):
        letters = "".join(row.string[qubit].name for qubit in qubits)
        images.append(("-" if row.coeff.real < 0 else "+") + letters.replace("I", "_"))
    return tuple(images)


def _read_classical(writer: Writer, op: Any, bits: Sequence[Any], place: int) -> None:
    kind = op.type.name
    if kind == "SetBits":
        for bit, value in zip(bits, op.values):
            writer.assign(bit, [], value, place)
    elif kind == "CopyBits":
        for origin, bit in zip(bits, bits[op.n_inputs :]):
            writer.assign(bit, [origin], 0, place)
    elif kind == "RangePredicate":
        xor = writer.as_xor(bits[:-1], lambda values: op.lower <= as_number(bits[:-1], values) <= op.upper, place)
        writer.assign(bits[-1], *xor, place)
    elif kind in _TRUTH_TABLES:
        table = _truth_table(op, len(bits))
        inputs = bits if kind == "ExplicitModifier" else bits[:-1]
        writer.assign(bits[-1], *writer.as_xor(inputs, lambda values: table[as_number(inputs, values)], place), place)
    elif kind == "ClExpr" and len(op.expr.output_posn) == 1:
        variables = {index: bits[position] for index, position in op.expr.bit_posn.items()}
        writer.assign(bits[op.expr.output_posn[0]], *_as_xor(writer, op.expr.expr, variables, place), place)
    else:
        raise writer.unreadable(f"{kind} is an operation that stim's language lacks", place)


def _truth_table(op: Any, num_bits: int) -> list[bool]:
    """Return a classical operation's results, which pytket shows only in the serialised form of a circuit."""
    from pytket import Circuit

    circuit = Circuit(0, num_bits)
    return circuit.add_gate(op, circuit.bits).to_dict()["commands"][0]["op"]["classical"]["values"]


def _as_xor(writer: Writer, node: Any, variables: Mapping[int, Any], place: int) -> tuple[list[Hashable], int]:
    """Return the bits and the constant whose XOR is a ClExpr."""
    if isinstance(node, int):
        return [], node & 1
    if type(node).__name__ == "ClBitVar":
        return [variables[node.index]], 0
    if not hasattr(node, "op") or node.op.name not in _XOR_WITH:
        raise writer.unreadable(NO_XOR, place)
    terms = [_as_xor(writer, argument, variables, place) for argument in node.args]
    constant = _XOR_WITH[node.op.name] + sum(constant for _, constant in terms)
    return [bit for bits, _ in terms for bit in bits], constant % 2
