"""Simulators with products, expectations and gates of their own: a sound one of each kind, and buggy ones."""

from typing import ClassVar

import stim

OWN_GATES = {"ry(π/2)": "SQRT_Y 0", "fanout": "CX 0 1 0 2", "two words": "H 0\nS 1\nCZ 1 0"}


class Blind:
    gates = frozenset({"H", "S", "CX"})
    own_gates: ClassVar = OWN_GATES
    real: ClassVar = {}

    def __init__(self, num_qubits, seed):
        self.sim = stim.TableauSimulator(seed=seed)
        self.sim.set_num_qubits(num_qubits)

    def apply(self, gate, *qubits):
        for each in stim.Circuit(
            self.real.get(gate) or OWN_GATES.get(gate) or f"{gate} {' '.join('01'[: len(qubits)])}"
        ):
            self.sim.do(stim.CircuitInstruction(each.name, [qubits[target.value] for target in each.targets_copy()]))

    def measure(self, qubit, basis):
        return self.sim.measure(qubit)

    def measure_product(self, pauli):
        return self.sim.measure_observable(stim.PauliString(pauli))

    def expectation(self, pauli):
        return self.sim.peek_observable_expectation(stim.PauliString(pauli))


class Sound(Blind):
    def stabilizers(self):
        return list(map(str, self.sim.canonical_stabilizers()))

    def expectation(self, pauli):
        return complex(super().expectation(pauli))


class Whole:
    gates = frozenset({"H", "S", "CX", "M"})
    own_gates: ClassVar = OWN_GATES
    real: ClassVar = {}

    def __init__(self, num_qubits, seed):
        self.inner = Blind(num_qubits, seed)
        self.inner.real = self.real

    def run(self, circuit):
        record = []
        for name, targets in circuit:
            size = {"H": 1, "S": 1, "M": 1, "CX": 2}.get(name, len(targets))
            for k in range(0, len(targets), size):
                if name == "M":
                    record.append(self.inner.measure(targets[k], "Z"))
                else:
                    self.inner.apply(name, *targets[k : k + size])
        return record


class IgnoresTheSign(Sound):
    def expectation(self, pauli):
        return super().expectation("+" + pauli[1:])


class MiscountsManyYs(Sound):
    def expectation(self, pauli):
        return super().expectation(pauli) * (-1 if pauli.count("Y") >= 4 else 1)


class LookingCollapses(Blind):
    def expectation(self, pauli):
        value = super().expectation(pauli)
        self.measure_product(pauli)
        return value


class MeasuresEachFactor(Blind):
    """The outcome is right, and the state is dephased."""

    def measure_product(self, pauli):
        factors = [stim.PauliString("_" * k + letter) for k, letter in enumerate(pauli[1:]) if letter != "_"]
        return (sum(map(self.sim.measure_observable, factors)) + (pauli[0] == "-")) % 2


class LosesTheSecondWord(Sound):
    def measure_product(self, pauli):
        return super().measure_product(pauli[:65])


class StuckProductGenerator(Sound):
    def measure_product(self, pauli):
        if not self.expectation(pauli):
            self.sim.postselect_observable(stim.PauliString(pauli))
        return super().measure_product(pauli)


class TurnsTheWrongWay(Whole):
    real: ClassVar = {"ry(π/2)": "SQRT_Y_DAG 0"}


class FanoutAddsAPhase(Blind):
    real: ClassVar = {"fanout": "CX 0 1 0 2\nCZ 1 2"}


class WrongS(Sound):
    real: ClassVar = {"S": "S_DAG 0"}


# Each with the culprit that its report must name, and the most steps that the report may have.
BUGGY = [
    (IgnoresTheSign, "expectation", 1),
    (MiscountsManyYs, "expectation", 14),
    (LookingCollapses, "expectation", 3),
    (MeasuresEachFactor, "measure_product", 3),
    (LosesTheSecondWord, "measure_product", 3),
    (TurnsTheWrongWay, "own gate ry(π/2)", 1),
    (FanoutAddsAPhase, "own gate fanout", 3),
]
