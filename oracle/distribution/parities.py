"""Lists of parities, in the two forms that the passes take: by their columns, or as a table of bits."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from graphsim.ops import Array, inline, kernel

_ONE = np.uint64(1)


class Parities(NamedTuple):
    """A list of parities, each the XOR of some columns.

    Parity k is `columns[starts[k] : starts[k + 1]]`. A column that it lists twice cancels.
    """

    starts: Array
    columns: Array

    @classmethod
    def of(cls, sets: Iterable[Sequence[int]]) -> "Parities":
        """Pack a sequence of columns for each parity."""
        sets = list(sets)
        columns = np.fromiter((column for each in sets for column in each), np.int64)
        return cls(np.cumsum([0, *map(len, sets)]), columns)

    @classmethod
    def of_rows(cls, table: Array) -> "Parities":
        """Pack a table that has a row of columns for each parity."""
        return cls(np.arange(len(table) + 1) * table.shape[1], table.astype(np.int64).ravel())

    @classmethod
    def join(cls, parts: Sequence["Parities"]) -> "Parities":
        """Concatenate lists of parities."""
        lengths = np.concatenate([[0], *(part.lengths for part in parts)])
        return cls(np.cumsum(lengths), np.concatenate([np.zeros(0, np.int64), *(part.columns for part in parts)]))

    @property
    def number(self) -> int:
        """The number of parities."""
        return len(self.starts) - 1

    @property
    def lengths(self) -> Array:
        """The number of columns that each lists."""
        return self.starts[1:] - self.starts[:-1]

    @property
    def owners(self) -> Array:
        """For each entry of `columns`, the parity that lists it."""
        return np.arange(self.number).repeat(self.lengths)

    def one(self, index: int) -> tuple[int, ...]:
        """Return the columns of one parity."""
        return tuple(self.columns[self.starts[index] : self.starts[index + 1]].tolist())

    def take(self, indices: Array) -> "Parities":
        """Return the parities with these indices, in this order."""
        lengths = self.lengths[indices]
        starts = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)
        places = np.repeat(self.starts[indices] - starts[:-1], lengths) + np.arange(starts[-1])
        return Parities(starts, self.columns[places])

    def through(self, definitions: "Parities") -> "Parities":
        """Substitute `definitions[k]` for each column k, as from parities of detectors to parities of the record."""
        expanded = definitions.take(self.columns)
        return Parities(expanded.starts[self.starts], expanded.columns)

    def as_table(self, num_columns: int) -> Array:
        """Return a table [column, word], in which bit k of a row says whether parity k has that column."""
        table = np.zeros((num_columns, (self.number + 63) // 64), np.uint64)
        _set_bits(np.ascontiguousarray(self.starts), self.columns, table)
        return table

    def combined(self, chosen: Array, num_columns: int) -> Array:
        """Return sums of these parities as a table. Bit k of the words `chosen[j]` says whether sum k has parity j."""
        table = np.zeros((num_columns, chosen.shape[1]), np.uint64)
        _add_rows(np.ascontiguousarray(self.starts), self.columns, np.ascontiguousarray(chosen), table)
        return table


def bits_of(words: Array) -> Array:
    """Unpack the last axis of an array of words into Booleans, the lowest bit first."""
    return np.unpackbits(np.ascontiguousarray(words).view(np.uint8), axis=-1, bitorder="little").view(bool)


@inline
def add(target: Array, source: Array) -> None:
    """Add one row of words to another."""
    for w in range(len(target)):
        target[w] ^= source[w]


@kernel
def _set_bits(starts: Array, columns: Array, table: Array) -> None:
    for parity in range(len(starts) - 1):
        for k in range(starts[parity], starts[parity + 1]):
            table[columns[k], parity >> 6] ^= _ONE << np.uint64(parity & 63)


@kernel
def _add_rows(starts: Array, columns: Array, chosen: Array, table: Array) -> None:
    for parity in range(len(starts) - 1):
        for k in range(starts[parity], starts[parity + 1]):
            add(table[columns[k]], chosen[parity])
