"""A circuit's noise in a form that is the same for any two circuits with the same law.

A choice of a site matters only by its *symptom*: the parities that it flips. If a site leaves every
mean positive, the logarithm of its factor is a sum of weights, one for each symptom that flips the
parity, in exactly one way. So all such sites add up to one weight for each symptom. The other
sites, which randomise or overmix, are kept whole.
"""

import functools
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from graphsim.ops import Array
from oracle.distribution import Distribution, Parities
from oracle.distribution.channels import RELATIVE_ROUNDING
from oracle.distribution.sites import Sites

# A symptom is known by what it does to this many random parities. Two are taken for one with a chance of 2^-128.
HASH_BITS = 128
_MOST_GENERATORS = 8  # of a site that is expanded
_LEAST_FACTOR = 1e-3  # nearer to 0, a weight is all rounding
_ARITHMETIC = 1e-12  # of a site's largest weight


class _Expansion(NamedTuple):
    likeliest: int  # the choice that counts as no error, by its place
    generators: list[int]  # places of choices which, less the likeliest, span all
    weights: Array  # for each sum of generators


@functools.lru_cache(maxsize=1024)
def _expand(choices: tuple[int, ...], probabilities: tuple[float, ...]) -> _Expansion | None:
    """Return a site's weights, or None if it has none."""
    likeliest, generators, span = int(np.argmax(probabilities)), list[int](), [0]
    for place, choice in enumerate(choices):
        if (step := choice ^ choices[likeliest]) not in span:
            if len(generators) == _MOST_GENERATORS:
                return None
            generators.append(place)
            span += [member ^ step for member in span]
    by_sum = np.zeros(len(span))
    by_sum[[span.index(choice ^ choices[likeliest]) for choice in choices]] = probabilities
    flips = np.bitwise_count(np.arange(len(span))[:, None] & np.arange(len(span))) % 2
    losses = 2 * flips @ by_sum
    if losses.max() > 1 - _LEAST_FACTOR:
        return None
    return _Expansion(likeliest, generators, (2.0 * flips - 1) @ np.log1p(-losses) * 2 / len(span))


class Mechanisms:
    """The noise of a law, as these random parities see it."""

    def __init__(self, distribution: Distribution, hashing: Parities) -> None:
        self.offset = np.zeros(HASH_BITS // 64, np.uint64)  # the symptom of all the likeliest choices together
        self.whole: list[list[tuple[tuple[int, ...], float]]] = []
        self._groups, self._by_choice = distribution.sites, distribution.flipped_by(distribution.sites, hashing)
        self.symptoms, self.weights, self.slacks = (
            [np.zeros((0, len(self.offset)), np.uint64)],
            [np.zeros(0)],
            [np.zeros(0)],
        )
        for group, symptoms in zip(self._groups, self._by_choice, strict=True):
            if expansion := _expand(group.choices, tuple(group.probabilities)):
                self._add(expansion, symptoms)
            else:
                self.whole += filter(None, (_distribution(site, group.probabilities) for site in symptoms.tolist()))
        self.whole.sort()

    def _add(self, expansion: _Expansion, symptoms: Array) -> None:
        likeliest = symptoms[:, [expansion.likeliest]]
        self.offset ^= np.bitwise_xor.reduce(likeliest[:, 0])
        span = np.zeros_like(likeliest)
        for generator in expansion.generators:
            span = np.concatenate([span, span ^ symptoms[:, [generator]] ^ likeliest], axis=1)
        weights, is_seen = np.tile(expansion.weights, len(span)), span.any(2).ravel()
        self.symptoms.append(span.reshape(-1, span.shape[2])[is_seen])
        self.weights.append(weights[is_seen])
        self.slacks.append(RELATIVE_ROUNDING * abs(weights[is_seen]) + _ARITHMETIC * abs(expansion.weights).max())

    def site_with(self, symptom: Array) -> Sites | None:
        """Return a site one of whose choices has this symptom."""
        for group, symptoms in zip(self._groups, self._by_choice, strict=True):
            if len(sites := np.flatnonzero((symptoms == symptom).all(2).any(1))):
                return group._replace(rows=group.rows[sites[:1]])
        return None


def _distribution(symptoms: list[list[int]], probabilities: Array) -> list[tuple[tuple[int, ...], float]]:
    merged: defaultdict[tuple[int, ...], float] = defaultdict(float)
    for symptom, probability in zip(symptoms, probabilities, strict=True):
        merged[tuple(symptom)] += probability
    return sorted(merged.items()) if any(map(any, merged)) else []


def differing_symptoms(first: Mechanisms, second: Mechanisms) -> Array:
    """Return the symptoms whose weights differ by more than rounding, the largest difference first."""
    symptoms = np.ascontiguousarray(np.concatenate(first.symptoms + second.symptoms))
    order = np.lexsort(symptoms.T)
    is_new = np.concatenate([[True], (symptoms[order][1:] != symptoms[order][:-1]).any(1)])[: len(order)]
    group = is_new.cumsum() - 1
    difference = np.bincount(group, np.concatenate(first.weights + [-each for each in second.weights])[order])
    slack = np.bincount(group, np.concatenate(first.slacks + second.slacks)[order])
    differing = np.flatnonzero(abs(difference) > slack)
    return symptoms[order][is_new][differing[np.argsort(-abs(difference[differing]))]]


def have_the_same_whole_sites(first: Mechanisms, second: Mechanisms) -> bool:
    """Tell whether the sites that have no weights can be paired off."""
    if list(map(len, first.whole)) != list(map(len, second.whole)):
        return False
    ours, theirs = ([choice for site in each.whole for choice in site] for each in (first, second))
    return all(a == b and abs(p - q) <= RELATIVE_ROUNDING * p for (a, p), (b, q) in zip(ours, theirs, strict=True))
