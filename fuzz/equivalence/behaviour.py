"""What a circuit does, as far as `preserves` asks: the mean of every parity of its *columns*.

The columns are the bits that it reports, and then X and Z on the final state of each qubit that matters. A quantum
state is fixed by the expectations of all Pauli products, so these means fix the record together with the state.

Carried back to the start, a parity is either uniformly random, or it has become a signed Pauli product on the input,
times some sweep bits. It is then a *flow*: the circuit takes that product to the one on its output, with a sign that
depends on some bits. Noise only makes that sign less certain. From |0…0⟩ there is no input, and a flow is a parity
that is determined.

Many parities at a time are held as a *table* [column, word], with a bit for each parity.
"""

import functools
from typing import NamedTuple

import numpy as np

from fuzz.circuits.text.source import Source
from fuzz.core.errors import UsageError
from fuzz.core.settings import DETECTORS, EVERYTHING, ON_ANY_INPUT, RECORD
from fuzz.core.words import count
from fuzz.equivalence.lightest import counts
from graphsim.ops import Array
from oracle.distribution import Means, Parities, backward, flows
from oracle.distribution.channels import FACTOR, RELATIVE_ROUNDING
from oracle.distribution.listing import Listing
from oracle.distribution.sites import NO_ERRORS, Errors, Sites

# A factor this near to 0 is taken for 0. It is that of a probability which is ½ but for rounding.
NEAR_ZERO = RELATIVE_ROUNDING
MAX_AREA = 2**29  # width times length, as `flows.Size` has them. That takes up to 1 GB
MAX_ERRORS = 10**7  # as `Sites.sizes` counts them. Pairing so many takes 1 GB


class TooLarge(UsageError):
    """A circuit is past a limit of the comparison."""


class Scope(NamedTuple):
    """What is compared. It is the same for both circuits."""

    preserves: str
    qubits: Array  # whose final state matters
    sweep_bits: list[int]
    with_observables: bool = False  # as columns after the record, for the sake of the Paulis that they include

    @classmethod
    def of(cls, first: Source, second: Source, preserves: str) -> "Scope":
        """Return what must agree for the second circuit to preserve this of the first."""
        qubits = first.qubits
        if preserves in (RECORD, DETECTORS):
            qubits = qubits[:0]
        elif preserves == EVERYTHING:
            qubits = np.union1d(first.users_qubits, second.users_qubits)
        return cls(preserves, qubits, sorted({*first.listing.sweep_bits, *second.listing.sweep_bits}))

    @property
    def has_inputs(self) -> bool:
        """Whether the qubits start in any state, and not in |0⟩."""
        return self.preserves in ON_ANY_INPUT


class Walked(NamedTuple):
    """What a circuit does to the parities of a table, without its noise. Each field has a bit for each parity."""

    negated: Array
    is_random: Array
    inputs: Array  # [X and Z of each qubit of the scope if it has inputs, and then each sweep bit, word]

    def differs_from(self, other: "Walked") -> Array:
        """Return the parities that are a flow of one circuit and not of the other, or have other inputs there."""
        return self.is_random ^ other.is_random | np.bitwise_or.reduce(self.inputs ^ other.inputs) & ~self.is_random


