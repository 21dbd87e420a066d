"""Carries parities backward through a circuit, 64 to a word.

At each point a parity stands for a signed Pauli observable, times some bits of the record that
are still to be reached. `frames[2 * q]` and `frames[2 * q + 1]` hold its X and Z bits on qubit q.
"""

import numpy as np

from graphsim.ops import Array, inline, inner, kernel, lowest_bit, widen
from oracle.distribution import paulis
from oracle.distribution.channels import EFFECT_BITS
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

_ZERO, _ONE, _ALL = np.uint64(0), np.uint64(1), ~np.uint64(0)
# The rows of `flags`, each with a bit for each parity.
_NEGATED, _IS_RANDOM, _IN_A_CHAIN, _CHOSEN, _ODD = range(5)
# The rows of `numbers`, each with a number for each parity. The last two are about the chain under way.
_FACTOR, _LARGEST, _CHAIN_FLIPS, _CHAIN_SLACK = range(4)


def carry(listing: Listing, starts: Array, columns: Array, watched: Array) -> tuple[Array, Array, Array, Array]:
    """Return the sign, factor and slack of each parity that `starts` marks in `columns`, and what flips them.

    The last is a table [k, effect's bit, word] of the parities that each effect flips at the row `watched[k]`.
    For a link of a chain only the first of those is filled in. The rows must be in rising order.
    """
    count = len(starts) - 1
    words = -(-count // 64)
    included = np.zeros((listing.num_columns + 1, words), np.uint64)
    frames = np.zeros((2 * listing.num_qubits + 2, words), np.uint64)  # the last two stand for NO_QUBIT
    flags, numbers = np.zeros((5, words), np.uint64), np.zeros((4, 64 * words))
    numbers[:_CHAIN_FLIPS] = 1
    _include(np.ascontiguousarray(starts), columns, included)
    _, maps, signs = paulis.tables()
    tables = listing.terms, listing.sites, listing.probabilities, listing.roundings, maps, signs, watched
    flipped = np.zeros((len(watched), EFFECT_BITS, words), np.uint64)
    state = included, frames, flags, numbers, flipped
    _carry(listing.rows, tables, listing.num_measurements, listing.independent_cases, *state)
    negated, is_random = np.unpackbits(flags[:2].view(np.uint8), axis=1, count=count, bitorder="little")
    factor = numbers[_FACTOR, :count]
    slack = numbers[_LARGEST, :count] - abs(factor)
    return (1 - 2.0 * negated) * (1 - is_random), factor, slack * (1 - is_random), flipped


@kernel
def _include(starts: Array, columns: Array, included: Array) -> None:
    for parity in range(len(starts) - 1):
        for k in range(starts[parity], starts[parity + 1]):
            included[columns[k], parity >> 6] ^= _ONE << np.uint64(parity & 63)


@inner
def _gate(frames: Array, negated: Array, linear: Array, sign: Array, a: int, b: int) -> None:
    for w in range(len(negated)):
        bits = frames[2 * a, w], frames[2 * a + 1, w], frames[2 * b, w], frames[2 * b + 1, w]
        if not bits[0] | bits[1] | bits[2] | bits[3]:
            continue
        first = _ALL, bits[0], bits[1], bits[0] & bits[1]
        second = _ALL, bits[2], bits[3], bits[2] & bits[3]
        for monomial in range(1, 16):
            negated[w] ^= sign[monomial] & first[monomial & 3] & second[monomial >> 2]
        for i in range(4):
            image = bits[0] & linear[i, 0] ^ bits[1] & linear[i, 1] ^ bits[2] & linear[i, 2] ^ bits[3] & linear[i, 3]
            frames[2 * (a if i < 2 else b) + (i & 1), w] = image


@inline
def _mask(condition: int) -> np.uint64:
    return _ALL if condition else _ZERO


@inner
def _anticommuting(frames: Array, terms: Array, out: Array) -> None:
    """Mark the parities whose observables anticommute with a product."""
    for w in range(len(out)):
        out[w] = 0
    for term in terms:
        x, z = frames[2 * (term >> 2)], frames[2 * (term >> 2) + 1]
        has_x, has_z = _mask(term & paulis.X), _mask(term & paulis.Z)
        for w in range(len(out)):
            out[w] ^= x[w] & has_z ^ z[w] & has_x


@inner
def _multiply(frames: Array, flags: Array, terms: Array, power: int) -> None:
    """Multiply the chosen observables from the left by i^power times a product. They must stay Hermitian."""
    chosen, negated, odd = flags[_CHOSEN], flags[_NEGATED], flags[_ODD]
    for w in range(len(chosen)):
        odd[w] = chosen[w] & _mask(power & 1)
        negated[w] ^= chosen[w] & _mask(power & 2)
    for term in terms:
        x, z = frames[2 * (term >> 2)], frames[2 * (term >> 2) + 1]
        has_x, has_z = _mask(term & paulis.X), _mask(term & paulis.Z)
        for w in range(len(chosen)):
            # Where the two anticommute, the product gains i or -i. XY, YZ and ZX give +i.
            gains = chosen[w] & (x[w] & has_z ^ z[w] & has_x)
            is_minus = (x[w] ^ has_x) ^ (z[w] ^ has_z) ^ (has_x & z[w])
            negated[w] ^= gains & (odd[w] ^ is_minus)
            odd[w] ^= gains
            x[w] ^= chosen[w] & has_x
            z[w] ^= chosen[w] & has_z


@inline
def _scale(numbers: Array, parity: int, factor: float, slack: float) -> None:
    numbers[_FACTOR, parity] *= factor
    numbers[_LARGEST, parity] *= abs(factor) + slack


@inner
def _noise(frames: Array, record: Array, flags: Array, numbers: Array, site: Array, a: int, b: int) -> None:
    reads_record = _mask(site[0, 16] != 1)
    for w in range(len(record)):
        bits = frames[2 * a, w], frames[2 * a + 1, w], frames[2 * b, w], frames[2 * b + 1, w], record[w] & reads_record
        touched = (bits[0] | bits[1] | bits[2] | bits[3] | bits[4]) & ~flags[_IS_RANDOM, w]
        while touched:
            bit, sensed = lowest_bit(touched), 0
            touched &= touched - _ONE
            for k in range(5):
                sensed |= widen(bits[k] >> np.uint64(bit) & _ONE) << k
            _scale(numbers, 64 * w + bit, site[0, sensed], site[1, sensed])


@inner
def _note_flips(flipped: Array, frames: Array, record: Array, a: int, b: int) -> None:
    """An X flips the observables that have a Z bit on its qubit, and the reverse."""
    for w in range(len(record)):
        flipped[0, w], flipped[1, w] = frames[2 * a + 1, w], frames[2 * a, w]
        flipped[2, w], flipped[3, w] = frames[2 * b + 1, w], frames[2 * b, w]
        flipped[4, w] = record[w]


@inner
def _link(flags: Array, numbers: Array, probability: float, rounding: float, independent_cases: bool) -> None:
    """Put one link before the rest of its chain. `flags[_CHOSEN]` marks the parities that it flips."""
    for w in range(flags.shape[1]):
        flags[_IN_A_CHAIN, w] |= flags[_CHOSEN, w]
        touched = flags[_IN_A_CHAIN, w]
        while touched:
            bit = lowest_bit(touched)
            touched &= touched - _ONE
            parity, flips = 64 * w + bit, widen(flags[_CHOSEN, w] >> np.uint64(bit) & _ONE)
            rest = numbers[_CHAIN_FLIPS, parity]
            slack = (1 - probability) * numbers[_CHAIN_SLACK, parity] + rounding * abs(flips - rest)
            numbers[_CHAIN_SLACK, parity] = slack + (2 * probability * rest if independent_cases else 0.0)
            numbers[_CHAIN_FLIPS, parity] = probability * flips + (1 - probability) * rest


@inner
def _close_chain(flags: Array, numbers: Array) -> None:
    for w in range(flags.shape[1]):
        while flags[_IN_A_CHAIN, w]:
            parity = 64 * w + lowest_bit(flags[_IN_A_CHAIN, w])
            flags[_IN_A_CHAIN, w] &= flags[_IN_A_CHAIN, w] - _ONE
            _scale(numbers, parity, 1 - 2 * numbers[_CHAIN_FLIPS, parity], 2 * numbers[_CHAIN_SLACK, parity])
            numbers[_CHAIN_FLIPS, parity] = numbers[_CHAIN_SLACK, parity] = 0


@inline
def _choose(flags: Array, words: Array) -> None:
    for w in range(len(words)):
        flags[_CHOSEN, w] = words[w]


@inner
def _reset(frames: Array, flags: Array, qubit: int, pauli: int) -> None:
    """Before a reset, an observable has nothing on the qubit. After it, all but the basis are a coin."""
    for w in range(flags.shape[1]):
        x, z = frames[2 * qubit, w], frames[2 * qubit + 1, w]
        flags[_IS_RANDOM, w] |= x & _mask(pauli & paulis.Z) ^ z & _mask(pauli & paulis.X)
        frames[2 * qubit, w] = frames[2 * qubit + 1, w] = 0


@kernel
def _carry(
    rows: Array,
    tables: tuple[Array, ...],
    records: int,
    independent_cases: bool,
    included: Array,
    frames: Array,
    flags: Array,
    numbers: Array,
    flipped: Array,
) -> None:
    terms, sites, probabilities, roundings, maps, signs, watched = tables
    watching = len(watched) - 1
    nobody, chosen, looks = len(frames) // 2 - 1, flags[_CHOSEN], len(included) - 1
    for i in range(len(rows) - 1, -1, -1):
        kind, a, b, c = widen(rows[i, 0]), widen(rows[i, 1]), widen(rows[i, 2]), widen(rows[i, 3])
        is_watched = watching >= 0 and watched[watching] == i
        watching -= is_watched
        if kind == GATE1 or kind == GATE2:
            _gate(frames, flags[_NEGATED], maps[a], signs[a], b, c if kind == GATE2 else nobody)
        elif kind == NOISE:
            first, second = nobody if b == NO_QUBIT else b, nobody if c == NO_QUBIT else c
            _noise(frames, included[records - 1], flags, numbers, sites[a], first, second)
            if is_watched:
                _note_flips(flipped[watching + 1], frames, included[records - 1], first, second)
        elif kind == MEASURE:
            records -= 1
            _anticommuting(frames, terms[a : a + b], chosen)
            for w in range(len(chosen)):
                flags[_IS_RANDOM, w] |= chosen[w]
            _choose(flags, included[records])
            _multiply(frames, flags, terms[a : a + b], 2 * c)
        elif kind == LOOK:
            looks -= 1
            _choose(flags, included[looks])
            _multiply(frames, flags, terms[a : a + b], 0)
        elif kind == RESET:
            _reset(frames, flags, a, b)
        elif kind == ROTATE:
            # exp(iπP/4) O exp(-iπP/4) is iPO where the two anticommute.
            _anticommuting(frames, terms[a : a + b], chosen)
            _multiply(frames, flags, terms[a : a + b], 1 + 2 * c)
        elif kind == FEEDBACK:
            for w in range(len(chosen)):
                flips = frames[2 * a, w] & _mask(b & paulis.Z) ^ frames[2 * a + 1, w] & _mask(b & paulis.X)
                included[records - c, w] ^= flips
        elif kind == CHAIN_START or kind == CHAIN_ELSE:
            _anticommuting(frames, terms[a : a + b], chosen)
            _link(flags, numbers, probabilities[c], roundings[c], independent_cases)
            for w in range(len(chosen) * is_watched):
                flipped[watching + 1, 0, w] = chosen[w]
            if kind == CHAIN_START:
                _close_chain(flags, numbers)
    _close_chain(flags, numbers)
    for qubit in range(nobody):
        _reset(frames, flags, qubit, widen(paulis.Z))
