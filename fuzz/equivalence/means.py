"""Compares the means of parities directly, where comparing flows and mechanisms has left a doubt."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fuzz.equivalence import lightest
from fuzz.equivalence.lightest import Basis, Parity, parity_at
from fuzz.equivalence.mechanisms import Mechanisms, Suspect
from fuzz.equivalence.where import Pair
from graphsim.ops import Array
from oracle.distribution import Parities
from oracle.distribution.channels import RELATIVE_ROUNDING
from oracle.distribution.parities import bits_of

_MOST_ENUMERATED = 14  # members of a basis, all 2^14 of whose sums are still quick to compare
_MOST_AROUND = 10  # members that a suspect flips, all of whose sums are compared
_SUSPECTS_LOOKED_AROUND = 4
# The sample from a large basis: sums of so many members on average, and a block of the members themselves.
_SAMPLED_SIZES = (2, 3, 5)
MOST_DRIFT = 1e-3  # of a mean. No more is ever put down to rounding, however many numbers add to it
_ARITHMETIC_ERROR = 1e-14  # of a mean


class Found(NamedTuple):
    """A parity whose means differ."""

    parity: Parity
    is_beyond_rounding: bool
    relative_gap: float  # between the two means, as a share of the larger


class _Gaps(NamedTuple):
    """For each parity of a table."""

    gap: Array  # between its two means
    slack: Array  # what rounding may explain of that
    larger: Array  # of the sizes of its means


class MeanComparison:
    """Compares means. `basis` gives the flows of one side, and `random_words` a table of so many rows and words."""

    def __init__(self, pair: Pair, basis: Callable[[int], Basis], random_words: Callable[[int, int], Array]) -> None:
        self._pair = pair
        self._basis = basis
        self._random_words = random_words
        self.compared = 0  # parities

    def _gaps(self, table: Array, number: int) -> _Gaps:
        self.compared += number
        first, second = (each.means(table, number) for each in self._pair)
        inputs = [each.walk(table).inputs for each in self._pair]
        has_other_inputs = bits_of(np.bitwise_or.reduce(inputs[0] ^ inputs[1]))[:number]
        larger = np.maximum(abs(first.value), abs(second.value))
        gap = np.where(has_other_inputs, larger, abs(first.value - second.value))
        return _Gaps(gap, np.minimum(np.maximum(first.slack, second.slack), MOST_DRIFT) + _ARITHMETIC_ERROR, larger)

    def differs(self, parity: Parity) -> bool:
        """Tell whether the means of a parity differ by more than rounding."""
        gaps = self._gaps(Parities.of([parity]).as_table(self._pair[0].num_columns), 1)
        return bool(gaps.gap[0] > gaps.slack[0])

    def around(self, mechanisms: Mechanisms, suspects: list[Suspect]) -> Found | None:
        """Return the parity that differs most plainly, among sums of the flows that the suspects' sites can flip."""
        errors = []
        for side in range(len(self._pair)):
            sites = {site for each in suspects[:_SUSPECTS_LOOKED_AROUND] if (site := each.sites[side]) is not None}
            errors.append(mechanisms.errors_of(side, sites))

        def is_flipped(table: Array) -> Array:
            return self._pair[0].flipped_by(errors[0], table) | self._pair[1].flipped_by(errors[1], table)

        table, places = lightest.offending(self._basis(0), is_flipped)
        most = min(_MOST_AROUND, (64 * lightest.words_for(self._basis(0))).bit_length() - 1)
        places = places[lightest.counts(table)[places].argsort(kind="stable")][:most]
        flipped = Parities.of([parity_at(table, place) for place in places])
        sums = flipped.combined(_all_subsets(flipped.number), len(table))
        gap, slack, larger = self._gaps(sums, 2**flipped.number)
        if (gap > slack).any():
            return Found(self._lightest(sums, gap > slack), is_beyond_rounding=True, relative_gap=np.inf)
        # A factor that is 0 but for rounding leaves a mean that says nothing.
        shares = np.divide(gap, larger, out=np.zeros_like(gap), where=larger > slack)
        if shares.max() <= _ARITHMETIC_ERROR:
            return None
        return Found(self._lightest(sums, shares >= shares.max() / 2), False, float(shares.max()))

    def _lightest(self, table: Array, is_candidate: Array) -> Parity:
        places = is_candidate.nonzero()[0]
        return parity_at(table, places[self._pair[0].sizes(table)[places].argmin()])

    def search(self, allows_rounding: bool) -> tuple[Parity | None, bool]:
        """Return a parity whose means differ by more than rounding, if one is met, and whether all means are equal.

        They are if all flows were compared and showed no gap. With `allows_rounding`, it is enough that the
        probability of each parity's rarer value is equal but for rounding.
        """
        are_equal = True
        for side in range(len(self._pair)):
            basis = self._basis(side)
            are_equal &= basis.number <= _MOST_ENUMERATED
            for table, number in self._tables(basis):
                gap, slack, larger = self._gaps(table, number)
                if (gap > slack).any():
                    return self._lightest(table, gap > slack), False
                allowed = RELATIVE_ROUNDING * (1 - larger) if allows_rounding else 0
                are_equal &= bool((gap <= allowed + _ARITHMETIC_ERROR).all())
        return None, are_equal

    def _tables(self, basis: Basis) -> Iterator[tuple[Array, int]]:
        """Yield all sums of a small basis, or a sample of a large one, as tables with their number of parities."""
        if basis.number <= _MOST_ENUMERATED:
            yield basis.sums(_all_subsets(basis.number)), 2**basis.number
            return
        words = lightest.words_for(basis)
        number = 64 * words
        yield lightest.members(basis, 0, min(basis.number, number)), min(basis.number, number)
        for size in _SAMPLED_SIZES:
            picked = self._random_words(number, size) % np.uint64(basis.number)
            yield basis.sums(Parities.of_rows(picked).as_table(basis.number)), number
        yield basis.sums(self._random_words(basis.number, words)), number


def _all_subsets(members: int) -> Array:
    """Return the table in which sum k has the members whose bits are set in k. A word's spare sums repeat those."""
    numbers = np.arange(max(64, 2**members))
    return np.packbits((numbers >> np.arange(members)[:, None]) & 1, axis=1, bitorder="little").view(np.uint64)
