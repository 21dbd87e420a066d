"""The sampler that sampler-campaign is about. An edit here makes it another one."""

import random

QUBITS = 12  # not declared as max_qubits, so the harness has to find it
OPERANDS = {"X": 1, "CX": 2, "R": 1, "M": 1, "MR": 1, "X_ERROR": 1, "DEPOLARIZE1": 1}


def operations(circuit):
    """Yield (name, probability, qubits, inverted). An unknown instruction is a KeyError."""
    for head, *targets in map(str.split, circuit.splitlines()):
        name, _, argument = head.rstrip(")").partition("(")
        if name in ("REPEAT", "MPP"):
            raise NotImplementedError(f"{name} is not supported")
        size = OPERANDS[name]
        if argument and name in ("M", "MR"):
            raise NotImplementedError("measurement errors are not supported")
        if any("[" in target for target in targets):
            raise NotImplementedError("feedback is not supported")
        qubits = [int(target.lstrip("!")) for target in targets]
        if max(qubits, default=0) >= QUBITS:
            raise ValueError(f"there are only {QUBITS} qubits")
        for k in range(0, len(targets), size):
            yield name, float(argument or 0), qubits[k : k + size], targets[k].startswith("!")


class Sound:
    """Classical bits, one shot at a time."""

    flipping_share = 2 / 3  # of DEPOLARIZE1's errors
    inverting = ("M", "MR")

    def sample(self, circuit, shots, seed):
        steps = list(operations(circuit))
        rng = random.Random(seed)
        return [self.shot(steps, rng) for _ in range(shots)]

    def shot(self, steps, rng):
        bits = [0] * QUBITS
        record = []
        for name, probability, qubits, inverted in steps:
            target = qubits[-1]
            if name == "X":
                bits[target] ^= 1
            elif name == "CX":
                bits[target] ^= bits[qubits[0]]
            elif name == "X_ERROR":
                bits[target] ^= rng.random() < probability
            elif name == "DEPOLARIZE1":
                bits[target] ^= rng.random() < probability * self.flipping_share
            if name in ("M", "MR"):
                record.append(bits[target] ^ (inverted and name in self.inverting))
            if name in ("R", "MR"):
                bits[target] = 0
        return record


class TwoBugs(Sound):
    """MR ignores an inverted target, and DEPOLARIZE1 flips too rarely."""

    flipping_share = 1 / 2
    inverting = ("M",)
