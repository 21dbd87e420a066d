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

# The method of QuantumCircuit for each instruction.
_GATES = {name: name.lower() for name in ("X", "Y", "Z", "H", "S", "CX", "CY", "CZ", "SWAP", "ISWAP")}
_GATES.update({"I": "id", "S_DAG": "sdg", "SQRT_X": "sx", "SQRT_X_DAG": "sxdg"})
_METHODS = {**_GATES, "M": "measure", "R": "reset"}


def _lacks(function: str) -> str | None:
    """Return the function's full name if this release does not have it, so that its variant is left out."""
    return None if hasattr(synthesis, function) else f"qiskit.synthesis.{function}"


def _build(circuit: str) -> tuple[list[int], Any]:
    """Return the qubits that a circuit's text names, and the same circuit as a QuantumCircuit on their places."""
    qubits, operations = for_passes.read(circuit)
    built = QuantumCircuit(len(qubits), for_passes.num_bits(operations))
    for name, places in operations:
        getattr(built, _METHODS[name])(*places)
    return qubits, built


def _write(circuit: Any, writer: for_passes.Writer, places: list[int]) -> None:
    """Add a QuantumCircuit to `writer`, with its qubit k at `places[k]`. Composite gates are expanded."""
    for instruction in circuit.data:
        operation = instruction.operation
        targets = [places[circuit.find_bit(qubit).index] for qubit in instruction.qubits]
        if operation.name == "measure":
            writer.measure(targets[0], circuit.find_bit(instruction.clbits[0]).index)
        elif operation.name in ("reset", "cx", "cy", "cz", "swap", "iswap"):
            writer.add("R" if operation.name == "reset" else operation.name.upper(), *targets)
        elif operation.definition is not None and (len(targets) > 1 or not hasattr(operation, "__array__")):
            _write(operation.definition, writer, targets)
        elif operation.name != "barrier":
            writer.rotate(operation.to_matrix(), targets[0])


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

    function = "synth_clifford_bm"
    max_qubits = 3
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
        transpiled = qiskit.transpile(built, seed_transpiler=0, **self.options(len(qubits)))
        # The physical qubit that holds each of the input's qubits, at the start and at the end.
        initial = transpiled.layout.initial_index_layout() if transpiled.layout else list(range(len(qubits)))
        final = transpiled.layout.final_index_layout() if transpiled.layout else initial
        places = [initial.index(physical) for physical in range(len(qubits))]
        writer = for_passes.Writer(qubits)
        _write(transpiled, writer, places)
        writer.unpermute([places[physical] for physical in final])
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