class Behaviour:
    """What one circuit does, within a scope."""

    def __init__(self, source: Source, scope: Scope) -> None:
        self.source = source
        self.scope = scope
        self.listing, self.outputs = _with_places_for(scope.qubits, source)
        listing = self.listing
        # The bits that it reports, as parities of the listing's columns. Annotations come after any records.
        self.num_records = 0 if scope.preserves == DETECTORS else listing.num_measurements
        self.bits = Parities(np.arange(self.num_records + 1), np.arange(self.num_records))
        self.first_annotation = 0 if scope.preserves == DETECTORS else listing.num_detectors
        if scope.preserves == DETECTORS or scope.with_observables:
            annotations = listing.annotations.take(np.arange(self.first_annotation, listing.annotations.number))
            self.bits = Parities.join([self.bits, annotations])
        self.num_columns = self.bits.number + 2 * len(self.outputs)
        # Errors that are as good as a random outcome. A parity that one of them flips counts as random.
        self.random_bits = NO_ERRORS
        self._bases: dict[bool, flows.Basis] = {}

    @property
    def shape(self) -> str:
        """What the circuit reports, in words. Two circuits can be compared only if this is the same."""
        listing = self.listing
        parts = []
        if self.scope.preserves != DETECTORS:
            parts.append(count(listing.num_measurements, "measurement"))
        if self.scope.preserves in (DETECTORS, EVERYTHING):
            detectors = count(listing.num_detectors, "detector")
            parts.append(f"{detectors} and {count(listing.num_observables, 'observable')}")
        return ", ".join(parts)

    @functools.cached_property
    def sites(self) -> Sites:
        """The noise sites. Raises TooLarge if they are past the limit."""
        sites = Sites(self.listing)
        if (size := sites.sizes.sum()) > MAX_ERRORS:
            found = f"its noise has {size:,} possible errors"
            raise TooLarge(f"{self.source.file.name}: {found}, and the limit for comparing is {MAX_ERRORS:,}")
        return sites

    # The flows.

    def add_random_bits(self, errors: Errors) -> None:
        """Count the parities that these errors flip as random from now on."""
        self.random_bits += errors
        self._bases.clear()

    def basis(self, is_reduced: bool = False) -> flows.Basis:
        """Return a basis of the flows. Raise TooLarge, before any work, if the circuit is past the limit."""
        if is_reduced not in self._bases:
            question = flows.Question(self.listing, self.bits, self.outputs, self.scope.has_inputs, self.random_bits)
            size = flows.size_of(question)
            if size.width * size.length > MAX_AREA:
                raise TooLarge(
                    f"{self.source.file.name}: it has {size.width:,} qubits and pending bits, and {size.length:,} "
                    f"qubits, reported bits and resets. For comparing, the limit on their product is {MAX_AREA:,}"
                )
            self._bases[is_reduced] = flows.determined(question, size, is_reduced)
        return self._bases[is_reduced]

    def included(self, table: Array) -> tuple[Array, Array]:
        """Split a table into the two that a backward pass takes: of the listing's columns, and of the final state."""
        return self.bits.combined(table, self.listing.num_columns + 1), table[self.bits.number :]

    def _carry(self, table: Array, noisy: Listing | None = None, watched: Array = backward.NONE) -> backward.Carried:
        """Carry a table back to the start, through the noise of the listing `noisy` if that is given."""
        included, observables = self.included(table)
        return backward.carry(
            noisy or self.listing,
            included,
            outputs=self.outputs,
            observables=observables,
            has_inputs=self.scope.has_inputs,
            watched=watched,
            with_noise=noisy is not None,
        )

    def walk(self, table: Array) -> Walked:
        """Return what the circuit does to a table's parities."""
        if len(self.random_bits.rows):
            carried, flipped = self._carry_past(self.random_bits, table)
            is_random = carried.is_random | flipped
        else:
            carried = self._carry(table)
            is_random = carried.is_random

        inputs = carried.frames[:0]
        if self.scope.has_inputs:
            inputs = carried.frames.reshape(-1, 2, table.shape[1])[self.outputs].reshape(-1, table.shape[1])
        if self.scope.sweep_bits:
            sweeps = np.zeros((len(self.scope.sweep_bits), table.shape[1]), np.uint64)
            sweeps[np.searchsorted(self.scope.sweep_bits, self.listing.sweep_bits)] = carried.sweeps
            inputs = np.concatenate([inputs, sweeps])
        return Walked(carried.negated if self._has_signs else np.zeros_like(is_random), is_random, inputs)

    @property
    def _has_signs(self) -> bool:
        """False if the columns have annotations. Those report a flip of their noiseless value, whatever that is."""
        return self.bits.number == self.num_records

    def sizes(self, table: Array) -> Array:
        """Count the bits and the factors of each parity of a table, those of its input too."""
        walked = self.walk(table)
        outputs = table[self.bits.number :]
        inputs = walked.inputs[: len(outputs) if self.scope.has_inputs else 0] & ~walked.is_random
        return counts(
            np.concatenate([table[: self.bits.number], *(each[::2] | each[1::2] for each in (outputs, inputs))])
        )

    # The noise.

    def means(self, table: Array, number: int) -> Means:
        """Return the means of a table's first parities, each times the input that `walk` gives for it."""
        means = self._carry(table, self.listing).means(number)
        return means if self._has_signs else means._replace(sign=abs(means.sign))

    def negated_by_noise(self, table: Array) -> Array:
        """Return the parities whose mean the noise gives the other sign, as an error that mostly happens does."""
        site_tables = self.listing.site_tables.copy()
        factors = site_tables[:, FACTOR]
        factors[abs(factors) <= NEAR_ZERO] = NEAR_ZERO  # the sign of such a factor is only rounding
        means = self._carry(table, self.listing._replace(site_tables=site_tables)).means(64 * table.shape[1])
        # A product keeps its sign even where it is too small to be told from 0.
        return np.packbits(np.signbit(means.factor), bitorder="little").view(np.uint64)

    def flipped_by(self, errors: Errors, table: Array) -> Array:
        """Return the parities of a table that any of these errors flips."""
        return self._carry_past(errors, table)[1]

    def _carry_past(self, errors: Errors, table: Array) -> tuple[backward.Carried, Array]:
        """Carry a table back to the start, and also return the parities that any of these errors flips."""
        watched = np.unique(errors.rows)
        carried = self._carry(table, watched=watched)
        return carried, np.bitwise_or.reduce(errors.symptoms(watched, carried.flipped))

    def symptoms(self, hashing: Array) -> Array:
        """Return the symptom of each choice of each site, for a table of random flows."""
        return self.sites.symptoms(self._carry(hashing, watched=self.sites.noisy_rows).flipped)


def _with_places_for(qubits: Array, source: Source) -> tuple[Listing, Array]:
    """Return a circuit's listing, with idle places added for those of these qubits that it lacks, and their places."""
    listing, own = source.listing, source.users_qubits
    if len(own) == len(qubits) and (own is qubits or (own == qubits).all()):
        return listing, np.arange(len(qubits))
    places = own.searchsorted(qubits)
    is_lacking = np.append(own, -1)[places] != qubits
    places[is_lacking] = listing.num_qubits + np.arange(np.count_nonzero(is_lacking))
    return listing._replace(qubits=np.concatenate([listing.qubits, qubits[is_lacking]])), places
