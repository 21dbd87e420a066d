"""One step of a walk from a circuit's end to its start, past a row that is not noise. `backward` explains the walk.

Parities are carried 64 to a word. `frames[2 * q]` and `frames[2 * q + 1]` hold the X and Z bits of their observables on
qubit q. The last two rows of `frames` are those of a spare qubit, which stands in for a missing operand.
"""

import numpy as np

from graphsim.ops import Array, inline, inner, widen
from oracle.distribution import paulis
from oracle.distribution.listing import (
    FEEDBACK,
    GATE1,
    GATE2,
    INCLUDED_PAULI,
    MEASURE,
    NO_QUBIT,
    NOISE,
    RESET,
    ROTATE,
    SWEEP,
    Listing,
)

_ZERO = np.uint64(0)
_ALL = ~np.uint64(0)

# The rows of `flags`, each with a bit for each parity.
(
    NEGATED,  # its observable has a minus sign
    IS_RANDOM,  # it is uniformly random, so that its mean is 0
    IN_A_CHAIN,  # a link of the current chain of correlated errors flips it
    CHOSEN,  # the current step applies to it
    _ODD,  # within `_multiply`: the power of i is odd so far
) = FLAGS = range(5)


def starting_in_zero(listing: Listing, outputs: Array, has_inputs: bool) -> Array:
    """Return a mask of the qubits that start in |0⟩. With `has_inputs`, those at the places `outputs` do not."""
    in_zero = np.ones(listing.num_qubits, bool)
    if has_inputs:
        in_zero[outputs] = False
    return in_zero


def tables_of(listing: Listing) -> tuple[Array, Array, Array]:
    """Return the tables that `step` takes."""
    gates = paulis.tables()
    return listing.terms, gates.backward, gates.signs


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
def mask(condition: int) -> np.uint64:
    """Return a word of ones if the condition holds, and of zeros if not."""
    return _ALL if condition else _ZERO


@inline
def mixed(word: np.uint64) -> np.uint64:
    """Scramble a word with MurmurHash3's finaliser, which takes only 0 to 0."""
    word = (word ^ word >> np.uint64(33)) * np.uint64(0xFF51AFD7ED558CCD)
    word = (word ^ word >> np.uint64(33)) * np.uint64(0xC4CEB9FE1A85EC53)
    return word ^ word >> np.uint64(33)


@inner
def anticommuting(frames: Array, terms: Array, out: Array) -> None:
    """Mark the parities whose observables anticommute with a product."""
    for w in range(len(out)):
        out[w] = 0
    for term in terms:
        x, z = frames[2 * (term >> 2)], frames[2 * (term >> 2) + 1]
        has_x, has_z = mask(term & paulis.X), mask(term & paulis.Z)
        for w in range(len(out)):
            out[w] ^= x[w] & has_z ^ z[w] & has_x


@inner
def _multiply(frames: Array, flags: Array, terms: Array, power: int) -> None:
    """Multiply the chosen observables from the left by i^power times a product. They must stay Hermitian."""
    chosen, negated, odd = flags[CHOSEN], flags[NEGATED], flags[_ODD]
    for w in range(len(chosen)):
        odd[w] = chosen[w] & mask(power & 1)
        negated[w] ^= chosen[w] & mask(power & 2)
    for term in terms:
        x, z = frames[2 * (term >> 2)], frames[2 * (term >> 2) + 1]
        has_x, has_z = mask(term & paulis.X), mask(term & paulis.Z)
        for w in range(len(chosen)):
            # Where the two anticommute, the product gains i or -i. XY, YZ and ZX give +i.
            gains = chosen[w] & (x[w] & has_z ^ z[w] & has_x)
            is_minus = (x[w] ^ has_x) ^ (z[w] ^ has_z) ^ (has_x & z[w])
            negated[w] ^= gains & (odd[w] ^ is_minus)
            odd[w] ^= gains
            x[w] ^= chosen[w] & has_x
            z[w] ^= chosen[w] & has_z


@inline
def _choose(flags: Array, words: Array) -> None:
    for w in range(len(words)):
        flags[CHOSEN, w] = words[w]


