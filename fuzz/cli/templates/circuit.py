"""An adapter for a simulator that runs a whole circuit. Put your simulator in the place of stim's."""

from __future__ import annotations

import stim


class Adapter:
    """Qubits start in |0>. Outcome 0 is the +1 eigenvalue."""

    gates = ("H", "S", "CX", "M", "R")  # list every instruction that your simulator has, by stim's names
    measures_last = False  # True if it can measure only at the end, and each qubit only once

    def __init__(self, num_qubits: int, seed: int) -> None:
        self.sim = stim.TableauSimulator(seed=seed)
        self.sim.set_num_qubits(num_qubits)

    def run(self, circuit: list[tuple[str, list[int]]]) -> list[int]:
        """Run one shot of a circuit such as [("H", [0]), ("CX", [0, 1, 1, 2]), ("M", [0, 2])], and return its bits."""
        record = []
        for name, targets in circuit:
            size = 2 if name == "CX" else 1
            for start in range(0, len(targets), size):
                qubits = targets[start : start + size]
                if name == "M":
                    record.append(int(self.sim.measure(*qubits)))
                else:
                    getattr(self.sim, "reset" if name == "R" else name.lower())(*qubits)
        return record

    def stabilizers(self) -> list[str]:
        """Optional: return the final state's stabilizer generators, such as "-XZ_Y", with qubit 0 first."""
        return [str(row) for row in self.sim.canonical_stabilizers()]
