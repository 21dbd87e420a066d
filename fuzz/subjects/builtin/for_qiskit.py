"""Adapters for Qiskit."""

from __future__ import annotations

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import library
from qiskit.quantum_info import Pauli, StabilizerState

_GATES = {
    "I": library.IGate(),
    "X": library.XGate(),
    "Y": library.YGate(),
    "Z": library.ZGate(),
    "H": library.HGate(),
    "S": library.SGate(),
    "S_DAG": library.SdgGate(),
    "SQRT_X": library.SXGate(),
    "SQRT_X_DAG": library.SXdgGate(),
    "CX": library.CXGate(),
    "CY": library.CYGate(),
    "CZ": library.CZGate(),
    "SWAP": library.SwapGate(),
    "ISWAP": library.iSwapGate(),
    "SWAPCX": library.DCXGate(),
}


class State:
    """qiskit.quantum_info.StabilizerState."""

    gates = frozenset(_GATES)

    def __init__(self, num_qubits: int, seed: int) -> None:
        self.state = StabilizerState(QuantumCircuit(num_qubits), validate=False)
        self.rng = np.random.default_rng(seed)

    def apply(self, gate: str, *qubits: int) -> None:
        """Apply a gate."""
        self.state = self.state.evolve(_GATES[gate], list(qubits))

    def measure(self, qubit: int, basis: str) -> int:
        """Measure a qubit."""
        self.state.seed(self.rng)
        outcome, self.state = self.state.measure([qubit])
        return int(outcome)

    def peek(self, qubit: int, basis: str) -> int | None:
        """Return the determined outcome, or None."""
        return {1: 0, -1: 1, 0: None}[self.state.expectation_value(Pauli(basis), [qubit])]

    def reset(self, qubit: int) -> None:
        """Reset a qubit."""
        self.state.seed(self.rng)
        self.state = self.state.reset([qubit])

    def stabilizers(self) -> list[str]:
        """Return the generators."""
        clifford = self.state.clifford
        letters = np.array(list("_XZY"))[clifford.stab_x + 2 * clifford.stab_z]
        return ["+-"[int(clifford.stab_phase[i])] + "".join(row) for i, row in enumerate(letters)]

    def copy(self) -> State:
        """Return an independent simulator in the same state."""
        twin = State.__new__(State)
        twin.state, twin.rng = self.state.copy(), self.rng
        return twin
