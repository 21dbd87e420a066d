"""The exact law of a noisy circuit.

With Pauli noise and Pauli feedback, each bit of the record is a constant, XOR some fair coins, XOR
some errors. So for any parity of the bits, the mean of (-1)^parity is 0 if it holds a coin, and
otherwise a sign times a product over the noise sites. These means are the Fourier transform of the
distribution, and so they fix it.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from graphsim.ops import Array
from oracle.law import backward, forward
from oracle.law.elimination import dependencies
from oracle.law.reading import Listing, read

_WORDS_AT_ONCE = 64  # of parities in one pass, so that the tables stay small
# Up to this many random bits each get a column of their own. More are mixed into as few columns as their rank needs.
_MOST_SEPARATE = 16_384
_FIRST_MIXED_WORDS, _SPARE_COLUMNS = 16, 64
_MOST_TABLE_WORDS = 2**25  # 256 MB


class Parities(NamedTuple):
    """Sets of columns. Set k is `columns[starts[k] : starts[k + 1]]`, and a column that it lists twice cancels."""

    starts: Array
    columns: Array

    @classmethod
    def of(cls, sets: Iterable[Sequence[int]]) -> "Parities":
        """Pack plain sequences."""
        sets = list(sets)
        columns = np.fromiter((column for each in sets for column in each), np.int64)
        return cls(np.cumsum([0, *map(len, sets)]), columns)

    @classmethod
    def of_rows(cls, table: Array) -> "Parities":
        """Pack the rows of a table."""
        return cls(np.arange(len(table) + 1) * table.shape[1], table.astype(np.int64).ravel())

    @classmethod
    def join(cls, parts: Sequence["Parities"]) -> "Parities":
        """Put lists one after the other."""
        lengths = np.concatenate([[0], *(np.diff(part.starts) for part in parts)])
        return cls(np.cumsum(lengths), np.concatenate([np.zeros(0, np.int64), *(part.columns for part in parts)]))

    @property
    def number(self) -> int:
        """How many sets there are."""
        return len(self.starts) - 1

    def one(self, index: int) -> tuple[int, ...]:
        """Return one set."""
        return tuple(self.columns[self.starts[index] : self.starts[index + 1]].tolist())

    def take(self, indices: Array) -> "Parities":
        """Return these sets, in this order."""
        lengths = np.diff(self.starts)[indices]
        starts = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)
        places = np.repeat(self.starts[indices] - starts[:-1], lengths) + np.arange(starts[-1])
        return Parities(starts, self.columns[places])

    def through(self, definitions: "Parities") -> "Parities":
        """Return the same sets with each column replaced by the set that defines it."""
        expanded = definitions.take(self.columns)
        return Parities(expanded.starts[self.starts], expanded.columns)


class Means(NamedTuple):
    """For each parity, the mean of (-1)^parity is `sign * factor`."""

    sign: Array  # without noise: +1 or -1, or 0 if the parity holds a coin
    factor: Array  # from the noise
    slack: Array  # how far the mean can move if chances are rounded. It is 0 only if no chance is involved

    @property
    def value(self) -> Array:
        """The means themselves."""
        return self.sign * self.factor


class Law:
    """A circuit that starts in |0…0⟩, given as plain text with one instruction to a line.

    Its *columns* are the bits of the record, and then any Paulis that observables include.
    With `independent_cases`, the slack also allows for taking the cases of each channel as independent.
    """

    def __init__(self, text: str, independent_cases: bool = False) -> None:
        self._listing: Listing = read(text, independent_cases)
        self.num_measurements = self._listing.num_measurements
        self.num_detectors = len(self._listing.detectors)
        self.num_observables = len(self._listing.observables)
        self.annotations = Parities.of([*self._listing.detectors, *self._listing.observables])

    def means(self, parities: Parities) -> Means:
        """Carry parities backward through the circuit. The cost follows their number."""
        listing, count = self._listing, parities.number
        means = Means(np.zeros(count), np.ones(count), np.zeros(count))
        words = max(1, min(_WORDS_AT_ONCE, _MOST_TABLE_WORDS // max(1, listing.num_columns)))
        for first in range(0, count, 64 * words):
            block = slice(first, min(first + 64 * words, count))
            starts = parities.starts[block.start : block.stop + 1]
            backward.carry(listing, starts, parities.columns, *(part[block] for part in means))
        return means

    def free_of_chance(self, columns: Parities, with_noise: bool, local: bool = True) -> Parities | None:
        """Return a basis of the parities of these columns that hold no coin, and `with_noise`, no error either.

        Each is a column together with the earlier ones that decide it: the latest that do if `local`,
        as in a detector, and otherwise the earliest, which is a canonical form. Return None if the
        table would be too large.
        """
        listing = self._listing
        sources = forward.count_sources(listing, with_noise)
        separate = sources <= _MOST_SEPARATE
        words = max(1, -(-sources // 64)) if separate else _FIRST_MIXED_WORDS
        while words * max(listing.num_columns, columns.number, 2 * 64 * words) <= _MOST_TABLE_WORDS:
            table = forward.dependence(listing, columns.starts, columns.columns, words, with_noise, separate)
            starts, members, rank = dependencies(table, local)
            # With that many columns to spare, mixing hides a dependence with a chance of 2^-64.
            if separate or rank <= 64 * words - _SPARE_COLUMNS:
                return Parities(starts, members)
            words *= 2
        return None
