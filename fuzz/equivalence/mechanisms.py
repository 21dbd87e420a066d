"""Compares the noise of two circuits that have the same flows.

They can have the same distribution and quite different noise instructions: an error may have been moved through a gate,
or two may have been merged. So a *mechanism* is a symptom, with all the errors that have it.

1. Sites with the same errors in both circuits are *paired* off. Mostly none is left, and that settles it.
2. For those that are left, each symptom must have the same total weight (see `weights`), but for rounding.
3. The rounding of a likely error is larger than a whole unlikely one, and must not hide it. So a mechanism that only
   one circuit has must be *explained*: the other makes it from several errors, as if they had been merged.
4. Rounding must not add up. Where it has moved a weight by more than a small fraction, as it does to a probability
   near 1, the excess over all symptoms must be small too.
"""

from typing import NamedTuple

import numpy as np

from fuzz.equivalence.noise import Noise, bucket_of
from fuzz.equivalence.weights import tabulated
from graphsim.ops import Array
from oracle.distribution.channels import RELATIVE_ROUNDING
from oracle.distribution.sites import Errors
from oracle.distribution.symptoms import numbered

MAX_UNPAIRED = 2**23  # choices of both circuits together. Comparing the weights of so many takes over 1 GB
# A mechanism is explained if the other circuit makes it within this factor as often. Step 2 has seen to the digits.
_EXPLAINED_WITHIN = 4
# Each explanation is worked out in Python. One that would take more than this is left undecided.
_MOST_EXPLANATIONS = 256
_MOST_STEPS = 200_000
_MOST_SUSPECTS = 16
_PRINTINGS = 2  # a number may have been printed before it was merged, and again afterwards


class Suspect(NamedTuple):
    """A symptom whose weights differ."""

    side: int  # a circuit that can make it: 0 or 1
    deviations: list[int]  # of one site of that circuit, which together have the symptom
    probabilities: tuple[float, float]  # that single errors give it, in each circuit
    gap: float  # its weight in the second circuit, minus that in the first
    sites: tuple[int | None, int | None]  # where each circuit has it, if anywhere


class _Side:
    """One circuit's part in the comparison. Symptoms go by their numbers, which both sides share."""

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
        self.probability = np.bincount(self.numbers, probabilities, count)
        self.left_probability = np.bincount(self.numbers, probabilities * self.is_left, count)
        # A site that is too wide for a table gets its weights to first order.
        is_too_wide = np.isin(self.deviations.sites, self.too_wide)
        self.weight = np.bincount(self.numbers, 2 * probabilities * is_too_wide, count).astype(float)
        self.slack = RELATIVE_ROUNDING * self.weight
        # A paired site adds no weight. But printing it may have swallowed an error that was merged into it.
        swallowed = self.noise.sites.roundings(self.deviations.choices) * ~self.is_left
        self.slack += np.bincount(self.numbers, 2 * _PRINTINGS * swallowed, count)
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
        """Return a deviation's symptom, in a form that Python can add."""
        return _as_integer(self.deviations.symptoms[deviation])

    def merged_probability(self, symptom: int) -> float:
        """Return the probability that an odd number of sites make an error with this symptom."""
        has_it = self.numbers == symptom
        by_site = np.bincount(self.deviations.sites[has_it], self.deviations.probabilities[has_it])
        if by_site.max(initial=0) >= 0.5:
            return 0.5
        return float(abs(np.expm1(np.log1p(-2.0 * by_site).sum())) / 2)


def _as_integer(symptom: Array) -> int:
    return int.from_bytes(symptom.tobytes())


def have_the_same_sites(first: Noise, second: Noise) -> bool:
    """Tell whether step 1 leaves no site. Fingerprints are pseudorandom, so equal sums mean equal lists."""
    return bool((first.fingerprints.sum(0) == second.fingerprints.sum(0)).all())


def _unpaired(first: Noise, second: Noise) -> list[Array]:
    """Return a mask for each circuit. Where one has more copies of a site than the other, its last ones are left."""
    numbers = np.split(numbered(np.concatenate([first.fingerprints, second.fingerprints])), [first.sites.number])
    total = first.sites.number + second.sites.number
    masks = []
    for noise, own, other in zip((first, second), numbers, reversed(numbers), strict=True):
        order = own.argsort(kind="stable")
        earlier_copies = np.empty(len(own), np.int64)
        earlier_copies[order] = np.arange(len(own)) - own[order].searchsorted(own[order])
        masks.append(noise.is_visible & (earlier_copies >= np.bincount(other, minlength=total)[own]))
    return masks


