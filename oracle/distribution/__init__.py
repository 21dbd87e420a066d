"""The exact distribution of a noisy circuit's measurement record, one parity at a time.

With Pauli noise and Pauli feedback, each bit of the record is a constant, XOR some uniformly random bits, XOR some
errors. Take any parity of the record's bits. If a uniformly random bit is left in it, the mean of (-1)^parity is 0.
Otherwise that mean is a sign, times one factor for each noise site, because the sites are independent. These means are
the Fourier transform of the distribution, so together they fix it. Each costs one pass over the circuit, whereas the
distribution itself has exponentially many entries.

`reading` turns text into rows. `backward` computes the means of given parities. `forward` and `elimination` find the
parities that are worth asking about: those that are not uniformly random.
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

_WORDS_AT_ONCE = 64  # of parities in one backward pass, so that its tables stay small
_MOST_TABLE_WORDS = 2**25  # 256 MB

# Up to this many sources of randomness each get a bit of their own in the forward pass. More are hashed into fewer
# bits.
_MOST_SEPARATE_SOURCES = 16_384
_FIRST_HASHED_WORDS = 16  # doubled until the hash is wide enough
# If the hash has this many more bits than the table has rank, it hides a source with a probability of about 2^-64.
_SPARE_BITS = 64

_SAMPLER_LEEWAY = Leeway()
_NO_ROWS = np.zeros(0, np.int64)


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
        lengths = np.concatenate([[0], *(np.diff(part.starts) for part in parts)])
        return cls(np.cumsum(lengths), np.concatenate([np.zeros(0, np.int64), *(part.columns for part in parts)]))

    @property
    def number(self) -> int:
        """The number of parities."""
        return len(self.starts) - 1

    def one(self, index: int) -> tuple[int, ...]:
        """Return the columns of one parity."""
        return tuple(self.columns[self.starts[index] : self.starts[index + 1]].tolist())

    def take(self, indices: Array) -> "Parities":
        """Return the parities with these indices, in this order."""
        lengths = np.diff(self.starts)[indices]
        starts = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)
        places = np.repeat(self.starts[indices] - starts[:-1], lengths) + np.arange(starts[-1])
        return Parities(starts, self.columns[places])

    def through(self, definitions: "Parities") -> "Parities":
        """Substitute `definitions[k]` for each column k, as from parities of detectors to parities of the record."""
        expanded = definitions.take(self.columns)
        return Parities(expanded.starts[self.starts], expanded.columns)


class Means(NamedTuple):
    """For each parity, the mean of (-1)^parity is `sign * factor`."""

    sign: Array  # without noise: +1 or -1, or 0 if the parity is uniformly random
    factor: Array  # from the noise
    slack: Array  # how far rounding the probabilities can move the mean. It is 0 only if no noise is involved

    @property
    def value(self) -> Array:
        """The mean of each parity."""
        return self.sign * self.factor


class Distribution:
    """The distribution of a circuit that starts in |0…0⟩, given as text with one instruction to a line.

    Its *columns* are the bits of the record, followed by one for each Pauli target of an OBSERVABLE_INCLUDE.
    `annotations` has the detectors and then the observables, as parities of the columns.
    """

    def __init__(self, text: str, leeway: Leeway = _SAMPLER_LEEWAY) -> None:
        self._listing: Listing = read(text, leeway)
        self.num_measurements = self._listing.num_measurements
        self.num_detectors = len(self._listing.detectors)
        self.num_observables = len(self._listing.observables)
        self.annotations = Parities.of([*self._listing.detectors, *self._listing.observables])

    def annotation_name(self, index: int) -> str:
        """Name one of `annotations`, which are the detectors and then the observables, as stim does."""
        return f"D{index}" if index < self.num_detectors else f"L{index - self.num_detectors}"

    def means(self, parities: Parities) -> Means:
        """Return the exact mean of each parity. The time is proportional to their number and the circuit's length."""
        if not parities.number:
            return Means(np.zeros(0), np.zeros(0), np.zeros(0))
        blocks = list(self._carried(parities, watched_rows=_NO_ROWS))
        return Means(
            sign=np.concatenate([block.sign for block in blocks]),
            factor=np.concatenate([block.factor for block in blocks]),
            slack=np.concatenate([block.slack for block in blocks]),
        )

    def _carried(self, parities: Parities, watched_rows: Array) -> Iterator[backward.Carried]:
        """Run the backward pass on as many parities at a time as fit in memory."""
        words_that_fit = _MOST_TABLE_WORDS // max(1, self._listing.num_columns)
        block_size = 64 * max(1, min(_WORDS_AT_ONCE, words_that_fit))
        for first in range(0, parities.number, block_size):
            starts = parities.starts[first : first + block_size + 1]
            yield backward.carry(self._listing, starts, parities.columns, watched_rows)

    @functools.cached_property
    def sites(self) -> list[Sites]:
        """The circuit's noise sites, grouped by their choices."""
        return grouped(self._listing)

    def flipped_by(self, groups: Sequence[Sites], parities: Parities) -> list[Array]:
        """Return, for each group, a table [site, choice, word] with a bit for each parity that the choice flips."""
        rows = np.unique(np.concatenate([_NO_ROWS, *(group.rows.ravel() for group in groups)]))
        table = np.concatenate([block.flipped for block in self._carried(parities, rows)], axis=2)
        return [group.by_choice(table[np.searchsorted(rows, group.rows)]) for group in groups]

    def determined_parities(self, columns: Parities, with_noise: bool, local: bool = True) -> Parities | None:
        """Return a basis of the parities of `columns` that are determined, or None if memory would not suffice.

        If `with_noise`, determined means the same in every shot. If not, it means the same once the noise is removed.

        Each member of the basis is one of `columns`, together with earlier ones that determine it. If `local`, those
        are the latest that do, as in a detector. If not, they are the earliest, which makes the basis canonical.
        """
        listing = self._listing
        sources = forward.count_sources(listing, with_noise)
        separate = sources <= _MOST_SEPARATE_SOURCES
        words = max(1, (sources + 63) // 64) if separate else _FIRST_HASHED_WORDS
        # The largest table is the forward pass's, its result, or the elimination's basis and sums together.
        while words * max(listing.num_columns, columns.number, 2 * 64 * words) <= _MOST_TABLE_WORDS:
            table = forward.dependence(listing, columns.starts, columns.columns, words, with_noise, separate)
            starts, members, rank = dependencies(table, local)
            if separate or rank <= 64 * words - _SPARE_BITS:
                return Parities(starts, members)
            words *= 2
        return None
