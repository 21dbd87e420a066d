"""Adapters for PyZX."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import for_passes
import numpy as np
import pyzx

_H = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
# For each instruction: PyZX's name for the gate, followed by any phase, in units of pi.
_GATES: dict[str, tuple[Any, ...]] = {
    "H": ("HAD",),
    "X": ("NOT",),
    "Z": ("Z",),
    "S": ("S",),
    "CX": ("CNOT",),
    "CZ": ("CZ",),
    "SWAP": ("SWAP",),
    "S_DAG": ("ZPhase", Fraction(-1, 2)),
    "SQRT_X": ("XPhase", Fraction(1, 2)),
    "SQRT_X_DAG": ("XPhase", Fraction(3, 2)),
}


class FullReduce:
    """full_reduce on the circuit's diagram, and then extract_circuit."""

    gates = frozenset(_GATES)

    def simplified(self, circuit: Any) -> Any:
        """Return PyZX's circuit after the pass."""
        graph = circuit.to_graph()
        pyzx.full_reduce(graph)
        return pyzx.extract_circuit(graph)

    def transform(self, circuit: str) -> str:
        """Return the simplified circuit."""
        qubits, operations = for_passes.read(circuit)
        built = pyzx.Circuit(len(qubits))
        for name, places in operations:
            pyzx_name, *phases = _GATES[name]
            built.add_gate(pyzx_name, *places, *phases)
        gates = self.simplified(built.copy()).to_basic_gates().gates
        if gates == built.to_basic_gates().gates:  # writing it out again would look like a change
            return circuit
        writer = for_passes.Writer(qubits)
        for gate in gates:
            if hasattr(gate, "control"):
                writer.add(gate.name, gate.control, gate.target)
            elif gate.name == "HAD":
                writer.rotate(_H, gate.target)
            else:
                phase = np.diag([1, np.exp(1j * np.pi * float(gate.phase))])
                writer.rotate(_H @ phase @ _H if isinstance(gate, pyzx.gates.XPhase) else phase, gate.target)
        return writer.text()


class Peephole(FullReduce):
    """basic_optimization, which works on the gates."""

    def simplified(self, circuit: Any) -> Any:
        """Return PyZX's circuit after the pass."""
        return pyzx.basic_optimization(circuit.to_basic_gates())
