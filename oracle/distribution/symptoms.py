"""Kernels for working with millions of symptoms: telling which are equal, and which are sums of others."""

from typing import NamedTuple

import numpy as np

from graphsim.ops import Array, kernel, widen
from oracle.distribution.steps import mixed

SYMPTOM_WORDS = 2
MOST_RANK = 8  # independent symptoms in one list of `spans`. The span of so many has 256 members

_ONE = np.uint64(1)


def numbered(rows: Array) -> Array:
    """Return, for each row of a table of words, the index of the first row that is equal to it."""
    firsts = np.empty(len(rows), np.int32)
    slots = np.full(2 << len(rows).bit_length(), -1, np.int32)  # a hash table that stays under half full
    _number(np.ascontiguousarray(rows), slots, firsts)
    return firsts


@kernel
def _number(rows: Array, slots: Array, firsts: Array) -> None:
    for k in range(len(rows)):
        digest = np.uint64(0)
        for word in rows[k]:
            digest = mixed(digest ^ word)
        slot = widen(digest >> _ONE)
        while True:
            slot = (slot + 1) & (len(slots) - 1)
            if slots[slot] < 0:
                slots[slot] = k
            differences = np.uint64(0)
            for w in range(rows.shape[1]):
                differences |= rows[slots[slot], w] ^ rows[k, w]
            if not differences:
                break
        firsts[k] = slots[slot]


class Spans(NamedTuple):
    """A basis for each of some lists of symptoms."""

    ranks: Array  # MOST_RANK + 1 stands for any more, and the other fields then mean nothing for that list
    bases: Array  # [list, member, word]
    coordinates: Array  # of each symptom: bit k says whether it has member k of its list's basis


def spans(symptoms: Array, list_of: Array, number: int) -> Spans:
    """Find a basis for each of `number` lists. `list_of` says which one each symptom is in."""
    bases = np.zeros((number, MOST_RANK, SYMPTOM_WORDS), np.uint64)
    found = Spans(np.zeros(number, np.int64), bases, np.zeros(len(symptoms), np.int32))
    _find_bases(symptoms, list_of, *found)
    return found


@kernel
def _find_bases(symptoms: Array, list_of: Array, ranks: Array, bases: Array, coordinates: Array) -> None:
    for k in range(len(symptoms)):
        basis = bases[list_of[k]]
        rank = ranks[list_of[k]]
        high, low = symptoms[k, 0], symptoms[k, 1]
        for member in range(min(rank, MOST_RANK)):
            # Adding a member makes the symptom smaller just if that clears the member's highest bit.
            reduced = high ^ basis[member, 0], low ^ basis[member, 1]
            if reduced[0] < high or (reduced[0] == high and reduced[1] < low):
                high, low = reduced
                coordinates[k] |= 1 << member
        if high | low and rank <= MOST_RANK:
            if rank < MOST_RANK:
                basis[rank, 0], basis[rank, 1] = high, low
                coordinates[k] |= 1 << rank
            ranks[list_of[k]] += 1
