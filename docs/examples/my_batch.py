"""A whole-circuit adapter for the tableau in my_simulator.py, which has a bug. See docs/your-simulator.md."""

from my_simulator import Tableau


class Adapter:
    gates = ("H", "S", "CX", "M")

    def __init__(self, num_qubits, seed):
        self.sim = Tableau(num_qubits, seed)

    def run(self, circuit):  # such as [("H", [0]), ("CX", [0, 1, 1, 2]), ("M", [0, 2])]
        record = []
        for name, targets in circuit:
            if name == "CX":
                for control, target in zip(targets[::2], targets[1::2], strict=True):
                    self.sim.cx(control, target)
            elif name == "M":
                record += [self.sim.measure(qubit) for qubit in targets]
            else:
                for qubit in targets:
                    getattr(self.sim, name.lower())(qubit)
        return record
