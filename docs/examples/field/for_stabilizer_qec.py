"""stabilizer-qec, which follows stim's interface."""

import copy

import stabilizer_qec as sq

UNITARIES = [
    alias
    for gate in sq.gate_data().values()
    if gate.is_unitary and (gate.is_single_qubit_gate or gate.is_two_qubit_gate)
    for alias in gate.aliases
]


class Steps:
    gates = UNITARIES
    bases = "XYZ"

    def __init__(self, num_qubits, seed):
        self.sim = sq.TableauSimulator(seed=seed)
        self.sim.set_num_qubits(num_qubits)

    def do(self, name, *qubits):
        self.sim.do(sq.CircuitInstruction(name, list(qubits)))

    def apply(self, gate, *qubits):
        getattr(self.sim, gate.lower())(*qubits) if hasattr(self.sim, gate.lower()) else self.do(gate, *qubits)

    def measure(self, qubit, basis):
        self.do("M" + basis, qubit)
        return self.sim.current_measurement_record()[-1]

    def peek(self, qubit, basis):
        return {1: 0, -1: 1, 0: None}[getattr(self.sim, "peek_" + basis.lower())(qubit)]

    def postselect(self, qubit, basis, outcome):
        getattr(self.sim, "postselect_" + basis.lower())(qubit, desired_value=bool(outcome))

    def reset(self, qubit):
        self.sim.reset(qubit)

    def measure_product(self, pauli):
        return self.sim.measure_observable(sq.PauliString(pauli))

    def expectation(self, pauli):
        return self.sim.peek_observable_expectation(sq.PauliString(pauli))

    def stabilizers(self):
        return [str(row) for row in self.sim.canonical_stabilizers()]

    def copy(self):
        twin = copy.copy(self)
        twin.sim = self.sim.copy(copy_rng=True)
        return twin


class Sampler:
    def sample(self, circuit, shots, seed):
        return sq.Circuit(circuit).compile_sampler(seed=seed).sample(shots)

    def detect(self, circuit, shots, seed):
        return sq.Circuit(circuit).compile_detector_sampler(seed=seed).sample(shots, append_observables=True)

    def error_model(self, circuit):
        return str(sq.Circuit(circuit).detector_error_model(approximate_disjoint_errors=True))


class NoisyTableau:
    def sample(self, circuit, shots, seed):
        parsed = sq.Circuit(circuit)
        simulators = [sq.TableauSimulator(seed=seed << 32 | shot) for shot in range(shots)]
        for simulator in simulators:
            simulator.do(parsed)
        return [simulator.current_measurement_record() for simulator in simulators]


class Synthesis:
    def transform(self, circuit):
        return str(sq.Circuit(circuit).to_tableau().to_circuit("elimination"))
