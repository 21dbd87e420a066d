"""A circuit as the passes take it: a table with one row of four integers for each operation, with loops expanded.

Every measurement is that of a Pauli product, and every measurement error is a noise site that flips the latest bit.
The rows name a qubit by its *place* among the circuit's sorted qubits, so that a high index costs nothing. A listing's
*columns* are the bits of the record, followed by one for each Pauli target of an OBSERVABLE_INCLUDE.
"""

from typing import NamedTuple

import numpy as np

from graphsim.ops import Array
from oracle.distribution.parities import Parities

# The kinds of row, with what its three other numbers are. A term is 4 * qubit + Pauli.
(
    GATE1,  # the gate, and the qubit
    GATE2,  # the gate, and both qubits
    MEASURE,  # the first term, the number of terms, and whether the bit is inverted
    RESET,  # the qubit, and the Pauli of its basis
    ROTATE,  # the first term, the number of terms, and whether it is SPP_DAG
    FEEDBACK,  # the qubit, the Pauli, and how far it looks back
    SWEEP,  # the qubit, the Pauli, and the place in `sweep_bits` of the bit that controls it
    INCLUDED_PAULI,  # the first term, and 1: a Pauli that an observable includes
    # The kinds from here on are noise.
    NOISE,  # the site's table, and two qubits, or NO_QUBIT. An effect on the record flips the latest bit
    CHAIN_START,  # the first term, the number of terms, and the index of its probability
    CHAIN_ELSE,  # the same
) = _KINDS = range(11)
NO_QUBIT = -1

# [kind, number in the row]: whether that number is a qubit.
IS_QUBIT = np.zeros((len(_KINDS), 4), bool)
IS_QUBIT[[RESET, FEEDBACK, SWEEP], 1] = IS_QUBIT[[GATE1, GATE2, NOISE], 2] = IS_QUBIT[[GATE2, NOISE], 3] = True
HAS_PRODUCT = np.isin(_KINDS, (MEASURE, ROTATE, INCLUDED_PAULI, CHAIN_START, CHAIN_ELSE))  # by kind


class Listing(NamedTuple):
    """A circuit with its loops expanded."""

    rows: Array  # [row, 4]: the kind, and three numbers
    lines: Array  # of the text, for each row, counted from 1
    terms: Array  # of all Pauli products, one after the other
    site_tables: Array  # [table, factor or slack, what a parity senses]: see `channels.SiteTable`
    uncertain: Array  # [table, k]: a basis of the effects that differ from shot to shot, filled up with 0
    channels: list[tuple[str, tuple[float, ...]]]  # the name and the arguments of each table
    probabilities: Array  # of the links of chains
    roundings: Array  # how far each of those may be off
    independent_cases: bool
    qubits: Array  # the index in the text of the qubit at each place
    only_annotated: frozenset[int]  # those of `qubits` that nothing but an observable names
    sweep_bits: list[int]
    num_measurements: int
    num_columns: int
    num_detectors: int
    annotations: Parities  # the detectors and then the observables, as parities of the columns
    annotation_lines: Array  # the last line that adds to each, or 0

    @property
    def num_qubits(self) -> int:
        """The number of places."""
        return len(self.qubits)

    @property
    def num_observables(self) -> int:
        """One more than the highest index of an observable."""
        return self.annotations.number - self.num_detectors

    @property
    def is_noisy(self) -> bool:
        """Whether the circuit has an error of a probability above 0."""
        return any(any(arguments) for _, arguments in self.channels) or any(self.probabilities)

    def annotation_name(self, index: int) -> str:
        """Name one of `annotations` as stim does."""
        return f"D{index}" if index < self.num_detectors else f"L{index - self.num_detectors}"

    def rows_of_columns(self) -> Array:
        """Return the row that makes each column."""
        kinds = self.rows[:, 0]
        return np.concatenate([np.flatnonzero(kinds == MEASURE), np.flatnonzero(kinds == INCLUDED_PAULI)])
