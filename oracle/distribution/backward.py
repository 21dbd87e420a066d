"""The backward pass: the exact mean of a parity of the record, in one walk from the circuit's end to its start.

The walk keeps one invariant. The mean of (-1)^parity is `factor` times the expectation, at the current point, of a
signed Pauli observable times (-1)^(the parity's bits that were recorded before this point). At the end of the circuit
the observable is the identity. Going back over one row keeps the invariant as follows:

- A gate conjugates the observable.
- A measurement that anticommutes with the observable makes the parity uniformly random. Otherwise, if the parity has
  the measurement's bit, the measured Pauli takes that bit's place and is multiplied into the observable.
- A reset makes the parity random unless the observable is stabilized there, and takes the qubit out of the observable.
- Feedback that anticommutes with the observable adds its controlling bit to the parity.
- A noise site that flips the parity with probability p multiplies `factor` by 1 - 2p.

At the start, |0…0⟩ acts as a reset of every qubit, and only the sign is left. No state is ever built.

Parities are carried 64 to a word. `frames[2 * q]` and `frames[2 * q + 1]` hold the X and Z bits of their observables on
qubit q. Beside `factor` the walk keeps the largest magnitude that it could have if each probability were off by its
rounding. The difference between the two is the *slack*.
"""

from typing import NamedTuple

import numpy as np

from graphsim.ops import Array, inline, inner, kernel, lowest_bit, widen
from oracle.distribution import paulis
from oracle.distribution.channels import EFFECT_BITS, FACTOR, FLIPS_RECORD, SLACK
from oracle.distribution.reading import (
    CHAIN_ELSE,
    CHAIN_START,
    FEEDBACK,
    GATE1,
    GATE2,
    INCLUDED_PAULI,
    MEASURE,
    NO_QUBIT,
    NOISE,
    RESET,
    ROTATE,
    Listing,
)

_ZERO = np.uint64(0)
_ONE = np.uint64(1)
_ALL = ~np.uint64(0)

# The rows of `flags`, each with a bit for each parity.
(
    _NEGATED,  # its observable has a minus sign
    _IS_RANDOM,  # it is uniformly random, so that its mean is 0
    _IN_A_CHAIN,  # a link of the current chain of correlated errors flips it
    _CHOSEN,  # the current step applies to it
    _ODD,  # within `_multiply`: the power of i is odd so far
) = _FLAGS = range(5)
# The rows of `numbers`, each with a number for each parity.
(
    _FACTOR,
    _LARGEST,  # the largest magnitude that rounding could give the factor
    _CHAIN_FLIPS,  # the probability that the links passed so far flip it, if the chain gets to them
    _CHAIN_SLACK,  # how far rounding can move that probability
) = _NUMBERS = range(4)


class Carried(NamedTuple):
    """What the pass has found for each parity. The first three fields are those of `Means`."""

    sign: Array
    factor: Array
    slack: Array
    # [watched row, bit of an effect, word]: the parities that the effect flips. A link of a chain has only effect bit
    # 0.
    flipped: Array


def carry(listing: Listing, starts: Array, columns: Array, watched: Array) -> Carried:
    """Carry the parities that `starts` marks in `columns` back to the start of the circuit.

    `watched` lists noisy rows, in rising order, at which to note which parities each error would flip.
    """
    count = len(starts) - 1
    words = (count + 63) // 64
    included = np.zeros((listing.num_columns + 1, words), np.uint64)  # [column, word]: the parities that have it
    _include(np.ascontiguousarray(starts), columns, included)
    frames = np.zeros((2 * listing.num_qubits + 2, words), np.uint64)  # the last two stand for NO_QUBIT
    flags = np.zeros((len(_FLAGS), words), np.uint64)
    numbers = np.zeros((len(_NUMBERS), 64 * words))
    numbers[_FACTOR] = numbers[_LARGEST] = 1
    flipped = np.zeros((len(watched), EFFECT_BITS, words), np.uint64)

    gates = paulis.tables()
    tables = (
        listing.terms,
        listing.site_tables,
        listing.probabilities,
        listing.roundings,
        gates.backward,
        gates.signs,
        watched,
    )
    state = included, frames, flags, numbers, flipped
    _carry(listing.rows, tables, listing.num_measurements, listing.independent_cases, *state)

    bits = np.unpackbits(flags[[_NEGATED, _IS_RANDOM]].view(np.uint8), axis=1, count=count, bitorder="little")
    negated, is_random = bits.view(bool)
    factor = numbers[_FACTOR, :count]
    slack = numbers[_LARGEST, :count] - abs(factor)
    sign = np.where(negated, -1.0, 1.0)
    sign[is_random] = slack[is_random] = 0
    return Carried(sign, factor, slack, flipped)


@kernel
def _include(starts: Array, columns: Array, included: Array) -> None:
    """Set, for each column, the bits of the parities that have it."""
    for parity in range(len(starts) - 1):
        for k in range(starts[parity], starts[parity + 1]):
            included[columns[k], parity >> 6] ^= _ONE << np.uint64(parity & 63)


