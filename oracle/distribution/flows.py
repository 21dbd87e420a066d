"""Finds all parities that a circuit determines, in time and memory that grow in proportion to its length.

This is the backward pass with Gaussian elimination on the way. Each column of interest is *born* as a parity of its own
when the walk first meets it, in a free *slot*: one bit of each word of the tables. Where a measurement or a reset
anticommutes with some of the parities, one of them, the *pivot*, is added to the others and then dropped. What is left
at the start is a basis of the parities that are determined, given the input.

A long circuit has far more columns than qubits, so slots are used again. When none is free, the parities are reduced
against each other. One that is left with no observable and no pending bit can meet nothing any more. It is a finished
member of the basis, like a detector, and gives up its slot. The pivot is always the parity that was born last, which is
the nearest in time, so that members are as local as detectors are.

A classical bit that is still needed is *pending*, and has a row of the table beside those of the qubits, its *wire*. So
the work for each step depends on the number of qubits and wires, and never on the length of the circuit.

The members themselves may together be far longer than the circuit, so they are never written out. The walk keeps a log
of what it did to the slots. Playing that log in reverse gives any sums of members, 64 to a word.
"""

from typing import Any, NamedTuple

import numpy as np

from graphsim.ops import Array, inner, kernel, widen
from oracle.distribution.channels import EFFECT_BITS, FLIPS_RECORD
from oracle.distribution.listing import FEEDBACK, INCLUDED_PAULI, MEASURE, NOISE, RESET, Listing
from oracle.distribution.parities import Parities, add
from oracle.distribution.sites import Errors
from oracle.distribution.slots import (
    ADDED,
    COUNTS,
    DROPPED,
    ENTRIES,
    FREE_WIRES,
    MARKS,
    MEMBERS,
    Slots,
    bear,
    eliminate,
    finish,
    finish_unreduced,
    replay,
)
from oracle.distribution.steps import FLAGS, IS_RANDOM, note_flips, starting_in_zero, step, tables_of

_NO_WIRE = -1
_FEW_BITS = 128  # giving each of so few a wire is quicker than finding out which can share one


class Question(NamedTuple):
    """Which parities of a circuit are of interest.

    They are sums of *columns*: each of `definitions`, and then X and Z on the final state of each of `outputs`.
    """

    listing: Listing
    definitions: Parities  # of the listing's columns
    outputs: Array  # places of qubits
    has_inputs: bool  # those qubits start in an unknown state, and not in |0⟩
    random_bits: Errors  # that happen in half of all shots, so that a parity which they flip is not determined

    @property
    def num_columns(self) -> int:
        """The number of columns."""
        return self.definitions.number + 2 * len(self.outputs)


class Size(NamedTuple):
    """What decides the cost of a question. Time and memory are in proportion to the product of the two."""

    width: int  # qubits, and classical bits that are pending at once
    length: int  # qubits, columns, measurements and resets


class Basis(NamedTuple):
    """A basis of the determined parities."""

    number: int
    num_columns: int
    log: Array
    masks: Array
    # If the basis is reduced: for each member, a row of the frames at the start that it alone has, or -1.
    pivots: Array

    def sums(self, chosen: Array) -> Array:
        """Return sums of members as a table [column, word]. Bit k of `chosen[member]` says whether sum k has it."""
        table = np.zeros((self.num_columns, chosen.shape[1]), np.uint64)
        by_slot = np.zeros((64 * self.masks.shape[1], chosen.shape[1]), np.uint64)
        replay(self.log, self.masks, np.ascontiguousarray(chosen), by_slot, table)
        return table


def size_of(question: Question) -> Size:
    """Return the size of a question, without taking more memory than its listing has."""
    listing, definitions, _, _, random_bits = question
    kinds = listing.rows[:, 0]
    length = listing.num_qubits + max(definitions.number, listing.num_measurements) + int((kinds == RESET).sum())
    most_bits = definitions.number + listing.num_measurements + random_bits.number
    if most_bits <= _FEW_BITS:
        return Size(listing.num_qubits + most_bits, length)
    row_of = listing.rows_of_columns()
    # Each pending bit is an owner and some rows. It needs a wire from the last of those to the first.
    owners = [definitions.owners]
    rows = [row_of[definitions.columns]]
    feedback = (kinds == FEEDBACK).nonzero()[0]
    read = row_of[: listing.num_measurements].searchsorted(feedback) - listing.rows[feedback, 3]
    owners += [definitions.number + read] * 2 + [definitions.number + len(row_of) + random_bits.owners]
    rows += [feedback, row_of[read], random_bits.rows]
    wires = _most_at_once(np.concatenate(owners), np.concatenate(rows))
    return Size(listing.num_qubits + wires, length)


