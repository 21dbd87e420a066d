"""The forward pass: on which sources of randomness each bit of the record depends.

A *source* is one random bit that decides whether some Pauli is applied. Each possible error is a source. So is each
stabilizer that the circuit makes: Z on a fresh qubit, and whatever was just measured or reset. Applying a stabilizer
changes no state, but it flips exactly the later outcomes that are uniformly random with it. The pass pushes one Pauli
frame for each source through the circuit, and notes which bits it flips. A parity is determined if no source flips it.

`frames[2 * q]` and `frames[2 * q + 1]` hold the X and Z bits on qubit q, with a bit for each source. Where there are
too many sources for that, each gets a pseudorandom row of bits instead. That is a linear hash, so a parity that no
source flips still comes out as zero, and any other almost never does.
"""

import numpy as np

from graphsim.ops import Array, inline, inner, kernel, widen
from oracle.distribution import paulis
from oracle.distribution.channels import FLIPS_RECORD
from oracle.distribution.listing import (
    CHAIN_ELSE,
    CHAIN_START,
    FEEDBACK,
    GATE1,
    GATE2,
    INCLUDED_PAULI,
    MEASURE,
    NOISE,
    RESET,
    ROTATE,
    Listing,
)
from oracle.distribution.sites import NO_ERRORS, Errors
from oracle.distribution.steps import mixed, operand

_ZERO = np.uint64(0)
_ONE = np.uint64(1)


def count_sources(listing: Listing, with_noise: bool) -> int:
    """Return at least the number of sources that the pass will use. Errors are among them only `with_noise`."""
    kinds = listing.rows[:, 0]
    stabilizers = listing.num_qubits + np.count_nonzero((kinds == MEASURE) | (kinds == RESET))
    if not with_noise:
        return int(stabilizers)
    errors_by_channel = np.count_nonzero(listing.uncertain, axis=1)
    errors = errors_by_channel[listing.rows[kinds == NOISE, 1]].sum()
    links = np.count_nonzero((kinds == CHAIN_START) | (kinds == CHAIN_ELSE))
    return int(stabilizers + errors + links)


def dependence(listing: Listing, starts: Array, members: Array, words: int, with_noise: bool, separate: bool) -> Array:
    """Return, for each parity that `starts` marks in `members`, a row of `words` words with the sources that flip it.

    If `separate`, each source is one bit of the row. If not, the row is a hash of those sources.
    """
    return _pushed(listing, starts, members, words, (True, with_noise, separate), NO_ERRORS.by_row())[0]


def effects_of(errors: Errors, listing: Listing, starts: Array, members: Array) -> tuple[Array, Array]:
    """Return what up to 64 errors do, with a bit for each: the parities that they flip, and the frames at the end."""
    table, frames = _pushed(listing, starts, members, 1, (False, False, True), errors.by_row())
    return table[:, 0], frames[:, 0]


def _pushed(
    listing: Listing, starts: Array, members: Array, words: int, options: tuple[bool, bool, bool], parts: Array
) -> tuple[Array, Array]:
    frames = np.zeros((2 * listing.num_qubits + 2, words), np.uint64)  # the last two stand for NO_QUBIT
    columns = np.zeros((listing.num_columns + 1, words), np.uint64)
    source = np.zeros(words, np.uint64)
    tables = listing.terms, listing.uncertain, listing.probabilities, paulis.tables().forward
    _push(listing.rows, tables, listing.num_measurements, options, parts, frames, columns, source)
    table = np.zeros((len(starts) - 1, words), np.uint64)
    _combine(starts, members, columns, table)
    return table, frames


@kernel
def _combine(starts: Array, members: Array, columns: Array, table: Array) -> None:
    """Sum the columns of each parity into its row of the table."""
    for parity in range(len(table)):
        for k in range(starts[parity], starts[parity + 1]):
            _add(table[parity], columns[members[k]], 1)


@inline
def _add(target: Array, source: Array, condition: int) -> None:
    if condition:
        for w in range(len(target)):
            target[w] ^= source[w]


