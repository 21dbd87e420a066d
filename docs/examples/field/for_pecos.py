"""The stabilizer simulators of PECOS."""

import pecos
from pecos import simulators

NAMES = {name: name for name in ("X", "Y", "Z", "H", "CX", "CY", "CZ", "SWAP")}
for axis in ("X", "Y", "Z", "XX", "YY", "ZZ"):
    NAMES |= {f"SQRT_{axis}": f"S{axis}", f"SQRT_{axis}_DAG": f"S{axis}dg"}
NAMES |= {"C_XYZ": "F", "C_ZYX": "Fdg"}


def hermitian(row):
    """PECOS prints XZ as Y, and keeps the factors of i in the sign."""
    letters = row.lstrip("+-i ").replace("W", "Y")
    power = 2 * ("-" in row) + ("i" in row) - letters.count("Y")
    return ("+", "+i", "-", "-i")[power % 4] + letters


class StabVec:
    gates = tuple(NAMES)
    bases = "XYZ"
    measurement, preparation = "M{}", "PZ"

    def __init__(self, num_qubits, seed):
        self.sim = getattr(simulators, type(self).__name__)(num_qubits, seed=seed)

    def apply(self, gate, *qubits):
        self.sim.run_gate(NAMES[gate], {qubits if qubits[1:] else qubits[0]})

    def measure(self, qubit, basis):
        return self.sim.run_gate(self.measurement.format(basis), {qubit}).get(qubit, 0)

    def reset(self, qubit):
        self.sim.run_gate(self.preparation, {qubit})


class Stabilizer(StabVec):
    def stabilizers(self):
        return [hermitian(row) for row in self.sim.stab_tableau().splitlines()]


class SparseStab(Stabilizer):
    pass


class SparseStabPy(StabVec):
    measurement, preparation = "Measure +{}", "Init +Z"

    def __init__(self, num_qubits, seed):
        pecos.random.seed(seed)
        self.sim = simulators.SparseStabPy(num_qubits)

    def postselect(self, qubit, basis, outcome):
        self.sim.run_gate(self.measurement.format(basis), {qubit}, forced_outcome=outcome)

    def stabilizers(self):
        return [hermitian(row) for row in self.sim.print_stabs(verbose=False, print_y=False)]

    def copy(self):
        twin = SparseStabPy.__new__(SparseStabPy)
        twin.sim = self.sim.copy()
        return twin
