"""pysimplex. It takes no seed."""

from pysimplex import Simplex


class Steps:
    gates = ("X", "Y", "Z", "H", "S", "S_DAG", "CX", "CZ")
    bases = "XYZ"

    def __init__(self, num_qubits, seed):
        self.sim = Simplex(num_qubits)

    def apply(self, gate, *qubits):
        getattr(self.sim, "Sdg" if gate == "S_DAG" else gate)(*qubits)

    def measure(self, qubit, basis):
        return getattr(self.sim, "Meas" + basis)(qubit)

    def postselect(self, qubit, basis, outcome):
        getattr(self.sim, "Meas" + basis)(qubit, coin=outcome)

    def reset(self, qubit):
        self.sim.ResetZ(qubit)
