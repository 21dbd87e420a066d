"""Deciding whether two circuits do the same, and finding a witness if not."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fuzz.circuits import text
from fuzz.circuits.text import Circuit
from fuzz.equivalence.behaviour import Behaviour
from fuzz.equivalence.mechanisms import HASH_BITS, Mechanisms, differing_symptoms, have_the_same_whole_sites
from graphsim.ops import Array
from oracle.distribution import Parities

_MOST_ENUMERATED = 14  # members of a basis, all of whose sums are compared
_MOST_SYMPTOMS, _MOST_AROUND_A_SYMPTOM = 8, 10
_RANDOM_SUMS, _RANDOM_SIZES = 2048, (2, 3, 5)  # how many of each size are compared where nothing else decides
_ARITHMETIC = 1e-15


class Comparison(NamedTuple):
    """What is known of two circuits."""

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
    def __init__(self, parity: tuple[int, ...]) -> None:
        self.parity = parity


class _Comparer:
    def __init__(self, first: Behaviour, second: Behaviour) -> None:
        self._both, self._compared = (first, second), 0
        self._rng = np.random.default_rng(0)

    def run(self) -> Comparison:
        first, second = self._both
        is_noisy = bool(first.distribution.sites or second.distribution.sites)
        if first.shape != second.shape:
            return Comparison((f"has {first.shape}", f"has {second.shape}"), is_noisy=is_noisy)
        try:
            # The means that are not 0 belong to a group. Without noise, its signed generators say all.
            have_one_group = self._require_equal(Parities.join([first.basis, second.basis]))
            is_proof = not is_noisy or (have_one_group and self._have_the_same_noise()) or self._compare_sums()
        except _Differ as differ:
            return Comparison(self._witness(differ.parity), True, self._compared, is_noisy, differ.parity)
        return Comparison(None, is_proof, self._compared, is_noisy)

    def _require_equal(self, parities: Parities) -> bool:
        """Raise _Differ with the shortest parity whose means differ. Tell whether none of them holds a coin."""
        ours, theirs = (each.means(parities) for each in self._both)
        self._compared += parities.number
        slack = np.maximum(ours.slack, theirs.slack) + _ARITHMETIC
        if len(wrong := np.flatnonzero(abs(ours.value - theirs.value) > slack)):
            columns, times = np.unique(
                parities.one(wrong[np.diff(parities.starts)[wrong].argmin()]), return_counts=True
            )
            raise _Differ(tuple(columns[times % 2 == 1].tolist()))
        return bool(ours.sign.all() and theirs.sign.all())

    def _have_the_same_noise(self) -> bool:
        """Tell whether the two have the same mechanisms. Where they do not, look for a witness."""
        basis = self._both[0].basis
        hashing = self._sums(basis, self._rng.integers(2**64, size=(basis.number, HASH_BITS // 64), dtype=np.uint64))
        ours, theirs = found = [Mechanisms(each.distribution, each.in_the_distribution(hashing)) for each in self._both]
        differing = differing_symptoms(ours, theirs)
        for symptom, (behaviour, mechanisms) in itertools.product(
            differing[:_MOST_SYMPTOMS], zip(self._both, found, strict=True)
        ):
            if site := mechanisms.site_with(symptom):
                (flipped,) = behaviour.distribution.flipped_by([site], behaviour.in_the_distribution(basis))
                around = np.flatnonzero(_bits(np.bitwise_or.reduce(flipped[0])))[:_MOST_AROUND_A_SYMPTOM]
                self._require_equal(self._all_sums(basis.take(around)))
        signs_differ = self._both[0].means(hashing).sign != self._both[1].means(hashing).sign
        have_the_same_signs = np.array_equal(_bits(ours.offset ^ theirs.offset), signs_differ)
        return not len(differing) and have_the_same_signs and have_the_same_whole_sites(ours, theirs)

    def _compare_sums(self) -> bool:
        """Compare sums of the members of each basis, and tell whether those were all that there are."""
        bases = [each.basis for each in self._both]
        for basis in bases:
            for parities in [self._all_sums(basis)] if basis.number <= _MOST_ENUMERATED else self._some_sums(basis):
                self._require_equal(parities)
        return all(basis.number <= _MOST_ENUMERATED for basis in bases)

    def _sums(self, basis: Parities, chosen: Array) -> Parities:
        """Return sums of members. Bit k of the words `chosen[member]` says whether sum k has that member."""
        by_column = np.zeros((self._both[0].num_columns, chosen.shape[1]), np.uint64)
        np.bitwise_xor.at(by_column, basis.columns, np.repeat(chosen, np.diff(basis.starts), axis=0))
        used = np.flatnonzero(by_column.any(1))
        sums, places = np.nonzero(_bits(by_column[used]).T)
        return Parities(np.searchsorted(sums, np.arange(64 * chosen.shape[1] + 1)), used[places])

    def _all_sums(self, basis: Parities) -> Parities:
        chosen = np.arange(max(64, 2**basis.number)) >> np.arange(basis.number)[:, None] & 1
        sums = self._sums(basis, np.packbits(chosen, axis=1, bitorder="little").view(np.uint64))
        return sums.take(np.arange(1, 2**basis.number))

    def _some_sums(self, basis: Parities) -> Iterator[Parities]:
        for distance in (1, 2, 3):
            yield Parities.of_rows(np.arange(basis.number - distance)[:, None] + [0, distance]).through(basis)
        for size in _RANDOM_SIZES:
            yield Parities.of_rows(self._rng.integers(basis.number, size=(_RANDOM_SUMS, size))).through(basis)
        yield self._sums(basis, self._rng.integers(2**64, size=(basis.number, 2), dtype=np.uint64))

    def _witness(self, parity: tuple[int, ...]) -> tuple[str, str]:
        first, second = (each.describe(_with_the_same_input(parity, each)) for each in self._both)
        return (first, second) if first != second else (self._both[0].describe(parity), self._both[1].describe(parity))


def _bits(words: Array) -> Array:
    return np.unpackbits(np.ascontiguousarray(words).view(np.uint8), axis=-1, bitorder="little")


def _with_the_same_input(parity: tuple[int, ...], behaviour: Behaviour) -> tuple[int, ...]:
    """If a circuit does not take this input where the parity says, return one that says where it does take it."""
    inputs, basis = behaviour.inputs_of(parity), behaviour.basis
    if not inputs or behaviour.means(Parities.of([parity])).sign[0]:
        return parity
    by_last = {int(basis.columns[end - 1]): member for member, end in enumerate(basis.starts[1:])}
    columns: set[int] = set()
    while missing := set(behaviour.inputs_of(tuple(columns))) ^ set(inputs):
        if max(missing) not in by_last:
            return parity
        columns ^= set(basis.one(by_last[max(missing)]))
    return tuple(sorted(columns))
