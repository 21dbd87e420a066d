"""A Pauli-frame sampler in NumPy, with one bug, and its adapter. See docs/samplers.md."""

import numpy as np


def sample_frames(lines, shots, rng):
    """Sample a circuit of CX, DEPOLARIZE1, M and MX. Without noise, such a circuit can always give all zeros."""
    width = 1 + max(int(word) for line in lines for word in line.split()[1:])
    x, z = np.zeros((width, shots), bool), rng.random((width, shots)) < 0.5
    record = []
    for line in lines:
        head, *targets = line.split()
        name, _, probability = head.rstrip(")").partition("(")
        qubits = list(map(int, targets))
        if name == "CX":
            for a, b in zip(qubits[::2], qubits[1::2], strict=True):
                x[b] ^= x[a]
                z[a] ^= z[b]
        elif name == "DEPOLARIZE1":
            for q in qubits:
                pauli = rng.integers(1, 3, shots) * (rng.random(shots) < float(probability))
                x[q] ^= pauli & 1 > 0
                z[q] ^= pauli & 2 > 0
        elif head in ("M", "MX"):
            seen, unseen = (x, z) if head == "M" else (z, x)
            for q in qubits:
                record.append(seen[q].copy())
                unseen[q] ^= rng.random(shots) < 0.5
        else:
            raise NotImplementedError(head)
    return np.transpose(record)


class Adapter:
    gates = ("CX", "DEPOLARIZE1", "M", "MX")

    def sample(self, circuit, shots, seed):
        return sample_frames(circuit.splitlines(), shots, np.random.default_rng(seed))
