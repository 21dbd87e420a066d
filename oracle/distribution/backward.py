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

`steps` has the rows that are not noise. Beside `factor` the walk keeps the largest magnitude that it could have if each
probability were off by its rounding. The difference between the two is the *slack*.
"""

from typing import NamedTuple

import numpy as np

from graphsim.ops import Array, inline, inner, kernel, lowest_bit, widen
from oracle.distribution import paulis
from oracle.distribution.channels import EFFECT_BITS, FACTOR, FLIPS_RECORD, SLACK
from oracle.distribution.listing import CHAIN_START, NOISE, Listing
from oracle.distribution.parities import bits_of
from oracle.distribution.steps import (
    CHOSEN,
    FLAGS,
    IN_A_CHAIN,
    IS_RANDOM,
    NEGATED,
    anticommuting,
    bit_of,
    mask,
    note_flips,
    operand,
    reset,
    starting_in_zero,
    step,
    tables_of,
)

_ONE = np.uint64(1)
NONE = np.zeros(0, np.int64)  # no rows, or no qubits

# The rows of `numbers`, each with a number for each parity.
(
    _FACTOR,
    _LARGEST,  # the largest magnitude that rounding could give the factor
    _CHAIN_FLIPS,  # the probability that the links passed so far flip it, if the chain gets to them
    _CHAIN_SLACK,  # how far rounding can move that probability
) = _NUMBERS = range(4)


class Means(NamedTuple):
    """For each parity, the mean of (-1)^parity is `sign * factor`."""

    sign: Array  # without noise: +1 or -1, or 0 if the parity is uniformly random
    factor: Array  # from the noise
    slack: Array  # how far rounding the probabilities can move the mean. It is 0 only if no noise is involved

    @property
    def value(self) -> Array:
        """The mean of each parity."""
        return self.sign * self.factor


class Carried(NamedTuple):
    """Some parities at the start of the circuit. The last axis of each table of words has a bit for each parity."""

    negated: Array  # its observable has a minus sign
    is_random: Array  # it is uniformly random
    frames: Array  # its observable, as `steps` describes
    sweeps: Array  # [place of a sweep bit, word]: that bit would flip it
    numbers: Array
    flipped: Array  # [watched row, bit of an effect, word]: that effect would flip it

    def means(self, count: int) -> Means:
        """Return the means of the first parities, where all sweep bits are 0."""
        negated, is_random = bits_of(np.array([self.negated, self.is_random]))[:, :count]
        factor = self.numbers[_FACTOR, :count]
        slack = self.numbers[_LARGEST, :count] - abs(factor)
        sign = np.where(negated, -1.0, 1.0)
        sign[is_random] = slack[is_random] = 0
        return Means(sign, factor, slack)


def carry(
    listing: Listing,
    included: Array,
    *,
    outputs: Array = NONE,
    observables: Array | None = None,
    has_inputs: bool = False,
    watched: Array = NONE,
    with_noise: bool = True,
) -> Carried:
    """Carry parities back to the start of the circuit.

    `included` is their table [column, word] with one spare row, and is used up. If they also have Paulis on the final
    state, `observables` holds those, as the frames of the qubits at the places `outputs`. With `has_inputs`, those
    qubits start in an unknown state, so that an observable may be left on them. All others start in |0⟩.

    `watched` lists noisy rows, in rising order, at which to note which parities each error would flip.
    """
    words = included.shape[1]
    frames = np.zeros((2 * listing.num_qubits + 2, words), np.uint64)
    if observables is not None:
        frames.reshape(-1, 2, words)[outputs] = observables.reshape(-1, 2, words)
    starts_in_zero = starting_in_zero(listing, outputs, has_inputs)
    flags = np.zeros((len(FLAGS), words), np.uint64)
    sweeps = np.zeros((len(listing.sweep_bits), words), np.uint64)
    numbers = np.zeros((len(_NUMBERS), 64 * words))
    numbers[_FACTOR] = numbers[_LARGEST] = 1
    flipped = np.zeros((len(watched), EFFECT_BITS, words), np.uint64)

    noise = listing.site_tables, listing.probabilities, listing.roundings, listing.independent_cases, with_noise
    state = included, sweeps, frames, flags, numbers, flipped
    _carry(listing.rows, tables_of(listing), noise, watched, starts_in_zero, listing.num_measurements, state)
    return Carried(flags[NEGATED], flags[IS_RANDOM], frames, sweeps, numbers, flipped)


@inline
def _scale(numbers: Array, parity: int, factor: float, slack: float) -> None:
    """Multiply the factor of one site into the mean of one parity."""
    numbers[_FACTOR, parity] *= factor
    numbers[_LARGEST, parity] *= abs(factor) + slack


@inner
def _noise(frames: Array, record: Array, flags: Array, numbers: Array, site: Array, a: int, b: int) -> None:
    """Pass a noise site on qubits a and b. `record` marks the parities that have the latest bit."""
    reads_record = mask(site[FACTOR, FLIPS_RECORD] != 1)
    for w in range(len(record)):
        bits = frames[2 * a, w], frames[2 * a + 1, w], frames[2 * b, w], frames[2 * b + 1, w], record[w] & reads_record
        touched = (bits[0] | bits[1] | bits[2] | bits[3] | bits[4]) & ~flags[IS_RANDOM, w]
        while touched:
            bit = lowest_bit(touched)
            touched &= touched - _ONE
            sensed = 0
            for k in range(EFFECT_BITS):
                sensed |= widen(bits[k] >> np.uint64(bit) & _ONE) << k
            _scale(numbers, 64 * w + bit, site[FACTOR, sensed], site[SLACK, sensed])


@inner
def _link(flags: Array, numbers: Array, probability: float, rounding: float, independent_cases: bool) -> None:
    """Pass one link of a chain of correlated errors. `flags[CHOSEN]` marks the parities that the link flips.

    Either the link happens, or the rest of the chain gets its turn. The rest has been passed already.
    """
    for w in range(flags.shape[1]):
        flags[IN_A_CHAIN, w] |= flags[CHOSEN, w]
        touched = flags[IN_A_CHAIN, w]
        while touched:
            bit = lowest_bit(touched)
            touched &= touched - _ONE
            parity = 64 * w + bit
            flips = widen(flags[CHOSEN, w] >> np.uint64(bit) & _ONE)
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
        while flags[IN_A_CHAIN, w]:
            parity = 64 * w + lowest_bit(flags[IN_A_CHAIN, w])
            flags[IN_A_CHAIN, w] &= flags[IN_A_CHAIN, w] - _ONE
            _scale(numbers, parity, 1 - 2 * numbers[_CHAIN_FLIPS, parity], 2 * numbers[_CHAIN_SLACK, parity])
            numbers[_CHAIN_FLIPS, parity] = numbers[_CHAIN_SLACK, parity] = 0


@kernel
def _carry(
    rows: Array,
    tables: tuple[Array, Array, Array],
    noise: tuple[Array, Array, Array, bool, bool],
    watched: Array,
    starts_in_zero: Array,
    records: int,
    state: tuple[Array, ...],
) -> None:
    """Pass all the rows, last first."""
    terms = tables[0]
    sites, probabilities, roundings, independent_cases, with_noise = noise
    included, sweeps, frames, flags, numbers, flipped = state
    # These count down, as `records` does.
    pauli_column = len(included) - 1
    watched_left = len(watched)
    for i in range(len(rows) - 1, -1, -1):
        kind, a, b, c = widen(rows[i, 0]), widen(rows[i, 1]), widen(rows[i, 2]), widen(rows[i, 3])
        if kind < NOISE:
            bit, records, pauli_column = bit_of(rows[i], included, sweeps, records, pauli_column)
            step(rows[i], tables, frames, flags, bit)
            continue
        if watched_left > 0 and watched[watched_left - 1] == i:
            watched_left -= 1
            note_flips(rows[i], terms, frames, included[records - 1], flipped[watched_left])
        if not with_noise:
            continue
        if kind == NOISE:
            _noise(frames, included[records - 1], flags, numbers, sites[a], operand(frames, b), operand(frames, c))
        else:
            anticommuting(frames, terms[a : a + b], flags[CHOSEN])
            _link(flags, numbers, probabilities[c], roundings[c], independent_cases)
            if kind == CHAIN_START:
                _close_chain(flags, numbers)
    _close_chain(flags, numbers)
    for qubit in range(len(starts_in_zero)):
        if starts_in_zero[qubit]:
            reset(frames, flags, qubit, widen(paulis.Z))
