"""Reads the lines that are just a gate and its qubits, at compiled speed.

Most lines of most circuits are of that kind, and reading one in Python takes longer than all that is done with it
afterwards. A line is taken only if it is beyond doubt: a name, and whole operations on qubits with one space before
each. All other lines are left to `reading`.
"""

import string
from typing import NamedTuple

import numpy as np

from graphsim import ops
from graphsim.ops import Array, inner, kernel, widen
from oracle.distribution.listing import GATE1, GATE2
from oracle.distribution.paulis import GATE_NUMBER

_NEWLINE, _SPACE, _ZERO, _NINE = b"\n 09"
_QUBIT_LIMIT = 2**24  # stim's

# A name is read as a number, with these characters as the digits from 1 up. 64 bits hold that of any gate.
_LETTERS = string.ascii_uppercase + "_"
_BASE = len(_LETTERS) + 1
_LONGEST_NAME = max(map(len, GATE_NUMBER))
_DIGITS = np.array([_LETTERS.find(chr(byte)) + 1 for byte in range(256)])


def _as_a_number(name: str) -> int:
    return sum(int(_DIGITS[ord(letter)]) * _BASE**place for place, letter in enumerate(reversed(name)))


def _arity(name: str) -> int:
    return 1 if ops.ALIASES.get(name, name) in ops.ONE_QUBIT_GATES else 2


# For each name in rising order: its number, its gate, and how many qubits that takes.
_GATES = np.array(sorted((_as_a_number(name), gate, _arity(name)) for name, gate in GATE_NUMBER.items()))


class Scanned(NamedTuple):
    """A text, with its plain lines read. Lines are counted from 1."""

    rows: Array  # [row, 5]: a row of a listing, with the qubits as they are written, and then its line
    others: list[tuple[int, str]]  # the number and the text of each other line that is not empty


def scan(text: str) -> Scanned:
    """Read the plain lines of a text."""
    data = text.encode(errors="replace") + b"\n"
    rows = np.empty((data.count(b" ") + 1, 5), np.int32)
    others = np.empty((data.count(b"\n"), 3), np.int64)
    num_rows, num_others = _scan(np.frombuffer(data, np.uint8), rows, others)
    lines = [(number, data[start:end].decode()) for number, start, end in others[:num_others].tolist()]
    return Scanned(rows[:num_rows], lines)


@inner
def _look_up(name: int) -> int:
    """Return the place of a name in `_GATES`, or -1."""
    low, high = 0, len(_GATES) - 1
    while low < high:
        middle = (low + high) >> 1
        if _GATES[middle, 0] < name:
            low = middle + 1
        else:
            high = middle
    return low if _GATES[low, 0] == name else -1


@inner
def _plain_line(data: Array, start: int, line: int, rows: Array, count: int) -> int:
    """Write the rows of the line at `start` after the first `count`. Return the new count, or -1 if it is not plain."""
    at = start
    name = 0
    while _DIGITS[data[at]] and at - start < _LONGEST_NAME:
        name = _BASE * name + _DIGITS[data[at]]
        at += 1
    entry = _look_up(name)
    if entry < 0:
        return -1
    gate, arity = _GATES[entry, 1], _GATES[entry, 2]
    first_of_pair = -1
    while data[at] == _SPACE and _ZERO <= data[at + 1] <= _NINE:
        at += 1
        qubit = 0
        while _ZERO <= data[at] <= _NINE and qubit < _QUBIT_LIMIT:
            qubit = 10 * qubit + data[at] - _ZERO
            at += 1
        if qubit >= _QUBIT_LIMIT or qubit == first_of_pair:
            return -1
        if arity == 2 and first_of_pair < 0:
            first_of_pair = qubit
            continue
        row = rows[count]
        if arity == 1:
            row[0], row[1], row[2], row[3], row[4] = GATE1, gate, qubit, 0, line
        else:
            row[0], row[1], row[2], row[3], row[4] = GATE2, gate, first_of_pair, qubit, line
        first_of_pair = -1
        count += 1
    return count if data[at] == _NEWLINE and first_of_pair < 0 else -1


@kernel
def _scan(data: Array, rows: Array, others: Array) -> tuple[int, int]:
    """Fill in `rows`, and the number, start and end of each other line. Return how many there are of each."""
    num_rows = num_others = start = line = widen(0)
    for end in range(len(data)):
        if data[end] != _NEWLINE:
            continue
        line += 1
        count = _plain_line(data, start, line, rows, num_rows)
        if count >= 0:
            num_rows = count
        elif end > start:
            others[num_others, 0], others[num_others, 1], others[num_others, 2] = line, start, end
            num_others += 1
        start = end + 1
    return num_rows, num_others
