"""A circuit's noise as independent sites, each of which makes one of a few exclusive choices.

One use of a channel is a site. So is a whole chain of correlated errors, since at most one of its links happens. The
first choice of every site is that of no error.

An error matters only by its *symptom*, which is the set of parities that it flips. Here a symptom is two words: what it
does to 128 parities that the caller has drawn at random. That is a linear hash, so the symptom of two errors together
is the XOR of theirs, and two different symptoms are confused with a probability of 2^-128.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from graphsim.ops import Array, kernel
from oracle.distribution.channels import EFFECT_BITS, probabilities_of
from oracle.distribution.listing import CHAIN_START, NOISE, Listing
from oracle.distribution.steps import mixed
from oracle.distribution.symptoms import MOST_RANK, SYMPTOM_WORDS, numbered

_NEGLIGIBLE = 2e-15  # what arithmetic can leave of 1, when probabilities add up to it
# How far printing six digits can move a probability: as a fraction of it, and at most.
_PRINTING_ERROR = 5e-6
_LARGEST_PRINTING_ERROR = 5e-7
# Where no error is at least this likely, six digits of the errors' probabilities also fix its own to four.
_LEAST_ROUNDED_REST = 0.05

# The columns of a table of choices.
(
    _LINK,  # which of the site's rows it happens at
    _EFFECT,
    _PROBABILITY,
    _ROUNDING,  # how far printing six digits of each written number can move the probability
    _LABEL,  # the probability in so few digits that sites which differ only by such printing get the same
) = _COLUMNS = range(5)
_NO_CHOICES = np.zeros((0, len(_COLUMNS)))


class Errors(NamedTuple):
    """Some errors. Each is the sum of a few *parts*, and a part is an effect at a noisy row."""

    owners: Array  # the error of each part, counted from 0
    rows: Array
    effects: Array

    @property
    def number(self) -> int:
        """The number of errors."""
        return int(self.owners.max()) + 1 if len(self.owners) else 0

    def __add__(self, other: "Errors") -> "Errors":  # type: ignore[override]
        shifted = other._replace(owners=other.owners + self.number)
        return Errors(*map(np.concatenate, zip(self, shifted, strict=True)))

    def by_row(self, first_number: int = 0) -> Array:
        """Return the row, the effect and the error of each part, in the circuit's order."""
        if not len(self.rows):
            return np.zeros((0, 3), np.int64)
        return np.stack([self.rows, self.effects, first_number + self.owners], axis=1)[self.rows.argsort()]

    def symptoms(self, watched: Array, flipped: Array) -> Array:
        """Return [error, word], from what a backward pass has noted at the `watched` rows."""
        of_parts = _symptoms(watched.searchsorted(self.rows), self.effects, flipped)
        symptoms = np.zeros((self.number, flipped.shape[2]), np.uint64)
        np.bitwise_xor.at(symptoms, self.owners, of_parts)
        return symptoms


NO_ERRORS = Errors(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.uint8))


class Sites:
    """All choices of all sites of a circuit. Those of site k are `starts[k] : starts[k + 1]`."""

    def __init__(self, listing: Listing) -> None:
        kinds = listing.rows[:, 0]
        self.noisy_rows = (kinds >= NOISE).nonzero()[0]
        # Here a noisy row is known by its place in `noisy_rows`. `links` lists them by site: channels, then chains.
        noisy = listing.rows[self.noisy_rows]
        is_chained = noisy[:, 0] != NOISE
        self._links = is_chained.argsort(kind="stable")
        tables = [_choices_of_channel(*channel) for channel in listing.channels]
        self._table_of_site = noisy[~is_chained, 1]
        self._first_links = np.arange(len(self._table_of_site))
        num_channels = len(self._table_of_site)
        if len(self._first_links) < len(noisy):
            self._add_chains(noisy[is_chained], listing.probabilities, tables)

        self._table = np.concatenate([_NO_CHOICES, *tables])
        self._lengths = np.array([len(table) for table in tables], np.int64)
        self.starts = np.concatenate([[0], self._lengths[self._table_of_site].cumsum()])
        self.number = len(self._table_of_site)
        # The number of errors of each site. For a chain, all sums of its links count, as far as they are ever needed.
        self.sizes = self._lengths[self._table_of_site] - 1
        links = self.sizes[num_channels:]
        links[:] = np.maximum(links, 2 ** np.minimum(links, MOST_RANK) - 1)

    def _add_chains(self, links: Array, probabilities: Array, tables: list[Array]) -> None:
        is_first = links[:, 0] == CHAIN_START
        is_first[0] = True
        firsts = is_first.nonzero()[0]
        lengths = np.diff(firsts, append=len(links))
        table_of_chain = np.zeros(len(firsts), np.int64)
        for length in set(lengths.tolist()):
            chains = (lengths == length).nonzero()[0]
            written = probabilities[links[firsts[chains, None] + np.arange(length), 3]]
            distinct = numbered(written.view(np.uint64))
            is_new = distinct == np.arange(len(chains))
            table_of_chain[chains] = len(tables) + is_new.cumsum()[distinct] - 1
            tables += [_choices_of_chain(tuple(each)) for each in written[is_new].tolist()]
        self._first_links = np.concatenate([self._first_links, len(self._first_links) + firsts])
        self._table_of_site = np.concatenate([self._table_of_site, table_of_chain])

    @functools.cached_property
    def site_of(self) -> Array:
        """The site of each choice."""
        return np.arange(self.number, dtype=np.int32).repeat(self._lengths[self._table_of_site])

    @functools.cached_property
    def _entries(self) -> Array:
        """The row of `_table` that describes each choice."""
        first_entries = (self._lengths.cumsum() - self._lengths)[self._table_of_site]
        entries = (first_entries - self.starts[:-1]).astype(np.int32)[self.site_of]
        entries += np.arange(len(entries), dtype=np.int32)
        return entries

    @functools.cached_property
    def probabilities(self) -> Array:
        """The probability of each choice."""
        return self._table[:, _PROBABILITY][self._entries]

    def roundings(self, choices: Array) -> Array:
        """Return how far printing six digits of each written number can move the probabilities of these choices."""
        return self._table[self._entries[choices], _ROUNDING]

    def _parts(self, choices: Array | slice) -> tuple[Array, Array]:
        """Return the place in `noisy_rows` of each of these choices, and its effect."""
        entries = self._entries[choices]
        links = self._first_links[self.site_of[choices]] + self._table[:, _LINK].astype(np.int32)[entries]
        return self._links[links], self._table[:, _EFFECT].astype(np.uint8)[entries]

    def errors(self, owners: Array, choices: Array) -> Errors:
        """Return errors that are sums of choices. `owners` has the error of each choice."""
        places, effects = self._parts(choices)
        return Errors(owners, self.noisy_rows[places], effects)

    def rows_of(self, choices: Array) -> Array:
        """Return the row at which each of these choices happens."""
        return self.noisy_rows[self._parts(choices)[0]]

    def symptoms(self, flipped: Array) -> Array:
        """Return [choice, word], from what a backward pass has noted at `noisy_rows`."""
        return _symptoms(*self._parts(slice(None)), flipped)

    def fingerprints(self, symptoms: Array) -> Array:
        """Return two words for each site. They are 0 for a site that flips nothing.

        Two sites get the same if their errors have the same symptoms, and the same probabilities when printed.
        """
        fingerprints = np.zeros((self.number, SYMPTOM_WORDS), np.uint64)
        labels = np.ascontiguousarray(self._table[:, _LABEL]).view(np.uint64)
        _fingerprints(self.site_of, self._entries, labels, symptoms, fingerprints)
        return fingerprints


