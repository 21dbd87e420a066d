"""Adapters for abp."""

from __future__ import annotations

import random

import abp

# abp's name for each single-qubit gate.
_ROTATIONS = {
    "I": "identity",
    "X": "px",
    "Y": "py",
    "Z": "pz",
    "H": "hadamard",
    "S": "phase",
    "S_DAG": "phase_h",
    "SQRT_X": "msqx",
    "SQRT_X_DAG": "sqx",
    "SQRT_Y": "msqy",
    "SQRT_Y_DAG": "sqy",
}


class Graph:
    """abp.GraphState."""

    gates = frozenset({*_ROTATIONS, "CZ"})
    bases = "XYZ"

    def __init__(self, num_qubits: int, seed: int) -> None:
        random.seed(seed)  # abp uses the global random number generator
        self.state = abp.GraphState(range(num_qubits), vop="hadamard")

    def apply(self, gate: str, *qubits: int) -> None:
        """Apply a gate."""
        if gate == "CZ":
            self.state.act_cz(*qubits)
        else:
            self.state.act_local_rotation(qubits[0], _ROTATIONS[gate])

    def measure(self, qubit: int, basis: str) -> int:
        """Measure a qubit."""
        return self.state.measure(qubit, "p" + basis.lower())

    def postselect(self, qubit: int, basis: str, outcome: int) -> None:
        """Force an outcome."""
        self.state.measure(qubit, "p" + basis.lower(), force=outcome)

    def stabilizers(self) -> list[str]:
        """Return the generators."""
        table = self.state.to_stabilizer()
        qubits = range(self.state.order())
        generators = []
        for row in qubits:
            sign = "+" if table.phases[row] == 1 else "-"
            generators.append(sign + "".join("_XYZ"[table[row, qubit]] for qubit in qubits))
        return generators

    def copy(self) -> Graph:
        """Return an independent simulator in the same state."""
        twin = Graph.__new__(Graph)
        twin.state = self.state.copy()
        return twin
