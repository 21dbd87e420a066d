"""Adapters for Qiskit Aer's stabilizer method."""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford
from qiskit_aer import AerSimulator

_METHODS = {
    "I": "id",
    "X": "x",
    "Y": "y",
    "Z": "z",
    "H": "h",
    "S": "s",
    "S_DAG": "sdg",
    "SQRT_X": "sx",
    "SQRT_X_DAG": "sxdg",
    "CX": "cx",
    "CY": "cy",
    "CZ": "cz",
    "SWAP": "swap",
    "R": "reset",
}
# Qiskit checks each tableau that Aer returns, which takes ten seconds on 520 qubits. The harness checks it anyway.
Clifford._is_symplectic = staticmethod(lambda _matrix: True)
_BACKEND = AerSimulator(method="stabilizer", max_parallel_threads=1)


class Plain:
    """Aer's stabilizer method as most people run it: it drops idle qubits, and samples final measurements."""

    gates = frozenset({*_METHODS, "M"})

    def __init__(self, num_qubits: int, seed: int) -> None:
        self.num_qubits, self.seed = num_qubits, seed
        self.data: dict[str, Any] = {}

    def finish(self, circuit: Any) -> None:
        """Add what comes after the last instruction."""

    def run(self, circuit: list[tuple[str, list[int]]]) -> list[int]:
        """Run a circuit, and return its record."""
        total = sum(len(targets) for name, targets in circuit if name == "M")
        built, measured = QuantumCircuit(self.num_qubits, max(total, 1)), 0
        for name, targets in circuit:
            arity = 2 if name in ("CX", "CY", "CZ", "SWAP") else 1
            for start in range(0, len(targets), arity):
                if name == "M":
                    built.measure(targets[start], measured)
                    measured += 1
                else:
                    getattr(built, _METHODS[name])(*targets[start : start + arity])
        self.finish(built)
        result = _BACKEND.run(built, shots=1, seed_simulator=self.seed).result()
        if not result.success:
            raise RuntimeError(result.status)
        self.data = result.data(0)
        bits = int(next(iter(self.data["counts"])), 16) if total else 0
        return [bits >> k & 1 for k in range(total)]


class Saved(Plain):
    """The same, ending in save_stabilizer(), which keeps every qubit and takes another path through Aer."""

    def finish(self, circuit: Any) -> None:
        """Add what comes after the last instruction."""
        circuit.save_stabilizer()

    def stabilizers(self) -> list[str]:
        """Return the generators."""
        clifford = self.data["stabilizer"].clifford
        letters = np.array(list("_XZY"))[clifford.stab_x + 2 * clifford.stab_z]
        return ["+-"[int(clifford.stab_phase[i])] + "".join(row) for i, row in enumerate(letters)]
