"""Adapters for Qiskit's synthesis of Cliffords, and for its transpiler."""

from __future__ import annotations

from typing import Any

import for_passes
import qiskit
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford

try:
    from qiskit import synthesis
except ImportError:  # an old release
    synthesis = None

_GATES = {name: name.lower() for name in ("X", "Y", "Z", "H", "S", "CX", "CY", "CZ", "SWAP", "ISWAP")}
_GATES.update({"I": "id", "S_DAG": "sdg", "SQRT_X": "sx", "SQRT_X_DAG": "sxdg"})


def _lacks(function: str) -> str | None:
    return None if hasattr(synthesis, function) else f"qiskit.synthesis.{function}"


def _build(circuit: str) -> tuple[list[int], Any]:
    qubits, operations = for_passes.read(circuit)
    built, methods = (
        QuantumCircuit(len(qubits), for_passes.num_bits(operations)),
        {**_GATES, "M": "measure", "R": "reset"},
    )
    for name, places in operations:
        getattr(built, methods[name])(*places)
    return qubits, built


def _write(circuit: Any, writer: for_passes.Writer, places: list[int]) -> None:
    for instruction in circuit.data:
        operation, own = instruction.operation, [places[circuit.find_bit(qubit).index] for qubit in instruction.qubits]
        if operation.name == "measure":
            writer.measure(own[0], circuit.find_bit(instruction.clbits[0]).index)
        elif operation.name in ("reset", "cx", "cy", "cz", "swap", "iswap"):
            writer.add("R" if operation.name == "reset" else operation.name.upper(), *own)
        elif operation.definition is not None and (len(own) > 1 or not hasattr(operation, "__array__")):
            _write(operation.definition, writer, own)
        elif operation.name != "barrier":
            writer.turn(operation.to_matrix(), own[0])


class Greedy:
    """synth_clifford_greedy."""

    gates = frozenset(_GATES)
    function = "synth_clifford_greedy"
    graphsim_lacks = _lacks(function)

    def transform(self, circuit: str) -> str:
        """Return a new circuit for the same Clifford."""
        qubits, built = _build(circuit)
        writer = for_passes.Writer(qubits)
        _write(getattr(synthesis, self.function)(Clifford(built)), writer, list(range(len(qubits))))
        return writer.text()


class AaronsonGottesman(Greedy):
    """synth_clifford_ag."""

    function = "synth_clifford_ag"
    graphsim_lacks = _lacks(function)


class BravyiMaslov(Greedy):
    """synth_clifford_bm, which takes up to three qubits."""

    function, max_qubits = "synth_clifford_bm", 3
    graphsim_lacks = _lacks(function)


class Layers(Greedy):
    """synth_clifford_layers."""

    function = "synth_clifford_layers"
    graphsim_lacks = _lacks(function)


class OnALine(Greedy):
    """synth_clifford_depth_lnn."""

    function = "synth_clifford_depth_lnn"
    graphsim_lacks = _lacks(function)


class Transpiler:
    """transpile, onto a line of qubits with RZ, SX and CX. Above level 1 it resynthesises with any angles."""

    gates = frozenset({*_GATES, "M", "R"})
    graphsim_lacks = None if hasattr(QuantumCircuit, "layout") else "final layout for a transpiled circuit"

    def options(self, num_qubits: int) -> dict[str, Any]:
        """Return the arguments of transpile."""
        line = qiskit.transpiler.CouplingMap.from_line(num_qubits) if num_qubits > 1 else None
        return {"basis_gates": ["rz", "sx", "x", "cx"], "coupling_map": line, "optimization_level": 1}

    def transform(self, circuit: str) -> str:
        """Return the transpiled circuit, with its qubits back in their places."""
        qubits, built = _build(circuit)
        done = qiskit.transpile(built, seed_transpiler=0, **self.options(len(qubits)))
        first = done.layout.initial_index_layout() if done.layout else list(range(len(qubits)))
        last = done.layout.final_index_layout() if done.layout else first
        writer, places = for_passes.Writer(qubits), [first.index(physical) for physical in range(len(qubits))]
        _write(done, writer, places)
        writer.unpermute([places[physical] for physical in last])
        return writer.text()


class Optimiser(Transpiler):
    """transpile at level 3, onto Clifford and T gates. It may take qubits to start in |0⟩."""

    preserves = "state"

    def transform(self, circuit: str) -> Any:
        """Return the transpiled circuit. Decline one whose T gates cancel only as a whole: it cannot be judged."""
        output = super().transform(circuit)
        return NotImplemented if for_passes.NOT_A_CLIFFORD in output else output

    def options(self, num_qubits: int) -> dict[str, Any]:
        """Return the arguments of transpile."""
        return {"basis_gates": ["h", "s", "sdg", "x", "y", "z", "t", "tdg", "cx"], "optimization_level": 3}
