"""The canonical form in which stabilizer states are compared. It equals stim's `canonical_stabilizers()`.

Two simulators in the same state may hold different generators of its stabilizer group. Gauss-Jordan elimination with a
fixed order of columns gives generators that depend on the group alone, signs included. So two states are equal exactly
if their canonical forms are equal, bit for bit.

Generators are packed 64 to a word, so that one pivot is multiplied into all the rows that need it at once.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from graphsim.ops import Array, inline, inner, kernel

_ONE = np.uint64(1)
_SPACE, _PLUS, _MINUS, _BLANK, _I, _X, _Y, _Z = b" +-_IXYZ"
_LETTERS = np.array([[_BLANK, _Z], [_X, _Y]], np.uint8)  # by the bits x and z

# The rows of the elimination's scratch space.
(
    _PIVOT_X,  # for each qubit, all ones if the pivot has an X bit there
    _PIVOT_Z,
    _LOW,  # for each generator, the low bit of its power of i
    _TARGETS,  # the generators into which the pivot is multiplied
) = _SCRATCH_ROWS = range(4)
_VECTOR_WORDS = 16  # a loop over a multiple of this many words is faster than one over a few words less


class InvalidTableau(ValueError):
    """Generators that describe no state."""


class Tableau(NamedTuple):
    """n generators on n qubits. Bit i of x[w, q], z[w, q] and signs[w] belongs to generator 64 * w + i."""

    x: Array
    z: Array
    signs: Array

    def fingerprint(self) -> bytes:
        """Return bytes that are equal for two tableaus only if their rows are."""
        return self.x.tobytes() + self.z.tobytes() + self.signs.tobytes()

    def strings(self) -> list[str]:
        """Return the generators as strings such as "-XZ_Y"."""
        n = self.x.shape[1]
        text = np.empty((n, n + 2), np.uint8)
        _spell(self.x, self.z, self.signs, text)
        return text.tobytes().decode().split()

    @staticmethod
    def from_strings(generators: Sequence[str]) -> "Tableau":
        """Read n Pauli strings on n qubits."""
        n = len(generators)
        tableau = Tableau.blank(n)
        text = np.frombuffer("".join(generators).encode("ascii", "replace"), np.uint8)
        lengths = np.fromiter(map(len, generators), np.int64, n)
        row = _read(text, lengths, *tableau)
        if row >= 0:
            raise InvalidTableau(f"{generators[row][:80]!r} is not a Hermitian Pauli string on {n} qubits")
        return tableau

    @staticmethod
    def blank(n: int) -> "Tableau":
        """Return n generators that are all the identity, to be filled in."""
        words = (n + 63) // 64
        return Tableau(np.zeros((words, n), np.uint64), np.zeros((words, n), np.uint64), np.zeros(words, np.uint64))


@kernel
def _spell(x: Array, z: Array, signs: Array, text: Array) -> None:
    """Write each generator into a row of `text`, with a space after it."""
    for row in range(len(text)):
        w, bit = row >> 6, np.uint64(row & 63)
        text[row, 0] = _MINUS if signs[w] >> bit & _ONE else _PLUS
        text[row, -1] = _SPACE
        for q in range(x.shape[1]):
            text[row, q + 1] = _LETTERS[x[w, q] >> bit & _ONE, z[w, q] >> bit & _ONE]


@kernel
def _read(text: Array, lengths: Array, x: Array, z: Array, signs: Array) -> int:
    """Fill in the generators, whose strings follow each other in `text`. Return the first bad one, or -1."""
    n = len(lengths)
    end = 0
    for row in range(n):
        start, end = end, end + lengths[row]
        w, bit = row >> 6, np.uint64(row & 63)
        if lengths[row] == n + 1 and text[start] in (_PLUS, _MINUS):
            signs[w] |= np.uint64(text[start] == _MINUS) << bit
        elif lengths[row] != n:
            return row
        letters = text[end - n : end]
        valid = True
        for q in range(n):
            letter = letters[q]
            has_x = (letter == _X) | (letter == _Y)
            has_z = (letter == _Z) | (letter == _Y)
            valid &= has_x | has_z | (letter == _I) | (letter == _BLANK)
            x[w, q] |= np.uint64(has_x) << bit
            z[w, q] |= np.uint64(has_z) << bit
        if not valid:
            return row
    return -1


def canonical(tableau: Tableau) -> Tableau:
    """Return the canonical form, or raise InvalidTableau if the generators describe no state.

    Columns are eliminated in the order X0, Z0, X1, …, and each pivot's column is cleared in every other row.
    """
    scratch = np.empty((2, tableau.x.shape[1]), np.uint64)
    row = _first_clash(tableau.x, tableau.z, scratch)
    if row >= 0:
        raise InvalidTableau(f"generator {row} does not commute with all the others")
    return reduced(tableau)


def reduced(tableau: Tableau) -> Tableau:
    """Do what `canonical` does, without its costly test that the generators commute.

    That is safe if the result is only compared with the form of a real state: if the two are equal, they did commute.
    """
    x, z, signs = tableau.x.copy(), tableau.z.copy(), tableau.signs.copy()
    num_qubits = x.shape[1]
    scratch = np.empty((len(_SCRATCH_ROWS), num_qubits), np.uint64)
    rank = _eliminate(x, z, signs, scratch)
    if rank < num_qubits:
        raise InvalidTableau("the generators are not independent")
    return Tableau(x, z, signs)


def are_one_state(tableaus: Iterable[Tableau]) -> bool:
    """Tell whether the tableaus all generate the same group. One of them must be known to be a state."""
    # Tableaus with the very same rows need only one elimination.
    distinct = {tableau.fingerprint(): tableau for tableau in tableaus}
    try:
        return len(distinct) == 1 or len({reduced(tableau).fingerprint() for tableau in distinct.values()}) == 1
    except InvalidTableau:
        return False


@inline
def _spread(words: Array, bit: int, out: Array) -> None:
    """Write all ones for each word that has this bit, and zero for the others."""
    for q in range(len(words)):
        out[q] = np.uint64(0) - (words[q] >> np.uint64(bit) & _ONE)


@inner
def count_ys(x: Array, z: Array, low: Array, high: Array) -> None:
    """Add each generator's number of Ys to a counter modulo 4, whose two bits are in `low` and `high`."""
    for w in range(len(x)):
        ones, twos = low[w], high[w]
        for q in range(x.shape[1]):
            y = x[w, q] & z[w, q]
            twos ^= ones & y
            ones ^= y
        low[w], high[w] = ones, twos


