"""The bridge to Qiskit's QuantumCircuit. formats.py says what its names are for.

A transpiled circuit is read through its `layout`, as `Operator.from_circuit` reads it. Qubits are otherwise told by
their indices. of_qiskit_reading.py reads the instructions.
"""

from __future__ import annotations

import sys
from typing import Any, Iterator, Sequence

from .errors import Invalid, Unreadable
from .of_qiskit_reading import writer_for
from .program import FEEDBACK, LOOPS, Loop, Operation, Program
from .writer import Named, Reading, matched

# The method of QuantumCircuit for each instruction.
METHODS = {name: name.lower() for name in ("X", "Y", "Z", "H", "S", "CX", "CY", "CZ", "SWAP", "ISWAP")}
METHODS.update({"I": "id", "S_DAG": "sdg", "SQRT_X": "sx", "SQRT_X_DAG": "sxdg", "SWAPCX": "dcx"})
METHODS.update({"M": "measure", "R": "reset"})

GATES = frozenset(METHODS)
FEATURES = frozenset({FEEDBACK, LOOPS})
CIRCUIT = "a QuantumCircuit"


def is_circuit(value: Any) -> bool:
    """Tell whether a value is a QuantumCircuit."""
    return isinstance(value, getattr(sys.modules.get("qiskit"), "QuantumCircuit", ()))


def build(program: Program) -> Any:
    """Return the program as a QuantumCircuit."""
    from qiskit import QuantumCircuit

    circuit = QuantumCircuit(*_sizes(program))
    _add(circuit, program.operations)
    return circuit


def _sizes(program: Program) -> list[int]:
    return [len(program.qubits), program.num_bits] if program.num_bits else [len(program.qubits)]


def _add(circuit: Any, operations: list[Operation | Loop]) -> None:
    for each in operations:
        if isinstance(each, Loop):
            with circuit.for_loop(range(each.repetitions)):
                _add(circuit, each.body)
        elif each.control is None:
            getattr(circuit, METHODS[each.name])(*each.operands)
        else:
            with circuit.if_test((circuit.clbits[each.control], 1)):
                getattr(circuit, METHODS[each.name])(*each.operands)


def source(program: Program) -> list[str]:
    """Return source for what `build` does."""
    sizes = ", ".join(map(str, _sizes(program)))
    return ["from qiskit import QuantumCircuit", "", f"circuit = QuantumCircuit({sizes})", *_lines(program.operations)]


def _lines(operations: list[Operation | Loop]) -> Iterator[str]:
    for each in operations:
        if isinstance(each, Loop):
            yield f"with circuit.for_loop(range({each.repetitions})):"
            yield from (f"    {line}" for line in list(_lines(each.body)) or ["pass"])
            continue
        call = f"circuit.{METHODS[each.name]}({', '.join(map(str, each.operands))})"
        if each.control is None:
            yield call
        else:
            yield f"with circuit.if_test((circuit.clbits[{each.control}], 1)):"
            yield f"    {call}"


def read(circuit: Any, with_layout: bool = True, other_bits: Sequence[Any] = ()) -> Named:
    """Return what a circuit does. Qubits are named by their indices before any layout.

    A classical bit that is among `other_bits` is named by its index there, and the rest follow their own order. For a
    pass may put bits of its own before the input's, and one that builds a new circuit may rename them all.
    """
    writer = writer_for(circuit, matched(circuit.clbits, other_bits))
    starts, ends = _layout(circuit) if with_layout else (range(circuit.num_qubits),) * 2
    return Named(writer, dict(enumerate(starts)), dict(enumerate(ends)), sorted(writer.values))


def read_back(circuit: Any, program: Program) -> Reading:
    """Return what a circuit that was made from `build(program)` does."""
    from qiskit import ClassicalRegister

    starts, _ = _layout(circuit)
    if len(starts) < len(program.qubits):
        raise Invalid(f"it has {len(starts)} of the input's {len(program.qubits)} qubits")
    sent = list(ClassicalRegister(program.num_bits, "c")) if program.num_bits else []
    bits = range(min(program.num_bits, circuit.num_clbits))
    return read(circuit, other_bits=sent).numbered(dict(enumerate(program.qubits)), bits)


def is_input_of(circuit: Any, other: Any) -> bool:
    """Tell whether the other circuit was made from this one after its layout was applied, and not before."""
    theirs, own = _input_qubits(other), _input_qubits(circuit)
    if len(own) != len(theirs):
        return len(theirs) == circuit.num_qubits
    return theirs == circuit.qubits != own


def require_a_clear_layout(first: Any, second: Any) -> None:
    """Raise Unreadable if only the first has a layout, and nothing shows which of two things the second is.

    It may be the circuit from before transpiling, or the result of a pass on the first, since a pass drops the layout.
    """
    if getattr(second, "_layout", None) is not None or not second.qubits == first.qubits == _input_qubits(first):
        return
    if any(list(positions) != list(range(first.num_qubits)) for positions in _layout(first)):
        raise Unreadable(
            "only the first circuit has a layout. If the second is its original, give that first. If the second was "
            "made from it, drop the layout with QuantumCircuit(*a.qregs, *a.cregs).compose(a)"
        )


def _input_qubits(circuit: Any) -> list[Any]:
    """Return the qubits that a circuit had before any layout was applied to it."""
    layout = getattr(circuit, "_layout", None)  # `layout` is the same, and is missing in older releases
    if layout is None:
        return list(circuit.qubits)
    if not hasattr(layout, "final_layout"):
        raise Unreadable("this release of Qiskit does not record where routing leaves each qubit")
    virtual = sorted(layout.input_qubit_mapping, key=layout.input_qubit_mapping.get)
    return virtual[: getattr(layout, "_input_qubit_count", None)]  # the rest are ancillas


def _layout(circuit: Any) -> tuple[Any, Any]:
    """Return the index at which each qubit of the circuit before transpiling starts, and that at which it ends."""
    layout = getattr(circuit, "_layout", None)
    if layout is None:
        return range(circuit.num_qubits), range(circuit.num_qubits)
    virtual = _input_qubits(circuit)
    physical = layout.initial_layout.get_virtual_bits()
    starts = [physical.get(qubit, circuit.num_qubits) for qubit in virtual]
    if max(starts, default=-1) >= circuit.num_qubits:
        raise Unreadable("the layout does not fit the circuit: a layout pass needs ApplyLayout after it")
    if layout.final_layout is None:
        return starts, starts
    qubits = getattr(layout, "_output_qubit_list", None) or circuit.qubits
    return starts, [layout.final_layout[qubits[start]] for start in starts]