class Mechanisms:
    """The comparison of two circuits' noise, but for the signs that it gives to parities."""

    @classmethod
    def of(cls, first: Noise, second: Noise) -> "Mechanisms | None":
        """Compare the two, or return None if too many of their sites are unpaired."""
        masks = _unpaired(first, second)
        choices = sum(
            np.diff(noise.sites.starts)[mask].sum() for noise, mask in zip((first, second), masks, strict=True)
        )
        return cls((first, second), masks) if choices <= MAX_UNPAIRED else None

    def __init__(self, noises: tuple[Noise, Noise], unpaired: list[Array]) -> None:
        self.noises = first, second = noises
        self._sides = [_Side(*each) for each in zip(noises, unpaired, strict=True)]
        ours, theirs = self._sides
        self._has_all_weights = not (len(ours.too_wide) or len(theirs.too_wide))
        self._number_symptoms()
        self._gaps = theirs.weight - ours.weight
        self._errors = ours.error + theirs.error
        sizes = abs(self._gaps) - self._errors
        self._differs = sizes > np.maximum(ours.slack, theirs.slack)
        excess = np.maximum(0, sizes - RELATIVE_ROUNDING * np.maximum(ours.scale, theirs.scale))

        self.may_mask = first.may_mask or second.may_mask
        # Whether the distributions are known to differ. If not, only a parity can show that.
        self.is_different = bool(self._differs.any()) and self._has_all_weights and not self.may_mask
        self.is_all_explained = not self.is_different and self._explain()
        self.is_beyond_rounding = bool(self._differs.any())
        has_added_up = excess.sum() > RELATIVE_ROUNDING
        self.is_same = self.is_all_explained and self._has_all_weights and not (self.is_beyond_rounding or has_added_up)
        if not self.is_beyond_rounding:
            self._differs = excess > 0 if has_added_up else self._gaps != 0

    def _number_symptoms(self) -> None:
        lists = [side.weighted_symptoms() for side in self._sides]
        is_wanted_bucket = np.full(sum(len(noise.symptoms) for noise in self.noises), not self._has_all_weights)
        for symptoms in lists[0] + lists[1]:
            is_wanted_bucket[bucket_of(symptoms, len(is_wanted_bucket))] = True
        for side, own in zip(self._sides, lists, strict=True):
            side.select(is_wanted_bucket)
            own.insert(0, side.deviations.symptoms)
        ends = np.cumsum([len(each) for each in lists[0] + lists[1]])
        num_first = len(lists[0])
        everything = np.concatenate(lists[0] + lists[1])
        del lists, own
        firsts = numbered(everything)
        is_first = firsts == np.arange(len(firsts), dtype=np.int32)
        self._symptoms = everything[is_first]
        numbers = (is_first.cumsum(dtype=np.int32) - 1)[firsts]
        del everything
        parts = np.split(numbers, ends[:-1])
        self._sides[0].add_up(parts[:num_first], len(self._symptoms))
        self._sides[1].add_up(parts[num_first:], len(self._symptoms))

    def _explain(self) -> bool:
        """Take step 3, and tell whether all is explained. A mechanism that surely is not makes the circuits differ."""
        is_all_explained = True
        for own, other in (self._sides, reversed(self._sides)):
            # An error adds twice its probability to the weight. If those are far closer, something makes up for it.
            is_made_up_for = abs(self._gaps) + self._errors <= 2 * own.left_probability / _EXPLAINED_WITHIN
            lone = ((own.left_probability > 0) & (other.probability == 0) & ~is_made_up_for).nonzero()[0]
            is_all_explained &= len(lone) <= _MOST_EXPLANATIONS
            for symptom in lone[:_MOST_EXPLANATIONS].tolist():
                ratio = self._made_from_several(symptom, own, other) / own.left_probability[symptom]
                if ratio < 1 / _EXPLAINED_WITHIN:
                    self._differs = np.arange(len(self._gaps)) == symptom
                    self.is_different = True
                    return False
                is_all_explained &= bool(ratio <= _EXPLAINED_WITHIN)
        return is_all_explained

    def _made_from_several(self, symptom: int, own: _Side, other: _Side) -> float:
        """Return about how often the unpaired errors of `other` add up to a symptom, or infinity if that is not known.

        Errors that were merged are among the choices of the merged site, so only those symptoms are followed.
        """
        near = [side.numbers[np.isin(side.deviations.sites, side.sites_with(symptom))] for side in (own, other)]
        numbers = np.unique(np.concatenate(near))
        parts = (other.is_left & np.isin(other.numbers, numbers)).nonzero()[0]
        if len(parts) * len(numbers) > _MOST_STEPS:
            return np.inf
        followed = set(map(_as_integer, self._symptoms[numbers]))
        made = {0: 1.0}
        before: dict[int, float] = {}
        site = None
        for part in parts.tolist():
            if other.deviations.sites[part] != site:  # the errors of one site exclude each other
                site, before = other.deviations.sites[part], dict(made)
            added = other.as_integer(part)
            for earlier, probability in before.items():
                if earlier ^ added in followed:
                    made[earlier ^ added] = (
                        made.get(earlier ^ added, 0) + probability * other.deviations.probabilities[part]
                    )
        return made.get(_as_integer(self._symptoms[symptom]), 0.0)

    # What to show.

    def suspects(self) -> list[Suspect]:
        """Return the most telling of the symptoms that differ: those that only one circuit has, if there are any."""
        differing = self._differs.nonzero()[0]
        first, second = (side.probability[differing] > 0 for side in self._sides)
        for is_telling in (first != second, first):
            if is_telling.any():
                differing = differing[is_telling]
                break
        largest_first = differing[np.argsort(-abs(self._gaps[differing]), kind="stable")]
        return [suspect for symptom in largest_first[:_MOST_SUSPECTS] if (suspect := self._suspect(symptom))]

    def _suspect(self, symptom: int) -> Suspect | None:
        sites = [self._most_suspect(side, side.sites_with(symptom), symptom) for side in self._sides]
        first, second = (side.merged_probability(symptom) for side in self._sides)
        for index in (0, 1) if first > second else (1, 0):
            side, site = self._sides[index], sites[index]
            if site is not None and (deviations := self._summing_to(symptom, side, site)):
                return Suspect(index, deviations, (first, second), float(self._gaps[symptom]), (sites[0], sites[1]))
        return None

    def _summing_to(self, symptom: int, side: _Side, site: int) -> list[int]:
        """Return few deviations of a site whose symptoms add up to this one, or none."""
        deviations = side.of_site(site)
        if alone := [each for each in deviations if side.numbers[each] == symptom]:
            return alone[:1]
        sums: dict[int, list[int]] = {0: []}
        for each in deviations:
            added = side.as_integer(each)
            if added not in sums:
                sums |= {earlier ^ added: [*parts, each] for earlier, parts in sums.items()}
        return sums.get(_as_integer(self._symptoms[symptom]), [])

    def _most_suspect(self, side: _Side, sites: Array, symptom: int) -> int | None:
        """Return the latest of these sites of which the largest share of the errors differ, best one with `symptom`."""
        if not len(sites):
            return None
        inside = np.isin(side.deviations.sites, sites)
        owners, numbers = side.deviations.sites[inside], side.numbers[inside]
        errors, differing, matching = (
            np.bincount(owners, each, sites.max() + 1)[sites]
            for each in (np.ones(len(owners)), self._differs[numbers], numbers == symptom)
        )
        scores = differing / np.maximum(1, errors) + np.minimum(1, matching)
        return int(sites[scores == scores.max()][-1])

    def last_differing_site(self, index: int) -> int | None:
        """Return the latest unpaired site of a circuit that has an error whose symptom differs."""
        side = self._sides[index]
        differing = (side.is_left & self._differs[side.numbers]).nonzero()[0]
        if not len(differing):
            return None
        choices = side.deviations.choices[differing]
        return int(side.deviations.sites[differing[side.noise.sites.rows_of(choices).argmax()]])

    def errors(self, index: int, sums: list[list[int]]) -> Errors:
        """Return errors of one circuit that are each the sum of some deviations."""
        return self._sides[index].deviations.errors(self.noises[index].sites, sums)

    def errors_of(self, index: int, sites: set[int]) -> Errors:
        """Return each error of some unpaired sites of one circuit."""
        return self.errors(index, [[each] for site in sites for each in self._sides[index].of_site(site)])
