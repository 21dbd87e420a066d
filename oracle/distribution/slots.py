"""The parities that `flows` carries, each in a slot, and the log from which their sums are made. That explains them."""

from typing import NamedTuple

import numpy as np

from graphsim.ops import Array, inline, inner, kernel, lowest_bit, widen
from oracle.distribution.parities import add

_ONE = np.uint64(1)

# The kinds of entry in the log, with what the number beside the slot is.
(
    _BORN,  # the column
    _FINISHED,  # the member of the basis that it is
    ADDED,  # the index of a mask of the slots to which it was added
    DROPPED,  # the same, or -1 for none. It is then gone
) = range(4)
# What `counts` holds.
ENTRIES, _MASKS, MEMBERS, FREE_WIRES, _NEXT_SLOT = COUNTS = range(5)
# The rows of `marks`, each with a bit for each slot.
(
    _ALIVE,
    _USED,  # since the slots were last cleared. One that is used and not alive holds rubbish
    _REDUCED,  # already a pivot of the current reduction
) = MARKS = range(3)


class Slots(NamedTuple):
    """The parities that are being carried, and the log of what has happened to them."""

    table: Array  # [frame or wire, word]
    marks: Array
    born_at: Array  # the entry of the log, for each slot
    log: Array  # [entry, 3]: the kind, the slot, and a number
    masks: Array
    counts: Array
    pivots: Array


@inline
def _bit(slot: int) -> np.uint64:
    return _ONE << np.uint64(slot & 63)


@inner
def _note(slots: Slots, kind: int, slot: int, number: int) -> None:
    entry = slots.log[slots.counts[ENTRIES]]
    entry[0], entry[1], entry[2] = kind, slot, number
    slots.counts[ENTRIES] += 1


@inner
def eliminate(slots: Slots, row: Array, kind: int, among_reduced: int) -> int:
    """Clear a row by adding one parity that it marks to the others. Return that pivot, or -1 if there is none.

    A parity that is already reduced is never the pivot, and is left alone unless `among_reduced`.
    """
    marks = slots.marks
    others = slots.masks[slots.counts[_MASKS]]
    pivot = widen(-1)
    for w in range(len(row)):
        candidates = row[w] & marks[_ALIVE, w] & ~marks[_REDUCED, w]
        others[w] = row[w] & marks[_ALIVE, w] if among_reduced else candidates
        while candidates:
            slot = 64 * w + lowest_bit(candidates)
            candidates &= candidates - _ONE
            if pivot < 0 or slots.born_at[slot] > slots.born_at[pivot]:
                pivot = slot
    if pivot < 0:
        return pivot
    others[pivot >> 6] ^= _bit(pivot)
    first, last = len(others), 0  # the words in which there are any
    for w in range(len(others)):
        if others[w]:
            first, last = min(first, w), w + 1
    if last:
        for each in slots.table:
            if each[pivot >> 6] & _bit(pivot):
                add(each[first:last], others[first:last])
        _note(slots, kind, pivot, slots.counts[_MASKS])
        slots.counts[_MASKS] += 1
    elif kind == DROPPED:
        _note(slots, kind, pivot, widen(-1))
    marks[_ALIVE if kind == DROPPED else _REDUCED, pivot >> 6] ^= _bit(pivot)
    return pivot


@inner
def finish(slots: Slots, slot: int) -> None:
    """Make the parity in a slot a member of the basis."""
    _note(slots, widen(_FINISHED), slot, slots.counts[MEMBERS])
    slots.counts[MEMBERS] += 1
    slots.marks[_ALIVE, slot >> 6] ^= _bit(slot)


@inner
def finish_unreduced(slots: Slots) -> None:
    """Finish the parities that a reduction has left empty."""
    for slot in range(len(slots.born_at)):
        if slots.marks[_ALIVE, slot >> 6] & ~slots.marks[_REDUCED, slot >> 6] & _bit(slot):
            finish(slots, slot)


@inner
def _free_slots(slots: Slots) -> None:
    """Finish each parity that is a sum of others, and clear all slots that are not alive."""
    marks = slots.marks
    for row in slots.table:
        eliminate(slots, row, widen(ADDED), widen(0))
    finish_unreduced(slots)
    for w in range(marks.shape[1]):
        marks[_USED, w] = marks[_ALIVE, w]
        marks[_REDUCED, w] = 0
    for row in slots.table:
        for w in range(len(row)):
            row[w] &= marks[_ALIVE, w]
    slots.counts[_NEXT_SLOT] = 0


@inner
def bear(slots: Slots, column: int, row: int) -> None:
    """Give a column a slot, with its bit set in one row of the table, or in none if that is negative."""
    while True:
        if slots.counts[_NEXT_SLOT] == len(slots.born_at):
            _free_slots(slots)
        slot = slots.counts[_NEXT_SLOT]
        slots.counts[_NEXT_SLOT] += 1
        if not slots.marks[_USED, slot >> 6] & _bit(slot):
            break
    slots.marks[_USED, slot >> 6] |= _bit(slot)
    slots.marks[_ALIVE, slot >> 6] |= _bit(slot)
    slots.born_at[slot] = slots.counts[ENTRIES]
    _note(slots, widen(_BORN), slot, column)
    if row >= 0:
        slots.table[row, slot >> 6] |= _bit(slot)


@kernel
def replay(log: Array, masks: Array, chosen: Array, by_slot: Array, table: Array) -> None:
    """Play the log in reverse. `by_slot` says which sums have the parity that each slot holds at that point."""
    for entry in range(len(log) - 1, -1, -1):
        kind, number = log[entry, 0], log[entry, 2]
        own = by_slot[log[entry, 1]]
        if kind == _FINISHED:
            add(own, chosen[number])
        elif kind == _BORN:
            add(table[number], own)
            add(own, table[number])  # which clears the slot for its earlier use
        elif number >= 0:
            for w in range(masks.shape[1]):
                others = masks[number, w]
                while others:
                    add(own, by_slot[64 * w + lowest_bit(others)])
                    others &= others - _ONE
