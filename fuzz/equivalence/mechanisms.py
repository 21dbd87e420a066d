"""Compares the noise of two circuits that have the same flows.

They can have the same distribution and quite different noise instructions: an error may have been moved through a gate,
or two may have been merged. So a *mechanism* is a symptom, with all the errors that have it.

1. Sites with the same errors in both circuits are *paired* off. Mostly none is left, and that settles it.
2. For those that are left, each symptom must have the same total weight (see `weights`), but for rounding.
3. The rounding of a likely error is larger than a whole unlikely one, and must not hide it. So where one circuit has
   a *surplus* of errors with some symptom, that must be *explained*: the other makes it from several errors together,
   as if those had been merged.
4. Rounding must not add up. Where it has moved a weight by more than a small fraction, as it does to a probability
   near 1, the excess over all symptoms must be small too.
"""

import enum
import math
from typing import NamedTuple

import numpy as np

from fuzz.equivalence.noise import Noise, bucket_of
from fuzz.equivalence.tally import Odds, Tally, as_integer
from graphsim.ops import Array
from oracle.distribution.channels import RELATIVE_ROUNDING
from oracle.distribution.sites import Errors
from oracle.distribution.symptoms import numbered

MAX_UNPAIRED = 2**23  # errors of both circuits together, as `Sites.sizes` counts them. That takes over 1 GB
_UNEXPLAINED_SHARE = 0.25  # of a surplus, that may be left for it to count as explained
_PRINTED_SHARE = 0.1  # of the slack, that printing six digits twice can use
_NO_ACCIDENT = 1e-6  # rounding cancels a surplus to within this share of it less than once in a million
_MOST_EXPLANATIONS = 256  # each is worked out in Python. More are left undecided
# How far a symptom's odds must differ for the circuits to be sure to. Those of one site have only the rounding of two
# numbers. Those of several are worked out from the nearest errors alone.
_SURE_FOR_ONE_SITE = 2 * RELATIVE_ROUNDING
_SURE_FOR_SEVERAL = 0.5
FINEST_IN_A_MEAN = 1e-12  # a probability that double precision still shows in the mean of a parity
_MOST_SUSPECTS = 16


class Outcome(enum.Enum):
    """What the mechanisms say of two circuits."""

    SAME = enum.auto()
    DIFFERENT = enum.auto()
    MAY_BE_MASKED = enum.auto()  # they differ, but perhaps only in what they do to parities that are random anyway
    UNSURE = enum.auto()  # none differs by more than rounding can explain, and yet that is no proof


class Suspect(NamedTuple):
    """A symptom whose weights differ."""

    side: int  # a circuit that can make it: 0 or 1
    deviations: list[int]  # of one site of that circuit, which together have the symptom
    probabilities: tuple[float, float]  # that single errors give it, in each circuit
    gap: float  # its weight in the second circuit, minus that in the first
    sites: tuple[int | None, int | None]  # where each circuit has it, if anywhere


def have_the_same_sites(first: Noise, second: Noise) -> bool:
    """Tell whether step 1 leaves no site. Fingerprints are pseudorandom, so equal sums mean equal lists."""
    return bool((first.fingerprints.sum(0) == second.fingerprints.sum(0)).all())


def _unpaired(first: Noise, second: Noise) -> list[Array]:
    """Return a mask for each circuit.

    Where one has more copies of a site than the other, any could be left. For the sake of `where`, it is one from the
    stretch in which the two lists of sites differ.
    """
    visible = [np.flatnonzero(noise.is_visible) for noise in (first, second)]
    numbers = numbered(np.concatenate([first.fingerprints[visible[0]], second.fingerprints[visible[1]]]))
    lists = np.split(numbers, [len(visible[0])])
    shared = min(map(len, lists))
    start = np.append(lists[0][:shared] != lists[1][:shared], True).argmax()
    end = np.append(lists[0][::-1][: shared - start] != lists[1][::-1][: shared - start], True).argmax()
    masks = []
    for noise, sites, own, other in zip((first, second), visible, lists, reversed(lists), strict=True):
        places = np.arange(len(own))
        order = np.lexsort(((places >= start) & (places < len(own) - end), own))
        earlier_copies = np.empty(len(own), np.int64)
        earlier_copies[order] = places - own[order].searchsorted(own[order])
        masks.append(np.zeros(noise.sites.number, bool))
        masks[-1][sites] = earlier_copies >= np.bincount(other, minlength=len(numbers))[own]
    return masks


def _surely_differ(first: Odds, second: Odds) -> bool:
    if first.sites and second.sites and first.origin != second.origin:  # they count their errors from different choices
        return False
    share = _SURE_FOR_ONE_SITE if max(first.sites, second.sites) == 1 else _SURE_FOR_SEVERAL
    return abs(first.value - second.value) > share * max(first.value, second.value)


