"""The *weights* of a noise site: a form of its noise that does not depend on how that was written.

An independent error of probability p multiplies the mean of each parity that it flips by 1 - 2p. So give it the weight
-log|1 - 2p|. The logarithm of the size of a parity's noise factor is then minus the sum of the weights of the symptoms
that flip it. A site with several exclusive choices has such weights too, for all sums of its choices' symptoms, and
some may be negative. They come from a Walsh-Hadamard transform of the logarithms of its factors, which is invertible,
so they are unique. Weights with the same symptom add up over the whole circuit. Hence two circuits give all parities
factors of the same size exactly if each symptom has the same total weight in both.

A factor of 0 has no logarithm, and is replaced by a small constant. Equal weights then still prove equal factors. But
weights may differ only for parities that such a factor makes random anyway: the site *masks* them.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fuzz.equivalence.behaviour import NEAR_ZERO
from graphsim.ops import Array
from oracle.distribution.channels import RELATIVE_ROUNDING
from oracle.distribution.sites import Sites
from oracle.distribution.symptoms import MOST_RANK, SYMPTOM_WORDS, spans

_ARITHMETIC_ERROR = 1e-14  # of a weight, as a fraction of the largest logarithm of its site
_ENTRIES_AT_ONCE = 2**20  # keeps the temporary tables small


class Weights(NamedTuple):
    """For each site and each sum of its symptoms."""

    value: Array
    slack: Array  # how far rounding the written probabilities can move it
    error: Array  # how far arithmetic can


@functools.cache
def _flips(size: int) -> Array:
    """Return [parity, sum]: 1 if the sum of basis members in its index flips a parity that senses those in its own."""
    return (np.bitwise_count(np.arange(size)[:, None] & np.arange(size)) % 2).astype(float)


class Tables(NamedTuple):
    """Sites whose symptoms have the same rank, each as a distribution on all sums of a basis of its symptoms."""

    sites: Array
    bases: Array  # [site, member, word]
    probabilities: Array  # [site, sum], where bit k of the index says whether the sum has member k
    roundings: Array  # of those
    choices: Array  # of these sites
    entries: Array  # where each of those choices is in the flattened tables

    def symptoms(self) -> Array:
        """Return [site, sum, word]."""
        sums = np.zeros((len(self.sites), 1, SYMPTOM_WORDS), np.uint64)
        for member in range(self.bases.shape[1]):
            sums = np.concatenate([sums, sums ^ self.bases[:, [member]]], axis=1)
        return sums

    def _losses(self) -> tuple[Array, Array]:
        """Return 1 minus the size of each factor, and its sign. No small probability is lost in a subtraction."""
        flips = _flips(self.probabilities.shape[1])
        flipped, kept = self.probabilities @ flips, self.probabilities @ (1 - flips)
        return 2 * np.minimum(flipped, kept), np.sign(kept - flipped)

    def has_a_zero_factor(self) -> bool:
        """Tell whether one of the sites masks some parities."""
        return bool((self._losses()[0] >= 1 - NEAR_ZERO).any())

    def weights(self) -> Weights:
        """Return the weights."""
        size = self.probabilities.shape[1]
        transform = (1 - 2 * _flips(size)) * 2 / size
        losses, signs = self._losses()
        is_zero = losses >= 1 - NEAR_ZERO
        losses[is_zero] = 1 - NEAR_ZERO
        logarithms = np.log1p(-losses)

        # Moving probability from the sum a to the sum b changes the weight of s by response[s ^ b] - response[s ^ a].
        # Rounding moves it between the likeliest sum and each of the others.
        response = np.where(is_zero, 0, signs / (1 - losses)) @ transform
        sums = np.arange(size)
        of_likeliest = np.take_along_axis(response, sums ^ self.probabilities.argmax(1)[:, None], axis=1)
        moved = np.maximum(RELATIVE_ROUNDING * self.probabilities, self.roundings)
        slack = np.zeros_like(losses)
        for other in np.flatnonzero(moved.any(0)):
            slack += moved[:, [other]] * abs(response[:, sums ^ other] - of_likeliest)
        error = np.broadcast_to(_ARITHMETIC_ERROR * abs(logarithms).max(1, keepdims=True), slack.shape)
        return Weights(logarithms @ transform, slack, error)

    def overlaps(self) -> Array:
        """Return, for each sum, the share of a site's distribution that stays in place if that sum is added to it."""
        sums = np.arange(self.probabilities.shape[1])
        shifted = (np.minimum(self.probabilities, self.probabilities[:, sums ^ shift]).sum(1) for shift in sums)
        return np.stack(list(shifted), axis=1)


class Tabulated(NamedTuple):
    """Some sites, as tables."""

    tables: list[Tables]
    too_wide: Array  # the sites with more than MOST_RANK independent symptoms, which only a long chain has


def tabulated(sites: Sites, symptoms: Array, is_wanted: Array) -> Tabulated:
    """Return the wanted sites as tables. Choices with the same symptom are merged."""
    wanted = is_wanted.nonzero()[0]
    choices = is_wanted[sites.site_of].nonzero()[0]
    owners = (is_wanted.cumsum() - 1)[sites.site_of[choices]]
    ranks, bases, coordinates = spans(symptoms[choices], owners, len(wanted))

    tables = []
    for rank, members in _batches(ranks):
        place = np.full(len(wanted), -1)
        place[members] = np.arange(len(members))
        first, last = owners.searchsorted([members[0], members[-1] + 1])
        inside = first + (place[owners[first:last]] >= 0).nonzero()[0]
        entries = place[owners[inside]] << rank | coordinates[inside]
        probabilities, roundings = (
            np.bincount(entries, each, len(members) << rank).reshape(len(members), -1)
            for each in (sites.probabilities[choices[inside]], sites.roundings(choices[inside]))
        )
        tables.append(
            Tables(wanted[members], bases[members, :rank], probabilities, roundings, choices[inside], entries)
        )
    return Tabulated(tables, wanted[ranks > MOST_RANK])


def _batches(ranks: Array) -> Iterator[tuple[int, Array]]:
    """Yield each rank from 1 to MOST_RANK with the places that have it, a limited number at a time."""
    for rank in sorted(set(ranks.tolist()) & set(range(1, MOST_RANK + 1))):
        members = (ranks == rank).nonzero()[0]
        at_once = _ENTRIES_AT_ONCE >> rank
        for first in range(0, len(members), at_once):
            yield rank, members[first : first + at_once]