def _most_at_once(owners: Array, rows: Array) -> int:
    """Return the most owners whose rows reach across one point. A bit may be needed one row after it is made."""
    if not len(owners):
        return 0
    first = np.full(owners.max() + 1, rows.max() + 1)
    last = np.full(len(first), -1)
    np.minimum.at(first, owners, rows)
    np.maximum.at(last, owners, rows)
    first, last = np.sort(first[last >= 0]), np.sort(last[last >= 0])
    return int((np.arange(1, len(first) + 1) - last.searchsorted(first - 1)).max())


def determined(question: Question, size: Size, is_reduced: bool = False) -> Basis:
    """Return a basis of the determined parities. If `is_reduced`, its members have the simplest inputs there are."""
    listing, definitions, outputs, has_inputs, random_bits = question
    births = question.num_columns
    num_frames = 2 * listing.num_qubits + 2
    num_wires = size.width - listing.num_qubits + 1  # one more for the record that is being passed
    rank = num_frames + num_wires
    # With twice as many slots as can be independent, reducing them costs at most one mask for each birth.
    words = min(births, 2 * rank) // 64 + 1
    most_additions = (births if births > 64 * words else 0) + (min(rank, births) if is_reduced else 0)
    most_drops = min(births, size.length + random_bits.number)

    table = np.zeros((rank, words), np.uint64)
    log = np.empty((2 * births + most_additions, 3), np.int32)
    masks = np.empty((most_additions + most_drops + 1, words), np.uint64)
    counts = np.zeros(len(COUNTS), np.int64)
    counts[FREE_WIRES] = num_wires
    marks = np.zeros((len(MARKS), words), np.uint64)
    born_at = np.zeros(64 * words, np.int64)
    pivots = np.full(births, -1)
    slots = Slots(table, marks, born_at, log, masks, counts, pivots)

    # A wire belongs to a definition, to a column of the listing, or to a random bit. They are numbered in that order.
    parts_left = np.concatenate(
        [definitions.lengths, np.ones(listing.num_columns, np.int64), np.bincount(random_bits.owners)]
    )
    order = definitions.columns.argsort(kind="stable")
    wires = _Wires(
        row_of=np.full(len(parts_left), _NO_WIRE),
        free=np.arange(num_frames, rank),
        parts_left=parts_left,
        user_starts=definitions.columns[order].searchsorted(np.arange(listing.num_columns + 1)),
        users=definitions.owners[order],
        first_column=definitions.number,
    )
    parts = random_bits.by_row(first_number=definitions.number + listing.num_columns)
    starts_in_zero = starting_in_zero(listing, outputs, has_inputs)
    scratch = np.zeros((len(FLAGS), words), np.uint64), np.zeros((EFFECT_BITS + 1, words), np.uint64)

    # Numba takes plain tuples far quicker than named ones.
    circuit = listing.rows, tables_of(listing), parts, listing.num_measurements, outputs, starts_in_zero
    _eliminate_all(circuit, is_reduced, tuple(slots), tuple(wires), scratch)
    return Basis(int(counts[MEMBERS]), births, log[: counts[ENTRIES]], masks, pivots[: counts[MEMBERS]])


class _Wires(NamedTuple):
    """The pending classical bits."""

    row_of: Array  # the row of the table that each has, or _NO_WIRE
    free: Array  # a stack of rows
    parts_left: Array  # for a definition or a random bit, those not yet met. For a column, 1 until it is loaded
    # For each column of the listing, the definitions that have it.
    user_starts: Array
    users: Array
    first_column: int  # the number of the first wire that belongs to such a column


@inner
def _wire(slots: Slots, wires: _Wires, owner: int) -> int:
    """Return the row of a pending bit's wire. It gets one if it has none."""
    if wires.row_of[owner] == _NO_WIRE:
        slots.counts[FREE_WIRES] -= 1
        wires.row_of[owner] = wires.free[slots.counts[FREE_WIRES]]
    return wires.row_of[owner]


@inner
def _release(slots: Slots, wires: _Wires, owner: int) -> None:
    wire = slots.table[wires.row_of[owner]]
    for w in range(len(wire)):
        wire[w] = 0
    wires.free[slots.counts[FREE_WIRES]] = wires.row_of[owner]
    slots.counts[FREE_WIRES] += 1


