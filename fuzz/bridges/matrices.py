"""Gates as matrices: multiplying them, and finding the Clifford that one is.

In a matrix on several qubits, the first qubit is the most significant bit of an index, as in textbooks and in Cirq. So
CX, with its control first, exchanges rows 2 and 3. A global phase is ignored.
"""

from __future__ import annotations

import functools
from typing import Any, Iterable, NamedTuple, Sequence, Tuple

from . import cliffords

Matrix = Tuple[Tuple[complex, ...], ...]

MOST_QUBITS = 7  # of a matrix. In pure Python, finding the Clifford then takes about half a second
WIDEST_PREFERRED = 3  # qubits. A wider gate is read by its parts if it has any, since that is quicker
TOLERANCE = 1e-6  # of an entry: enough for an angle that is printed with six decimals
_MOST_CACHED = 4096
_LARGEST_CACHED = 8  # rows. A cache full of those takes about 10 MB


class Gate(NamedTuple):
    """A matrix, with what it is in stim's gates. A bridge may keep these, to spare the look-up by matrix."""

    matrix: Matrix
    steps: list[cliffords.Step] | None  # None if it is no Clifford
    rounding: float = 0.0  # how far an entry is from that of the Clifford


def gate_of(matrix: Any) -> Gate:
    """Return the gate for a unitary, which is given as nested sequences or as a NumPy array."""
    rows = matrix.tolist() if hasattr(matrix, "tolist") else matrix
    find = _cached_gate_of if len(rows) <= _LARGEST_CACHED else _gate_of
    return find(tuple(map(tuple, rows)))


def _gate_of(matrix: Matrix) -> Gate:
    num_qubits = len(matrix).bit_length() - 1
    images = []
    rounding = 0.0
    for qubit in range(num_qubits):
        mask = 1 << (num_qubits - 1 - qubit)
        for flips, signs in ((mask, 0), (0, mask)):
            image, error = _nearest_image(matrix, flips, signs)
            if not error < TOLERANCE:  # also for NaN
                return Gate(matrix, None)
            images.append(image)
            rounding = max(rounding, error)
    return Gate(matrix, cliffords.steps_for(tuple(images)), rounding)


_cached_gate_of = functools.lru_cache(maxsize=_MOST_CACHED)(_gate_of)


def _sign(bits: int) -> int:
    return -1 if bin(bits).count("1") % 2 else 1


def _nearest_image(unitary: Matrix, flips: int, signs: int) -> tuple[str, float]:
    """Return the Pauli Q that U·P·U† would be if it is one, and the largest entry of Q·U - U·P.

    A Pauli takes |k⟩ to ±|k ^ flips⟩, up to a phase, with a minus sign for each bit that k shares with `signs`. So the
    first column of U·P·U† shows Q's flips and phase, and one further entry for each qubit shows its signs.
    """
    size = len(unitary)
    times_pauli = [[row[k ^ flips] * _sign(k & signs) for k in range(size)] for row in unitary]

    def entry(row: int, column: int) -> complex:
        return sum(left * right.conjugate() for left, right in zip(times_pauli[row], unitary[column]))

    image_flips = max(range(size), key=lambda row: abs(entry(row, 0)))
    phase = entry(image_flips, 0)
    masks = [1 << shift for shift in reversed(range(size.bit_length() - 1))]
    image_signs = sum(mask for mask in masks if (entry(image_flips ^ mask, mask) * phase.conjugate()).real < 0)
    letters = "".join("_XZY"[bool(image_flips & mask) + 2 * bool(image_signs & mask)] for mask in masks)
    exact_phase = 1j ** (letters.count("Y") % 4)  # Y = iXZ
    is_negative = (phase / exact_phase).real < 0
    if is_negative:
        exact_phase = -exact_phase

    error = abs(phase - exact_phase)
    for k, row in enumerate(unitary):
        factor = exact_phase * _sign(k & image_signs)
        error = max(error, *[abs(factor * left - right) for left, right in zip(row, times_pauli[k ^ image_flips])])
    return ("-" if is_negative else "+") + letters, error


def product(factors: Iterable[tuple[Matrix, Sequence[int]]], num_qubits: int) -> Matrix:
    """Return the matrix of gates that act one after another. Each is given with its qubits, out of `num_qubits`."""
    size = 1 << num_qubits
    rows = [[complex(row == column) for column in range(size)] for row in range(size)]
    for matrix, qubits in factors:
        offsets = [0]  # for each index of the gate's matrix, those bits of an index of the whole
        for qubit in qubits:
            offsets = [offset | bit for offset in offsets for bit in (0, 1 << (num_qubits - 1 - qubit))]
        for base in range(size):
            if base & offsets[-1]:
                continue
            columns = list(zip(*[rows[base | offset] for offset in offsets]))
            for offset, weights in zip(offsets, matrix):
                rows[base | offset] = [sum([a * b for a, b in zip(weights, column)]) for column in columns]
    return tuple(map(tuple, rows))
