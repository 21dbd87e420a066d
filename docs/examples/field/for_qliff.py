"""qliff: its simulator, and its noisy circuits."""

import copy

import numpy as np
import qliff
from stim_lines import PAULI_CHANNELS, operations, width

NAMES = {name: name for name in ("X", "Y", "Z", "H", "S", "S_DAG", "CX", "CZ", "SWAP")}
NAMES |= {"SQRT_X": "SX", "SQRT_X_DAG": "SX_DAG"}
OBSERVERS = ("M", "MX", "MY", "MR", "R")


class Steps:
    gates = tuple(NAMES)
    bases = "XYZ"

    def __init__(self, num_qubits, seed):
        self.sim = qliff.Simulator(num_qubits, seed)

    def on(self, qubit, basis):
        return "_" * qubit + basis + "_" * (self.sim.num_qubits - qubit - 1)

    def apply(self, gate, *qubits):
        getattr(self.sim, NAMES[gate])(*qubits)

    def measure(self, qubit, basis):
        return getattr(self.sim, "M" + basis)(qubit)

    def peek(self, qubit, basis):
        return {1: 0, -1: 1, 0: None}[self.sim.peek(self.on(qubit, basis))]

    def postselect(self, qubit, basis, outcome):
        self.sim.measure(self.on(qubit, basis), force=1 - 2 * outcome)

    def reset(self, qubit):
        self.sim.R(qubit)

    def measure_product(self, pauli):
        return int(self.sim.measure(pauli)[0] < 0)

    def expectation(self, pauli):
        return self.sim.peek(pauli)

    def stabilizers(self):
        return self.sim.stabilizers()

    def copy(self):
        twin = copy.copy(self)
        twin.sim = self.sim.copy()
        return twin


class Circuits:
    gates = (*NAMES, *OBSERVERS)

    def __init__(self, num_qubits, seed):
        self.circuit, self.seed = qliff.Circuit(num_qubits), seed

    def run(self, circuit):
        for name, targets in circuit:
            self.circuit.append(NAMES.get(name, name), targets)
        self.sim = self.circuit.run(self.seed)
        return self.sim.record

    def stabilizers(self):
        return self.sim.canon()


class Noisy:
    gates = (*Circuits.gates, *PAULI_CHANNELS, "DEPOLARIZE1", "DEPOLARIZE2")

    def build(self, circuit):
        built = qliff.Circuit(max(1, width(circuit)))
        for name, probabilities, targets in operations(circuit):
            if name == "DETECTOR":
                built.detector(*targets)
            elif name == "OBSERVABLE_INCLUDE":
                built.observable(int(probabilities[0]), *targets)
            else:
                built.append(
                    NAMES.get(name, name),
                    targets,
                    (probabilities if probabilities[1:] else probabilities[0]) if probabilities else None,
                )
        return built

    def by_index(self, built, flips):
        """qliff has a column for each call of observable(), where stim has one for each index."""
        indices = [index for index, _ in built.observables]
        merged = np.zeros((len(flips), 1 + max(indices, default=-1)), np.uint8)
        for column, index in enumerate(indices):
            merged[:, index] ^= flips[:, column]
        return merged

    def sample(self, circuit, shots, seed):
        return self.build(circuit).sample(shots, seed)

    def detect(self, circuit, shots, seed):
        built = self.build(circuit)
        detectors, flips = built.detector_sampler().sample(shots, seed)
        return np.hstack([detectors, self.by_index(built, flips)])

    def error_model(self, circuit):
        built = self.build(circuit)
        detectors, probabilities, flips = built.dem().check_matrix()
        lines = []
        for probability, fired, flipped in zip(probabilities, detectors.T, self.by_index(built, flips.T), strict=True):
            targets = [f"D{k}" for k in np.flatnonzero(fired)] + [f"L{k}" for k in np.flatnonzero(flipped)]
            lines.append(f"error({float(probability)!r}) {' '.join(targets)}")
        return "\n".join(lines)
