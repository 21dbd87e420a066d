"""The sequential test that confirms or clears one statistic, on shots that are drawn after it was chosen.

The statistic is the number of parities, among n fixed ones, that are 1 in a shot (or differ between two shots). It
lies between 0 and n, and the exact distribution gives its mean m, however the parities depend on each other.

The test is a bet against the sampler. Start with a wealth of 1, and for each shot with the value x, multiply the
wealth by 1 + stake * (x - m). For a correct sampler each factor has mean 1, and the stake is small enough that no
factor is negative. By Ville's inequality, such a wealth ever reaches 1/a with a probability of at most a. So we may
look after every call and stop whenever we like. If the true mean is above m, a suitable stake makes the wealth grow
exponentially. We know neither the size nor the direction of the error, so the wealth is averaged over many stakes in
both directions, and an average of fair bets is still fair. To allow for a sampler's rounding, each direction bets
against its own end of the range of means that are allowed.

Clearing a statistic cannot cause a false alarm, so it uses a cheaper, approximate rule: `Bet.log_odds_of_the_effect`.
"""

import math
from dataclasses import dataclass

import numpy as np

from fuzz.checks.sampling.bits import Table
from fuzz.checks.sampling.expectation import Probabilities
from graphsim.ops import Array
from oracle.distribution import Parities

# The kinds of test, by the shots that each looks at. Records store these words.
ALL_SHOTS_TEST = "all"  # every shot of a call
WINDOW_TEST = "window"  # a slice of each call's shots
LAG_TEST = "lag"  # pairs of shots at a fixed distance within a call
SEED_TEST = "seeds"  # pairs of shots at the same place in two calls, whose seeds are a fixed distance apart

_SMALLEST_STAKE = 2.0**-16  # small enough to gain from an error of a few parts in 100,000
_LARGEST_LOSS = 0.99  # the share of its wealth that the largest stake can lose on one shot
_TINY = 1e-12  # keeps divisors above 0


@dataclass(frozen=True)
class Selection:
    """The kind of a test, and the shots that it looks at."""

    kind: str = ALL_SHOTS_TEST
    # For a window: the slice of a call's shots.
    start: int = 0
    stop: int | None = None
    step: int = 1
    # For pairs: the distance between the two shots, or between the two seeds.
    gap: int = 0

    @property
    def compares_pairs(self) -> bool:
        """Whether each value of the statistic comes from two shots."""
        return self.kind in (LAG_TEST, SEED_TEST)

    def __str__(self) -> str:
        """Return a phrase that names the shots, or "" if all are looked at."""
        if self.kind == LAG_TEST:
            return f"between shots {self.gap:,} apart"
        if self.kind == SEED_TEST:
            return f"between the same shots of calls with seeds s and s + {self.gap:,}"
        if self.kind == WINDOW_TEST:
            stop = "" if self.stop is None else self.stop
            step = f":{self.step}" if self.step > 1 else ""
            return f"in the shots [{self.start}:{stop}{step}] of a call"
        return ""


class Bet:
    """The evidence so far on one statistic.

    `pool` has the parities that the statistic counts, and `probabilities` their exact probabilities. `effect` is how
    far each of those seemed to be off in the screening. It only decides when the statistic is cleared.
    """

    def __init__(self, pool: Parities, probabilities: Probabilities, selection: Selection, effect: float) -> None:
        self.pool = pool
        self.selection = selection
        self.effect = effect
        probability, slack = probabilities
        if selection.compares_pairs:
            # The probability that a parity differs between two independent shots.
            probability = 2 * probability * (1 - probability)
            slack = 2 * slack
        # Count each parity's rarer value. A small mean means a small loss on each shot, which allows a large stake.
        self.inverted = probability > 0.5
        self.expected = float(np.where(self.inverted, 1 - probability, probability).sum())
        self.slack = float(slack.sum())
        # The wealth is a product, so only the number of times that each value came matters.
        self._histogram = np.zeros(pool.number + 1, np.int64)

    def add(self, table: Table, partner: Table | None = None) -> None:
        """Take in the shots of one call. For a test of seeds, `partner` has the shots of the other seed."""
        selection = self.selection
        parities = table.of_parities(self.pool, None if selection.compares_pairs else self.inverted)
        if partner is not None:
            differing = parities.words ^ partner.of_parities(self.pool).words
            values = Table(differing, table.shots).ones_in_each_shot()
        elif selection.kind == LAG_TEST:
            values = _differences_at_a_distance(parities, selection.gap)
        else:
            values = parities.ones_in_each_shot()[selection.start : selection.stop : selection.step]
        self._histogram += np.bincount(values, minlength=len(self._histogram))

    @property
    def counted_values(self) -> list[int]:
        """For each parity, the value that the statistic counts."""
        return [0 if inverted else 1 for inverted in self.inverted]

    @property
    def samples(self) -> int:
        """The number of shots, or of pairs of shots, that were taken in."""
        return int(self._histogram.sum())

    @property
    def total(self) -> int:
        """The sum of the statistic over all samples."""
        return int(self._histogram @ np.arange(len(self._histogram)))

    def log_wealth(self) -> float:
        """Return the log of the mean wealth over all stakes.

        For a correct sampler, this ever reaches t with a probability of at most exp(-t).
        """
        values = np.flatnonzero(self._histogram)
        highest_mean = self.expected + self.slack
        lowest_mean = self.expected - self.slack
        # Each has a row for each stake, and a column for each value.
        gains_on_higher = np.outer(_stakes(worst_miss=highest_mean), values - highest_mean)
        gains_on_lower = np.outer(_stakes(worst_miss=self.pool.number - lowest_mean), lowest_mean - values)
        by_stake = np.log1p(np.concatenate([gains_on_higher, gains_on_lower])) @ self._histogram[values]
        return float(np.logaddexp.reduce(by_stake)) - math.log(len(by_stake))

    def log_odds_of_the_effect(self) -> float:
        """Return the log likelihood ratio of "the mean is off by `effect`" to "it is right", as if it were normal."""
        values = np.arange(len(self._histogram))
        samples = self.samples
        shift = self.effect * self.pool.number
        mean = self.total / samples
        seen_variance = float(self._histogram @ (values - mean) ** 2) / samples
        # Before any rare event has come, the variance that was seen is far too small.
        least_variance = max(self.expected, self.expected + shift) * (1 - self.expected / self.pool.number) / 2
        variance = max(seen_variance, least_variance, _TINY)
        return float(samples * shift * (mean - self.expected - shift / 2) / variance)


def _differences_at_a_distance(table: Table, gap: int) -> Array:
    """Count the columns that differ in each pair of shots that are `gap` apart."""
    bits = table.unpacked()
    # Pair the first `gap` shots with the next `gap`, and so on. No shot is in two pairs, so the pairs are independent.
    earlier = np.flatnonzero(np.arange(max(0, table.shots - gap)) // gap % 2 == 0)
    return (bits[:, earlier] ^ bits[:, earlier + gap]).sum(0, dtype=np.int32)


def _stakes(worst_miss: float) -> Array:
    """Return stakes that halve, from the largest that is safe when a value can miss the mean by `worst_miss`."""
    largest = _LARGEST_LOSS / max(worst_miss, _TINY)
    number = max(1, math.ceil(math.log2(largest / _SMALLEST_STAKE)))
    return largest / 2.0 ** np.arange(number)