@inner
def _next_source(source: Array, number: int, separate: bool) -> int:
    """Write the row of this source, and return the next one's number."""
    for w in range(len(source)):
        if separate:
            source[w] = _ONE << np.uint64(number & 63) if w == number >> 6 else _ZERO
        else:
            source[w] = mixed(np.uint64(number * len(source) + w + 1) * np.uint64(0x9FB21C651E98DF25))
    return number + 1


@inner
def _apply(frames: Array, qubit: int, pauli: int, where: Array) -> None:
    """Multiply a Pauli on one qubit into the frames that `where` marks."""
    _add(frames[2 * qubit], where, pauli & paulis.X)
    _add(frames[2 * qubit + 1], where, pauli & paulis.Z)


@inner
def _apply_product(frames: Array, terms: Array, where: Array) -> None:
    for term in terms:
        _apply(frames, term >> 2, term & 3, where)


@inner
def _apply_effect(frames: Array, latest_bit: Array, a: int, b: int, effect: int, where: Array) -> None:
    """Apply an effect of a noise site on qubits a and b."""
    _apply(frames, operand(frames, a), effect & 3, where)
    _apply(frames, operand(frames, b), effect >> 2 & 3, where)
    _add(latest_bit, where, effect & FLIPS_RECORD)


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
    pauli_column: int,
    options: tuple[bool, bool, bool],
    parts: Array,
    frames: Array,
    columns: Array,
    source: Array,
) -> None:
    """Push the frames through all the rows, and fill in `columns`. `listing` says what a row's a, b and c are.

    `pauli_column` is the first column after the record. `options` says whether the stabilizers are sources, whether
    all errors are, and whether sources are separate. `parts` has the row, the effect and the source of further errors.
    """
    with_stabilizers, with_noise, separate = options
    part = 0
    terms, uncertain, probabilities, maps = tables
    no_qubit = len(frames) // 2 - 1  # the spare qubit, which stands in for a missing operand
    records = 0
    sources = 0
    chain_is_certain = True  # each link so far has a probability of 0 or 1
    for qubit in range(no_qubit if with_stabilizers else 0):
        sources = _next_source(source, sources, separate)
        _apply(frames, qubit, widen(paulis.Z), source)
    for i in range(len(rows)):
        kind, a, b, c = widen(rows[i, 0]), widen(rows[i, 1]), widen(rows[i, 2]), widen(rows[i, 3])
        while part < len(parts) and parts[part, 0] == i:
            _, effect, number = parts[part]
            part += 1
            _next_source(source, number, separate)
            if kind == NOISE:
                _apply_effect(frames, columns[records - 1], b, c, effect, source)
            elif effect:
                _apply_product(frames, terms[a : a + b], source)
        if kind == GATE1 or kind == GATE2:
            _gate(frames, maps[a], b, c if kind == GATE2 else no_qubit)
        elif kind == MEASURE:
            _read(frames, terms[a : a + b], columns[records])
            records += 1
            if with_stabilizers:
                sources = _next_source(source, sources, separate)
                _apply_product(frames, terms[a : a + b], source)
        elif kind == INCLUDED_PAULI:
            _read(frames, terms[a : a + b], columns[pauli_column])
            pauli_column += 1
        elif kind == RESET:
            for w in range(len(source)):
                frames[2 * a, w] = frames[2 * a + 1, w] = 0
            if with_stabilizers:
                sources = _next_source(source, sources, separate)
                _apply(frames, a, b, source)
        elif kind == ROTATE:
            # The frames that anticommute with the axis gain it. `source` is only scratch space here.
            _read(frames, terms[a : a + b], source)
            _apply_product(frames, terms[a : a + b], source)
        elif kind == FEEDBACK:
            _apply(frames, a, b, columns[records - c])
        elif kind == NOISE and with_noise:
            for effect in uncertain[a]:
                if effect:
                    sources = _next_source(source, sources, separate)
                    _apply_effect(frames, columns[records - 1], b, c, effect, source)
        elif (kind == CHAIN_START or kind == CHAIN_ELSE) and with_noise:
            if kind == CHAIN_START:
                chain_is_certain = True
            if 0 < probabilities[c] < 1:
                chain_is_certain = False
            if probabilities[c] > 0 and not chain_is_certain:
                sources = _next_source(source, sources, separate)
                _apply_product(frames, terms[a : a + b], source)
