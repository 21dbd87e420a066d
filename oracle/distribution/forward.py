"""Pushes Pauli frames forward, with a column for each coin and each error, to see which bits depend on which.

A coin is a frame that does nothing to the state: Z on a fresh qubit, and what was just measured or reset.
"""

import numpy as np

from graphsim.ops import Array, inline, inner, kernel, widen
from oracle.distribution import paulis
from oracle.distribution.channels import FLIPS_RECORD
from oracle.distribution.reading import (
    CHAIN_ELSE,
    CHAIN_START,
    FEEDBACK,
    GATE1,
    GATE2,
    LOOK,
    MEASURE,
    NO_QUBIT,
    NOISE,
    RESET,
    ROTATE,
    Listing,
)

_ZERO, _ONE = np.uint64(0), np.uint64(1)


def count_sources(listing: Listing, with_noise: bool) -> int:
    """Count the coins, and `with_noise` the errors that chance decides too."""
    kinds = listing.rows[:, 0]
    coins = listing.num_qubits + np.count_nonzero((kinds == MEASURE) | (kinds == RESET))
    errors = np.count_nonzero(listing.uncertain, axis=1)[listing.rows[kinds == NOISE, 1]].sum()
    return int(coins + with_noise * (errors + np.count_nonzero((kinds == CHAIN_START) | (kinds == CHAIN_ELSE))))


def dependence(listing: Listing, starts: Array, members: Array, words: int, with_noise: bool, separate: bool) -> Array:
    """Return a row for each of these parities, with the sources that it holds.

    If not `separate`, each source stands for a random row, and not for one bit.
    """
    frames = np.zeros((2 * listing.num_qubits + 2, words), np.uint64)  # the last two stand for NO_QUBIT
    columns, source = np.zeros((listing.num_columns + 1, words), np.uint64), np.zeros(words, np.uint64)
    tables = listing.terms, listing.uncertain, listing.probabilities, paulis.tables()[0]
    _push(listing.rows, tables, listing.num_measurements, with_noise, separate, frames, columns, source)
    table = np.zeros((len(starts) - 1, words), np.uint64)
    _combine(starts, members, columns, table)
    return table


@kernel
def _combine(starts: Array, members: Array, columns: Array, table: Array) -> None:
    for parity in range(len(table)):
        for k in range(starts[parity], starts[parity + 1]):
            _add(table[parity], columns[members[k]], 1)


@inline
def _add(target: Array, source: Array, condition: int) -> None:
    for w in range(len(target) if condition else 0):
        target[w] ^= source[w]


@inner
def _next_source(source: Array, number: int, separate: bool) -> int:
    """Write the row of this source, and return the next one's number."""
    for w in range(len(source)):
        if separate:
            source[w] = _ONE << np.uint64(number & 63) if w == number >> 6 else _ZERO
        else:
            # MurmurHash3's finaliser, on a counter.
            mixed = np.uint64(number * len(source) + w + 1) * np.uint64(0x9FB21C651E98DF25)
            mixed = (mixed ^ mixed >> np.uint64(33)) * np.uint64(0xFF51AFD7ED558CCD)
            mixed = (mixed ^ mixed >> np.uint64(33)) * np.uint64(0xC4CEB9FE1A85EC53)
            source[w] = mixed ^ mixed >> np.uint64(33)
    return number + 1


@inner
def _apply(frames: Array, qubit: int, pauli: int, where: Array) -> None:
    _add(frames[2 * qubit], where, pauli & paulis.X)
    _add(frames[2 * qubit + 1], where, pauli & paulis.Z)


@inner
def _apply_product(frames: Array, terms: Array, where: Array) -> None:
    for term in terms:
        _apply(frames, term >> 2, term & 3, where)


@inner
def _read(frames: Array, terms: Array, out: Array) -> None:
    """Write which frames anticommute with a product."""
    for w in range(len(out)):
        out[w] = 0
    for term in terms:
        _add(out, frames[2 * (term >> 2)], term & paulis.Z)
        _add(out, frames[2 * (term >> 2) + 1], term & paulis.X)


@inner
def _gate(frames: Array, linear: Array, a: int, b: int) -> None:
    for w in range(frames.shape[1]):
        bits = frames[2 * a, w], frames[2 * a + 1, w], frames[2 * b, w], frames[2 * b + 1, w]
        for i in range(4):
            image = bits[0] & linear[i, 0] ^ bits[1] & linear[i, 1] ^ bits[2] & linear[i, 2] ^ bits[3] & linear[i, 3]
            frames[2 * (a if i < 2 else b) + (i & 1), w] = image


@kernel
def _push(
    rows: Array,
    tables: tuple[Array, ...],
    looks: int,
    with_noise: bool,
    separate: bool,
    frames: Array,
    columns: Array,
    source: Array,
) -> None:
    terms, uncertain, probabilities, maps = tables
    nobody, records, sources, chain_is_certain = len(frames) // 2 - 1, 0, 0, True
    for qubit in range(nobody):
        sources = _next_source(source, sources, separate)
        _apply(frames, qubit, widen(paulis.Z), source)
    for i in range(len(rows)):
        kind, a, b, c = widen(rows[i, 0]), widen(rows[i, 1]), widen(rows[i, 2]), widen(rows[i, 3])
        if kind == GATE1 or kind == GATE2:
            _gate(frames, maps[a], b, c if kind == GATE2 else nobody)
        elif kind == MEASURE:
            _read(frames, terms[a : a + b], columns[records])
            records, sources = records + 1, _next_source(source, sources, separate)
            _apply_product(frames, terms[a : a + b], source)
        elif kind == LOOK:
            _read(frames, terms[a : a + b], columns[looks])
            looks += 1
        elif kind == RESET:
            for w in range(len(source)):
                frames[2 * a, w] = frames[2 * a + 1, w] = 0
            sources = _next_source(source, sources, separate)
            _apply(frames, a, b, source)
        elif kind == ROTATE:
            _read(frames, terms[a : a + b], source)
            _apply_product(frames, terms[a : a + b], source)
        elif kind == FEEDBACK:
            _apply(frames, a, b, columns[records - c])
        elif kind == NOISE and with_noise:
            for effect in uncertain[a]:
                if effect:
                    sources = _next_source(source, sources, separate)
                    _apply(frames, nobody if b == NO_QUBIT else b, effect & 3, source)
                    _apply(frames, nobody if c == NO_QUBIT else c, effect >> 2 & 3, source)
                    _add(columns[records - 1], source, effect & FLIPS_RECORD)
        elif (kind == CHAIN_START or kind == CHAIN_ELSE) and with_noise:
            chain_is_certain = (chain_is_certain or kind == CHAIN_START) and not 0 < probabilities[c] < 1
            if probabilities[c] > 0 and not chain_is_certain:
                sources = _next_source(source, sources, separate)
                _apply_product(frames, terms[a : a + b], source)