@inner
def _loaded(slots: Slots, wires: _Wires, column: int) -> int:
    """Return the row of the wire of a listing's column, once it holds every definition that has that column."""
    owner = wires.first_column + column
    wire = _wire(slots, wires, owner)
    if wires.parts_left[owner]:
        wires.parts_left[owner] = 0
        for user in wires.users[wires.user_starts[column] : wires.user_starts[column + 1]]:
            is_new = wires.row_of[user] == _NO_WIRE
            source = _wire(slots, wires, user)
            if is_new:
                bear(slots, user, source)
            add(slots.table[wire], slots.table[source])
            wires.parts_left[user] -= 1
            if not wires.parts_left[user]:
                _release(slots, wires, user)
    return wire


@inner
def _start(slots: Slots, wires: _Wires, outputs: Array) -> None:
    """Bear the columns that no row makes: the Paulis on the final state, and empty definitions."""
    for column in range(wires.first_column + 2 * len(outputs)):
        place, x_or_z = divmod(column - wires.first_column, 2)
        if place >= 0 or not wires.parts_left[column]:
            bear(slots, column, 2 * outputs[place] + x_or_z if place >= 0 else widen(-1))


@inner
def _walk(
    rows: Array,
    tables: tuple[Array, Array, Array],
    parts: Array,
    records: int,
    num_frames: int,
    slots: Slots,
    wires: _Wires,
    flags: Array,
    flipped: Array,
) -> None:
    """Pass all the rows, last first. `parts` has the row, the effect and the wire of each part of a random bit."""
    frames = slots.table[:num_frames]
    unused = flipped[EFFECT_BITS]  # stands for a sweep bit, which makes no parity random
    pauli_column = len(wires.user_starts) - 1
    part = len(parts) - 1
    for i in range(len(rows) - 1, -1, -1):
        kind = rows[i, 0]
        while part >= 0 and parts[part, 0] == i:
            _, effect, owner = parts[part]
            part -= 1
            latest_bit = slots.table[_loaded(slots, wires, records - 1)] if effect & FLIPS_RECORD else unused
            note_flips(rows[i], tables[0], frames, latest_bit, flipped)
            wire = slots.table[_wire(slots, wires, owner)]
            for k in range(EFFECT_BITS):
                if effect >> k & 1:
                    add(wire, flipped[k])
            wires.parts_left[owner] -= 1
            if not wires.parts_left[owner]:
                eliminate(slots, wire, widen(DROPPED), widen(0))
                _release(slots, wires, owner)
        if kind >= NOISE:
            continue

        column = widen(-1)
        if kind == MEASURE:
            column = records = records - 1
        elif kind == INCLUDED_PAULI:
            column = pauli_column = pauli_column - 1
        bit = unused
        if column >= 0:
            bit = slots.table[_loaded(slots, wires, column)]
        elif kind == FEEDBACK:
            bit = slots.table[_wire(slots, wires, wires.first_column + records - rows[i, 3])]
        step(rows[i], tables, frames, flags, bit)
        if column >= 0:
            _release(slots, wires, wires.first_column + column)
        if kind == MEASURE or kind == RESET:
            eliminate(slots, flags[IS_RANDOM], widen(DROPPED), widen(0))
            for w in range(flags.shape[1]):
                flags[IS_RANDOM, w] = 0


@inner
def _end(slots: Slots, starts_in_zero: Array, is_reduced: bool) -> None:
    """Drop the parities that |0⟩ leaves random, and finish all others."""
    for qubit in range(len(starts_in_zero)):
        if starts_in_zero[qubit]:
            eliminate(slots, slots.table[2 * qubit], widen(DROPPED), widen(0))
    first = slots.counts[MEMBERS]
    reduced = 0
    for row in range(2 * len(starts_in_zero) if is_reduced else 0):
        if not starts_in_zero[row >> 1]:
            pivot = eliminate(slots, slots.table[row], widen(ADDED), widen(1))
            if pivot >= 0:
                # No parity may be finished before the last addition. So each pivot's slot waits beside its row.
                slots.pivots[first + reduced] = row * len(slots.born_at) + pivot
                reduced += 1
    for member in range(first, first + reduced):
        slots.pivots[member], pivot = divmod(slots.pivots[member], len(slots.born_at))
        finish(slots, pivot)
    finish_unreduced(slots)


@kernel
def _eliminate_all(circuit: Any, is_reduced: bool, slot_fields: Any, wire_fields: Any, scratch: Any) -> None:
    rows, tables, parts, records, outputs, starts_in_zero = circuit
    slots, wires = Slots(*slot_fields), _Wires(*wire_fields)
    _start(slots, wires, outputs)
    _walk(rows, tables, parts, records, 2 * len(starts_in_zero) + 2, slots, wires, scratch[0], scratch[1])
    _end(slots, starts_in_zero, is_reduced)
