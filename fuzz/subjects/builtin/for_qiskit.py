"""Adapters for Qiskit."""

from __future__ import annotations

from typing import ClassVar

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import library
from qiskit.quantum_info import Clifford, Pauli, StabilizerState

_GATES = {
    "I": library.IGate(),
    "X": library.XGate(),
    "Y": library.YGate(),
    "Z": library.ZGate(),
    "H": library.HGate(),
    "S": library.SGate(),
    "S_DAG": library.SdgGate(),
    "CX": library.CXGate(),
    "CZ": library.CZGate(),
    "SWAP": library.SwapGate(),
}
_LATER_GATES = {
    "SQRT_X": library.SXGate(),
    "SQRT_X_DAG": library.SXdgGate(),
    "CY": library.CYGate(),
    "ISWAP": library.iSwapGate(),
    "SWAPCX": library.DCXGate(),
}
# Gates that stim has no name for, each with the same gate as a stim circuit.
_OWN_GATES = {
    "rz(pi/2)": (library.RZGate(np.pi / 2), "S 0"),
    "p(-pi/2)": (library.PhaseGate(-np.pi / 2), "S_DAG 0"),
    "rx(3pi/2)": (library.RXGate(3 * np.pi / 2), "SQRT_X_DAG 0"),
    "ry(pi/2)": (library.RYGate(np.pi / 2), "SQRT_Y 0"),
    "u(pi/2,0,pi)": (library.UGate(np.pi / 2, 0, np.pi), "H 0"),
    "rzz(pi/2)": (library.RZZGate(np.pi / 2), "SQRT_ZZ 0 1"),
    "ecr": (library.ECRGate(), "S 0\nSQRT_X 1\nCX 0 1\nX 0"),
}
if hasattr(Clifford, "from_matrix"):  # earlier releases take only the plainest gates
    _GATES.update(_LATER_GATES)
else:
    _OWN_GATES = {}
_ALL_GATES = {**_GATES, **{name: gate for name, (gate, _) in _OWN_GATES.items()}}


def _reverse_qubits(pauli: str) -> str:
    """Convert a signed Pauli string to or from Qiskit's order, which has the last qubit first."""
    sign, letters = pauli[0], pauli[1:]
    return sign + letters[::-1]


class State:
    """qiskit.quantum_info.StabilizerState."""

    gates = frozenset(_GATES)
    own_gates: ClassVar = {name: circuit for name, (_, circuit) in _OWN_GATES.items()}

    def __init__(self, num_qubits: int, seed: int) -> None:
        self.state = StabilizerState(QuantumCircuit(num_qubits), validate=False)
        self.rng = np.random.default_rng(seed)

    def apply(self, gate: str, *qubits: int) -> None:
        """Apply a gate."""
        self.state = self.state.evolve(_ALL_GATES[gate], list(qubits))

    def measure(self, qubit: int, basis: str) -> int:
        """Measure a qubit."""
        self.state.seed(self.rng)
        outcome, self.state = self.state.measure([qubit])
        return int(outcome)

    def peek(self, qubit: int, basis: str) -> int | None:
        """Return the determined outcome, or None."""
        return {1: 0, -1: 1, 0: None}[self.state.expectation_value(Pauli(basis), [qubit])]

    def expectation(self, pauli: str) -> int:
        """Return +1, -1 or 0."""
        return self.state.expectation_value(Pauli(_reverse_qubits(pauli).replace("_", "I")))

    def reset(self, qubit: int) -> None:
        """Reset a qubit."""
        self.state.seed(self.rng)
        self.state = self.state.reset([qubit])

    def stabilizers(self) -> list[str]:
        """Return the generators."""
        return [_reverse_qubits(label) for label in self.state.clifford.to_dict()["stabilizer"]]

    def copy(self) -> State:
        """Return an independent simulator in the same state."""
        twin = State.__new__(State)
        twin.state = self.state.copy()
        twin.rng = self.rng
        return twin
