"""Qiskit's LitinskiTransformation, which moves Clifford gates past measurements."""

from qiskit.transpiler.passes import LitinskiTransformation


class Litinski:
    format = "qiskit"
    gates = ("H", "S", "X", "CX", "M")  # it takes resets only in a circuit without measurements

    def transform(self, circuit):
        once = LitinskiTransformation()(circuit)
        return LitinskiTransformation()(once)  # the first run gives the second some PauliProductMeasurements
