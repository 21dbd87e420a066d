"""Gaussian elimination over GF(2) that finds, for each dependent row of a table, earlier rows whose sum it is.

Rows are taken in order. One that is independent of those before it is *kept*. One that is not gives a set of rows that
sum to zero, and these sets are a basis of all such sets. If the rows are measurements, each set is a detector.

With `local`, a dependent row takes the place of the oldest kept row in its set. The kept rows span the same space as
before, but are more recent. So a stabilizer that is measured in every round is compared with the round before, and
not with the first.
"""

import numpy as np

from graphsim.ops import Array, inner, kernel, lowest_bit, widen
from oracle.distribution.parities import add

_ONE = np.uint64(1)
# A kernel cannot allocate. So the output starts with space for this many members a row, and grows if that is too few.
_FIRST_MEMBERS_PER_ROW = 16
_GROWTH = 8


def dependencies(table: Array, local: bool) -> tuple[Array, Array, int]:
    """Return (starts, members, rank). Set k is `members[starts[k] : starts[k + 1]]`, with its dependent row last."""
    rows, words = table.shape
    highest_rank = min(rows, 64 * words)
    # Each of these three has one more entry, for the row that is being reduced.
    kept = np.empty(highest_rank + 1, np.int64)  # the index in the table of each kept row
    basis = np.empty((highest_rank + 1, words), np.uint64)
    # Row k of the basis is the sum of the kept rows that `sums[k]` marks.
    sums = np.empty((highest_rank + 1, (highest_rank + 63) // 64 + 1), np.uint64)
    starts = np.zeros(rows + 1, np.int64)
    capacity = _FIRST_MEMBERS_PER_ROW * rows
    while True:
        members = np.empty(capacity + highest_rank + 1, np.int64)
        owner = np.full(64 * words, -1, np.int64)  # for each bit, the row of the basis whose lowest bit it is
        found, rank = _eliminate(table, local, basis, sums, kept, owner, starts, members)
        if found >= 0:
            return starts[: found + 1].copy(), members[: starts[found]].copy(), rank
        capacity *= _GROWTH


@inner
def _reduce(basis: Array, sums: Array, owner: Array, rank: int) -> int:
    """Reduce row `rank` by those before it. Return its lowest bit that none of them owns, or -1 if it vanishes."""
    row = basis[rank]
    used = (rank >> 6) + 1  # words of `sums`
    for w in range(len(row)):
        while row[w]:
            bit = 64 * w + lowest_bit(row[w])
            if owner[bit] < 0:
                return bit
            add(row[w:], basis[owner[bit], w:])
            add(sums[rank, :used], sums[owner[bit], :used])
    return -1


@inner
def _replace(sums: Array, rank: int, oldest: int) -> None:
    """Rewrite `sums`, so that the dependent row that was just reduced stands in the slot of the kept row `oldest`."""
    word, bit = oldest >> 6, _ONE << np.uint64(oldest & 63)
    used = (rank >> 6) + 1  # words of `sums`
    sums[rank, word] ^= bit
    for k in range(rank):
        if sums[k, word] & bit:
            add(sums[k, :used], sums[rank, :used])


@kernel
def _eliminate(
    table: Array, local: bool, basis: Array, sums: Array, kept: Array, owner: Array, starts: Array, members: Array
) -> tuple[int, int]:
    """Return the number of sets, or -1 if `members` is too short for them, and the rank."""
    found = rank = 0
    for index in range(len(table)):
        for w in range(table.shape[1]):
            basis[rank, w] = table[index, w]
        for w in range(sums.shape[1]):
            sums[rank, w] = 0
        bit = _reduce(basis, sums, owner, widen(rank))
        if bit >= 0:
            sums[rank, rank >> 6] |= _ONE << np.uint64(rank & 63)
            owner[bit] = rank
            kept[rank] = index
            rank += 1
            continue
        # The row is dependent. Write out its set.
        end = starts[found]
        oldest = widen(-1)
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
