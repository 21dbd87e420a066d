"""Qibo's Clifford backend, on NumPy."""

from math import pi

import numpy as np
from qibo import Circuit, gates
from qibo.backends import CliffordBackend
from stim_lines import PAULI_CHANNELS, operations, width

BACKEND = CliffordBackend("numpy")
NAMES = {name: name for name in ("I", "X", "Y", "Z", "H", "S", "CY", "CZ", "SWAP")}
NAMES |= {"S_DAG": "SDG", "SQRT_X": "SX", "SQRT_X_DAG": "SXDG", "CX": "CNOT", "ISWAP": "iSWAP"}
# Each with its class, its angles, and what it stands for.
OWN = {
    f"R{axis}({turns}pi/2)": (f"R{axis}", [turns * pi / 2], "\n".join([f"SQRT_{axis} 0"] * (turns % 4)))
    for axis in "XYZ"
    for turns in (1, 2, 3, -1)
}
OWN |= {f"CR{axis}(pi)": (f"CR{axis}", [pi], f"C{axis} 0 1\nS_DAG 0") for axis in "XYZ"}
OWN |= {"FSWAP": ("FSWAP", [], "CZSWAP 0 1"), "ECR": ("ECR", [], "S 0\nSQRT_X 1\nCX 0 1\nX 0")}
OWN |= {"GPI2(0)": ("GPI2", [0.0], "SQRT_X 0"), "GPI2(pi/2)": ("GPI2", [pi / 2], "SQRT_Y 0")}


def split(circuit):
    """Yield the operations of a whole-circuit adapter's input one by one."""
    for name, targets in circuit:
        size = len(targets) if name in OWN else 2 if name[0] == "C" or "SWAP" in name else 1
        yield from ((name, targets[start : start + size]) for start in range(0, len(targets), size))


def gate(name, qubits):
    return getattr(gates, OWN[name][0])(*qubits, *OWN[name][1]) if name in OWN else getattr(gates, NAMES[name])(*qubits)


class Collapsing:
    """Measurements in the middle of a circuit."""

    gates = (*NAMES, "M")

    def __init__(self, num_qubits, seed):
        np.random.seed(seed)  # the backend uses NumPy's global generator
        self.circuit = Circuit(num_qubits)

    def run(self, circuit):
        added = [
            self.circuit.add(gates.M(*qubits, collapse=True) if name == "M" else gate(name, qubits))
            for name, qubits in split(circuit)
        ]
        self.state = BACKEND.execute_circuit(self.circuit, nshots=1)
        return [int(np.ravel(result.samples())[0]) for result in added if result is not None]

    def stabilizers(self):
        rows = ["+-"[int(sign < 0)] + row for row, sign in zip(*self.state.generators(), strict=True)]
        return rows[len(rows) // 2 :]


class Final(Collapsing):
    """Measurements at the end, which are sampled from the last state."""

    measures_last, stabilizers = True, None
    own_gates = {name: definition for name, (_, _, definition) in OWN.items()}  # noqa: RUF012

    def run(self, circuit):
        self.circuit.add(gate(name, qubits) for name, qubits in split(circuit) if name != "M")
        measured = [qubits[0] for name, qubits in split(circuit) if name == "M"]
        if not measured:
            return []
        self.circuit.add(gates.M(*measured))
        return BACKEND.execute_circuit(self.circuit, nshots=1).samples()[0]


class Noisy:
    """Pauli noise. Each measurement is copied to a qubit of its own, and those are sampled at the end."""

    gates = (*NAMES, "M", *PAULI_CHANNELS)
    max_qubits = 20

    def sample(self, circuit, shots, seed):
        np.random.seed(seed)
        BACKEND.set_seed(seed)
        steps, first = list(operations(circuit)), width(circuit)
        copies = range(first, first + sum(name == "M" for name, _, _ in steps))
        built, unused = Circuit(copies.stop), iter(copies)
        for name, probabilities, qubits in steps:
            if name in PAULI_CHANNELS:
                built.add(gates.PauliNoiseChannel(qubits, list(zip(PAULI_CHANNELS[name], probabilities, strict=True))))
            else:
                built.add(gates.CNOT(*qubits, next(unused)) if name == "M" else gate(name, qubits))
        built.add(gates.M(*copies))
        return BACKEND.execute_circuit(built, nshots=shots).samples()


class Synthesis:
    """Clifford.to_circuit, by the method of Aaronson and Gottesman."""

    gates = tuple(NAMES)

    def transform(self, circuit):
        built, names = Circuit(width(circuit)), {theirs: ours for ours, theirs in NAMES.items()}
        built.add(gate(name, qubits) for name, _, qubits in operations(circuit))
        done = BACKEND.execute_circuit(built).to_circuit("AG04")
        return "\n".join(" ".join([names[type(each).__name__], *map(str, each.init_args)]) for each in done.queue)
