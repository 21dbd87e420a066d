"""The simulator that the campaign and the report in this folder are about. An edit here makes it another one."""

import random


class TwoFaults:
    """Bits, with a wrong CX and a SWAP that raises."""

    gates = ("X", "CX", "SWAP")

    def __init__(self, num_qubits, seed):
        self.bits, self.rng = [0] * num_qubits, random.Random(seed)

    def apply(self, gate, a, b=None):
        if gate == "X":
            self.bits[a] ^= 1
        elif gate == "CX":
            self.bits[b] |= self.bits[a]
        else:
            raise NotImplementedError(gate)

    def measure(self, qubit, basis):
        return self.bits[qubit]
