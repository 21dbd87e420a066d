"""Snippets in the APIs of Qiskit and Aer, for the adapters in for_qiskit.py, for_qiskit_passes.py and for_aer.py.

Qiskit writes qubit 0 last, and stim writes it first. So Pauli strings and bit strings are reversed both ways.
"""

import itertools
import re
from collections.abc import Iterable
from typing import ClassVar

from fuzz.bridges.of_qiskit import METHODS
from fuzz.reporting.snippets.of_formats import with_a_format
from fuzz.reporting.snippets.spelling import Instructions, Spelling, listed, one_by_one
from fuzz.subjects.builtin import noisy_lines

# The classes in qiskit.circuit.library, without "Gate", that are not the gate's name in upper case.
_CLASSES = {"I": "I", "S_DAG": "Sdg", "SQRT_X": "SX", "SQRT_X_DAG": "SXdg", "SWAP": "Swap", "ISWAP": "iSwap"}
_CLASSES |= {"SWAPCX": "DCX", "p": "Phase"}
_BACKEND = 'AerSimulator(method="stabilizer")'


def _name_and_angles(gate: str) -> tuple[str, list[str]]:
    """Split a gate such as "rx(3pi/2)" into its name and the source of each angle: "rx" and ["3 * pi/2"]."""
    name, _, angles = gate.rstrip(")").partition("(")
    return name, [re.sub(r"(\d)pi", r"\1 * pi", angle) for angle in angles.split(",") if angle]


def _noise_channel(name: str, probabilities: list[float]) -> str:
    """Return source for the Aer error that equals one of stim's channels, such as X_ERROR or PAULI_CHANNEL_2."""
    num_qubits = 2 if name.endswith("2") else 1
    if name.startswith("DEPOLARIZE"):
        # Aer spreads its parameter over all Paulis, and stim spreads its own over all but the identity.
        paulis = 4**num_qubits
        return f"noise.depolarizing_error({probabilities[0]} * {paulis} / {paulis - 1}, {num_qubits})"
    identity, *errors = ("".join(letters)[::-1] for letters in itertools.product("IXYZ", repeat=num_qubits))
    if len(probabilities) == 1:
        errors = [name.removesuffix("_ERROR")]
    terms = [(error, probability) for error, probability in zip(errors, probabilities, strict=True) if probability]
    terms.append((identity, max(0.0, 1 - sum(probabilities))))
    return f"noise.pauli_error({terms})"


def _circuit_lines(width: int, operations: Iterable[noisy_lines.Operation], least_bits: int = 0) -> list[str]:
    """Return source that builds `circuit`, with a classical bit for each measurement and at least `least_bits`."""
    lines = []
    bits = 0
    for gate, probabilities, qubits in operations:
        name, angles = _name_and_angles(gate)
        if name == "M":
            lines.append(f"circuit.measure({qubits[0]}, {bits})")
            bits += 1
        elif probabilities:
            lines.append(f"circuit.append({_noise_channel(name, probabilities)}, {qubits})")
        else:
            lines.append(f"circuit.{METHODS.get(name, name.lower())}({listed([*angles, *qubits])})")
    sizes = [size for size in (width, max(bits, least_bits)) if size]
    return [f"circuit = QuantumCircuit({listed(sizes)})", *lines]


class _Qiskit(Spelling):
    modules: ClassVar = {
        "QuantumCircuit": "from qiskit import QuantumCircuit",
        "transpile": "from qiskit import transpile",
        "synthesis": "from qiskit import synthesis",
        "library": "from qiskit.circuit import library",
        **{name: f"from qiskit.quantum_info import {name}" for name in ("Clifford", "Pauli", "StabilizerState")},
        "CouplingMap": "from qiskit.transpiler import CouplingMap",
        "AerSimulator": "from qiskit_aer import AerSimulator",
        "noise": "from qiskit_aer import noise",
    }