@inner
def reset(frames: Array, flags: Array, qubit: int, pauli: int) -> None:
    """Pass a reset to the +1 state of a Pauli. An observable that anticommutes with that Pauli is uniformly random."""
    for w in range(flags.shape[1]):
        x, z = frames[2 * qubit, w], frames[2 * qubit + 1, w]
        flags[IS_RANDOM, w] |= x & mask(pauli & paulis.Z) ^ z & mask(pauli & paulis.X)
        frames[2 * qubit, w] = frames[2 * qubit + 1, w] = 0


@inner
def step(row: Array, tables: tuple[Array, Array, Array], frames: Array, flags: Array, bit: Array) -> None:
    """Go back past a row. `bit` marks the parities that have the classical bit which the row makes or reads, if any."""
    terms, maps, signs = tables
    kind, a, b, c = widen(row[0]), widen(row[1]), widen(row[2]), widen(row[3])
    chosen = flags[CHOSEN]
    if kind == GATE1 or kind == GATE2:
        _gate(frames, flags[NEGATED], maps[a], signs[a], b, c if kind == GATE2 else len(frames) // 2 - 1)
    elif kind == MEASURE:
        anticommuting(frames, terms[a : a + b], chosen)
        for w in range(len(chosen)):
            flags[IS_RANDOM, w] |= chosen[w]
        _choose(flags, bit)
        _multiply(frames, flags, terms[a : a + b], 2 * c)  # i^2 for an inverted result
    elif kind == INCLUDED_PAULI:
        _choose(flags, bit)
        _multiply(frames, flags, terms[a : a + b], widen(0))
    elif kind == RESET:
        reset(frames, flags, a, b)
    elif kind == ROTATE:
        # exp(iπP/4) O exp(-iπP/4) is iPO where the two anticommute.
        anticommuting(frames, terms[a : a + b], chosen)
        _multiply(frames, flags, terms[a : a + b], 1 + 2 * c)
    elif kind == FEEDBACK or kind == SWEEP:
        for w in range(len(bit)):
            bit[w] ^= frames[2 * a, w] & mask(b & paulis.Z) ^ frames[2 * a + 1, w] & mask(b & paulis.X)


@inner
def note_flips(row: Array, terms: Array, frames: Array, latest_bit: Array, flipped: Array) -> None:
    """Write, for each bit of an effect at a noisy row, which parities it flips. A link of a chain has only bit 0."""
    kind, a, b, c = widen(row[0]), widen(row[1]), widen(row[2]), widen(row[3])
    if kind != NOISE:
        anticommuting(frames, terms[a : a + b], flipped[0])
        return
    first, second = operand(frames, b), operand(frames, c)
    for w in range(len(latest_bit)):
        # An X flips the parities that have a Z bit on its qubit, and the reverse.
        flipped[0, w], flipped[1, w] = frames[2 * first + 1, w], frames[2 * first, w]
        flipped[2, w], flipped[3, w] = frames[2 * second + 1, w], frames[2 * second, w]
        flipped[4, w] = latest_bit[w]


@inline
def operand(frames: Array, qubit: int) -> int:
    """Return a qubit of a noise site, with the spare one for NO_QUBIT."""
    return len(frames) // 2 - 1 if qubit == NO_QUBIT else qubit


@inline
def bit_of(row: Array, included: Array, sweeps: Array, records: int, pauli_column: int) -> tuple[Array, int, int]:
    """Return the `bit` for a step, out of the tables of all columns and of all sweep bits.

    `records` and `pauli_column` are where the columns of the rows that have been passed begin. They are returned too,
    as they are after the step.
    """
    kind = row[0]
    if kind == MEASURE:
        return included[records - 1], records - 1, pauli_column
    if kind == INCLUDED_PAULI:
        return included[pauli_column - 1], records, pauli_column - 1
    if kind == FEEDBACK:
        return included[records - row[3]], records, pauli_column
    if kind == SWEEP:
        return sweeps[row[3]], records, pauli_column
    return included[len(included) - 1], records, pauli_column
