"""Helpers for packages that do not speak stim's language: reading a circuit's text, and writing one.

A circuit may name any qubits, such as 3 and 70. The package gets them packed together: a qubit's *place* is its index
in the sorted list of the circuit's qubits.
"""

from __future__ import annotations

import itertools
from typing import Any, List, Tuple  # noqa: UP035

import numpy as np

# (name, probabilities, qubits)
Operation = Tuple[str, List[float], List[int]]  # noqa: UP006  (this runs on Python 3.8)

NOT_A_CLIFFORD = "NOT_A_CLIFFORD"  # written in place of a unitary that stim's language cannot express
_H = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
_S = np.diag([1, 1j])
_TOLERANCE = 1e-6  # for the rounding of an angle in a package's arithmetic
_ON_TWO_QUBITS = ("CX", "CY", "CZ", "SWAP", "ISWAP", "DEPOLARIZE2", "PAULI_CHANNEL_2")


def _are_equal(first: Any, second: Any) -> bool:
    """Return whether two single-qubit unitaries are equal up to a global phase."""
    product = first.conj().T @ second
    return max(abs(product[0, 1]), abs(product[0, 0] - product[1, 1])) < _TOLERANCE


def _cliffords() -> list[tuple[Any, list[str]]]:
    """Return the 24 single-qubit Cliffords, each as its matrix and a shortest sequence of H and S."""
    found: list[tuple[Any, list[str]]] = [(np.eye(2), [])]
    for matrix, word in found:
        for name, gate in (("H", _H), ("S", _S)):
            if not any(_are_equal(gate @ matrix, other) for other, _ in found):
                found.append((gate @ matrix, [*word, name]))
    return found


_CLIFFORDS = _cliffords()


def operations(circuit: str, with_noise: bool = False) -> list[Operation]:
    """Split a circuit into operations. Raise NotImplementedError for a form that these adapters do not take."""
    found = []
    for head, *targets in map(str.split, circuit.splitlines()):
        name, _, numbers = head.rstrip(")").partition("(")
        takes_numbers = with_noise and name != "M"
        if (numbers and not takes_numbers) or not all(map(str.isdigit, targets)):
            raise NotImplementedError(f"this adapter takes {name} only in its plain form")
        arity = 2 if name in _ON_TWO_QUBITS else 1
        probabilities = [float(number) for number in numbers.split(",") if number]
        found += [(name, probabilities, list(map(int, targets[k : k + arity]))) for k in range(0, len(targets), arity)]
    return found


def read(circuit: str) -> tuple[list[int], list[tuple[str, list[int]]]]:
    """Return the sorted qubits of a noiseless circuit, and each operation as (name, the places of its qubits).

    A measurement has the index of its bit after its qubit's place.
    """
    parsed = operations(circuit)
    bits = itertools.count()
    qubits = sorted({qubit for _, _, targets in parsed for qubit in targets})
    places = {qubit: place for place, qubit in enumerate(qubits)}
    return qubits, [
        (name, [places[targets[0]], next(bits)] if name == "M" else [places[qubit] for qubit in targets])
        for name, _, targets in parsed
    ]


def num_bits(placed: list[tuple[str, list[int]]]) -> int:
    """Count the measurements among the operations that `read` returns."""
    return sum(name == "M" for name, _ in placed)


class Writer:
    """Writes a package's circuit in stim's language. Qubits are given by their places in `qubits`."""

    def __init__(self, qubits: list[int]) -> None:
        self._qubits = qubits
        self._num_bits = 0
        self._lines: list[str] = []
        self._unwritten: dict[int, Any] = {}  # for each place, the product of its latest single-qubit unitaries

    def rotate(self, matrix: Any, place: int) -> None:
        """Add a single-qubit unitary. Consecutive ones are multiplied, and only their product must be a Clifford."""
        self._unwritten[place] = np.asarray(matrix) @ self._unwritten.get(place, np.eye(2))

    def _flush(self, place: int) -> None:
        """Write out the single-qubit unitaries that have gathered on one qubit."""
        matrix = self._unwritten.pop(place, np.eye(2))
        word = next((word for other, word in _CLIFFORDS if _are_equal(matrix, other)), [NOT_A_CLIFFORD])
        self._lines += [f"{name} {self._qubits[place]}" for name in word]

    def add(self, name: str, *places: int) -> None:
        """Add a reset, or a gate on two qubits."""
        for place in places:
            self._flush(place)
        self._lines.append(" ".join([name, *(str(self._qubits[place]) for place in places)]))

    def measure(self, place: int, bit: int) -> None:
        """Add a measurement. A pass may reorder measurements, so each goes to an ancilla that is read at the end."""
        self._flush(place)
        self._lines.append(f"CX {self._qubits[place]} {self._ancilla(bit)}")
        self._num_bits = max(self._num_bits, bit + 1)

    def _ancilla(self, bit: int) -> int:
        return self._qubits[-1] + 1 + bit

    def unpermute(self, places: list[int]) -> None:
        """Add the SWAPs that bring qubit k back from `places[k]`."""
        places = list(places)
        for home in range(len(places)):
            if places[home] != home:
                self.add("SWAP", home, places[home])
                places[places.index(home)], places[home] = places[home], home

    def text(self) -> str:
        """Return the circuit."""
        for place in list(self._unwritten):
            self._flush(place)
        return "\n".join(self._lines + [f"M {self._ancilla(bit)}" for bit in range(self._num_bits)])
