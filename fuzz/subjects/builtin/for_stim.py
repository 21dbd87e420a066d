"""Adapters for stim."""

from __future__ import annotations

from typing import Any

import stim

_UNITARIES = {
    alias
    for gate in stim.gate_data().values()
    if gate.is_unitary and (gate.is_single_qubit_gate or gate.is_two_qubit_gate)
    for alias in gate.aliases
}


class _Simulator:
    def __init__(self, num_qubits: int, seed: int) -> None:
        self.sim = stim.TableauSimulator(seed=seed)
        self.sim.set_num_qubits(num_qubits)

    def stabilizers(self) -> list[str]:
        """Return the generators."""
        return [str(row) for row in self.sim.canonical_stabilizers()]


class Steps(_Simulator):
    """TableauSimulator, through its method for each operation where it has one."""

    gates = _UNITARIES
    bases = "XYZ"

    def apply(self, gate: str, *qubits: int) -> None:
        """Apply a gate."""
        if hasattr(self.sim, gate.lower()):
            getattr(self.sim, gate.lower())(*qubits)
        else:
            self.sim.do(stim.CircuitInstruction(gate, list(qubits)))

    def measure(self, qubit: int, basis: str) -> int:
        """Measure a qubit."""
        if basis == "Z":
            return self.sim.measure(qubit)
        self.sim.do(stim.CircuitInstruction("M" + basis, [qubit]))
        return self.sim.current_measurement_record()[-1]

    def peek(self, qubit: int, basis: str) -> int | None:
        """Return the determined outcome, or None."""
        return {1: 0, -1: 1, 0: None}[getattr(self.sim, "peek_" + basis.lower())(qubit)]

    def postselect(self, qubit: int, basis: str, outcome: int) -> None:
        """Force an outcome."""
        getattr(self.sim, "postselect_" + basis.lower())(qubit, desired_value=bool(outcome))

    def measure_product(self, pauli: str) -> int:
        """Measure a product."""
        return self.sim.measure_observable(stim.PauliString(pauli))

    def expectation(self, pauli: str) -> int:
        """Return +1, -1 or 0."""
        return self.sim.peek_observable_expectation(stim.PauliString(pauli))

    def reset(self, qubit: int) -> None:
        """Reset a qubit."""
        self.sim.reset(qubit)

    def copy(self) -> Steps:
        """Return an independent simulator in the same state."""
        twin = Steps(0, 0)
        twin.sim = self.sim.copy(copy_rng=True)
        return twin


class Circuit(_Simulator):
    """TableauSimulator.do, on whole instructions with many targets."""

    gates = _UNITARIES | {"M", "MX", "MY", "MR", "MRX", "MRY", "R", "RX", "RY", "MXX", "MYY", "MZZ"}

    def run(self, circuit: list[tuple[str, list[int]]]) -> list[bool]:
        """Run a circuit, and return its record."""
        for name, targets in circuit:
            self.sim.do(stim.Circuit(" ".join([name, *map(str, targets)])))
        return self.sim.current_measurement_record()


class Sampler:
    """The compiled samplers, which push Pauli frames through the circuit, and the error analysis."""

    def sample(self, circuit: str, shots: int, seed: int) -> Any:
        """Return measurement records."""
        return stim.Circuit(circuit).compile_sampler(seed=seed).sample(shots)

    def detect(self, circuit: str, shots: int, seed: int) -> Any:
        """Return detectors and observables."""
        return stim.Circuit(circuit).compile_detector_sampler(seed=seed).sample(shots, append_observables=True)

    def error_model(self, circuit: str) -> str:
        """Return the detector error model."""
        return str(stim.Circuit(circuit).detector_error_model(approximate_disjoint_errors=True))


class NoisyTableau:
    """TableauSimulator, which draws the noise of each shot by itself."""

    def sample(self, circuit: str, shots: int, seed: int) -> list[list[bool]]:
        """Return measurement records."""
        parsed, records = stim.Circuit(circuit), []
        for shot in range(shots):
            simulator = stim.TableauSimulator(seed=seed << 32 | shot)
            simulator.do(parsed)
            records.append(simulator.current_measurement_record())
        return records


class Converter:
    """The conversion of sampled measurements into detection events."""

    def detect(self, circuit: str, shots: int, seed: int) -> Any:
        """Return detectors and observables."""
        parsed = stim.Circuit(circuit)
        measurements = parsed.compile_sampler(seed=seed).sample(shots)
        return parsed.compile_m2d_converter().convert(measurements=measurements, append_observables=True)
