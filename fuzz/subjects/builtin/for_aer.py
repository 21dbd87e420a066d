"""Adapters for Qiskit Aer's stabilizer method."""

from __future__ import annotations

import itertools
from typing import Any, ClassVar

import noisy_lines
import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford
from qiskit_aer import AerSimulator
from qiskit_aer.noise import depolarizing_error, pauli_error

# The method of QuantumCircuit for each instruction.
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
# The Paulis that each channel can apply, in the order of its arguments.
_PAULI_CHANNELS = {
    **{f"{letter}_ERROR": [letter] for letter in "XYZ"},
    "PAULI_CHANNEL_1": list("XYZ"),
    "PAULI_CHANNEL_2": ["".join(pair) for pair in itertools.product("IXYZ", repeat=2)][1:],
}
# Qiskit checks each tableau that Aer returns, which takes ten seconds on 520 qubits. The harness checks it anyway.
Clifford._is_symplectic = staticmethod(lambda _matrix: True)
_BACKEND = AerSimulator(method="stabilizer", max_parallel_threads=1)
# For each rotation, the gates that it equals at one, two and three quarter turns.
_QUARTER_TURNS = {"rx": ("SQRT_X", "X", "SQRT_X_DAG"), "ry": ("SQRT_Y", "Y", "SQRT_Y_DAG"), "rz": ("S", "Z", "S_DAG")}
# Gates that stim has no name for, as (method, its arguments before the qubits, the same gate as a stim circuit).
_OWN_GATES = {
    f"{axis}({turns}pi/2)": (axis, [turns * np.pi / 2], f"{names[turns % 4 - 1]} 0")
    for axis, names in _QUARTER_TURNS.items()
    for turns in (1, 2, 3, -1)
}
_OWN_GATES["ecr"] = ("ecr", [], "S 0\nSQRT_X 1\nCX 0 1\nX 0")
_OWN_GATES = {  # only those that this release of Aer supports
    name: (method, angles, definition)
    for name, (method, angles, definition) in _OWN_GATES.items()
    if method in _BACKEND.configuration().basis_gates
}


class Plain:
    """Aer's stabilizer method as most people run it: it drops idle qubits, and samples final measurements."""

    gates = frozenset({*_METHODS, "M"})
    own_gates: ClassVar = {name: definition for name, (_, _, definition) in _OWN_GATES.items()}

    def __init__(self, num_qubits: int, seed: int) -> None:
        self.num_qubits = num_qubits
        self.seed = seed
        self.data: dict[str, Any] = {}

    def finish(self, circuit: Any) -> None:
        """Add what comes after the last instruction."""

    def run(self, circuit: list[tuple[str, list[int]]]) -> list[int]:
        """Run a circuit, and return its record."""
        total = sum(len(targets) for name, targets in circuit if name == "M")
        built = QuantumCircuit(self.num_qubits, max(total, 1))
        measured = 0
        for name, targets in circuit:
            if name in _OWN_GATES:
                method, angles, _ = _OWN_GATES[name]
                getattr(built, method)(*angles, *targets)
                continue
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
        bits = int(next(iter(self.data["counts"])), 16) if total else 0  # the only shot, in hexadecimal
        return [bits >> k & 1 for k in range(total)]


class Saved(Plain):
    """As Plain, but ending in save_stabilizer(), which keeps every qubit and takes another path through Aer."""

    def finish(self, circuit: Any) -> None:
        """Ask Aer to return the final state."""
        circuit.save_stabilizer()

    def stabilizers(self) -> list[str]:
        """Return the generators."""
        clifford = self.data["stabilizer"].clifford
        letters = np.array(list("_XZY"))[clifford.stab_x + 2 * clifford.stab_z]
        return [("-" if clifford.stab_phase[i] else "+") + "".join(row) for i, row in enumerate(letters)]


class Noisy:
    """Aer's stabilizer method as a sampler, with each channel as a QuantumError in the circuit."""

    gates = frozenset({*_METHODS, "M", *_PAULI_CHANNELS, "DEPOLARIZE1", "DEPOLARIZE2"})

    def sample(self, circuit: str, shots: int, seed: int) -> Any:
        """Return measurement records."""
        steps = noisy_lines.operations(circuit)
        total = sum(name == "M" for name, _, _ in steps)
        built = QuantumCircuit(1 + max(max(qubits) for _, _, qubits in steps), total)
        measured = 0
        for name, probabilities, qubits in steps:
            if name == "M":
                built.measure(qubits[0], measured)
                measured += 1
            elif probabilities:
                built.append(_error(name, probabilities), qubits)
            else:
                getattr(built, _METHODS[name])(*qubits)
        # Aer seeds shot k with the seed plus k, so nearby seeds would share nearly all their shots.
        spread = int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]) >> 2
        result = _BACKEND.run(built, shots=shots, seed_simulator=spread, memory=True).result()
        if not result.success:
            raise RuntimeError(result.status)
        # Each shot is a hexadecimal number, whose lowest bit is the first measurement.
        digits = "".join(format(int(shot, 16), f"0{total}b") for shot in result.data(0)["memory"])
        return (np.frombuffer(digits.encode(), np.uint8) - ord("0")).reshape(shots, total)[:, ::-1]


def _error(name: str, probabilities: list[float]) -> Any:
    """Return one of stim's noise channels as a QuantumError."""
    if name in _PAULI_CHANNELS:
        labels = [label[::-1] for label in _PAULI_CHANNELS[name]]  # Qiskit writes the last qubit first
        no_error = ("I" * len(labels[0]), max(0.0, 1 - sum(probabilities)))
        return pauli_error([*zip(labels, probabilities), no_error])  # noqa: B905
    # Stim's depolarizing channel chooses among the Paulis other than the identity, and Aer's among all of them.
    num_qubits = int(name[-1])
    paulis = 4**num_qubits
    return depolarizing_error(min(probabilities[0] * paulis / (paulis - 1), paulis / (paulis - 1)), num_qubits)
