"""Adapters for stim's rewrites of circuits, and for its synthesis from tableaus."""

from __future__ import annotations

import stim


def _lacks(method: str) -> str | None:
    return None if hasattr(stim.Circuit, method) else f"Circuit.{method}"


class Decomposed:
    """Circuit.flattened and Circuit.decomposed."""

    graphsim_lacks = _lacks("decomposed")

    def transform(self, circuit: str) -> str:
        """Return the circuit in H, S, CX, M and R."""
        parsed = stim.Circuit(circuit)
        if any(each.num_measurements and each.gate_args_copy() for each in parsed.flattened()):
            raise NotImplementedError("decomposed() promises nothing about the noise of measurements")
        return str(parsed.flattened().decomposed())


class InlinedFeedback:
    """Circuit.with_inlined_feedback."""

    preserves = "detectors"
    graphsim_lacks = _lacks("with_inlined_feedback")

    def transform(self, circuit: str) -> str:
        """Return the circuit with its feedback moved into the detectors."""
        return str(stim.Circuit(circuit).with_inlined_feedback())


class Synthesis:
    """Circuit.to_tableau and Tableau.to_circuit."""

    graphsim_lacks = _lacks("to_tableau")

    def transform(self, circuit: str) -> str:
        """Return a new circuit for the same Clifford."""
        return str(stim.Circuit(circuit).to_tableau().to_circuit("elimination"))


class GraphState:
    """Tableau.to_circuit, for the state alone."""

    preserves = "state"
    graphsim_lacks = _lacks("to_tableau")

    def transform(self, circuit: str) -> str:
        """Return a circuit that prepares the same state as a graph state."""
        return str(stim.Circuit(circuit).to_tableau().to_circuit("graph_state"))
