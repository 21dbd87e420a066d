"""The one form in which stabilizer groups are compared; equal to stim's `canonical_stabilizers()`."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from graphsim.ops import Array, inline, inner, kernel

_ONE = np.uint64(1)
_SPACE, _PLUS, _MINUS, _BLANK, _I, _X, _Y, _Z = b" +-_IXYZ"
_LETTERS = np.array([[_BLANK, _Z], [_X, _Y]], np.uint8)  # by the bits x and z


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
        if (row := _read(text, np.fromiter(map(len, generators), np.int64, n), *tableau)) >= 0:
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
        text[row, 0], text[row, -1] = _MINUS if signs[w] >> bit & _ONE else _PLUS, _SPACE
        for q in range(x.shape[1]):
            text[row, q + 1] = _LETTERS[x[w, q] >> bit & _ONE, z[w, q] >> bit & _ONE]


@kernel
def _read(text: Array, lengths: Array, x: Array, z: Array, signs: Array) -> int:
    """Fill in the generators, whose strings follow each other in `text`. Return the first bad one, or -1."""
    n, end = len(lengths), 0
    for row in range(n):
        start, end = end, end + lengths[row]
        w, bit = row >> 6, np.uint64(row & 63)
        if lengths[row] == n + 1 and text[start] in (_PLUS, _MINUS):
            signs[w] |= np.uint64(text[start] == _MINUS) << bit
        elif lengths[row] != n:
            return row
        letters, valid = text[end - n : end], True
        for q in range(n):
            letter = letters[q]
            has_x, has_z = (letter == _X) | (letter == _Y), (letter == _Z) | (letter == _Y)
            valid &= has_x | has_z | (letter == _I) | (letter == _BLANK)
            x[w, q] |= np.uint64(has_x) << bit
            z[w, q] |= np.uint64(has_z) << bit
        if not valid:
            return row
    return -1


def canonical(tableau: Tableau) -> Tableau:
    """Eliminate in the order X0, Z0, X1, …, clearing each pivot's column in every other row."""
    if (row := _first_clash(tableau.x, tableau.z, np.empty((2, tableau.x.shape[1]), np.uint64))) >= 0:
        raise InvalidTableau(f"generator {row} does not commute with all the others")
    return reduced(tableau)


def reduced(tableau: Tableau) -> Tableau:
    """Do what `canonical` does, without its test that the rows commute. They do, if the result equals a state's."""
    x, z, signs = tableau.x.copy(), tableau.z.copy(), tableau.signs.copy()
    if _eliminate(x, z, signs, np.empty((4, x.shape[1]), np.uint64)) < x.shape[1]:
        raise InvalidTableau("the generators are not independent")
    return Tableau(x, z, signs)


def are_one_state(tableaus: Iterable[Tableau]) -> bool:
    """Tell whether these generate one group. One of them must be known to be a state."""
    # Those with the very same rows need only one elimination.
    distinct = {tableau.fingerprint(): tableau for tableau in tableaus}
    try:
        return len(distinct) == 1 or len({reduced(tableau).fingerprint() for tableau in distinct.values()}) == 1
    except InvalidTableau:
        return False


@inline
def _spread(words: Array, bit: int, out: Array) -> None:
    """All ones where a word has this bit, else zero."""
    for q in range(len(words)):
        out[q] = np.uint64(0) - (words[q] >> np.uint64(bit) & _ONE)


@inner
def count_ys(x: Array, z: Array, low: Array, high: Array) -> None:
    """Add each generator's number of Ys to a two-bit counter: Y = iXZ."""
    for w in range(len(x)):
        ones, twos = low[w], high[w]
        for q in range(x.shape[1]):
            y = x[w, q] & z[w, q]
            twos ^= ones & y
            ones ^= y
        low[w], high[w] = ones, twos


@inline
def _overlap(words: Array, selected: Array) -> np.uint64:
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
    """Multiply generator `pivot`, which is I before qubit `first`, into those that scratch[3] marks."""
    first = max(0, first - (first - x.shape[1]) % 16)  # whole vectors are faster than a few words less
    pivot_x, pivot_z, low, targets = scratch[0, first:], scratch[1, first:], scratch[2], scratch[3]
    home, bit = pivot >> 6, np.uint64(pivot & 63)
    _spread(x[home, first:], pivot & 63, pivot_x)
    _spread(z[home, first:], pivot & 63, pivot_z)
    pivot_low, pivot_high = low[home] >> bit & _ONE, high[home] >> bit & _ONE
    for w in range(len(x)):
        mask = targets[w]
        if mask:
            # Each Z that has to pass one of the pivot's Xs gives a minus sign.
            passed = _overlap(z[w, first:], pivot_x)
            high[w] ^= mask & passed ^ mask * pivot_high ^ (mask & low[w]) * pivot_low
            low[w] ^= mask * pivot_low
            _flip(x[w, first:], pivot_x, mask)
            _flip(z[w, first:], pivot_z, mask)


@kernel
def _first_clash(x: Array, z: Array, scratch: Array) -> int:
    words, n = x.shape
    for i in range(n):
        _spread(x[i >> 6], i & 63, scratch[0])
        _spread(z[i >> 6], i & 63, scratch[1])
        for w in range(i >> 6, words):
            if _overlap(z[w], scratch[0]) != _overlap(x[w], scratch[1]):
                return i
    return -1


@kernel
def _eliminate(x: Array, z: Array, signs: Array, scratch: Array) -> int:
    """Bring the rows to canonical form in place, and return their rank."""
    words, n = x.shape
    # While we work, a generator is i^(low + 2 signs) X^x Z^z.
    low, targets = scratch[2], scratch[3]
    for w in range(words):
        low[w] = 0
    count_ys(x, z, low, signs)
    rank = 0
    for column in range(2 * n):
        plane, q = z if column & 1 else x, column >> 1
        pivot = rank
        while pivot < n and not plane[pivot >> 6, q] >> np.uint64(pivot & 63) & _ONE:
            pivot += 1 if plane[pivot >> 6, q] >> np.uint64(pivot & 63) else 64 - (pivot & 63)
        if pivot >= n:
            continue
        own = _ONE << np.uint64(rank & 63)
        if pivot != rank:
            for w in range(words):
                targets[w] = own * (w == rank >> 6)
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
