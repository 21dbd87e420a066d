"""A circuit's noise as weighted error mechanisms, in a form that does not depend on how the noise was written.

Two circuits can have the same distribution and quite different noise instructions: an error may have been moved through
a gate, or two may have been merged. An error matters only by its *symptom*, which is the set of parities that it flips.

An independent error of probability p multiplies the mean of each parity that it flips by 1 - 2p. So give it the
*weight* -log(1 - 2p). The logarithm of a parity's noise factor is then minus the sum of the weights of the symptoms
that flip it. A site with several exclusive choices has such weights too, for all sums of its choices' symptoms,
provided that its factors are positive. Some of those weights may be negative. They come from a Walsh-Hadamard transform
of the logarithms of the factors, which is invertible, so they are unique. Weights with the same symptom add up over the
whole circuit. Hence two circuits give all parities the same factors exactly if each symptom has the same total weight
in both.

A site that can bring a mean to 0 or below, such as X_ERROR(0.5), has no weights. Such sites are kept *whole*, and must
be paired off one to one.
"""

import functools
import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from graphsim.ops import Array
from oracle.distribution import Distribution, Parities
from oracle.distribution.channels import RELATIVE_ROUNDING
from oracle.distribution.sites import Sites

# A symptom is known by what it does to this many random parities. Two are confused with a probability of 2^-128.
HASH_BITS = 128
_MOST_GENERATORS = 8  # of a site that gets weights: its transform has 4^8 entries
_LEAST_FACTOR = 1e-3  # nearer to 0, a weight is all rounding
_FLOATING_POINT_ERROR = 1e-12  # as a fraction of a site's largest weight


# A site without weights: each symptom that it can have, with its probability, in order.
_WholeSite = list[tuple[tuple[int, ...], float]]


class _Expansion(NamedTuple):
    """The weights of one kind of site."""

    likeliest: int  # the choice that counts as no error, by its index
    generators: list[int]  # indices of choices whose differences from the likeliest span all such differences
    weights: Array  # for each sum of generators


@functools.lru_cache(maxsize=1024)
def _expand(choices: tuple[int, ...], probabilities: tuple[float, ...]) -> _Expansion | None:
    """Return a site's weights, or None if it has none."""
    likeliest = int(np.argmax(probabilities))
    generators: list[int] = []
    span = [0]  # entry k is the sum of the generators whose bits are set in k
    for place, choice in enumerate(choices):
        step = choice ^ choices[likeliest]
        if step not in span:
            if len(generators) == _MOST_GENERATORS:
                return None
            generators.append(place)
            span += [member ^ step for member in span]
    by_sum = np.zeros(len(span))
    by_sum[[span.index(choice ^ choices[likeliest]) for choice in choices]] = probabilities
    # [parity, sum]: whether the sum flips a parity that senses the generators in its index.
    flips = np.bitwise_count(np.arange(len(span))[:, None] & np.arange(len(span))) % 2
    losses = 2 * flips @ by_sum  # 1 minus each factor
    if losses.max() > 1 - _LEAST_FACTOR:
        return None
    weights = (2.0 * flips - 1) @ np.log1p(-losses) * 2 / len(span)
    return _Expansion(likeliest, generators, weights)


class Mechanisms:
    """The noise of a circuit. A symptom is stored as a hash: which of the random parities in `hashing` it flips."""

    def __init__(self, distribution: Distribution, hashing: Parities) -> None:
        self.offset = np.zeros(HASH_BITS // 64, np.uint64)  # the symptom of all the likeliest choices together
        self.whole: list[_WholeSite] = []
        # These three have an array for each group of sites, with an entry for each mechanism.
        self.symptoms = [np.zeros((0, len(self.offset)), np.uint64)]
        self.weights = [np.zeros(0)]
        self.slacks = [np.zeros(0)]  # how far rounding can move each weight
        self._groups = distribution.sites
        self._by_choice = distribution.flipped_by(distribution.sites, hashing)
        for group, symptoms in zip(self._groups, self._by_choice, strict=True):
            if expansion := _expand(group.choices, tuple(group.probabilities)):
                self._add(expansion, symptoms)
            else:
                self.whole += filter(None, (_whole_site(site, group.probabilities) for site in symptoms.tolist()))
        self.whole.sort()

    def _add(self, expansion: _Expansion, symptoms: Array) -> None:
        """Add the mechanisms of a group of sites, whose `symptoms` are a table [site, choice, word]."""
        likeliest = symptoms[:, [expansion.likeliest]]
        self.offset ^= np.bitwise_xor.reduce(likeliest[:, 0])
        span = np.zeros_like(likeliest)
        for generator in expansion.generators:
            span = np.concatenate([span, span ^ symptoms[:, [generator]] ^ likeliest], axis=1)
        weights = np.tile(expansion.weights, len(span))
        is_seen = span.any(2).ravel()  # an error that flips nothing does not matter
        self.symptoms.append(span.reshape(-1, span.shape[2])[is_seen])
        self.weights.append(weights[is_seen])
        self.slacks.append(
            RELATIVE_ROUNDING * abs(weights[is_seen]) + _FLOATING_POINT_ERROR * abs(expansion.weights).max()
        )

    def site_with(self, symptom: Array) -> Sites | None:
        """Return a site one of whose choices has this symptom."""
        for group, symptoms in zip(self._groups, self._by_choice, strict=True):
            if len(sites := np.flatnonzero((symptoms == symptom).all(2).any(1))):
                return group._replace(rows=group.rows[sites[:1]])
        return None


def _whole_site(symptoms: list[list[int]], probabilities: Array) -> _WholeSite:
    """Merge the choices of a site that have the same symptom. Return nothing if it can flip nothing."""
    merged: defaultdict[tuple[int, ...], float] = defaultdict(float)
    for symptom, probability in zip(symptoms, probabilities, strict=True):
        merged[tuple(symptom)] += probability
    flips_something = any(any(symptom) for symptom in merged)
    return sorted(merged.items()) if flips_something else []


def differing_symptoms(first: Mechanisms, second: Mechanisms) -> Array:
    """Return the symptoms whose total weights differ by more than rounding, the largest difference first."""
    symptoms = np.concatenate(first.symptoms + second.symptoms)
    signed_weights = np.concatenate(first.weights + [-weights for weights in second.weights])
    slacks = np.concatenate(first.slacks + second.slacks)

    # Sort, so that equal symptoms are next to each other, and number the distinct ones.
    order = np.lexsort(symptoms.T)
    symptoms = symptoms[order]
    is_new = np.ones(len(symptoms), bool)
    is_new[1:] = (symptoms[1:] != symptoms[:-1]).any(1)
    number = is_new.cumsum() - 1

    difference = abs(np.bincount(number, signed_weights[order]))
    differing = np.flatnonzero(difference > np.bincount(number, slacks[order]))
    largest_first = differing[np.argsort(-difference[differing])]
    return symptoms[is_new][largest_first]


def have_the_same_whole_sites(first: Mechanisms, second: Mechanisms) -> bool:
    """Tell whether the sites that have no weights can be paired off."""
    if list(map(len, first.whole)) != list(map(len, second.whole)):
        return False
    choices = zip(itertools.chain(*first.whole), itertools.chain(*second.whole), strict=True)
    return all(
        symptom == other_symptom and abs(probability - other_probability) <= RELATIVE_ROUNDING * probability
        for (symptom, probability), (other_symptom, other_probability) in choices
    )
