"""One circuit's side of the comparison of mechanisms. `mechanisms` explains paired and unpaired sites."""

import itertools
from typing import NamedTuple

import numpy as np

from fuzz.equivalence.noise import Noise
from fuzz.equivalence.weights import tabulated
from graphsim.ops import Array
from oracle.distribution.channels import RELATIVE_ROUNDING

_PRINTINGS = 2  # a number may have been printed before it was merged, and again afterwards
_MOST_STEPS = 200_000  # of `odds`, which works in Python


class Odds(NamedTuple):
    """How often some sites make a symptom, for each time that they make no error."""

    value: float
    sites: int  # how many there are
    origin: int  # the symptom of what they mostly do together, which is what counts as no error


class Tally:
    """One circuit's errors, added up by symptom. Symptoms go by their numbers, which both circuits share.

    It is filled in three steps, since each needs something of the other circuit: `weighted_symptoms`, `select` and
    `add_up`. After that, these have an entry for each symptom:

    - `probability` is that of the errors which have it, `left_probability` that of the unpaired ones among those, and
      `rounding` how far printing can have moved them. Up to `unwritten` may be an accident of printing, or lost by it.
    - `weight` is its weight in the unpaired sites. Rounding can move that by `slack`, and arithmetic by `error`.
    - `scale` is the size of all that went into its weight, of which rounding may take a small fraction for granted.
    """

    def __init__(self, noise: Noise, is_unpaired: Array) -> None:
        self.noise = noise
        self._is_unpaired = is_unpaired
        self.tables, self.too_wide = tabulated(noise.sites, noise.symptoms, is_unpaired)

    def weighted_symptoms(self) -> list[Array]:
        """Return the symptoms that each table has weights for."""
        sums = (table.symptoms()[:, 1:] for table in self.tables)
        return [each.reshape(-1, each.shape[2]) for each in sums]

    def select(self, is_wanted_bucket: Array) -> None:
        """Take the errors of the unpaired sites, and those of paired ones that may share a symptom with them."""
        self.deviations = self.noise.deviations(self._is_unpaired, is_wanted_bucket)
        self.is_left = self._is_unpaired[self.deviations.sites]  # by deviation

    def add_up(self, numbers: list[Array], count: int) -> None:
        """Sum what is known of each of `count` symptoms. `numbers` are the deviations', and then each table's."""
        self.numbers, *self.table_numbers = numbers
        probabilities = self.deviations.probabilities

        def by_symptom(values: Array) -> Array:
            return np.bincount(self.numbers, values, count).astype(float, copy=False)  # the sums of none are integers

        self.probability = by_symptom(probabilities)
        self.left_probability = by_symptom(probabilities * self.is_left)
        # A site that is too wide for a table gets its weights to first order.
        is_too_wide = np.isin(self.deviations.sites, self.too_wide)
        self.weight = by_symptom(2 * probabilities * is_too_wide)
        self.slack = RELATIVE_ROUNDING * self.weight
        # A paired site adds no weight. But printing it may have swallowed an error that was merged into it.
        roundings = _PRINTINGS * self.noise.sites.roundings(self.deviations.choices)
        self.slack += by_symptom(2 * roundings * ~self.is_left)
        self.rounding = by_symptom(roundings)
        self.unwritten = by_symptom(roundings * self.noise.is_unwritten[self.deviations.choices])
        self.scale = 2.0 * self.probability
        self.error = np.zeros(count)
        for table, places in zip(self.tables, self.table_numbers, strict=True):
            value, slack, error = (each[:, 1:].ravel() for each in table.weights())
            for total, part in (
                (self.weight, value),
                (self.scale, abs(value)),
                (self.slack, slack),
                (self.error, error),
            ):
                np.add.at(total, places, part)

    def sites_with(self, symptom: int) -> Array:
        """Return the unpaired sites that have a weight for a symptom."""
        sites = [self.deviations.sites[self.is_left & (self.numbers == symptom)]]
        for table, numbers in zip(self.tables, self.table_numbers, strict=True):
            sites.append(table.sites[(numbers.reshape(len(table.sites), -1) == symptom).any(1)])
        return np.unique(np.concatenate(sites))

    def of_site(self, site: int) -> range:
        """Return the deviations of a site."""
        return range(*self.deviations.sites.searchsorted([site, site + 1]))

    def as_integer(self, deviation: int) -> int:
        """Return a deviation's symptom."""
        return as_integer(self.deviations.symptoms[deviation])

    def symptoms_beside(self, symptom: int) -> Array:
        """Return the symptoms of the errors of each unpaired site that has a weight for this one."""
        return self.numbers[np.isin(self.deviations.sites, self.sites_with(symptom))]

    def odds(self, symptom: int, followed: dict[int, int]) -> Odds | None:
        """Return how often the unpaired errors add up to a symptom, or None if that is too much work to find out.

        Only the `followed` symptoms are added up. It has the number of each, and the symptom as an integer.
        """
        parts = (self.is_left & np.isin(self.numbers, list(followed))).nonzero()[0]
        if len(parts) * len(followed) > _MOST_STEPS:
            return None
        sites, probabilities = self.deviations.sites, self.deviations.probabilities
        known = {0, *followed.values()}
        made = {0: 1.0}
        by_site = [list(group) for _, group in itertools.groupby(parts.tolist(), sites.__getitem__)]
        for of_one_site in by_site:  # these exclude each other
            of_no_error = 1 - probabilities[self.of_site(sites[of_one_site[0]])].sum()
            for part, (earlier, odds) in itertools.product(of_one_site, list(made.items())):
                if (total := earlier ^ self.as_integer(part)) in known:
                    made[total] = made.get(total, 0) + odds * probabilities[part] / of_no_error
            made = {total: odds / made[0] for total, odds in made.items()}
        origins = self.noise.symptoms[self.deviations.origins[[first for first, *_ in by_site]]]
        return Odds(made.get(followed[symptom], 0.0), len(by_site), as_integer(np.bitwise_xor.reduce(origins)))

    def merged_probability(self, symptom: int) -> float:
        """Return the probability that an odd number of sites make an error with this symptom."""
        has_it = self.numbers == symptom
        by_site = np.bincount(self.deviations.sites[has_it], self.deviations.probabilities[has_it])
        if by_site.max(initial=0) >= 0.5:
            return 0.5
        return float(abs(np.expm1(np.log1p(-2.0 * by_site).sum())) / 2)


def as_integer(symptom: Array) -> int:
    """Return a symptom in a form that Python can add."""
    return int.from_bytes(symptom.tobytes())
