"""bloqade-ppvm: its generalized tableau, on Clifford circuits."""

import copy
import random
from math import pi

from ppvm import GeneralizedTableau, StimProgram, sample_stim

ROTATIONS = {"rx": "SQRT_X 0", "ry": "SQRT_Y 0", "rz": "S 0"}
ROTATIONS |= {"rxx": "SQRT_XX 0 1", "ryy": "SQRT_YY 0 1", "rzz": "SQRT_ZZ 0 1"}


class Steps:
    gates = ("X", "Y", "Z", "H", "S", "S_DAG", "SQRT_X", "SQRT_X_DAG", "SQRT_Y", "SQRT_Y_DAG", "CX", "CY", "CZ")

    def __init__(self, num_qubits, seed):
        self.tableau, self.rng = GeneralizedTableau(num_qubits, seed=seed), random.Random(seed)

    def apply(self, gate, *qubits):
        getattr(self.tableau, gate.lower())(*qubits)

    def measure(self, qubit, basis):
        return int(self.tableau.measure(qubit))

    def reset(self, qubit):
        self.tableau.reset(qubit)

    def expectation(self, pauli):
        value = round(self.tableau.expectation(pauli[1:].replace("_", "I")), 6)
        return value if pauli[0] == "+" else -value

    def copy(self):
        twin = copy.copy(self)
        twin.tableau = self.tableau.fork(self.rng.getrandbits(32))
        return twin


class Rotations(Steps):
    """Each rotation may double the terms of the state, so the register is kept small."""

    own_gates, max_qubits = ROTATIONS, 10

    def apply(self, gate, *qubits):
        getattr(self.tableau, gate.lower())(*qubits, **({"theta": pi / 2} if gate in ROTATIONS else {}))


class Sampler:
    def sample(self, circuit, shots, seed):
        return sample_stim(StimProgram.parse(circuit), num_shots=shots, seed=seed, as_numpy=True)
