"""paulimer: one shot at a time, all shots at once as an affine map, and noisy frames."""

import random

import paulimer
from paulimer import PauliDistribution, PauliFault, SparsePauli, UnitaryOpcode
from stim_lines import PAULI_CHANNELS, operations

OPCODES = {"I": "I", "X": "X", "Y": "Y", "Z": "Z", "H": "Hadamard", "S": "SqrtZ", "S_DAG": "SqrtZInv"}
OPCODES |= {"SQRT_X": "SqrtX", "SQRT_X_DAG": "SqrtXInv", "SQRT_Y": "SqrtY", "SQRT_Y_DAG": "SqrtYInv"}
OPCODES |= {"CX": "ControlledX", "CZ": "ControlledZ", "SWAP": "Swap"}
MEASURED = {"M": "Z", "MX": "X", "MY": "Y", "MXX": "XX", "MYY": "YY", "MZZ": "ZZ"}


def pauli(letters, qubits, sign="+"):
    factors = {qubit: letter for qubit, letter in zip(qubits, letters, strict=True) if letter in "XYZ"}
    return SparsePauli(factors) if sign == "+" else -SparsePauli(factors)


def do(sim, name, qubits):
    """Apply a gate or a reset, or return the index of a measurement's outcome."""
    if name in MEASURED:
        return sim.measure(pauli(MEASURED[name], qubits))
    if name == "R":
        sim.apply_conditional_pauli(pauli("X", qubits), [sim.measure(pauli("Z", qubits))], True)
    elif name == "CY":
        sim.apply_pauli(pauli("Y", qubits[1:]), controlled_by=pauli("Z", qubits[:1]))
    elif name in ("SQRT_XX", "SQRT_YY", "SQRT_ZZ"):
        sim.apply_pauli_exp(pauli(name[-2:], qubits, "-"))  # exp(iπ/4 P)
    else:
        sim.apply_unitary(getattr(UnitaryOpcode, OPCODES[name]), list(qubits))
    return None


class Steps:
    gates = (*OPCODES, "CY", "SQRT_XX", "SQRT_YY", "SQRT_ZZ")
    bases = "XYZ"

    def __init__(self, num_qubits, seed):
        self.qubits = range(num_qubits)
        self.sim = paulimer.OutcomeSpecificSimulation.new_with_seeded_random_outcomes(num_qubits, seed)

    def apply(self, gate, *qubits):
        do(self.sim, gate, qubits)

    def outcome(self, observable):
        index = self.sim.measure(observable)
        return self.sim.outcome_vector[index]

    def measure(self, qubit, basis):
        return self.outcome(pauli(basis, [qubit]))

    def reset(self, qubit):
        do(self.sim, "R", [qubit])

    def measure_product(self, product):
        return self.outcome(pauli(product[1:], self.qubits, product[0]))

    def expectation(self, product):
        observable = pauli(product[1:], self.qubits, product[0])
        return self.sim.is_stabilizer(observable) - self.sim.is_stabilizer(-observable)

    def stabilizers(self):
        clifford = self.sim.clifford
        rows = [clifford.image_z(qubit) for qubit in self.qubits]
        return [{1: "+", -1: "-"}[row.phase] + row.characters for row in rows]


class Complete:
    gates = (*Steps.gates, *MEASURED, "R")

    def __init__(self, num_qubits, seed):
        self.sim, self.rng = paulimer.OutcomeCompleteSimulation(num_qubits), random.Random(seed)

    def run(self, circuit):
        text = "\n".join(" ".join([name, *map(str, targets)]) for name, targets in circuit)
        indices = [do(self.sim, name, qubits) for name, _, qubits in operations(text)]
        random_ones = [k for k in range(self.sim.random_outcome_count) if self.rng.getrandbits(1)]
        matrix, shift = self.sim.outcome_matrix, self.sim.outcome_shift
        return [(shift[row] + sum(matrix[row, k] for k in random_ones)) % 2 for row in indices if row is not None]


class Noisy:
    gates = (*Complete.gates, *PAULI_CHANNELS, "DEPOLARIZE1", "DEPOLARIZE2")

    def sample(self, circuit, shots, seed):
        sim, indices = paulimer.FaultySimulation(), []
        for name, probabilities, qubits in operations(circuit):
            if name.startswith("DEPOLARIZE"):
                sim.apply_bug(PauliFault.depolarizing(probabilities[0], qubits))
            elif name not in PAULI_CHANNELS:
                indices.append(do(sim, name, qubits))
            elif any(probabilities):
                cases = zip(PAULI_CHANNELS[name], probabilities, strict=True)
                weighted = [(pauli(letters, qubits), probability) for letters, probability in cases if probability]
                sim.apply_bug(PauliFault(min(1, sum(probabilities)), PauliDistribution.weighted(weighted)))
        outcomes, columns = sim.sample(shots, seed), [index for index in indices if index is not None]
        return [[outcomes[shot, column] for column in columns] for shot in range(shots)]
