"""What the adapters for other packages share: reading a circuit's text, and writing one."""

from __future__ import annotations

import itertools
from typing import Any, List, Tuple  # noqa: UP035

import numpy as np

Operation = Tuple[str, List[float], List[int]]  # noqa: UP006  (this runs on Python 3.8)

NOT_A_CLIFFORD = "NOT_A_CLIFFORD"
_H, _S = np.array([[1, 1], [1, -1]]) / np.sqrt(2), np.diag([1, 1j])
_TOLERANCE = 1e-6  # of an angle that has been through a package's arithmetic
_PAIRS = ("CX", "CY", "CZ", "SWAP", "ISWAP", "DEPOLARIZE2", "PAULI_CHANNEL_2")


def _are_equal(first: Any, second: Any) -> bool:
    """Compare two unitaries on a qubit, up to their phases."""
    product = first.conj().T @ second
    return max(abs(product[0, 1]), abs(product[0, 0] - product[1, 1])) < _TOLERANCE


def _cliffords() -> list[tuple[Any, list[str]]]:
    found: list[tuple[Any, list[str]]] = [(np.eye(2), [])]
    for matrix, word in found:
        for name, gate in (("H", _H), ("S", _S)):
            if not any(_are_equal(gate @ matrix, other) for other, _ in found):
                found.append((gate @ matrix, [*word, name]))
    return found


_CLIFFORDS = _cliffords()


def operations(circuit: str, with_noise: bool = False) -> list[Operation]:
    """Return each operation as (name, chances, qubits)."""
    found = []
    for head, *targets in map(str.split, circuit.splitlines()):
        name, _, numbers = head.rstrip(")").partition("(")
        if (numbers and (name == "M" or not with_noise)) or not all(map(str.isdigit, targets)):
            raise NotImplementedError(f"this adapter takes {name} only in its plain form")
        arity, probabilities = 2 if name in _PAIRS else 1, [float(number) for number in numbers.split(",") if number]
        found += [(name, probabilities, list(map(int, targets[k : k + arity]))) for k in range(0, len(targets), arity)]
    return found


def read(circuit: str) -> tuple[list[int], list[tuple[str, list[int]]]]:
    """Return the qubits that a circuit names, and each operation on their places in that list.

    A measurement has the number of its bit after its qubit's place.
    """
    plain, bits = operations(circuit), itertools.count()
    qubits = sorted({qubit for _, _, targets in plain for qubit in targets})
    places = {qubit: place for place, qubit in enumerate(qubits)}
    return qubits, [
        (name, [places[targets[0]], next(bits)] if name == "M" else [places[qubit] for qubit in targets])
        for name, _, targets in plain
    ]


def num_bits(placed: list[tuple[str, list[int]]]) -> int:
    """Count the measurements among the operations that `read` returns."""
    return sum(name == "M" for name, _ in placed)


class Writer:
    """Writes a package's circuit in stim's language. Qubits are given by their places in `qubits`."""

    def __init__(self, qubits: list[int]) -> None:
        self._qubits, self._bits = qubits, 0
        self._lines: list[str] = []
        self._waiting: dict[int, Any] = {}

    def turn(self, matrix: Any, place: int) -> None:
        """Add a unitary on one qubit. Only a whole run of these need be a Clifford."""
        self._waiting[place] = np.asarray(matrix) @ self._waiting.get(place, np.eye(2))

    def _flush(self, place: int) -> None:
        matrix = self._waiting.pop(place, np.eye(2))
        word = next((word for other, word in _CLIFFORDS if _are_equal(matrix, other)), [NOT_A_CLIFFORD])
        self._lines += [f"{name} {self._qubits[place]}" for name in word]

    def add(self, name: str, *places: int) -> None:
        """Add a reset, or a gate on two qubits."""
        for place in places:
            self._flush(place)
        self._lines.append(" ".join([name, *(str(self._qubits[place]) for place in places)]))

    def measure(self, place: int, bit: int) -> None:
        """Add a measurement. A pass may reorder those, so each is copied to a spare qubit that is read at the end."""
        self._flush(place)
        self._lines.append(f"CX {self._qubits[place]} {self._qubits[-1] + 1 + bit}")
        self._bits = max(self._bits, bit + 1)

    def unpermute(self, places: list[int]) -> None:
        """Add the SWAPs that bring qubit k back from `places[k]`."""
        places = list(places)
        for home in range(len(places)):
            if places[home] != home:
                self.add("SWAP", home, places[home])
                places[places.index(home)], places[home] = places[home], home

    def text(self) -> str:
        """Return the circuit."""
        for place in list(self._waiting):
            self._flush(place)
        return "\n".join(self._lines + [f"M {self._qubits[-1] + 1 + bit}" for bit in range(self._bits)])
