"""Reads stim text for a package that cannot."""

from itertools import product

PAULI_CHANNELS = {
    **{f"{letter}_ERROR": [letter] for letter in "XYZ"},
    "PAULI_CHANNEL_1": list("XYZ"),
    "PAULI_CHANNEL_2": ["".join(pair) for pair in product("IXYZ", repeat=2)][1:],
}
ON_PAIRS = ("CX", "CY", "CZ", "SWAP", "ISWAP", "ISWAP_DAG", "DEPOLARIZE2", "PAULI_CHANNEL_2")
ON_PAIRS += ("MXX", "MYY", "MZZ", "SQRT_XX", "SQRT_YY", "SQRT_ZZ")


def operations(circuit):
    """Yield (name, probabilities, qubits) for each operation. A target that is no qubit raises, as a refusal."""
    for head, *targets in map(str.split, circuit.splitlines()):
        name, _, numbers = head.rstrip(")").partition("(")
        probabilities = [float(number) for number in numbers.split(",") if number]
        if name.startswith("M") and probabilities:
            raise NotImplementedError("a measurement with noise")
        if name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            yield name, probabilities, [int(target[4:-1]) for target in targets]
            continue
        size = 2 if name in ON_PAIRS else 1
        for start in range(0, len(targets), size):
            yield name, probabilities, [int(target) for target in targets[start : start + size]]


def width(circuit):
    """Return the number of qubits."""
    return 1 + max((qubit for _, _, qubits in operations(circuit) for qubit in qubits), default=0)
