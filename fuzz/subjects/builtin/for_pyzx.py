"""Adapters for PyZX."""

from __future__ import annotations

from typing import Any

import pyzx


class FullReduce:
    """full_reduce on the circuit's diagram, and then extract_circuit."""

    format = "qasm"
    gates = frozenset({"H", "X", "Z", "S", "S_DAG", "SQRT_X", "SQRT_X_DAG", "CX", "CZ", "SWAP"})

    def simplified(self, circuit: Any) -> Any:
        """Return PyZX's circuit after the pass."""
        graph = circuit.to_graph()
        pyzx.full_reduce(graph)
        return pyzx.extract_circuit(graph)

    def transform(self, circuit: str) -> str:
        """Return the simplified circuit."""
        return self.simplified(pyzx.Circuit.from_qasm(circuit)).to_qasm()


class Peephole(FullReduce):
    """basic_optimization, which works on the gates."""

    def simplified(self, circuit: Any) -> Any:
        """Return PyZX's circuit after the pass."""
        return pyzx.basic_optimization(circuit.to_basic_gates())