@inline
def _overlap(words: Array, selected: Array) -> np.uint64:
    """Return, for each of 64 generators, the parity of its bits on the selected qubits."""
    parity = np.uint64(0)
    for q in range(len(words)):
        parity ^= words[q] & selected[q]
    return parity


@inline
def _flip(words: Array, selected: Array, mask: np.uint64) -> None:
    for q in range(len(words)):
        words[q] ^= selected[q] & mask


@inner
def _multiply(x: Array, z: Array, high: Array, scratch: Array, pivot: int, first: int) -> None:
    """Multiply generator `pivot`, which is I before qubit `first`, into those that `scratch[_TARGETS]` marks."""
    first = max(0, first - (first - x.shape[1]) % _VECTOR_WORDS)
    pivot_x, pivot_z = scratch[_PIVOT_X, first:], scratch[_PIVOT_Z, first:]
    low = scratch[_LOW]
    targets = scratch[_TARGETS]
    home, bit = pivot >> 6, np.uint64(pivot & 63)
    _spread(x[home, first:], pivot & 63, pivot_x)
    _spread(z[home, first:], pivot & 63, pivot_z)
    pivot_low, pivot_high = low[home] >> bit & _ONE, high[home] >> bit & _ONE
    for w in range(len(x)):
        mask = targets[w]
        if mask:
            # Each Z that has to pass one of the pivot's Xs gives a minus sign.
            passed = _overlap(z[w, first:], pivot_x)
            high[w] ^= mask & passed
            # Add the pivot's power of i to the targets' two-bit counters, with the carry from the low bit.
            high[w] ^= mask * pivot_high ^ (mask & low[w]) * pivot_low
            low[w] ^= mask * pivot_low
            _flip(x[w, first:], pivot_x, mask)
            _flip(z[w, first:], pivot_z, mask)


@kernel
def _first_clash(x: Array, z: Array, scratch: Array) -> int:
    """Return the first generator that anticommutes with another, or -1."""
    words, n = x.shape
    for i in range(n):
        _spread(x[i >> 6], i & 63, scratch[0])
        _spread(z[i >> 6], i & 63, scratch[1])
        for w in range(i >> 6, words):
            if _overlap(z[w], scratch[0]) != _overlap(x[w], scratch[1]):
                return i
    return -1


@inline
def _first_with_a_bit(plane: Array, qubit: int, row: int) -> int:
    """Return the first generator from `row` on that has a bit on this qubit. If none has, return n or more."""
    while row < plane.shape[1]:
        from_here = plane[row >> 6, qubit] >> np.uint64(row & 63)
        if from_here & _ONE:
            break
        row += 1 if from_here else 64 - (row & 63)  # skip the rest of an empty word
    return row


@kernel
def _eliminate(x: Array, z: Array, signs: Array, scratch: Array) -> int:
    """Bring the rows to canonical form in place, and return their rank."""
    words, n = x.shape
    # While we work, a generator is i^(low + 2 signs) X^x Z^z.
    low = scratch[_LOW]
    targets = scratch[_TARGETS]
    for w in range(words):
        low[w] = 0
    count_ys(x, z, low, signs)
    rank = 0
    for column in range(2 * n):
        q = column >> 1
        plane = z if column & 1 else x
        pivot = _first_with_a_bit(plane, q, rank)
        if pivot >= n:
            continue
        own = _ONE << np.uint64(rank & 63)
        if pivot != rank:
            # Multiplying the pivot into row `rank` does the job of a swap.
            for w in range(words):
                targets[w] = 0
            targets[rank >> 6] = own
            _multiply(x, z, signs, scratch, pivot, q)
        for w in range(words):
            targets[w] = plane[w, q]
        targets[rank >> 6] ^= own
        _multiply(x, z, signs, scratch, rank, q)
        rank += 1
    # Back to a sign. For a Hermitian generator, taking the Ys off is adding them and flipping by `low`.
    for w in range(words):
        signs[w] ^= low[w]
    count_ys(x, z, low, signs)
    return rank
