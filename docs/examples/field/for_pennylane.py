"""PennyLane's default.clifford. It measures only at the end."""

import numpy as np
import pennylane as qml
from stim_lines import operations, width

GATES = {"X": qml.X, "Y": qml.Y, "Z": qml.Z, "H": qml.H, "S": qml.S, "SQRT_X": qml.SX, "CX": qml.CNOT}
GATES |= {"CY": qml.CY, "CZ": qml.CZ, "SWAP": qml.SWAP, "ISWAP": qml.ISWAP}
GATES |= {f"{name}_DAG": lambda wires, name=name: qml.adjoint(GATES[name](wires)) for name in ("S", "SQRT_X", "ISWAP")}
CHANNELS = {
    "X_ERROR": qml.BitFlip,
    "Z_ERROR": qml.PhaseFlip,
    "Y_ERROR": lambda probability, wires: qml.PauliError("Y", probability, wires),
    "DEPOLARIZE1": qml.DepolarizingChannel,
}


def execute(num_qubits, seed, steps, measurements, shots=None):
    device = qml.device("default.clifford", wires=num_qubits, seed=seed, tableau=True)
    idle = [qml.I(wire) for wire in range(num_qubits)]
    return qml.execute([qml.tape.QuantumScript(idle + steps, measurements, shots=shots)], device)[0]


def read(circuit):
    return operations("\n".join(" ".join([name, *map(str, targets)]) for name, targets in circuit))


class Samples:
    gates = (*GATES, "M")
    measures_last = True

    def __init__(self, num_qubits, seed):
        self.num_qubits, self.seed = num_qubits, seed

    def run(self, circuit):
        self.steps = [GATES[name](qubits) for name, _, qubits in read(circuit) if name != "M"]
        measured = [qubits[0] for name, _, qubits in read(circuit) if name == "M"]
        if not measured:
            return []
        return np.ravel(execute(self.num_qubits, self.seed, self.steps, [qml.sample(wires=measured)], shots=1))


class Expectations(Samples):
    """The letters of each generator come from qml.state(), and its sign from qml.expval()."""

    gates, max_qubits = tuple(GATES), 40

    def stabilizers(self):
        n = self.num_qubits
        tableau = execute(n, self.seed, self.steps, [qml.state()])[n:]
        words = ["".join(row) for row in np.array(list("IXZY"))[tableau[:, :n] + 2 * tableau[:, n : 2 * n]]]
        means = execute(n, self.seed, self.steps, [qml.expval(qml.pauli.string_to_pauli_word(word)) for word in words])
        return [{1: "+", -1: "-"}[int(mean)] + word for mean, word in zip(np.ravel(means), words, strict=True)]


class Noisy:
    """Each measurement is copied to a wire of its own, and those are sampled at the end."""

    gates = (*GATES, "M", *CHANNELS)

    def sample(self, circuit, shots, seed):
        steps, copies, first = [], [], width(circuit)
        for name, probabilities, qubits in operations(circuit):
            if name == "M":
                copies.append(first + len(copies))
                steps.append(qml.CNOT([*qubits, copies[-1]]))
            else:
                steps.append((GATES | CHANNELS)[name](*probabilities, qubits))
        return np.reshape(execute(copies[-1] + 1, seed, steps, [qml.sample(wires=copies)], shots), (shots, -1))