@functools.lru_cache(maxsize=16)  # the cases of a channel mostly share one probability
def _printed(probability: float) -> float:
    return float(f"{probability:.6g}")


def _printing_error(probability: float) -> float:
    return min(_PRINTING_ERROR * probability, _LARGEST_PRINTING_ERROR)


def _table_of(errors: list[list[float]], rest: float, rounding_of_rest: float) -> Array:
    """Return the table of a site's choices, from its errors and the probability that none happens."""
    table = np.array([[0, 0, rest if rest > _NEGLIGIBLE else 0, rounding_of_rest, 0], *errors])
    if rest < _LEAST_ROUNDED_REST:
        table[1:, _LABEL] = table[1:, _PROBABILITY]
    return table


@functools.lru_cache(maxsize=4096)
def _choices_of_channel(name: str, arguments: tuple[float, ...]) -> Array:
    printed = probabilities_of(name, tuple(map(_printed, arguments)))
    exact = probabilities_of(name, arguments)
    errors = [[0, effect, each, _printing_error(each), _printed(printed[effect])] for effect, each in exact.items()]
    return _table_of(errors, 1 - math.fsum(exact.values()), sum(map(_printing_error, arguments)))


@functools.lru_cache(maxsize=4096)
def _choices_of_chain(probabilities: tuple[float, ...]) -> Array:
    errors = []
    # The probability that no earlier link has happened, the same from printed numbers, and how far the two may differ.
    reached = printed = 1.0
    rounding = 0.0
    for link, probability in enumerate(probabilities):
        own_rounding = reached * _printing_error(probability)
        if reached * probability:
            label = _printed(printed * _printed(probability))
            errors.append([link, 1, reached * probability, rounding * probability + own_rounding, label])
        rounding = rounding * (1 - probability) + own_rounding
        reached *= 1 - probability
        printed *= 1 - _printed(probability)
    return _table_of(errors, reached, rounding)


def _symptoms(places: Array, effects: Array, flipped: Array) -> Array:
    symptoms = np.zeros((len(places), flipped.shape[2]), np.uint64)
    _add_flips(places, effects, flipped, symptoms)
    return symptoms


@kernel
def _add_flips(places: Array, effects: Array, flipped: Array, symptoms: Array) -> None:
    for k in range(len(places)):
        for bit in range(EFFECT_BITS):
            if effects[k] >> bit & 1:
                for w in range(symptoms.shape[1]):
                    symptoms[k, w] ^= flipped[places[k], bit, w]


@kernel
def _fingerprints(site_of: Array, entries: Array, labels: Array, symptoms: Array, fingerprints: Array) -> None:
    for choice in range(len(site_of)):
        if symptoms[choice, 0] | symptoms[choice, 1]:
            label = mixed(labels[entries[choice]])
            for w in range(SYMPTOM_WORDS):
                fingerprints[site_of[choice], w] += mixed(symptoms[choice, w] ^ label)
    # Without this, the fingerprints of two sites would add up to that of one site with the errors of both.
    for fingerprint in fingerprints:
        for w in range(SYMPTOM_WORDS):
            fingerprint[w] = mixed(fingerprint[w])
