"""One circuit's noise, as errors with symptoms. `oracle.distribution.sites` explains those."""

import functools
import math
from typing import NamedTuple

import numpy as np

from fuzz.equivalence.behaviour import NEAR_ZERO, Behaviour
from fuzz.equivalence.weights import Tabulated, tabulated
from graphsim.ops import Array
from oracle.distribution.sites import Errors, Sites
from oracle.distribution.symptoms import MOST_RANK, numbered

# A site is *strong* if no error is less likely than this. The factors of all others are at least 0.2.
_LEAST_WEAK_REST = 0.6
_TIE = 1e-3  # choices whose probabilities differ by less than this fraction count as equally likely
_LEAST_SATURATING = 0.25  # the sum of the probabilities of one symptom, below which it is not looked at
_SATURATED = -math.log(NEAR_ZERO)  # the weight from which an error is as good as a random outcome


class Deviations(NamedTuple):
    """The choices by which sites can differ from what they mostly do: their *origin*, which is usually no error."""

    choices: Array
    origins: Array  # the choice that each is measured from
    symptoms: Array  # of the difference
    probabilities: Array
    sites: Array

    def errors(self, sites: Sites, sums: list[list[int]]) -> Errors:
        """Return errors that are each the sum of some of these deviations."""
        owners = np.repeat(np.arange(len(sums)), [len(each) for each in sums])
        parts = np.array([index for each in sums for index in each], np.int64)
        return sites.errors(np.tile(owners, 2), np.concatenate([self.choices[parts], self.origins[parts]]))


def bucket_of(symptoms: Array, num_buckets: int) -> Array:
    """Sort symptoms roughly, to pass over most of them cheaply. They are random, so any of their bits will do."""
    return (symptoms[:, 0] % np.uint64(num_buckets)).view(np.int64)


class Noise:
    """The noise of one circuit. `hashing` is a table of 128 random flows."""

    def __init__(self, behaviour: Behaviour, hashing: Array) -> None:
        self.behaviour = behaviour
        self.hashing = hashing
        self.sites = behaviour.sites
        self.symptoms = behaviour.symptoms(hashing)  # of each choice
        self.fingerprints = self.sites.fingerprints(self.symptoms)
        self.is_visible = self.fingerprints.any(1)  # by site: whether it can flip anything

    @functools.cached_property
    def is_strong(self) -> Array:
        """By site: whether it can bring the mean of a parity near to 0, or below."""
        return self.is_visible & (self.sites.probabilities[self.sites.starts[:-1]] < _LEAST_WEAK_REST)

    @functools.cached_property
    def _strong(self) -> Tabulated:
        return tabulated(self.sites, self.symptoms, self.is_strong)

    @property
    def may_mask(self) -> bool:
        """Whether a site may have a factor of 0."""
        return len(self._strong.too_wide) > 0 or any(table.has_a_zero_factor() for table in self._strong.tables)

    @property
    def strongest_rank(self) -> int:
        """The most independent symptoms of any strong site, or 0 if there is none."""
        return (
            MOST_RANK if len(self._strong.too_wide) else max((t.bases.shape[1] for t in self._strong.tables), default=0)
        )

    @functools.cached_property
    def _relative(self) -> Array:
        """The symptom of each choice, measured from its site's origin."""
        if not self.is_strong.any():
            return self.symptoms
        return self.symptoms ^ self.symptoms[self._origins[self.sites.site_of]]

    @functools.cached_property
    def is_unwritten(self) -> Array:
        """By choice: whether it is what several numbers of a strong site leave of 1. Printing them may make it 0."""
        is_unwritten = np.zeros(len(self.symptoms), bool)
        is_unwritten[self.sites.starts[:-1][self.is_strong & (np.diff(self.sites.starts) > 2)]] = True
        return is_unwritten

    def deviations(self, is_wanted: Array, is_wanted_bucket: Array) -> Deviations:
        """Return the errors of the wanted sites, and those of any site whose symptoms lie in the wanted buckets."""
        sites, symptoms = self.sites, self._relative
        is_error = is_wanted[sites.site_of] | is_wanted_bucket[bucket_of(symptoms, len(is_wanted_bucket))]
        is_error &= ((symptoms[:, 0] | symptoms[:, 1]) != 0) & ((sites.probabilities > 0) | self.is_unwritten)
        choices = is_error.nonzero()[0].astype(np.int32)
        owners = sites.site_of[choices]
        return Deviations(choices, self._origins[owners], symptoms[choices], sites.probabilities[choices], owners)

    @functools.cached_property
    def _origins(self) -> Array:
        """The likeliest choice of each site, where choices with the same symptom count together."""
        sites = self.sites
        origins = sites.starts[:-1].astype(np.int32)
        if not self.is_strong.any():
            return origins
        merged = sites.probabilities.copy()
        for table in self._strong.tables:
            merged[table.choices] = table.probabilities.ravel()[table.entries]
        highest = np.maximum.reduceat(merged, sites.starts[:-1])
        tied = (self.is_strong[sites.site_of] & (merged >= (1 - _TIE) * highest[sites.site_of])).nonzero()[0]
        # A tie goes to the lowest symptom, so that rounding does not decide it.
        tied = tied[self.symptoms[tied, 0].argsort(kind="stable")]
        strong_sites, firsts = np.unique(sites.site_of[tied], return_index=True)
        origins[strong_sites] = tied[firsts]
        return origins

    def random_bits(self) -> Errors:
        """Return the errors that are as good as a random outcome: each parity that one flips has a mean near 0.

        If a share of a site's distribution stays in place when an error is added to it, the site's factor on every
        parity which that error flips is at most the rest. An error of probability ½ leaves no rest. And many weaker
        errors with one symptom come to the same, as those bounds multiply.
        """
        deviations = self.deviations(self.is_strong, self._likely_buckets())
        choices, origins, symptoms, probabilities, sites = deviations
        is_involved = np.zeros(self.sites.number, bool)
        is_involved[sites] = True
        weights = np.zeros(len(choices))
        for table in tabulated(self.sites, self.symptoms, is_involved).tables:
            inside = np.isin(sites, table.sites).nonzero()[0]
            inside = inside[probabilities[inside] > 0]
            entries, of_origins = (
                table.entries[table.choices.searchsorted(each[inside])] for each in (choices, origins)
            )
            overlaps = table.overlaps().ravel()[entries ^ of_origins % table.probabilities.shape[1]]
            # Choices of one site with the same symptom share its weight.
            shares = probabilities[inside] / table.probabilities.ravel()[entries]
            weights[inside] = -shares * np.log1p(-np.minimum(overlaps, 1 - NEAR_ZERO**2))
        saturated = (np.bincount(numbered(symptoms), weights) >= _SATURATED).nonzero()[0]
        return deviations.errors(self.sites, saturated[:, None].tolist())

    def _likely_buckets(self) -> Array:
        """Return a mask of the buckets whose errors are together likely enough to make a random bit."""
        buckets = bucket_of(self._relative, self.sites.number + 1)
        sums = np.bincount(buckets, self.sites.probabilities * self._relative.any(1), self.sites.number + 1)
        is_likely = sums >= _LEAST_SATURATING
        is_likely[buckets[self.is_strong[self.sites.site_of]]] = True
        return is_likely
