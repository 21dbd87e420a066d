"""Adapters for Qiskit's synthesis of Cliffords, and for its transpiler."""

from __future__ import annotations

from typing import Any

import qiskit
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford

try:
    from qiskit import synthesis
except ImportError:  # an old release
    synthesis = None

_GATES = ("I", "X", "Y", "Z", "H", "S", "S_DAG", "SQRT_X", "SQRT_X_DAG", "CX", "CY", "CZ", "SWAP", "ISWAP")


def _lacks(function: str) -> str | None:
    """Return the function's full name if this release does not have it, so that its variant is left out."""
    return None if hasattr(synthesis, function) else f"qiskit.synthesis.{function}"


class Greedy:
    """synth_clifford_greedy."""

    format = "qiskit"
    gates = frozenset(_GATES)
    function = "synth_clifford_greedy"
    graphsim_lacks = _lacks(function)

    def transform(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a new circuit for the same Clifford."""
        return getattr(synthesis, self.function)(Clifford(circuit))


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

    format = "qiskit"
    gates = frozenset({*_GATES, "M", "R"})
    graphsim_lacks = None if hasattr(QuantumCircuit, "layout") else "final layout for a transpiled circuit"

    def options(self, num_qubits: int) -> dict[str, Any]:
        """Return the arguments of transpile."""
        line = qiskit.transpiler.CouplingMap.from_line(num_qubits) if num_qubits > 1 else None
        return {"basis_gates": ["rz", "sx", "x", "cx", "if_else"], "coupling_map": line, "optimization_level": 1}

    def transform(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return the transpiled circuit."""
        return qiskit.transpile(circuit, seed_transpiler=0, **self.options(circuit.num_qubits))


class Optimiser(Transpiler):
    """transpile at level 3, onto Clifford and T gates. It may take qubits to start in |0⟩."""

    preserves = "state"

    def options(self, num_qubits: int) -> dict[str, Any]:
        """Return the arguments of transpile."""
        return {"basis_gates": ["h", "s", "sdg", "x", "y", "z", "t", "tdg", "cx", "if_else"], "optimization_level": 3}
