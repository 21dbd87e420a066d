"""Decides whether two circuits do the same.

The guarantee: **a proof means that the two have the same flows and the same error mechanisms, each with the same
probability but for the rounding of written numbers.** Those fix the mean of every parity, and so all that they do.

1. *Flows.* They form a group, and what becomes of a sum of flows follows from its members. So if two circuits do not
   have the same flows, at least half of the flows of one of them differ in the other. Draw 128 of each at random, and
   carry them through both. That misses a difference with a probability of 2^-128.
2. *Mechanisms.* The same 128 flows tell the symptoms of errors apart, and `mechanisms` compares those.
3. *Signs.* An error that mostly happens acts as a gate. So the signs of the flows are compared with the noise in place.
4. *Random bits.* An error of probability ½ acts as a random outcome. If the steps so far found a difference, the flows
   that such errors flip are taken out, and the steps are taken again.
5. *Parities.* Rarely, that neither proves nor refutes it: see `weights` on masking. Then the means themselves are
   compared: all of them if there are few, which is a proof too, and otherwise a sample, which is none.

The random flows come from a hash of both texts. So an answer can be repeated, and no circuit can be made to fit them.
"""

import functools
import hashlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fuzz.circuits.text.source import Source
from fuzz.core.settings import DETECTORS, EVERYTHING, OPERATION, CircuitFile
from fuzz.equivalence import lightest, where
from fuzz.equivalence.behaviour import Behaviour, Scope
from fuzz.equivalence.differences import (
    MOST_REDUCED,
    Difference,
    OtherAnnotation,
    OtherError,
    OtherFlow,
    OtherShape,
)
from fuzz.equivalence.lightest import Basis, Parity, SingleColumns, parity_at
from fuzz.equivalence.means import MeanComparison
from fuzz.equivalence.mechanisms import FINEST_IN_A_MEAN, Mechanisms, Outcome, have_the_same_sites
from fuzz.equivalence.noise import Noise
from graphsim.ops import Array
from oracle.distribution.parities import bits_of
from oracle.distribution.symptoms import SYMPTOM_WORDS

# Taking out one random bit can turn another error into one. Past this many rounds, step 5 has to do.
_MOST_ROUNDS = 8


class Comparison(NamedTuple):
    """The answer to whether two circuits do the same."""

    difference: Difference | None = None
    is_proof: bool = True  # False if they agree in the parities that were compared, and that does not settle it
    parities: int = 0  # that were compared
    is_noisy: bool = False


def compare(first: Source, second: Source, preserves: str) -> Comparison:
    """Tell whether the second circuit preserves this of the first. Raise TooLarge if one is past a limit."""
    if first.content == second.content:
        return Comparison(is_noisy=first.listing.is_noisy)
    scope = Scope.of(first, second, preserves)
    pair = Behaviour(first, scope), Behaviour(second, scope)
    if pair[0].shape != pair[1].shape:
        return Comparison(OtherShape(pair))
    if preserves == EVERYTHING and (differing := where.differing_annotations(pair)):
        return Comparison(OtherAnnotation(pair, differing[0]))
    comparison = _Comparer(pair).run()

    has_included_paulis = any(each.listing.num_columns > each.listing.num_measurements for each in pair)
    if preserves == EVERYTHING and has_included_paulis and not comparison.difference:
        # Such an observable is no parity of the record. It is the same if it has the same flows with all else.
        scope = scope._replace(with_observables=True)
        again = _Comparer((Behaviour(first, scope), Behaviour(second, scope))).run()
        return again if again.difference or comparison.is_proof else comparison
    return comparison


def warm_up() -> None:
    """Compile or load the kernels, on circuits that take them all."""
    first, second = (Source.of_our_own(CircuitFile("", f"H 1\nM({p}) 1 1\n")) for p in (0.1, 0.2))
    difference = compare(first, second, OPERATION).difference
    assert difference and difference.witness()


class _Attempt(NamedTuple):
    """What steps 1 to 3 have found."""

    is_proof: bool = False
    differing_flows: Array | None = None  # one word of random flows of one circuit, of which some differ in the other
    mechanisms: Mechanisms | None = None  # if they were compared, and are not the same