class _State(_Qiskit):
    def new(self) -> str:
        return f"sim, rng = StabilizerState(QuantumCircuit({self.width})), np.random.default_rng({self.seed})"

    def apply(self, gate: str, *qubits: int) -> str:
        name, angles = _name_and_angles(gate)
        return f"sim = sim.evolve(library.{_CLASSES.get(name, name.upper())}Gate({listed(angles)}), {list(qubits)})"

    def measure(self, qubit: int, _basis: str) -> str:
        return f"sim.seed(rng)\noutcome, sim = sim.measure([{qubit}])\noutcome"

    def peek(self, qubit: int, basis: str) -> str:
        return f"{{1: 0, -1: 1, 0: 'random'}}[sim.expectation_value(Pauli('{basis}'), [{qubit}])]"

    def expectation(self, pauli: str) -> str:
        sign, letters = pauli[0], pauli[1:]
        label = sign + letters[::-1].replace("_", "I")
        return f'sim.expectation_value(Pauli("{label}"))'

    def reset(self, qubit: int) -> str:
        return f"sim.seed(rng)\nsim = sim.reset([{qubit}])"

    def stabilizers(self) -> str:
        return '*(row[0] + row[:0:-1] for row in sim.clifford.to_dict()["stabilizer"])'


class _Aer(_Qiskit):
    last_instructions: ClassVar[list[str]] = []  # source that adds to the circuit before it is run

    def new(self) -> str:
        return f"backend = {_BACKEND}"

    def run(self, circuit: Instructions) -> str:
        operations = [(name, list[float](), qubits) for name, qubits in one_by_one(circuit)]
        lines = [*_circuit_lines(self.width, operations, least_bits=1), *self.last_instructions]
        lines.append(f"result = backend.run(circuit, shots=1, seed_simulator={self.seed}).result()")
        has_record = any(name == "M" for name, _ in circuit)
        return "\n".join([*lines, "*next(iter(result.get_counts()))[::-1]" if has_record else "result.status"])


class _SavedAer(_Aer):
    last_instructions: ClassVar = ["circuit.save_stabilizer()"]

    def stabilizers(self) -> str:
        return '*(row[0] + row[:0:-1] for row in result.data(0)["stabilizer"].clifford.to_dict()["stabilizer"])'


class _NoisyAer(_Qiskit):
    def sample(self, circuit: str, shots: int) -> str:
        operations = noisy_lines.operations(circuit)
        width = 1 + max(max(qubits) for _, _, qubits in operations)
        lines = _circuit_lines(width, operations)
        lines.append(f"spread = int(np.random.SeedSequence({self.seed}).generate_state(1, np.uint64)[0]) >> 2")
        lines.append(f"result = {_BACKEND}.run(circuit, shots={shots}, seed_simulator=spread, memory=True).result()")
        return "\n".join([*lines, "[[int(bit) for bit in shot[::-1]] for shot in result.get_memory()]"])


def _rewriting(call: str) -> type[Spelling]:
    """Return the spelling of a transformer that evaluates `call`, in which "{line}" stands for a line of qubits."""

    def for_width(width: int) -> str:
        return call.format(line=f"CouplingMap.from_line({width})" if width > 1 else "None")

    return with_a_format("qiskit", for_width, _Qiskit.modules)


# The end of each variant's name, with the end of the name of its function in qiskit.synthesis.
_SYNTHESES = {"greedy": "greedy", "ag": "ag", "bm": "bm", "layers": "layers", "lnn": "depth_lnn"}
SPELLINGS: dict[str, type[Spelling]] = {
    "qiskit-state": _State,
    "aer-plain": _Aer,
    "aer-saved": _SavedAer,
    "aer-noise": _NoisyAer,
    **{
        f"qiskit-{name}": _rewriting(f"synthesis.synth_clifford_{function}(Clifford(circuit)).decompose()")
        for name, function in _SYNTHESES.items()
    },
    "qiskit-transpile": _rewriting(
        'transpile(circuit, basis_gates=["rz", "sx", "x", "cx", "if_else"], coupling_map={line}, '
        "optimization_level=1, seed_transpiler=0)"
    ),
    "qiskit-optimise": _rewriting(
        'transpile(circuit, basis_gates="h s sdg x y z t tdg cx if_else".split(), optimization_level=3, '
        "seed_transpiler=0)"
    ),
}