@inner
def _gate(frames: Array, negated: Array, linear: Array, sign: Array, a: int, b: int) -> None:
    """Conjugate the observables by a gate on qubits a and b. `paulis.GateTables` describes `linear` and `sign`."""
    for w in range(len(negated)):
        bits = frames[2 * a, w], frames[2 * a + 1, w], frames[2 * b, w], frames[2 * b + 1, w]
        if not bits[0] | bits[1] | bits[2] | bits[3]:
            continue
        # The products of the bits of each qubit: 1, x, z and xz.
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
    """Multiply the factor of one site into the mean of one parity."""
    numbers[_FACTOR, parity] *= factor
    numbers[_LARGEST, parity] *= abs(factor) + slack


@inner
def _noise(frames: Array, record: Array, flags: Array, numbers: Array, site: Array, a: int, b: int) -> None:
    """Pass a noise site on qubits a and b. `record` marks the parities that have the latest bit."""
    reads_record = _mask(site[FACTOR, FLIPS_RECORD] != 1)
    for w in range(len(record)):
        bits = frames[2 * a, w], frames[2 * a + 1, w], frames[2 * b, w], frames[2 * b + 1, w], record[w] & reads_record
        touched = (bits[0] | bits[1] | bits[2] | bits[3] | bits[4]) & ~flags[_IS_RANDOM, w]
        while touched:
            bit = lowest_bit(touched)
            touched &= touched - _ONE
            sensed = 0
            for k in range(EFFECT_BITS):
                sensed |= widen(bits[k] >> np.uint64(bit) & _ONE) << k
            _scale(numbers, 64 * w + bit, site[FACTOR, sensed], site[SLACK, sensed])


@inner
def _note_flips(flipped: Array, frames: Array, record: Array, a: int, b: int) -> None:
    """Write which parities each bit of an effect flips. An X flips those with a Z bit on its qubit, and the reverse."""
    for w in range(len(record)):
        flipped[0, w], flipped[1, w] = frames[2 * a + 1, w], frames[2 * a, w]
        flipped[2, w], flipped[3, w] = frames[2 * b + 1, w], frames[2 * b, w]
        flipped[4, w] = record[w]


@inner
def _link(flags: Array, numbers: Array, probability: float, rounding: float, independent_cases: bool) -> None:
    """Pass one link of a chain of correlated errors. `flags[_CHOSEN]` marks the parities that the link flips.

    Either the link happens, or the rest of the chain gets its turn. The rest has been passed already.
    """
    for w in range(flags.shape[1]):
        flags[_IN_A_CHAIN, w] |= flags[_CHOSEN, w]
        touched = flags[_IN_A_CHAIN, w]
        while touched:
            bit = lowest_bit(touched)
            touched &= touched - _ONE
            parity = 64 * w + bit
            flips = widen(flags[_CHOSEN, w] >> np.uint64(bit) & _ONE)
            rest = numbers[_CHAIN_FLIPS, parity]
            slack = (1 - probability) * numbers[_CHAIN_SLACK, parity] + rounding * abs(flips - rest)
            if independent_cases:
                slack += 2 * probability * rest  # the link and the rest may then both happen, and cancel
            numbers[_CHAIN_SLACK, parity] = slack
            numbers[_CHAIN_FLIPS, parity] = probability * flips + (1 - probability) * rest


@inner
def _close_chain(flags: Array, numbers: Array) -> None:
    """Multiply a finished chain into the means, as one site."""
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
    """Pass a reset to the +1 state of a Pauli. An observable that anticommutes with that Pauli is uniformly random."""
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
    """Pass all the rows, last first. `reading` says what a, b and c are for each kind of row."""
    terms, sites, probabilities, roundings, maps, signs, watched = tables
    chosen = flags[_CHOSEN]
    no_qubit = len(frames) // 2 - 1  # the spare qubit, which stands in for a missing operand
    # These count down, as `records` does.
    pauli_column = len(included) - 1
    watched_left = len(watched)
    for i in range(len(rows) - 1, -1, -1):
        kind, a, b, c = widen(rows[i, 0]), widen(rows[i, 1]), widen(rows[i, 2]), widen(rows[i, 3])
        is_watched = watched_left > 0 and watched[watched_left - 1] == i
        if is_watched:
            watched_left -= 1
        if kind == GATE1 or kind == GATE2:
            _gate(frames, flags[_NEGATED], maps[a], signs[a], b, c if kind == GATE2 else no_qubit)
        elif kind == NOISE:
            first = no_qubit if b == NO_QUBIT else b
            second = no_qubit if c == NO_QUBIT else c
            _noise(frames, included[records - 1], flags, numbers, sites[a], first, second)
            if is_watched:
                _note_flips(flipped[watched_left], frames, included[records - 1], first, second)
        elif kind == MEASURE:
            records -= 1
            _anticommuting(frames, terms[a : a + b], chosen)
            for w in range(len(chosen)):
                flags[_IS_RANDOM, w] |= chosen[w]
            _choose(flags, included[records])
            _multiply(frames, flags, terms[a : a + b], 2 * c)  # i^2 for an inverted result
        elif kind == INCLUDED_PAULI:
            pauli_column -= 1
            _choose(flags, included[pauli_column])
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
            if is_watched:
                for w in range(len(chosen)):
                    flipped[watched_left, 0, w] = chosen[w]
            if kind == CHAIN_START:
                _close_chain(flags, numbers)
    _close_chain(flags, numbers)
    # Every qubit starts in |0⟩.
    for qubit in range(no_qubit):
        _reset(frames, flags, qubit, widen(paulis.Z))
