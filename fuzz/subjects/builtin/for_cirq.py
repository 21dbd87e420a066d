"""Adapters for Cirq's Clifford simulators."""

from __future__ import annotations

import importlib.abc  # noqa: F401  (Cirq 0.8 uses it without importing it)
from typing import Any

import cirq
import numpy as np

_GATES = {
    "I": cirq.I,
    "X": cirq.X,
    "Y": cirq.Y,
    "Z": cirq.Z,
    "H": cirq.H,
    "S": cirq.S,
    "S_DAG": cirq.S**-1,
    "SQRT_X": cirq.X**0.5,
    "SQRT_X_DAG": cirq.X**-0.5,
    "SQRT_Y": cirq.Y**0.5,
    "SQRT_Y_DAG": cirq.Y**-0.5,
    "CX": cirq.CNOT,
    "CZ": cirq.CZ,
}
# Early releases have no simulation states: their CliffordState holds the tableau, and has fewer gates.
_MODERN = hasattr(cirq, "CliffordTableauSimulationState")
if _MODERN:
    _GATES.update({"SWAP": cirq.SWAP, "ISWAP": cirq.ISWAP, "SQRT_ZZ": cirq.ZZ**0.5, "SQRT_XX": cirq.XX**0.5})
# Gates that stim has no name for, each with the same gate as a stim circuit.
_OWN_GATES = {
    "rx(pi/2)": (cirq.rx(np.pi / 2), "SQRT_X 0"),
    "ry(-pi/2)": (cirq.ry(-np.pi / 2), "SQRT_Y_DAG 0"),
    "rz(3pi/2)": (cirq.rz(3 * np.pi / 2), "S_DAG 0"),
    "Y**1.5": (cirq.Y**1.5, "SQRT_Y_DAG 0"),
    "H**3": (cirq.H**3, "H 0"),
    "CZ**-1": (cirq.CZ**-1, "CZ 0 1"),
    "PhasedXZ(0.5,0.5,0)": (cirq.PhasedXZGate(x_exponent=0.5, z_exponent=0.5, axis_phase_exponent=0), "SQRT_X 0\nS 0"),
}
_DEFINITIONS = {name: circuit for name, (_, circuit) in _OWN_GATES.items() if _MODERN}
_ALL_GATES = {**_GATES, **{name: gate for name, (gate, _) in _OWN_GATES.items()}}


class Tableau:
    """cirq.CliffordTableau, one operation at a time."""

    gates = frozenset(_GATES)
    own_gates = _DEFINITIONS

    def __init__(self, num_qubits: int, seed: int) -> None:
        self.qubits = cirq.LineQubit.range(num_qubits)
        self.rng = np.random.RandomState(seed)
        self.state: Any
        if _MODERN:
            tableau = cirq.CliffordTableau(num_qubits)
            self.state = cirq.CliffordTableauSimulationState(tableau=tableau, qubits=self.qubits, prng=self.rng)
        else:
            self.state = cirq.CliffordState({qubit: index for index, qubit in enumerate(self.qubits)})

    def apply(self, gate: str, *qubits: int) -> None:
        """Apply a gate."""
        operation = _ALL_GATES[gate](*(self.qubits[q] for q in qubits))
        if _MODERN:
            cirq.act_on(operation, self.state)
        else:
            self.state.apply_unitary(operation)

    def measure(self, qubit: int, basis: str) -> int:
        """Measure a qubit."""
        if _MODERN:
            return self.state.tableau.measure([qubit], self.rng)[0]
        return self.state.perform_measurement([self.qubits[qubit]], self.rng)[0]

    def stabilizers(self) -> list[str]:
        """Return the generators."""
        tableau = self.state.tableau
        n = len(self.qubits)  # rows 0 to n - 1 are the destabilizers
        letters = np.array(list("_XZY"))[tableau.xs[n : 2 * n] + 2 * tableau.zs[n : 2 * n]]
        return [("-" if tableau.rs[n + i] else "+") + "".join(row) for i, row in enumerate(letters)]

    def copy(self) -> Tableau:
        """Return an independent simulator in the same state."""
        twin = Tableau.__new__(Tableau)
        twin.qubits = self.qubits
        twin.rng = self.rng
        twin.state = self.state.copy()
        return twin


class ChForm:
    """cirq.CliffordSimulator, which holds the CH form, on whole circuits."""

    gates = frozenset({*_GATES, "M", *(["R"] if _MODERN else [])})
    own_gates = _DEFINITIONS

    def __init__(self, num_qubits: int, seed: int) -> None:
        self.qubits = cirq.LineQubit.range(num_qubits)
        # An integer seed would give equal outcomes within one measurement.
        self.simulator = cirq.CliffordSimulator(seed=np.random.RandomState(seed))

    def run(self, circuit: list[tuple[str, list[int]]]) -> list[int]:
        """Run a circuit, and return its record."""
        operations = []
        keys: list[str] = []
        for name, targets in circuit:
            gate = cirq.ResetChannel() if name == "R" else _ALL_GATES.get(name)  # None for M
            arity = gate.num_qubits() if gate else 1
            for start in range(0, len(targets), arity):
                qubits = [self.qubits[q] for q in targets[start : start + arity]]
                if gate:
                    operations.append(gate(*qubits))
                else:
                    keys.append(f"m{len(keys)}")
                    operations.append(cirq.measure(*qubits, key=keys[-1]))
        moments = cirq.Circuit([cirq.Moment([operation]) for operation in operations])
        if not keys:
            return []
        measurements = self.simulator.simulate(moments, qubit_order=self.qubits).measurements
        return [int(measurements[key][0]) for key in keys]
