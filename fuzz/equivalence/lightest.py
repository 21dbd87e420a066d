"""Finds the simplest parities that show a difference, without going through all of a large basis.

A random flow shows a difference at once, but it has half of all columns. Some member of the basis shows it too, and
members are local. They are found by group testing: a random sum of a group of members differs, most likely, if any
member of the group does. So one pass narrows the search to one group among many.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from graphsim.ops import Array
from oracle.distribution.parities import bits_of

_WORDS = 16  # of one pass
_MOST_TABLE_WORDS = 2**24  # a pass has fewer words if its table would be larger than this, which is 128 MB
_SUMS_OF_A_GROUP = np.uint16  # 16 random sums miss a member that differs with a probability of 2^-16
_GROUPS_IN_A_WORD = 4
AT_ONCE = 64 * _WORDS

Parity = tuple[int, ...]  # columns of a behaviour, in rising order


class Basis(Protocol):
    """Some parities, of which sums can be made."""

    @property
    def number(self) -> int:
        """The number of members."""

    @property
    def num_columns(self) -> int:
        """The number of columns."""

    def sums(self, chosen: Array) -> Array:
        """Return sums of members as a table. Bit k of `chosen[member]` says whether sum k has it."""


class SingleColumns(NamedTuple):
    """The basis that has each column alone."""

    number: int

    @property
    def num_columns(self) -> int:
        """The number of columns."""
        return self.number

    def sums(self, chosen: Array) -> Array:
        """Return the sums, which are their own table."""
        return chosen


def words_for(basis: Basis) -> int:
    """Return how many words of a basis's sums to carry at a time."""
    return max(1, min(_WORDS, _MOST_TABLE_WORDS // max(1, basis.num_columns)))


def members(basis: Basis, first: int, number: int) -> Array:
    """Return some consecutive members of a basis as a table."""
    places = np.arange(number, dtype=np.uint64)
    chosen = np.zeros((basis.number, max(1, (number + 63) // 64)), np.uint64)
    chosen[first + np.arange(number), places // 64] = np.uint64(1) << places % 64
    return basis.sums(chosen)


def offending(basis: Basis, offends: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Return a table of members among which some offend, if any do, and the places of those in it."""
    first, number = 0, basis.number
    rng = np.random.default_rng(0)
    words = words_for(basis)
    num_groups = _GROUPS_IN_A_WORD * words
    while number > 64 * words:
        size = -(-number // num_groups)
        chosen = np.zeros((basis.number, num_groups), _SUMS_OF_A_GROUP)
        places = np.arange(number)
        highest = np.iinfo(_SUMS_OF_A_GROUP).max
        chosen[first + places, places // size] = rng.integers(1, highest, number, endpoint=True)
        groups = offends(basis.sums(chosen.view(np.uint64))).view(_SUMS_OF_A_GROUP).nonzero()[0]
        skipped = size * int(groups[0]) if len(groups) else number
        first, number = first + skipped, min(size, number - skipped)
    table = members(basis, first, number)
    return table, bits_of(offends(table)).nonzero()[0]


def counts(table: Array) -> Array:
    """Count the rows that each parity of a table has."""
    return np.concatenate([bits_of(word[word != 0, None]).sum(0) for word in table.T])


def parity_at(table: Array, place: int) -> Parity:
    """Return one parity of a table."""
    return tuple((table[:, place // 64] >> np.uint64(place % 64) & np.uint64(1)).nonzero()[0].tolist())
