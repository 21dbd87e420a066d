"""Snippets in stim's API, for the adapters in for_stim.py and for_stim_passes.py."""

from typing import ClassVar

from fuzz.reporting.snippets.spelling import Instructions, Spelling, listed, quoted

# The gates for which every release of TableauSimulator has a method.
_WITH_A_METHOD = {"H", "S", "S_DAG", "X", "Y", "Z", "CX", "CY", "CZ", "CNOT", "SWAP", "ISWAP", "ISWAP_DAG"}
_WITH_A_METHOD |= {"SQRT_X", "SQRT_X_DAG", "SQRT_Y", "SQRT_Y_DAG", "H_XY", "H_XZ", "H_YZ", "C_XYZ", "C_ZYX"}
_WITH_A_METHOD |= {first + "C" + second for first in "XYZ" for second in "XYZ"}


class _Stim(Spelling):
    modules: ClassVar = {"stim": "import stim"}


class _Simulator(_Stim):
    def new(self) -> str:
        return f"sim = stim.TableauSimulator(seed={self.seed})\nsim.set_num_qubits({self.width})"

    def _do(self, name: str, *qubits: int) -> str:
        instruction = " ".join([name, *map(str, qubits)])
        return f'sim.do(stim.Circuit("{instruction}"))'

    def apply(self, gate: str, *qubits: int) -> str:
        return f"sim.{gate.lower()}({listed(qubits)})" if gate in _WITH_A_METHOD else self._do(gate, *qubits)

    def measure(self, qubit: int, basis: str) -> str:
        if basis == "Z":
            return f"sim.measure({qubit})"
        return f"{self._do('M' + basis, qubit)}\nsim.current_measurement_record()[-1]"

    def peek(self, qubit: int, basis: str) -> str:
        return f"{{1: 0, -1: 1, 0: 'random'}}[sim.peek_{basis.lower()}({qubit})]"

    def postselect(self, qubit: int, basis: str, outcome: int) -> str:
        return f"sim.postselect_{basis.lower()}({qubit}, desired_value={bool(outcome)})"

    def measure_product(self, pauli: str) -> str:
        return f'sim.measure_observable(stim.PauliString("{pauli}"))'

    def expectation(self, pauli: str) -> str:
        return f'sim.peek_observable_expectation(stim.PauliString("{pauli}"))'

    def reset(self, qubit: int) -> str:
        return f"sim.reset({qubit})"

    def copy(self) -> str:
        return "spare = sim.copy(copy_rng=True)"

    def stabilizers(self) -> str:
        return "*sim.canonical_stabilizers()"

    def run(self, circuit: Instructions) -> str:
        return "\n".join([*(self._do(name, *targets) for name, targets in circuit), "sim.current_measurement_record()"])


def _parsed(circuit: str) -> str:
    """Return the line, with its newline, that defines `circuit`."""
    return f"circuit = stim.Circuit({quoted(circuit)})\n"


class _Sampler(_Stim):
    def sample(self, circuit: str, shots: int) -> str:
        return _parsed(circuit) + f"circuit.compile_sampler(seed={self.seed}).sample({shots})"

    def detect(self, circuit: str, shots: int) -> str:
        sampler = f"circuit.compile_detector_sampler(seed={self.seed})"
        return _parsed(circuit) + f"{sampler}.sample({shots}, append_observables=True)"

    def error_model(self, circuit: str) -> str:
        return _parsed(circuit) + "circuit.detector_error_model(approximate_disjoint_errors=True)"


class _NoisyTableau(_Stim):
    def sample(self, circuit: str, shots: int) -> str:
        return _parsed(circuit) + (
            f"sims = [stim.TableauSimulator(seed={self.seed} << 32 | shot) for shot in range({shots})]\n"
            "for sim in sims:\n    sim.do(circuit)\n[sim.current_measurement_record() for sim in sims]"
        )


class _Converter(_Stim):
    def detect(self, circuit: str, shots: int) -> str:
        return _parsed(circuit) + (
            f"measurements = circuit.compile_sampler(seed={self.seed}).sample({shots})\n"
            "circuit.compile_m2d_converter().convert(measurements=measurements, append_observables=True)"
        )


def _rewriting(methods: str) -> type[Spelling]:
    """Return the spelling of a transformer that calls this chain of methods on a stim.Circuit."""

    class Rewrite(_Stim):
        def transform(self, circuit: str) -> str:
            return _parsed(circuit) + f"circuit.{methods}"

    return Rewrite


SPELLINGS: dict[str, type[Spelling]] = {
    "stim-steps": _Simulator,
    "stim-circuit": _Simulator,
    "stim-sampler": _Sampler,
    "stim-tableau": _NoisyTableau,
    "stim-m2d": _Converter,
    "stim-decomposed": _rewriting("flattened().decomposed()"),
    "stim-feedback": _rewriting("with_inlined_feedback()"),
    "stim-synthesis": _rewriting('to_tableau().to_circuit("elimination")'),
    "stim-graph": _rewriting('to_tableau().to_circuit("graph_state")'),
}