class _Comparer:
    def __init__(self, pair: where.Pair) -> None:
        self._pair = pair
        self._is_noisy = pair[0].listing.is_noisy or pair[1].listing.is_noisy
        self._seed = hashlib.shake_128("\0".join(each.source.statements for each in pair).encode())
        self._compared = 0  # parities
        self._is_all_flows = False  # whether every parity is a flow of both, as for unitary circuits
        self._noise_has_signs = False
        self._may_mask = False

    def run(self) -> Comparison:
        if self._is_noisy:
            for behaviour in self._pair:
                behaviour.sites  # noqa: B018  (it refuses too much noise before any work is done)
        attempt = self._attempt()
        mechanisms = attempt.mechanisms  # the latest that were compared
        if not attempt.is_proof and self._is_noisy and self._take_out_random_bits(attempt):
            attempt = self._attempt()
            mechanisms = attempt.mechanisms or mechanisms
        if attempt.is_proof:
            return Comparison(None, True, self._compared, self._is_noisy)

        means = MeanComparison(self._pair, self._basis, self._random_words)
        difference = None
        if attempt.mechanisms:
            difference = self._of_mechanisms(attempt.mechanisms, means)
        elif attempt.differing_flows is not None:
            difference = self._of_flows(attempt.differing_flows, means)
        if difference:
            return Comparison(difference, True, self._compared + means.compared, self._is_noisy)

        # Step 5. Means cannot show every mechanism, so it matters what is known of those.
        finest_doubt = mechanisms.finest_doubt if mechanisms else FINEST_IN_A_MEAN
        parity, is_equal = means.search(allows_rounding=finest_doubt == math.inf)
        if parity is not None:
            difference = OtherFlow(self._pair, parity, functools.partial(self._statements, attempt))
        is_proof = bool(difference or (is_equal and finest_doubt >= FINEST_IN_A_MEAN))
        return Comparison(difference, is_proof, self._compared + means.compared, self._is_noisy)

    # Steps 1 to 3.

    def _random_words(self, rows: int, words: int = SYMPTOM_WORDS) -> Array:
        self._seed.update(b"next")
        return np.frombuffer(bytearray(self._seed.digest(8 * rows * words)), np.uint64).reshape(rows, words)

    def _basis(self, side: int) -> Basis:
        behaviour = self._pair[side]
        return SingleColumns(behaviour.num_columns) if self._is_all_flows else behaviour.basis()

    def _random_flows(self, side: int) -> Array:
        basis = self._basis(side)
        return basis.sums(self._random_words(basis.number))

    def _attempt(self) -> _Attempt:
        # Often every parity is a flow. That shows on random ones, and spares the elimination.
        first = self._pair[0]
        self._is_all_flows = not first.num_records and (first.scope.has_inputs or first.scope.preserves == DETECTORS)
        if self._is_all_flows:
            flows = self._random_flows(0)
            walks = [each.walk(flows) for each in self._pair]
            self._is_all_flows = not (walks[0].is_random | walks[1].is_random).any()
        if not self._is_all_flows:
            flows = np.concatenate([self._random_flows(0), self._random_flows(1)], axis=1)
            walks = [each.walk(flows) for each in self._pair]
        self._compared += 64 * flows.shape[1]
        if (differing := walks[0].differs_from(walks[1])).any():
            return _Attempt(differing_flows=_word_with(differing, flows))

        differing = walks[0].negated ^ walks[1].negated
        if self._is_noisy:
            hashing = np.ascontiguousarray(flows[:, :SYMPTOM_WORDS])
            noises = Noise(self._pair[0], hashing), Noise(self._pair[1], hashing)
            if not have_the_same_sites(*noises):
                rank = max(noise.strongest_rank for noise in noises)
                if rank:
                    flows, differing = self._compare_signs(rank)
                mechanisms = Mechanisms.of(*noises)
                # Weak noise changes no sign, so a wrong sign beside it is the plainer difference.
                has_a_wrong_sign = not rank and differing.any()
                if not has_a_wrong_sign and not (mechanisms and mechanisms.outcome is Outcome.SAME):
                    return _Attempt(mechanisms=mechanisms)
        return _Attempt(differing_flows=_word_with(differing, flows)) if differing.any() else _Attempt(is_proof=True)

    def _compare_signs(self, rank: int) -> tuple[Array, Array]:
        """Return random flows, and those of them whose signs differ with the noise in place.

        The sign that a site gives is a polynomial in a flow's columns, whose degree is at most the site's rank. Two
        such polynomials that are not the same differ on at least 2^-rank of all flows.
        """
        self._noise_has_signs = True
        for _ in range(2**rank):
            flows = self._random_flows(0)
            self._compared += 64 * flows.shape[1]
            if (differing := self._differing(flows)).any():
                break
        return flows, differing

    def _differing(self, table: Array) -> Array:
        """Return the parities of a table that are a flow of one circuit, and not the same flow of the other."""
        first, second = (each.walk(table) for each in self._pair)
        signs = first.negated ^ second.negated
        if self._noise_has_signs:
            signs ^= self._pair[0].negated_by_noise(table) ^ self._pair[1].negated_by_noise(table)
        return first.differs_from(second) | signs & ~first.is_random

    # Step 4.

    def _take_out_random_bits(self, attempt: _Attempt) -> bool:
        """Tell whether there were any. Also note whether a difference in the flows may be none in the means."""
        has_found_any = False
        for side, behaviour in enumerate(self._pair):
            noise = (
                attempt.mechanisms.noises[side] if attempt.mechanisms else Noise(behaviour, self._random_flows(side))
            )
            for _ in range(_MOST_ROUNDS):
                self._noise_has_signs |= bool(noise.is_strong.any())
                random_bits = noise.random_bits()
                if not random_bits.number:
                    break
                behaviour.add_random_bits(random_bits)
                has_found_any = True
                self._is_all_flows = False
                noise = Noise(behaviour, self._random_flows(side))
            # What is just a random bit in one circuit may be just none in the other.
            self._may_mask |= noise.may_mask or has_found_any
        return has_found_any

    # From what was found to a difference. Each of these returns None if it cannot be sure.

    def _of_flows(self, flows: Array, means: MeanComparison) -> Difference | None:
        candidates = list(self._differing_parities())
        if not candidates:  # signs that are not linear may agree on every member of a basis
            places = bits_of(self._differing(flows)).nonzero()[0]
            candidates = [(0, parity_at(flows, place)) for place in places[:1]]
        for _, parity in sorted(candidates, key=lambda candidate: candidate[0]):
            if not self._may_mask or means.differs(parity):
                return OtherFlow(self._pair, parity, functools.partial(where.of_flows, self._pair, flows))
        return None

    def _differing_parities(self) -> Iterator[tuple[int, Parity]]:
        """Yield the lightest parity that differs from each of a few bases, after its number of factors."""
        first = self._pair[0]
        is_reduced = first.scope.has_inputs and len(first.outputs) <= MOST_REDUCED
        bases: list[Basis] = []
        if is_reduced or not self._is_all_flows:
            bases += [each.basis(is_reduced) for each in self._pair]
        if self._is_all_flows or first.num_columns <= lightest.AT_ONCE:
            bases.append(SingleColumns(first.num_columns))
        for basis in bases:
            table, places = lightest.offending(basis, self._differing)
            if len(places):
                sizes = np.maximum(*(each.sizes(table)[places] for each in self._pair))
                yield int(sizes.min()), parity_at(table, places[sizes.argmin()])

    def _of_mechanisms(self, mechanisms: Mechanisms, means: MeanComparison) -> Difference | None:
        suspects = mechanisms.suspects()
        if not suspects:
            return None
        around = functools.cache(lambda: means.around(mechanisms, suspects))
        has_strong_sites = any(
            site is not None and noise.is_strong[site]
            for noise, site in zip(mechanisms.noises, suspects[0].sites, strict=True)
        )
        # Where an error mostly happens, it is not plain which choice is the error, so a parity says it better.
        is_different = mechanisms.outcome is Outcome.DIFFERENT
        if (has_strong_sites or not is_different) and (found := around()) and found.is_beyond_rounding:
            locate = functools.partial(where.of_errors, self._pair, mechanisms, suspects[0])
            return OtherFlow(self._pair, found.parity, locate)
        if not is_different:
            # The weights may be masked. They are not, if a parity shows about as much of a difference as they predict.
            found = around()
            if not (
                mechanisms.outcome is Outcome.MAY_BE_MASKED and found and found.relative_gap >= abs(suspects[0].gap) / 2
            ):
                return None
        return OtherError(self._pair, mechanisms, lambda: getattr(around(), "parity", None))

    def _statements(self, attempt: _Attempt) -> where.Statements:
        if attempt.mechanisms:
            return where.of_errors(self._pair, attempt.mechanisms, None)
        return ([], []) if attempt.differing_flows is None else where.of_flows(self._pair, attempt.differing_flows)


def _word_with(differing: Array, table: Array) -> Array:
    """Return the first word of a table in which some parity differs."""
    return np.ascontiguousarray(table[:, [differing.nonzero()[0][0]]])
