"""PyQrack's QrackStabilizer."""

import copy

from pyqrack import Pauli, QrackStabilizer

METHODS = {name: name.lower() for name in ("X", "Y", "Z", "H", "S", "SWAP", "ISWAP")}
METHODS |= {"S_DAG": "adjs", "SQRT_X": "sx", "SQRT_X_DAG": "adjsx", "ISWAP_DAG": "adjiswap"}
CONTROLLED = {"CX": "mcx", "CY": "mcy", "CZ": "mcz"}


def apply(sim, gate, qubits):
    if gate in CONTROLLED:
        getattr(sim, CONTROLLED[gate])([qubits[0]], qubits[1])
    else:
        getattr(sim, METHODS[gate])(*qubits)


class Steps:
    gates = (*METHODS, *CONTROLLED)

    def __init__(self, num_qubits, seed):
        self.sim = QrackStabilizer(num_qubits)
        self.sim.seed(seed)

    def apply(self, gate, *qubits):
        apply(self.sim, gate, qubits)

    def measure(self, qubit, basis):
        return self.sim.m(qubit)

    def peek(self, qubit, basis):
        return {0: 0, 1: 1, 0.5: None}[round(self.sim.prob(qubit), 4)]

    def postselect(self, qubit, basis, outcome):
        self.sim.force_m(qubit, outcome)

    def copy(self):
        twin = copy.copy(self)
        twin.sim = QrackStabilizer(clone_sid=self.sim.sid)
        return twin


class Products(Steps):
    """An expectation takes time that grows exponentially, so the register is kept small."""

    max_qubits = 10

    def expectation(self, pauli):
        factors = {qubit: Pauli["Pauli" + letter] for qubit, letter in enumerate(pauli[1:]) if letter != "_"}
        value = round(self.sim.pauli_expectation(list(factors), list(factors.values())), 4) if factors else 1
        return value if pauli[0] == "+" else -value


class Shots:
    """measure_shots, which packs up to 64 qubits into each shot."""

    gates = (*Steps.gates, "M")
    measures_last, max_qubits = True, 64

    def __init__(self, num_qubits, seed):
        self.sim = Steps(num_qubits, seed).sim

    def run(self, circuit):
        measured = [qubit for name, targets in circuit if name == "M" for qubit in targets]
        for name, targets in circuit:
            size = 2 if name in CONTROLLED or "SWAP" in name else 1
            for start in range(0, len(targets) * (name != "M"), size):
                apply(self.sim, name, targets[start : start + size])
        shot = self.sim.measure_shots(measured, 2)[1] if measured else 0
        return [shot >> place & 1 for place in range(len(measured))]
