"""A backward pass of 64 parities that notes what they are at every row, to see where two circuits part."""

from typing import NamedTuple

import numpy as np

from graphsim.ops import Array, inner, kernel
from oracle.distribution.listing import HAS_PRODUCT, IS_QUBIT, MEASURE, NOISE, Listing
from oracle.distribution.steps import FLAGS, IS_RANDOM, NEGATED, bit_of, mixed, starting_in_zero, step, tables_of

_SEEN = 5  # words that a row sees: X and Z on each of two qubits, and a classical bit


class Trace(NamedTuple):
    """For each row, what the parities are on their way back past it. Rows of noise see nothing, and change nothing."""

    seen: Array  # [row, 5]: their frames on the row's first two qubits as they come to it, and its classical bit
    made_random: Array  # the parities that the row makes random
    # A hash of all that has become of them once the row is passed. The last entry is for the end of the circuit.
    states: Array
    steps: Array  # a hash of what the row itself does to them
    on_zero: Array  # for each qubit that starts in |0⟩, the parities that this makes random


def trace(listing: Listing, included: Array, outputs: Array, observables: Array, has_inputs: bool) -> Trace:
    """Trace one word of parities, which are given as for `backward.carry`."""
    frames = np.zeros((2 * listing.num_qubits + 2, 1), np.uint64)
    frames.reshape(-1, 2)[outputs] = observables.reshape(-1, 2)
    count = len(listing.rows)
    notes = [np.zeros(shape, np.uint64) for shape in ((count, _SEEN), count, count + 1, count)]
    flags = np.zeros((len(FLAGS), 1), np.uint64)
    sweeps = np.zeros((len(listing.sweep_bits), 1), np.uint64)
    touched = np.zeros(listing.num_qubits + 2, np.int64)
    state = included, sweeps, frames, flags, touched
    _trace(listing.rows, tables_of(listing), listing.qubits, listing.num_measurements, state, *notes)
    seen, made_random, states, steps = notes
    return Trace(seen, made_random, states, steps, frames[:-2:2, 0][starting_in_zero(listing, outputs, has_inputs)])


@inner
def _qubits_of(row: Array, terms: Array, qubits: Array) -> int:
    """Write the qubits of a row into `qubits`, and return their number."""
    count = 0
    for k in range(1, 4):
        if IS_QUBIT[row[0], k]:
            qubits[count] = row[k]
            count += 1
    if HAS_PRODUCT[row[0]]:
        for term in terms[row[1] : row[1] + row[2]]:
            qubits[count] = term >> 2
            count += 1
    return count


@inner
def _hash(frames: Array, qubits: Array, names: Array) -> np.uint64:
    """Hash the frames of some qubits, by their indices in the text. A qubit that no parity acts on adds nothing."""
    digest = np.uint64(0)
    for qubit in qubits:
        x, z = frames[2 * qubit, 0], frames[2 * qubit + 1, 0]
        if x | z:
            digest ^= mixed(mixed(x + np.uint64(names[qubit])) + z)
    return digest


@kernel
def _trace(
    rows: Array,
    tables: tuple[Array, Array, Array],
    names: Array,
    records: int,
    state: tuple[Array, ...],
    seen: Array,
    made_random: Array,
    states: Array,
    steps: Array,
) -> None:
    included, sweeps, frames, flags, touched = state
    pauli_column = len(included) - 1
    digest = np.uint64(0)  # of the changes so far, since the parities start alike in both circuits
    for i in range(len(rows) - 1, -1, -1):
        kind = rows[i, 0]
        if kind < NOISE:
            bit, records, pauli_column = bit_of(rows[i], included, sweeps, records, pauli_column)
            qubits = touched[: _qubits_of(rows[i], tables[0], touched)]
            for k in range(2 * min(len(qubits), 2)):
                seen[i, k] = frames[2 * qubits[k >> 1] + (k & 1), 0]
            if kind == MEASURE:
                seen[i, _SEEN - 1] = bit[0]
                digest ^= mixed(bit[0] + np.uint64(records))  # or the start of a code would look like its end
            before = _hash(frames, qubits, names) ^ bit[0]
            negated = flags[NEGATED, 0]
            step(rows[i], tables, frames, flags, bit)
            made_random[i] = flags[IS_RANDOM, 0]
            flags[IS_RANDOM, 0] = 0
            after = _hash(frames, qubits, names) ^ bit[0]
            digest ^= before ^ after ^ mixed(made_random[i])
            steps[i] = mixed(before) + after + mixed(negated ^ flags[NEGATED, 0])
        states[i] = digest + mixed(flags[NEGATED, 0])
