"""A circuit's noise as sites, each of which makes one of a few exclusive choices."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from graphsim.ops import Array
from oracle.distribution.channels import EFFECT_BITS, probabilities_of
from oracle.distribution.reading import CHAIN_ELSE, CHAIN_START, NOISE, Listing


class Sites(NamedTuple):
    """Sites that have the same choices. A choice is a sum of generators: bit k of it says whether generator k is in.

    Each row of the listing has EFFECT_BITS generators. A site has one row, or a chain one for each link.
    """

    rows: Array  # [site, link]
    choices: tuple[int, ...]  # 0, for no error, is among them unless its chance is 0
    probabilities: Array

    def by_choice(self, by_generator: Array) -> Array:
        """Turn a table [site, link, generator, word] into one of [site, choice, word]."""
        flat = by_generator.reshape(len(self.rows), -1, by_generator.shape[-1])
        members = ([k for k in range(choice.bit_length()) if choice >> k & 1] for choice in self.choices)
        return np.stack([np.bitwise_xor.reduce(flat[:, each], axis=1) for each in members], axis=1)


_NEGLIGIBLE = 1e-12  # what is left of 1 when chances add up to it, but for rounding


def _sites(rows: Array, probabilities: dict[int, float]) -> Sites:
    rest = 1 - sum(probabilities.values())
    probabilities = {choice: probability for choice, probability in probabilities.items() if probability} | (
        {0: rest} if rest > _NEGLIGIBLE else {}
    )
    return Sites(rows, tuple(probabilities), np.array(list(probabilities.values())))


def grouped(listing: Listing) -> list[Sites]:
    """Return the sites of a circuit, without those that can do nothing."""
    kinds = listing.rows[:, 0]
    noisy = np.flatnonzero(kinds == NOISE)
    noisy = noisy[np.argsort(listing.rows[noisy, 1], kind="stable")]
    tables, firsts = np.unique(listing.rows[noisy, 1], return_index=True)
    groups = [
        _sites(rows[:, None], probabilities_of(*listing.channels[table]))
        for table, rows in zip(tables, np.split(noisy, firsts[1:]), strict=False)
    ]
    links = np.flatnonzero((kinds == CHAIN_START) | (kinds == CHAIN_ELSE))
    chains = defaultdict(list)
    for chain in filter(len, np.split(links, np.flatnonzero(kinds[links] == CHAIN_START))):
        chains[tuple(listing.probabilities[listing.rows[chain, 3]])].append(chain)
    for probabilities, alike in chains.items():
        reached = np.cumprod([1, *(1 - probability for probability in probabilities)])
        by_choice = {
            1 << EFFECT_BITS * link: reached[link] * probability for link, probability in enumerate(probabilities)
        }
        groups.append(_sites(np.array(alike), by_choice))
    return [group for group in groups if group.choices != (0,)]
