"""An adapter for a simulator that takes one operation at a time. Put your simulator in the place of stim's."""

from __future__ import annotations

import stim


class Adapter:
    """Qubits start in |0>. Outcome 0 is the +1 eigenvalue."""

    gates = ("H", "S", "CX")  # list every gate that your simulator has, by stim's names
    bases = "Z"  # the bases that `measure` takes: any of X, Y and Z

    def __init__(self, num_qubits: int, seed: int) -> None:
        self.sim = stim.TableauSimulator(seed=seed)
        self.sim.set_num_qubits(num_qubits)

    def apply(self, gate: str, *qubits: int) -> None:
        """Apply one of `gates`. The control of CX comes first."""
        getattr(self.sim, gate.lower())(*qubits)

    def measure(self, qubit: int, basis: str) -> int:
        """Measure a qubit, and return 0 or 1."""
        return int(self.sim.measure(qubit))

    # The rest is optional: delete what your simulator cannot do. A check's summary suggests more methods to add.

    def stabilizers(self) -> list[str]:
        """Return the state's n stabilizer generators, such as "-XZ_Y", with qubit 0 first."""
        return [str(row) for row in self.sim.canonical_stabilizers()]

    def peek(self, qubit: int, basis: str) -> int | None:
        """Return the outcome that `measure` is sure to give, or None if it is random. Change nothing."""
        return {1: 0, -1: 1, 0: None}[self.sim.peek_z(qubit)]

    def reset(self, qubit: int) -> None:
        """Put a qubit into |0>."""
        self.sim.reset(qubit)
