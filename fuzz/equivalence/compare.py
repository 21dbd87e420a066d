"""Deciding whether two circuits do the same, and finding a witness if they do not.

Two behaviours are equal if every parity has the same mean in both. There are exponentially many parities, so the proof
goes in steps:

1. The parities whose mean is not 0 without noise form a group. Compare the means of a basis from each circuit. Without
   noise that settles it, since the sign of a sum follows from the signs of its members.
2. With noise, compare the two circuits' error mechanisms (see `mechanisms`). If they are the same, so is every mean.
3. If they are not, the means may still agree. For a small basis, compare all its sums, which is a proof too. For a
large one, compare a sample of sums, and say that this is no proof.

A witness is always a parity whose two means were computed and differ, whichever step led to it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fuzz.circuits import text
from fuzz.circuits.text import Circuit
from fuzz.equivalence.behaviour import Behaviour
from fuzz.equivalence.mechanisms import HASH_BITS, Mechanisms, differing_symptoms, have_the_same_whole_sites
from graphsim.ops import Array
from oracle.distribution import Parities
from oracle.distribution.sites import Sites

_MOST_ENUMERATED = 14  # members of a basis, all 2^14 of whose sums are still quick to compare

# Where mechanisms differ, a witness is looked for among all sums of the members that such a mechanism flips.
_MOST_SYMPTOMS = 8  # that are looked into
_MOST_AROUND_A_SYMPTOM = 10  # members, which make 1,024 sums

# The sample of sums for a large basis.
_DISTANCES = (1, 2, 3)  # of the two members of a sum: neighbours in the basis are likely to share errors
_RANDOM_SIZES = (2, 3, 5)
_RANDOM_SUMS = 2048  # of each of those sizes
_WORDS_OF_DENSE_SUMS = 2  # each makes 64 sums of about half of all members

_FLOATING_POINT_ERROR = 1e-15  # of a mean, which is at most 1


class Comparison(NamedTuple):
    """The answer to whether two circuits do the same."""

    witness: tuple[str, str] | None = None  # what each does, in words that follow its name, if they differ
    is_proof: bool = True  # False if they agree in the parities that were compared, and those were not all
    parities: int = 0
    is_noisy: bool = False
    parity: tuple[int, ...] = ()  # the witness, as columns of a `Behaviour`


def compare(first: Circuit, second: Circuit, preserves: str) -> Comparison:
    """Compare an output with its input. Raise ValueError if either cannot be run."""
    qubits = text.qubits(first)
    return _Comparer(Behaviour(first, qubits, preserves), Behaviour(second, qubits, preserves)).run()


class _Differ(Exception):
    """The means of this parity differ, which ends the comparison."""

    def __init__(self, parity: tuple[int, ...]) -> None:
        self.parity = parity


class _Comparer:
    def __init__(self, first: Behaviour, second: Behaviour) -> None:
        self._first = first
        self._second = second
        self._both = first, second
        self._compared = 0  # parities
        self._rng = np.random.default_rng(0)

    def run(self) -> Comparison:
        first, second = self._both
        is_noisy = bool(first.distribution.sites or second.distribution.sites)
        if first.shape != second.shape:
            return Comparison((f"has {first.shape}", f"has {second.shape}"), is_noisy=is_noisy)
        try:
            is_proof = self._prove(is_noisy)
        except _Differ as differ:
            witness = self._witness(differ.parity)
            return Comparison(witness, parities=self._compared, is_noisy=is_noisy, parity=differ.parity)
        return Comparison(is_proof=is_proof, parities=self._compared, is_noisy=is_noisy)

    def _prove(self, is_noisy: bool) -> bool:
        """Take the steps of the module's docstring, and tell whether they amount to a proof. May raise _Differ."""
        have_one_group = self._require_equal(Parities.join([self._first.basis, self._second.basis]))
        if not is_noisy:
            return True
        if have_one_group and self._have_the_same_noise():
            return True
        return self._compare_sums()

    def _require_equal(self, parities: Parities) -> bool:
        """Raise _Differ with the shortest parity whose means differ. Tell whether all are determined but for noise."""
        first, second = (each.means(parities) for each in self._both)
        self._compared += parities.number
        slack = np.maximum(first.slack, second.slack) + _FLOATING_POINT_ERROR
        differing = np.flatnonzero(abs(first.value - second.value) > slack)
        if len(differing):
            shortest = differing[np.diff(parities.starts)[differing].argmin()]
            columns, times = np.unique(parities.one(shortest), return_counts=True)
            raise _Differ(tuple(columns[times % 2 == 1].tolist()))
        return bool(first.sign.all() and second.sign.all())

    def _have_the_same_noise(self) -> bool:
        """Tell whether the two have the same mechanisms. Where they do not, look for a witness."""
        basis = self._first.basis
        hashing = self._sums(basis, self._random_words(basis.number, HASH_BITS // 64))
        first, second = (Mechanisms(each.distribution, each.in_the_distribution(hashing)) for each in self._both)
        differing = differing_symptoms(first, second)
        for symptom in differing[:_MOST_SYMPTOMS]:
            self._compare_around(first.site_with(symptom), self._first)
            self._compare_around(second.site_with(symptom), self._second)
        if len(differing):
            return False
        # An error that nearly always happens acts as a gate, and so may stand for a sign in the other circuit.
        signs_differ = self._first.means(hashing).sign != self._second.means(hashing).sign
        have_the_same_signs = np.array_equal(_bits(first.offset ^ second.offset), signs_differ)
        return have_the_same_signs and have_the_same_whole_sites(first, second)

    def _compare_around(self, site: Sites | None, behaviour: Behaviour) -> None:
        """Compare all sums of the members of the basis that a site of this circuit can flip."""
        if site is None:
            return
        basis = self._first.basis
        (flipped,) = behaviour.distribution.flipped_by([site], behaviour.in_the_distribution(basis))
        by_any_choice = np.bitwise_or.reduce(flipped[0])
        members = np.flatnonzero(_bits(by_any_choice))[:_MOST_AROUND_A_SYMPTOM]
        self._require_equal(self._all_sums(basis.take(members)))

    def _random_words(self, members: int, words: int) -> Array:
        return self._rng.integers(2**64, size=(members, words), dtype=np.uint64)

    def _compare_sums(self) -> bool:
        """Compare sums of the members of each basis, and tell whether those were all that there are."""
        is_complete = True
        for basis in (self._first.basis, self._second.basis):
            if basis.number <= _MOST_ENUMERATED:
                self._require_equal(self._all_sums(basis))
            else:
                is_complete = False
                for parities in self._some_sums(basis):
                    self._require_equal(parities)
        return is_complete

    def _sums(self, basis: Parities, chosen: Array) -> Parities:
        """Return sums of members. Bit k of the words `chosen[member]` says whether sum k has that member."""
        by_column = np.zeros((self._first.num_columns, chosen.shape[1]), np.uint64)
        np.bitwise_xor.at(by_column, basis.columns, np.repeat(chosen, np.diff(basis.starts), axis=0))
        used = np.flatnonzero(by_column.any(1))
        sums, places = np.nonzero(_bits(by_column[used]).T)
        return Parities(np.searchsorted(sums, np.arange(64 * chosen.shape[1] + 1)), used[places])

    def _all_sums(self, basis: Parities) -> Parities:
        # Sum k has the members whose bits are set in k. A word needs 64 sums, of which the extra ones are dropped.
        numbers = np.arange(max(64, 2**basis.number))
        chosen = (numbers >> np.arange(basis.number)[:, None]) & 1
        sums = self._sums(basis, np.packbits(chosen, axis=1, bitorder="little").view(np.uint64))
        return sums.take(np.arange(1, 2**basis.number))

    def _some_sums(self, basis: Parities) -> Iterator[Parities]:
        for distance in _DISTANCES:
            pairs = np.arange(basis.number - distance)[:, None] + [0, distance]
            yield Parities.of_rows(pairs).through(basis)
        for size in _RANDOM_SIZES:
            yield Parities.of_rows(self._rng.integers(basis.number, size=(_RANDOM_SUMS, size))).through(basis)
        yield self._sums(basis, self._random_words(basis.number, _WORDS_OF_DENSE_SUMS))

    def _witness(self, parity: tuple[int, ...]) -> tuple[str, str]:
        """Describe where each circuit takes the parity's input, or failing that, what each makes of the parity."""
        first, second = (each.describe(_with_the_same_input(parity, each)) for each in self._both)
        if first != second:
            return first, second
        return self._first.describe(parity), self._second.describe(parity)


def _bits(words: Array) -> Array:
    return np.unpackbits(np.ascontiguousarray(words).view(np.uint8), axis=-1, bitorder="little")


def _with_the_same_input(parity: tuple[int, ...], behaviour: Behaviour) -> tuple[int, ...]:
    """If a circuit does not take this input where the parity says, return one that says where it does take it."""
    inputs = behaviour.inputs_of(parity)
    if not inputs or behaviour.means(Parities.of([parity])).sign[0]:
        return parity
    # Each member of the basis ends in a column of its own, and the inputs are the last columns. So substitute backward.
    basis = behaviour.basis
    by_last = {int(basis.columns[end - 1]): member for member, end in enumerate(basis.starts[1:])}
    columns: set[int] = set()
    while missing := set(behaviour.inputs_of(tuple(columns))) ^ set(inputs):
        if max(missing) not in by_last:
            return parity
        columns ^= set(basis.one(by_last[max(missing)]))
    return tuple(sorted(columns))
