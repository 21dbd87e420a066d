"""Splits a noisy circuit's text into operations, for Aer's adapter and for the snippets that spell its calls."""

from __future__ import annotations

from typing import List, Tuple  # noqa: UP035

# (name, probabilities, qubits)
Operation = Tuple[str, List[float], List[int]]  # noqa: UP006  (this runs on Python 3.8)

_ON_TWO_QUBITS = ("CX", "CY", "CZ", "SWAP", "ISWAP", "DEPOLARIZE2", "PAULI_CHANNEL_2")


def operations(circuit: str) -> list[Operation]:
    """Split a circuit into operations. Raise NotImplementedError for a form that the adapter does not take."""
    found = []
    for head, *targets in map(str.split, circuit.splitlines()):
        name, _, numbers = head.rstrip(")").partition("(")
        if (numbers and name == "M") or not all(map(str.isdigit, targets)):
            raise NotImplementedError(f"this adapter takes {name} only in its plain form")
        arity = 2 if name in _ON_TWO_QUBITS else 1
        probabilities = [float(number) for number in numbers.split(",") if number]
        found += [(name, probabilities, list(map(int, targets[k : k + arity]))) for k in range(0, len(targets), arity)]
    return found
