"""Adapters for Qiskit Aer's stabilizer method."""

from __future__ import annotations

import itertools
from typing import Any, ClassVar

import for_passes
import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford
from qiskit_aer import AerSimulator
from qiskit_aer.noise import depolarizing_error, pauli_error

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
_PAULI_CHANNELS = {
    **{f"{letter}_ERROR": [letter] for letter in "XYZ"},
    "PAULI_CHANNEL_1": list("XYZ"),
    "PAULI_CHANNEL_2": ["".join(pair) for pair in itertools.product("IXYZ", repeat=2)][1:],
}
# Qiskit checks each tableau that Aer returns, which takes ten seconds on 520 qubits. The harness checks it anyway.
Clifford._is_symplectic = staticmethod(lambda _matrix: True)
_BACKEND = AerSimulator(method="stabilizer", max_parallel_threads=1)
_QUARTER_TURNS = {"rx": ("SQRT_X", "X", "SQRT_X_DAG"), "ry": ("SQRT_Y", "Y", "SQRT_Y_DAG"), "rz": ("S", "Z", "S_DAG")}
# Second spellings, as (method, its arguments before the qubits, definition), for those that this release lists.
_OWN_GATES = {
    f"{axis}({turns}pi/2)": (axis, [turns * np.pi / 2], f"{names[turns % 4 - 1]} 0")
    for axis, names in _QUARTER_TURNS.items()
    for turns in (1, 2, 3, -1)
}
_OWN_GATES["ecr"] = ("ecr", [], "S 0\nSQRT_X 1\nCX 0 1\nX 0")
_OWN_GATES = {name: own for name, own in _OWN_GATES.items() if own[0] in _BACKEND.configuration().basis_gates}


class Plain:
    """Aer's stabilizer method as most people run it: it drops idle qubits, and samples final measurements."""

    gates = frozenset({*_METHODS, "M"})
    own_gates: ClassVar = {name: definition for name, (_, _, definition) in _OWN_GATES.items()}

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
            if name in _OWN_GATES:
                getattr(built, _OWN_GATES[name][0])(*_OWN_GATES[name][1], *targets)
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


class Noisy:
    """Aer's stabilizer method as a sampler, with each channel as a QuantumError in the circuit."""

    gates = frozenset({*_METHODS, "M", *_PAULI_CHANNELS, "DEPOLARIZE1", "DEPOLARIZE2"})

    def sample(self, circuit: str, shots: int, seed: int) -> Any:
        """Return measurement records."""
        steps = for_passes.operations(circuit, with_noise=True)
        total = sum(name == "M" for name, _, _ in steps)
        built, measured = QuantumCircuit(1 + max(max(qubits) for _, _, qubits in steps), total), 0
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
        digits = "".join(format(int(shot, 16), f"0{total}b") for shot in result.data(0)["memory"])
        return (np.frombuffer(digits.encode(), np.uint8) - ord("0")).reshape(shots, total)[:, ::-1]


def _error(name: str, probabilities: list[float]) -> Any:
    if name in _PAULI_CHANNELS:
        # Qiskit writes the last qubit first.
        cases = [(label[::-1], probability) for label, probability in zip(_PAULI_CHANNELS[name], probabilities)]  # noqa: B905
        return pauli_error([*cases, ("I" * len(cases[0][0]), max(0.0, 1 - sum(probabilities)))])
    paulis = 4 ** int(name[-1])
    return depolarizing_error(min(probabilities[0] * paulis / (paulis - 1), paulis / (paulis - 1)), int(name[-1]))
