"""Stores many shots as a table of bits, and counts parities in it.

A subject returns a row for each shot. The table is the transpose, with 64 shots of one column in each word, so that
one XOR of words works out a parity for 64 shots at once.
"""

import math
from typing import NamedTuple

import numpy as np

from fuzz.subjects.text import Shots
from graphsim.jit import kernel, lowest_bit, popcount
from graphsim.ops import Array
from oracle.distribution import Parities

_ONE = np.uint64(1)
_TILE_SHOTS = 512  # transposed at a time, so that the rows of both tables stay in the cache


class Table(NamedTuple):
    """The shots of one call. Bit k of `words[column, w]` belongs to shot 64 * w + k. Bits past the last shot are 0."""

    words: Array
    shots: int

    @classmethod
    def of(cls, shots: Shots) -> "Table":
        """Transpose the shots that a subject has returned."""
        rows, row_bytes = shots.packed.shape
        transposed = np.zeros((8 * row_bytes, 8 * math.ceil(rows / 64)), np.uint8)
        _transpose(np.require(shots.packed, requirements=["C", "W"]), transposed)
        return cls(transposed[: shots.columns].view(np.uint64), rows)

    def counts(self, parities: Parities, blocks: int = 1) -> Array:
        """Count the shots in which each parity is 1.

        The shots are cut into at most `blocks` blocks. The result is an array [parity, block].
        """
        block_words = self._words_in_a_block(blocks)
        counts = np.zeros((parities.number, math.ceil(self.words.shape[1] / block_words)), np.int64)
        scratch = np.empty(block_words, np.uint64)
        _count(self.words, parities.starts, parities.columns, block_words, scratch, counts)
        return counts

    def block_sizes(self, blocks: int) -> Array:
        """Return the number of shots in each of the blocks that `counts` makes."""
        size = 64 * self._words_in_a_block(blocks)
        return np.diff([*range(0, self.shots, size), self.shots])

    def _words_in_a_block(self, blocks: int) -> int:
        return max(1, math.ceil(self.words.shape[1] / blocks))

    def of_parities(self, parities: Parities, inverted: Array | None = None) -> "Table":
        """Return a table with a column for each parity. `inverted` is a mask of the parities to negate."""
        words = np.zeros((parities.number, self.words.shape[1]), np.uint64)
        _xor_columns(self.words, parities.starts, parities.columns, words)
        if inverted is not None:
            words[inverted] = ~words[inverted]
            shots_in_the_last_word = self.shots % 64 or 64
            words[:, -1] &= np.uint64(2**shots_in_the_last_word - 1)
        return Table(words, self.shots)

    def ones_in_each_shot(self) -> Array:
        """Count, for each shot, the columns that are 1."""
        totals = np.zeros(self.shots, np.int32)
        _count_by_shot(self.words, totals)
        return totals

    def unpacked(self, most_shots: int | None = None) -> Array:
        """Return the first shots as an array [column, shot] of 0 and 1."""
        shots = min(self.shots, most_shots or self.shots)
        as_bytes = self.words[:, : math.ceil(shots / 64)].copy().view(np.uint8)
        return np.unpackbits(as_bytes, axis=1, count=shots, bitorder="little")


@kernel
def _transpose(packed: Array, transposed: Array) -> None:
    """Transpose a matrix of bits that is packed into bytes, 8 × 8 bits at a time. `transposed` must be all 0."""
    rows, row_bytes = packed.shape
    for tile in range(0, rows, _TILE_SHOTS):
        for byte in range(row_bytes):
            for first in range(tile, min(tile + _TILE_SHOTS, rows), 8):
                block = np.uint64(0)
                for k in range(min(8, rows - first)):
                    block |= np.uint64(packed[first + k, byte]) << np.uint64(8 * k)
                if not block:
                    continue
                # Mirror the block in its diagonal: swap the off-diagonal corners of each 2 × 2, 4 × 4 and 8 × 8 square.
                for shift, corners in ((7, 0x00AA00AA00AA00AA), (14, 0x0000CCCC0000CCCC), (28, 0x00000000F0F0F0F0)):
                    differing = (block ^ block >> np.uint64(shift)) & np.uint64(corners)
                    block ^= differing ^ differing << np.uint64(shift)
                for k in range(8):
                    transposed[8 * byte + k, first >> 3] = block >> np.uint64(8 * k) & np.uint64(255)


@kernel
def _count(words: Array, starts: Array, columns: Array, block_words: int, scratch: Array, counts: Array) -> None:
    """Fill `counts[parity, block]`. `starts` and `columns` are the two arrays of a `Parities`."""
    for block in range(counts.shape[1]):
        first = block * block_words
        parity = scratch[: min(block_words, words.shape[1] - first)]
        for index in range(len(counts)):
            for w in range(len(parity)):
                parity[w] = 0
            for k in range(starts[index], starts[index + 1]):
                column = words[columns[k], first:]
                for w in range(len(parity)):
                    parity[w] ^= column[w]
            total = 0
            for w in range(len(parity)):
                total += popcount(parity[w])
            counts[index, block] = total


@kernel
def _xor_columns(words: Array, starts: Array, columns: Array, out: Array) -> None:
    """XOR the columns of each parity into its row of `out`."""
    for index in range(len(out)):
        for k in range(starts[index], starts[index + 1]):
            for w in range(out.shape[1]):
                out[index, w] ^= words[columns[k], w]


@kernel
def _count_by_shot(words: Array, totals: Array) -> None:
    """Add each bit that is set to the total of its shot."""
    for column in range(len(words)):
        for w in range(words.shape[1]):
            ones = words[column, w]
            while ones:
                totals[64 * w + lowest_bit(ones)] += 1
                ones &= ones - _ONE
