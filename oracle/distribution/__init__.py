"""The exact law of a noisy circuit.

With Pauli noise and Pauli feedback, each bit of the record is a constant, XOR some fair coins, XOR
some errors. So for any parity of the bits, the mean of (-1)^parity is 0 if it holds a coin, and
otherwise a sign times a product over the noise sites. These means are the Fourier transform of the
distribution, and so they fix it.
"""

import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from graphsim.ops import Array
from oracle.distribution import backward, forward
from oracle.distribution.channels import Leeway
from oracle.distribution.elimination import dependencies
from oracle.distribution.reading import Listing, read
from oracle.distribution.sites import Sites, grouped

_WORDS_AT_ONCE = 64  # of parities in one pass, so that the tables stay small
# Up to this many random bits each get a column of their own. More are mixed into as few columns as their rank needs.
_MOST_SEPARATE = 16_384
_FIRST_MIXED_WORDS, _SPARE_COLUMNS = 16, 64
_MOST_TABLE_WORDS = 2**25  # 256 MB
_FOR_SAMPLERS = Leeway()
_NO_ROWS = np.zeros(0, np.int64)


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


class Distribution:
    """A circuit that starts in |0…0⟩, given as plain text with one instruction to a line.

    Its *columns* are the bits of the record, and then any Paulis that observables include.
    """

    def __init__(self, text: str, leeway: Leeway = _FOR_SAMPLERS) -> None:
        self._listing: Listing = read(text, leeway)
        self.num_measurements = self._listing.num_measurements
        self.num_detectors = len(self._listing.detectors)
        self.num_observables = len(self._listing.observables)
        self.annotations = Parities.of([*self._listing.detectors, *self._listing.observables])

    def annotation_name(self, index: int) -> str:
        """Name one of `annotations`, which are the detectors and then the observables, as stim does."""
        return f"D{index}" if index < self.num_detectors else f"L{index - self.num_detectors}"

    def means(self, parities: Parities) -> Means:
        """Carry parities backward through the circuit. The cost follows their number."""
        blocks = [(np.zeros(0),) * 3, *(block[:3] for block in self._carried(parities, _NO_ROWS))]
        return Means(*map(np.concatenate, zip(*blocks, strict=True)))

    def _carried(self, parities: Parities, rows: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
        words = max(1, min(_WORDS_AT_ONCE, _MOST_TABLE_WORDS // max(1, self._listing.num_columns)))
        for first in range(0, parities.number, 64 * words):
            starts = parities.starts[first : first + 64 * words + 1]
            yield backward.carry(self._listing, starts, parities.columns, rows)

    @functools.cached_property
    def sites(self) -> list[Sites]:
        """Its noise, with the sites that have the same choices together."""
        return grouped(self._listing)

    def flipped_by(self, groups: Sequence[Sites], parities: Parities) -> list[Array]:
        """Return, for each group, a table [site, choice, word] with a bit for each parity that the choice flips."""
        rows = np.unique(np.concatenate([_NO_ROWS, *(group.rows.ravel() for group in groups)]))
        table = np.concatenate([block[3] for block in self._carried(parities, rows)], axis=2)
        return [group.by_choice(table[np.searchsorted(rows, group.rows)]) for group in groups]

    def determined_parities(self, columns: Parities, with_noise: bool, local: bool = True) -> Parities | None:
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
