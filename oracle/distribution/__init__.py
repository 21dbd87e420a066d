"""The exact distribution of a noisy circuit's measurement record, one parity at a time.

With Pauli noise and Pauli feedback, each bit of the record is a constant, XOR some uniformly random bits, XOR some
errors. Take any parity of the record's bits. If a uniformly random bit is left in it, the mean of (-1)^parity is 0.
Otherwise that mean is a sign, times one factor for each noise site, because the sites are independent. These means are
the Fourier transform of the distribution, so together they fix it. Each costs one pass over the circuit, whereas the
distribution itself has exponentially many entries.

`reading` turns text into a `listing`. `backward` computes the means of given parities. `forward` and `elimination` find
the parities that are worth asking about: those that are not uniformly random. `flows`, `sites` and `tracing` serve the
comparison of two circuits.
"""

import numpy as np

from oracle.distribution import backward, forward
from oracle.distribution.backward import Means
from oracle.distribution.channels import Leeway
from oracle.distribution.elimination import dependencies
from oracle.distribution.parities import Parities
from oracle.distribution.reading import read
from oracle.distribution.scanning import scan

__all__ = ["Distribution", "Means", "Parities"]

_WORDS_AT_ONCE = 64  # of parities in one backward pass, so that its tables stay small
_MOST_TABLE_WORDS = 2**25  # 256 MB

# Up to this many sources of randomness each get a bit of their own in the forward pass. More are hashed into fewer
# bits.
_MOST_SEPARATE_SOURCES = 16_384
_FIRST_HASHED_WORDS = 16  # doubled until the hash is wide enough
# If the hash has this many more bits than the table has rank, it hides a source with a probability of about 2^-64.
_SPARE_BITS = 64

_SAMPLER_LEEWAY = Leeway()


class Distribution:
    """The distribution of a circuit that starts in |0…0⟩, given as text with one instruction to a line.

    Its *columns* are the bits of the record, followed by one for each Pauli target of an OBSERVABLE_INCLUDE.
    `annotations` has the detectors and then the observables, as parities of the columns.
    """

    def __init__(self, text: str, leeway: Leeway = _SAMPLER_LEEWAY) -> None:
        self._listing = read(scan(text), leeway)
        self.annotations = self._listing.annotations
        self.num_measurements = self._listing.num_measurements
        self.num_detectors = self._listing.num_detectors
        self.num_observables = self._listing.num_observables

    def annotation_name(self, index: int) -> str:
        """Name one of `annotations`."""
        return self._listing.annotation_name(index)

    def means(self, parities: Parities) -> Means:
        """Return the exact mean of each parity. The time is proportional to their number and the circuit's length."""
        if not parities.number:
            return Means(np.zeros(0), np.zeros(0), np.zeros(0))
        words_that_fit = _MOST_TABLE_WORDS // max(1, self._listing.num_columns)
        block_size = 64 * max(1, min(_WORDS_AT_ONCE, words_that_fit))
        blocks = []
        for first in range(0, parities.number, block_size):
            block = parities._replace(starts=parities.starts[first : first + block_size + 1])
            carried = backward.carry(self._listing, block.as_table(self._listing.num_columns + 1))
            blocks.append(carried.means(block.number))
        return Means(*map(np.concatenate, zip(*blocks, strict=True)))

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