class Mechanisms:
    """The comparison of two circuits' noise, but for the signs that it gives to parities."""

    @classmethod
    def of(cls, first: Noise, second: Noise) -> "Mechanisms | None":
        """Compare the two, or return None if too many of their sites are unpaired."""
        masks = _unpaired(first, second)
        size = first.sites.sizes[masks[0]].sum() + second.sites.sizes[masks[1]].sum()
        return cls((first, second), masks) if size <= MAX_UNPAIRED else None

    def __init__(self, noises: tuple[Noise, Noise], unpaired: list[Array]) -> None:
        self.noises = noises
        self._sides = first, second = [Tally(*each) for each in zip(noises, unpaired, strict=True)]
        self._has_all_weights = not (len(first.too_wide) or len(second.too_wide))
        self._number_symptoms()
        self._gaps = second.weight - first.weight
        self._errors = first.error + second.error
        self.finest_doubt = math.inf  # the smallest surplus that step 3 has left unexplained
        self.outcome, self._is_suspect = self._decide()

    def _decide(self) -> tuple[Outcome, Array]:
        """Take steps 2 to 4. Return what comes of them, and a mask of the symptoms to look into."""
        first, second = self._sides
        may_mask = any(noise.may_mask for noise in self.noises)
        gaps = abs(self._gaps) - self._errors
        differs = gaps > np.maximum(first.slack, second.slack)
        if differs.any() and self._has_all_weights and not may_mask:
            return Outcome.DIFFERENT, differs
        if unexplained := self._explain():
            symptom, surplus = unexplained
            # Where it may be masked, a parity must confirm it, unless it is too fine for any to show.
            outcome = Outcome.MAY_BE_MASKED if may_mask and surplus >= FINEST_IN_A_MEAN else Outcome.DIFFERENT
            return outcome, np.arange(len(gaps)) == symptom
        if differs.any():
            return Outcome.MAY_BE_MASKED, differs
        excess = np.maximum(0, gaps - RELATIVE_ROUNDING * np.maximum(first.scale, second.scale))
        if excess.sum() > RELATIVE_ROUNDING:
            return Outcome.UNSURE, excess > 0
        is_sure = self._has_all_weights and self.finest_doubt == math.inf
        return Outcome.SAME if is_sure else Outcome.UNSURE, self._gaps != 0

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

    def _explain(self) -> tuple[int, float] | None:
        """Take step 3. Return a symptom whose surplus is surely not explained, if there is one, and that surplus."""
        first, second = self._sides
        surplus = abs(first.left_probability - second.left_probability)
        rounding = RELATIVE_ROUNDING * np.maximum(first.probability, second.probability)
        rounding = np.maximum(rounding, np.maximum(first.rounding, second.rounding))
        is_only_in_one = (first.probability == 0) != (second.probability == 0)
        has_surplus = surplus > np.where(is_only_in_one, np.maximum(first.unwritten, second.unwritten), rounding)
        # An error adds twice its probability to the weight. If the weights are far closer than that, something makes up
        # for it. But that may be rounding, unless the surplus is larger than rounding or they agree in many digits.
        share = np.where(
            surplus >= _PRINTED_SHARE * np.maximum(first.slack, second.slack), _UNEXPLAINED_SHARE, _NO_ACCIDENT
        )
        is_made_up_for = abs(self._gaps) + self._errors <= 2 * share * surplus
        doubtful = (has_surplus & ~is_made_up_for).nonzero()[0]

        self.finest_doubt = surplus[doubtful[_MOST_EXPLANATIONS:]].min(initial=math.inf)
        for symptom in doubtful[:_MOST_EXPLANATIONS].tolist():
            # Errors that were merged are among the choices of the merged site, so only those need be followed.
            beside = np.union1d(first.symptoms_beside(symptom), second.symptoms_beside(symptom)).tolist()
            followed = {number: as_integer(self._symptoms[number]) for number in (symptom, *beside)}
            ours, theirs = first.odds(symptom, followed), second.odds(symptom, followed)
            if ours and theirs and abs(ours.value - theirs.value) <= _UNEXPLAINED_SHARE * surplus[symptom]:
                continue
            self.finest_doubt = min(self.finest_doubt, surplus[symptom])
            if ours and theirs and _surely_differ(ours, theirs):
                return symptom, surplus[symptom]
        return None

    # What to show.

    def suspects(self) -> list[Suspect]:
        """Return the most telling of the symptoms that differ: those that only one circuit has, if there are any."""
        differing = self._is_suspect.nonzero()[0]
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

    def _summing_to(self, symptom: int, side: Tally, site: int) -> list[int]:
        """Return few deviations of a site whose symptoms add up to this one, or none."""
        deviations = side.of_site(site)
        if alone := [each for each in deviations if side.numbers[each] == symptom]:
            return alone[:1]
        sums: dict[int, list[int]] = {0: []}
        for each in deviations:
            added = side.as_integer(each)
            if added not in sums:
                sums |= {earlier ^ added: [*parts, each] for earlier, parts in sums.items()}
        return sums.get(as_integer(self._symptoms[symptom]), [])

    def _most_suspect(self, side: Tally, sites: Array, symptom: int) -> int | None:
        """Return the latest of these sites of which the largest share of the errors differ, best one with `symptom`."""
        if not len(sites):
            return None
        inside = np.isin(side.deviations.sites, sites)
        owners, numbers = side.deviations.sites[inside], side.numbers[inside]
        errors, differing, matching = (
            np.bincount(owners, each, sites.max() + 1)[sites]
            for each in (np.ones(len(owners)), self._is_suspect[numbers], numbers == symptom)
        )
        scores = differing / np.maximum(1, errors) + np.minimum(1, matching)
        return int(sites[scores == scores.max()][-1])

    def last_differing_site(self, index: int) -> int | None:
        """Return the latest unpaired site of a circuit that has an error whose symptom differs."""
        side = self._sides[index]
        differing = (side.is_left & self._is_suspect[side.numbers]).nonzero()[0]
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
