"""Adapters for pytket's Clifford passes."""

from __future__ import annotations

from typing import Any

from pytket import Circuit, passes


class CliffordSimp:
    """passes.CliffordSimp, which may permute the qubits."""

    format = "pytket"
    gates = frozenset({"X", "Y", "Z", "H", "S", "S_DAG", "SQRT_X", "SQRT_X_DAG", "CX", "CY", "CZ", "SWAP", "M", "R"})

    def make_pass(self) -> Any:
        """Return the pass."""
        return passes.CliffordSimp()

    def transform(self, circuit: Circuit) -> Circuit:
        """Return the circuit after the pass."""
        self.make_pass().apply(circuit)
        return circuit


class GreedyPauliSimp(CliffordSimp):
    """passes.GreedyPauliSimp."""

    def make_pass(self) -> Any:
        """Return the pass."""
        return passes.GreedyPauliSimp()


class RemoveRedundancies(CliffordSimp):
    """passes.RemoveRedundancies."""

    def make_pass(self) -> Any:
        """Return the pass."""
        return passes.RemoveRedundancies()


class Resynthesis(CliffordSimp):
    """passes.CliffordResynthesis."""

    def make_pass(self) -> Any:
        """Return the pass."""
        return passes.CliffordResynthesis()
