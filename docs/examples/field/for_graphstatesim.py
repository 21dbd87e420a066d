"""graphstatesim, which wraps the C++ code of Anders and Briegel. Its module is called graphsim too."""

from graphsim import GraphRegister


class Steps:
    gates = ("I", "X", "Z", "H", "S", "CX", "CZ")
    bases = "XYZ"

    def __init__(self, num_qubits, seed):
        self.register = GraphRegister(num_qubits, randomize=seed % 2**31)

    def apply(self, gate, *qubits):
        getattr(self.register, gate)(*qubits)

    def measure(self, qubit, basis):
        return self.register.measure(qubit, basis=basis)

    def postselect(self, qubit, basis, outcome):
        self.register.measure(qubit, force=outcome, basis=basis)

    def stabilizers(self):
        return self.register.stabilizer_list()
