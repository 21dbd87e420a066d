"""Many shots as a table of bits, 64 shots to a word, and counting parities in it."""

from typing import NamedTuple

import numpy as np

from fuzz.subjects.text import Shots
from graphsim.jit import kernel, lowest_bit, popcount
from graphsim.ops import Array
from oracle.distribution import Parities

_ONE = np.uint64(1)


class Table(NamedTuple):
    """Bit k of `words[column, w]` belongs to shot 64 * w + k. Bits past the last shot are 0."""

    words: Array
    shots: int

    @classmethod
    def of(cls, shots: Shots) -> "Table":
        """Turn shots on their side."""
        rows, row_bytes = shots.packed.shape
        turned = np.zeros((8 * row_bytes, 8 * -(-rows // 64)), np.uint8)
        _transpose(np.require(shots.packed, requirements=["C", "W"]), turned)
        return cls(turned[: shots.columns].view(np.uint64), rows)

    def counts(self, parities: Parities, blocks: int = 1) -> Array:
        """Count, for each parity, the shots in which it is odd, in each of up to this many runs of shots."""
        words = self.words.shape[1]
        block_words = max(1, -(-words // blocks))
        counts = np.zeros((parities.number, -(-words // block_words)), np.int64)
        _count(self.words, parities.starts, parities.columns, block_words, np.empty(block_words, np.uint64), counts)
        return counts

    def block_sizes(self, blocks: int) -> Array:
        """Return the number of shots in each of those runs."""
        size = 64 * max(1, -(-self.words.shape[1] // blocks))
        return np.diff([*range(0, self.shots, size), self.shots])

    def of_parities(self, parities: Parities, inverted: Array | None = None) -> "Table":
        """Return the table whose columns are these parities, some of them inverted."""
        words = np.zeros((parities.number, self.words.shape[1]), np.uint64)
        _combine(self.words, parities.starts, parities.columns, words)
        if inverted is not None:
            words[inverted] = ~words[inverted]
            words[:, -1] &= np.uint64(2 ** (self.shots % 64 or 64) - 1)
        return Table(words, self.shots)

    def totals(self) -> Array:
        """Count the ones in each shot."""
        totals = np.zeros(self.shots, np.int32)
        _add_up(self.words, totals)
        return totals

    def unpacked(self, most_shots: int | None = None) -> Array:
        """Return the bits of the first shots, with a row for each column."""
        shots = min(self.shots, most_shots or self.shots)
        return np.unpackbits(
            self.words[:, : -(-shots // 64)].copy().view(np.uint8), axis=1, count=shots, bitorder="little"
        )


@kernel
def _transpose(packed: Array, turned: Array) -> None:
    rows, row_bytes = packed.shape
    # Tiles of 512 shots, so that the rows of both tables stay in the cache.
    for tile in range(0, rows, 512):
        for byte in range(row_bytes):
            for first in range(tile, min(tile + 512, rows), 8):
                block = np.uint64(0)
                for k in range(min(8, rows - first)):
                    block |= np.uint64(packed[first + k, byte]) << np.uint64(8 * k)
                if not block:
                    continue
                # Turn 8 × 8 bits about their diagonal, by exchanging ever larger corners.
                for shift, corners in ((7, 0x00AA00AA00AA00AA), (14, 0x0000CCCC0000CCCC), (28, 0x00000000F0F0F0F0)):
                    differing = (block ^ block >> np.uint64(shift)) & np.uint64(corners)
                    block ^= differing ^ differing << np.uint64(shift)
                for k in range(8):
                    turned[8 * byte + k, first >> 3] = block >> np.uint64(8 * k) & np.uint64(255)


@kernel
def _count(words: Array, starts: Array, columns: Array, block_words: int, scratch: Array, counts: Array) -> None:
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
def _combine(words: Array, starts: Array, columns: Array, out: Array) -> None:
    for index in range(len(out)):
        for k in range(starts[index], starts[index + 1]):
            for w in range(out.shape[1]):
                out[index, w] ^= words[columns[k], w]


@kernel
def _add_up(words: Array, totals: Array) -> None:
    for column in range(len(words)):
        for w in range(words.shape[1]):
            ones = words[column, w]
            while ones:
                totals[64 * w + lowest_bit(ones)] += 1
                ones &= ones - _ONE
