"""Adapters for pytket's Clifford passes."""

from __future__ import annotations

from typing import Any

import for_passes
from pytket import Circuit, OpType, passes

# The OpType for each instruction.
_GATES = {name: name for name in ("X", "Y", "Z", "H", "S", "CX", "CY", "CZ", "SWAP")}
_GATES.update({"S_DAG": "Sdg", "SQRT_X": "V", "SQRT_X_DAG": "Vdg", "R": "Reset", "M": "Measure"})


class CliffordSimp:
    """passes.CliffordSimp, which may permute the qubits."""

    gates = frozenset(_GATES)

    def make_pass(self) -> Any:
        """Return the pass."""
        return passes.CliffordSimp()

    def transform(self, circuit: str) -> str:
        """Return the circuit after the pass, with its qubits back in their places."""
        qubits, operations = for_passes.read(circuit)
        built = Circuit(len(qubits), for_passes.num_bits(operations))
        for name, places in operations:
            built.add_gate(getattr(OpType, _GATES[name]), places)
        before = built.copy()
        self.make_pass().apply(built)
        if built == before:  # writing it out again would look like a change
            return circuit
        built.replace_implicit_wire_swaps()
        passes.DecomposeBoxes().apply(built)
        passes.DecomposeMultiQubitsCX().apply(built)
        writer = for_passes.Writer(qubits)
        for command in built.get_commands():
            kind = command.op.type
            places = [each.index[0] for each in command.args]
            if kind == OpType.Measure:
                writer.measure(*places)
            elif kind == OpType.Reset or len(places) > 1:
                writer.add("R" if kind == OpType.Reset else kind.name, *places)
            elif places:
                writer.rotate(command.op.get_unitary(), places[0])
        return writer.text()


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
