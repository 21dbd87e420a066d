"""The benchmarks' circuits, each as layers: (instruction, first operands, second operands or None)."""

import numpy as np
import stim


def uniform(num_qubits, length, seed=1):
    """30% H, 20% each of S, CZ and CX, and 10% M, on uniformly chosen qubits."""
    rng = np.random.default_rng(seed)
    names = rng.choice(["H", "S", "CZ", "CX", "M"], length, p=[0.3, 0.2, 0.2, 0.2, 0.1])
    a = rng.integers(num_qubits, size=(length, 1))
    b = (a + rng.integers(1, num_qubits, size=(length, 1))) % num_qubits
    return [(str(name), a[k], b[k] if name[0] == "C" else None) for k, name in enumerate(names)]


def purification(num_qubits):
    """Cluster states of ten qubits and both steps of the protocol. With no noise, every copy passes."""
    copies = np.arange(num_qubits // 40 * 40).reshape(-1, 10)
    layers = [("H", copies, None), ("CZ", copies[:, :-1], copies[:, 1:])]
    for colour in (0, 1):
        keep, drop, tested = copies[0::2], copies[1::2], np.arange(10) % 2 == colour
        layers += [("CX", drop[:, tested], keep[:, tested]), ("CX", keep[:, ~tested], drop[:, ~tested])]
        layers += [("H", drop[:, tested], None), ("M", drop, None)]
        copies = keep
    return [(name, a.flatten(), None if b is None else b.flatten()) for name, a, b in layers]


def surface_code(distance, rounds):
    return stim.Circuit.generated("surface_code:rotated_memory_z", distance=distance, rounds=rounds)


def layers_of(circuit):
    layers = []
    for instruction in circuit.flattened():
        if instruction.name in ("H", "CX", "R", "M", "MR"):
            targets = np.array([target.value for target in instruction.targets_copy()])
            pair = instruction.name == "CX"
            layers.append((instruction.name, targets[:: 1 + pair], targets[1::2] if pair else None))
    return layers


def count(layers):
    return sum(len(a) for _, a, _ in layers)


def as_text(layers):
    targets = ((name, a if b is None else np.column_stack([a, b]).ravel()) for name, a, b in layers)
    return "\n".join(f"{name} {' '.join(map(str, qubits.tolist()))}" for name, qubits in targets)
