"""A circuit's noise as independent sites, each of which makes one of a few exclusive choices.

One use of a channel is a site. So is a whole chain of correlated errors, since at most one of its links happens.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from graphsim.ops import Array
from oracle.distribution.channels import EFFECT_BITS, probabilities_of
from oracle.distribution.reading import CHAIN_ELSE, CHAIN_START, NOISE, Listing

_NEGLIGIBLE = 1e-12  # what rounding can leave of 1, when probabilities add up to it


class Sites(NamedTuple):
    """Sites that have the same choices, with the same probabilities.

    A site has one row of the listing, or if it is a chain, one for each link. Each row has EFFECT_BITS *generators*,
    which are the bits of an effect. A choice is a set of the site's generators: bit k says whether generator k is in
    it.
    """

    rows: Array  # [site, link]
    choices: tuple[int, ...]  # 0, for no error, is among them unless its probability is 0
    probabilities: Array

    def by_choice(self, by_generator: Array) -> Array:
        """Turn what each generator flips, [site, link, generator, word], into [site, choice, word]."""
        flat = by_generator.reshape(len(self.rows), -1, by_generator.shape[-1])
        flipped = []
        for choice in self.choices:
            generators = [k for k in range(choice.bit_length()) if choice >> k & 1]
            flipped.append(np.bitwise_xor.reduce(flat[:, generators], axis=1))
        return np.stack(flipped, axis=1)


def _sites(rows: Array, errors: dict[int, float]) -> Sites:
    """Make sites from the probability of each error. What is left of 1 goes to the choice of no error."""
    choices = {choice: probability for choice, probability in errors.items() if probability}
    rest = 1 - sum(errors.values())
    if rest > _NEGLIGIBLE:
        choices[0] = rest
    return Sites(rows, tuple(choices), np.array(list(choices.values())))


def grouped(listing: Listing) -> list[Sites]:
    """Return the sites of a circuit, without those that can do nothing."""
    groups = [*_of_channels(listing), *_of_chains(listing)]
    return [group for group in groups if group.choices != (0,)]


def _of_channels(listing: Listing) -> Iterator[Sites]:
    kinds, channel_of_row, _, _ = listing.rows.T
    noisy = np.flatnonzero(kinds == NOISE)
    noisy = noisy[np.argsort(channel_of_row[noisy], kind="stable")]
    channels, firsts = np.unique(channel_of_row[noisy], return_index=True)
    for channel, rows in zip(channels, np.split(noisy, firsts[1:]), strict=False):
        yield _sites(rows[:, None], probabilities_of(*listing.channels[channel]))


def _of_chains(listing: Listing) -> Iterator[Sites]:
    kinds, _, _, probability_of_row = listing.rows.T
    links = np.flatnonzero((kinds == CHAIN_START) | (kinds == CHAIN_ELSE))
    chains_by_probabilities = defaultdict(list)
    for chain in np.split(links, np.flatnonzero(kinds[links] == CHAIN_START)):
        if len(chain):
            chains_by_probabilities[tuple(listing.probabilities[probability_of_row[chain]])].append(chain)
    for probabilities, chains in chains_by_probabilities.items():
        errors = {}
        reached = 1.0  # the probability that no earlier link has happened
        for link, probability in enumerate(probabilities):
            errors[1 << (EFFECT_BITS * link)] = reached * probability
            reached *= 1 - probability
        yield _sites(np.array(chains), errors)
