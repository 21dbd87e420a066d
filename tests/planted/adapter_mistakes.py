"""Adapters with the usual mistakes, around a sound simulator, and simulators whose one bug shows in several ways."""

import os

from samplers import Everything
from simulators import Batch, Blind, BlindResets, Full, Minimal


class LastQubitFirst(Full):
    def stabilizers(self):
        return [row[0] + row[:0:-1] for row in super().stabilizers()]


class MeasuresFromTheTop(Minimal):
    def measure(self, qubit, basis):
        return self.observe(self.n - 1 - qubit, basis)


class RecordBackward(Batch):
    def run(self, circuit):
        return super().run(circuit)[::-1]


class OneForPlus(Blind):
    def measure(self, qubit, basis):
        return 1 - self.observe(qubit, basis)


class TargetFirst(Minimal):
    def apply(self, gate, *qubits):
        self.do(gate, *qubits[::-1])


class TurnsBack(Full):
    def apply(self, gate, *qubits):
        self.do({"S": "S_DAG", "S_DAG": "S"}.get(gate, gate), *qubits)


class ColumnsBackward(Everything):
    detect = error_model = None

    def sample(self, circuit, shots, seed):
        return super().sample(circuit, shots, seed)[:, ::-1]


class MistakeAndBug(OneForPlus):
    def apply(self, gate, *qubits):
        self.do("CZ" if gate == "SWAP" else gate, *qubits)


class SignInY(BlindResets):
    """As in a simulator that keeps a sign apart: collapsing in Y goes wrong after a gate that negates X."""

    negated = frozenset()

    def apply(self, gate, *qubits):
        flips = gate in ("Y", "Z") and self.known(qubits[0], "X") is not None
        self.negated = self.negated ^ set(qubits) if flips else self.negated - set(qubits)
        self.do(gate, *qubits)

    def collapse(self, qubit, basis, outcome):
        super().collapse(qubit, basis, outcome ^ (basis == "Y" and qubit in self.negated))
        self.negated = self.negated - {qubit}

    def postselect(self, qubit, basis, outcome):
        if self.known(qubit, basis) is None:
            self.collapse(qubit, basis, outcome)


class SignInYAndFixedSeed(SignInY):
    def __init__(self, num_qubits, seed):
        super().__init__(num_qubits, 7)


class TwoBugsInMeasuring(Full):
    def measure(self, qubit, basis):
        is_random = self.known(qubit, basis) is None
        return self.observe(qubit, basis) ^ is_random

    def postselect(self, qubit, basis, outcome):
        self.observe(qubit, basis)


class SlowToLoadAndAborts(Blind):
    def __init__(self, num_qubits, seed):
        if "LOADED" not in os.environ:
            os.environ["LOADED"] = "yes"
            with open(os.environ["LOG_OF_LOADS"], "a") as log:  # noqa: PTH123
                log.write("loaded\n")
        super().__init__(num_qubits, seed)

    def apply(self, gate, *qubits):
        if gate == "CZ" and self.known(qubits[0], "Z") == 1:
            os.abort()
        self.do(gate, *qubits)
