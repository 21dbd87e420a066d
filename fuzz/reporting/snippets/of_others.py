"""Snippets in the APIs of abp, clifft, tsim, pytket and PyZX."""

from typing import ClassVar

from fuzz.reporting.snippets.of_formats import with_a_format
from fuzz.reporting.snippets.spelling import Spelling, listed, quoted

_ABP_GATES = {"I": "identity", "X": "px", "Y": "py", "Z": "pz", "H": "hadamard", "S": "phase", "S_DAG": "phase_h"}
_ABP_GATES |= {"SQRT_X": "msqx", "SQRT_X_DAG": "sqx", "SQRT_Y": "msqy", "SQRT_Y_DAG": "sqy"}


class _Abp(Spelling):
    modules: ClassVar = {"abp": "import abp", "random": "import random"}

    def new(self) -> str:
        return f'random.seed({self.seed})\nsim = abp.GraphState(range({self.width}), vop="hadamard")'

    def apply(self, gate: str, *qubits: int) -> str:
        if gate == "CZ":
            return f"sim.act_cz({listed(qubits)})"
        return f'sim.act_local_rotation({qubits[0]}, "{_ABP_GATES[gate]}")'

    def measure(self, qubit: int, basis: str) -> str:
        return f'sim.measure({qubit}, "p{basis.lower()}")'

    def postselect(self, qubit: int, basis: str, outcome: int) -> str:
        return f'sim.measure({qubit}, "p{basis.lower()}", force={outcome})'

    def stabilizers(self) -> str:
        return "sim.to_stabilizer()"


class _Clifft(Spelling):
    modules: ClassVar = {"clifft": "import clifft"}

    def sample(self, circuit: str, shots: int) -> str:
        program = f"program = clifft.compile({quoted(circuit)})"
        return f"{program}\nclifft.sample(program, {shots}, seed={self.seed}).measurements"

    def detect(self, circuit: str, shots: int) -> str:
        return (
            f"program = clifft.compile({quoted(circuit)}, normalize_syndromes=True)\n"
            f"result = clifft.sample(program, {shots}, seed={self.seed})\n"
            "np.hstack([result.detectors, result.observables])"
        )


class _Tsim(Spelling):
    modules: ClassVar = {"tsim": "import tsim"}

    def sample(self, circuit: str, shots: int) -> str:
        sampler = f"sampler = tsim.Circuit({quoted(circuit)}).compile_sampler(seed={self.seed})"
        return f"{sampler}\nsampler.sample({shots}, batch_size={shots})"

    def detect(self, circuit: str, shots: int) -> str:
        return (
            f"sampler = tsim.Circuit({quoted(circuit)}).compile_detector_sampler(seed={self.seed})\n"
            "flips = dict(use_detector_reference_sample=True, use_observable_reference_sample=True)\n"
            f"sampler.sample({shots}, batch_size={shots}, append_observables=True, **flips)"
        )


def _with_pytket(pass_name: str) -> type[Spelling]:
    """Return the spelling of a transformer that applies one of pytket's passes."""
    answer = "circuit.get_commands(), circuit.implicit_qubit_permutation()"
    call = f"passes.{pass_name}().apply(circuit)\n{answer}"
    return with_a_format("pytket", lambda _: call, {"passes": "from pytket import passes"})


def _with_pyzx(rewrite: str) -> type[Spelling]:
    """Return the spelling of a transformer that reads `circuit` into PyZX, and then runs the source `rewrite`."""
    call = f"circuit = pyzx.Circuit.from_qasm(circuit)\n{rewrite}"
    return with_a_format("qasm", lambda _: call, {"pyzx": "import pyzx"})


SPELLINGS: dict[str, type[Spelling]] = {
    "abp-graph": _Abp,
    "clifft-sampler": _Clifft,
    "tsim-sampler": _Tsim,
    "pytket-clifford": _with_pytket("CliffordSimp"),
    "pytket-greedy": _with_pytket("GreedyPauliSimp"),
    "pytket-redundancies": _with_pytket("RemoveRedundancies"),
    "pytket-resynthesis": _with_pytket("CliffordResynthesis"),
    "pyzx-reduce": _with_pyzx("graph = circuit.to_graph()\npyzx.full_reduce(graph)\npyzx.extract_circuit(graph).gates"),
    "pyzx-peephole": _with_pyzx("pyzx.basic_optimization(circuit.to_basic_gates()).gates"),
}
