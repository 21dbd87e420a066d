"""Finds, for each row of a table of bits, the earlier rows whose sum it is."""

import numpy as np

from graphsim.ops import Array, inline, inner, kernel, lowest_bit, widen

_ONE = np.uint64(1)
_FIRST_ROOM = 16  # members for each row, to begin with


def dependencies(table: Array, local: bool) -> tuple[Array, Array, int]:
    """Return (starts, members, rank). Each set is a row, last, after the earlier rows that sum to it.

    The rows that are kept as a basis are the earliest that will do, or if `local`, the latest.
    """
    rows, words = table.shape
    most = min(rows, 64 * words)
    basis = np.empty((most + 1, words), np.uint64)
    # Row k of the basis is the sum of the kept rows that `sums[k]` marks.
    sums = np.empty((most + 1, -(-most // 64) + 1), np.uint64)
    kept, starts, room = np.empty(most + 1, np.int64), np.zeros(rows + 1, np.int64), _FIRST_ROOM * rows
    while True:
        members, owner = np.empty(room + most + 1, np.int64), np.full(64 * words, -1, np.int64)
        found, rank = _eliminate(table, local, basis, sums, kept, owner, starts, members)
        if found >= 0:
            return starts[: found + 1].copy(), members[: starts[found]].copy(), rank
        room *= 8


@inline
def _add(target: Array, source: Array) -> None:
    for w in range(len(target)):
        target[w] ^= source[w]


@inner
def _reduce(basis: Array, sums: Array, owner: Array, rank: int) -> int:
    """Reduce row `rank` by those before it. Return its lowest bit that none of them owns, or -1 if it vanishes."""
    row, used = basis[rank], (rank >> 6) + 1
    for w in range(len(row)):
        while row[w]:
            bit = 64 * w + lowest_bit(row[w])
            if owner[bit] < 0:
                return bit
            _add(row[w:], basis[owner[bit], w:])
            _add(sums[rank, :used], sums[owner[bit], :used])
    return -1


@inner
def _replace(sums: Array, rank: int, oldest: int) -> None:
    """Let the row that has just vanished stand in for the oldest of those that it is the sum of."""
    word, bit, used = oldest >> 6, _ONE << np.uint64(oldest & 63), (rank >> 6) + 1
    sums[rank, word] ^= bit
    for k in range(rank):
        if sums[k, word] & bit:
            _add(sums[k, :used], sums[rank, :used])


@kernel
def _eliminate(
    table: Array, local: bool, basis: Array, sums: Array, kept: Array, owner: Array, starts: Array, members: Array
) -> tuple[int, int]:
    """Return the number of sets and the rank, or -1 if `members` is too short."""
    found = rank = 0
    for index in range(len(table)):
        for w in range(table.shape[1]):
            basis[rank, w] = table[index, w]
        for w in range(sums.shape[1]):
            sums[rank, w] = 0
        bit = _reduce(basis, sums, owner, widen(rank))
        if bit >= 0:
            sums[rank, rank >> 6] |= _ONE << np.uint64(rank & 63)
            owner[bit], kept[rank] = rank, index
            rank += 1
            continue
        end, oldest = starts[found], widen(-1)
        if end + rank + 1 > len(members):
            return -1, rank
        for w in range(sums.shape[1]):
            marks = sums[rank, w]
            while marks:
                slot = 64 * w + lowest_bit(marks)
                marks &= marks - _ONE
                members[end] = kept[slot]
                end += 1
                if oldest < 0 or kept[slot] < kept[oldest]:
                    oldest = slot
        members[end] = index
        found += 1
        starts[found] = end + 1
        if local and oldest >= 0:
            _replace(sums, rank, oldest)
            kept[oldest] = index
    return found, rank
