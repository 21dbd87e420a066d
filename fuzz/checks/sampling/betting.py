"""A sequential test of one statistic, on shots that are drawn after it was chosen.

The statistic is the number of some parities that are odd in a shot, so it lies between 0 and their
number, and the law gives its mean. Staking a fixed share on its being higher, or lower, is then a
fair bet. docs/checks.md gives the rest of the argument.
"""

import math
from dataclasses import dataclass

import numpy as np

from fuzz.checks.sampling.bits import Table
from fuzz.checks.sampling.expectation import Probabilities
from graphsim.ops import Array
from oracle.distribution import Parities

ALL, WINDOW, LAG, SEEDS = "all", "window", "lag", "seeds"
_LEAST_STAKE = 2.0**-16  # enough for a departure of a few parts in 100,000
_ALL_BUT = 0.99  # of the stake that a single shot could lose entirely
_LEAST_VARIANCE = 1e-12


@dataclass(frozen=True)
class Selection:
    """Which shots of a call are looked at, or which two are compared."""

    kind: str = ALL
    start: int = 0  # for a WINDOW: as in a slice
    stop: int | None = None
    step: int = 1
    gap: int = 0  # between the two shots for a LAG, and between the two calls' seeds for SEEDS

    @property
    def compares(self) -> bool:
        """Whether each value comes from two shots."""
        return self.kind in (LAG, SEEDS)

    def __str__(self) -> str:
        if self.kind == LAG:
            return f"between shots {self.gap:,} apart"
        if self.kind == SEEDS:
            return f"between the same shots of calls with seeds s and s + {self.gap:,}"
        stop, step = "" if self.stop is None else self.stop, f":{self.step}" if self.step > 1 else ""
        return f"in the shots [{self.start}:{stop}{step}] of a call" if self.kind == WINDOW else ""


class Bet:
    """The evidence so far on one statistic. `effect` is how far each parity's chance is suspected to be off."""

    def __init__(self, pool: Parities, probabilities: Probabilities, selection: Selection, effect: float) -> None:
        self.pool, self.selection, self.effect = pool, selection, effect
        value, slack = probabilities
        if selection.compares:
            value, slack = 2 * value * (1 - value), 2 * slack
        # Count each parity's rarer value, so that a rare event can be staked on heavily.
        self.inverted = value > 0.5
        self.expected = float(np.where(self.inverted, 1 - value, value).sum())
        self.slack = float(slack.sum())
        self._histogram = np.zeros(pool.number + 1, np.int64)

    def add(self, table: Table, partner: Table | None = None) -> None:
        """Take in a call's shots, and for SEEDS those of its partner."""
        selection = self.selection
        parities = table.of_parities(self.pool, None if selection.compares else self.inverted)
        if partner:
            totals = Table(parities.words ^ partner.of_parities(self.pool).words, table.shots).totals()
        elif selection.kind == LAG:
            # No shot is in two pairs, so that the pairs are independent.
            bits, gap = parities.unpacked(), selection.gap
            first = np.flatnonzero(np.arange(max(0, table.shots - gap)) // gap % 2 == 0)
            totals = (bits[:, first] ^ bits[:, first + gap]).sum(0, dtype=np.int32)
        else:
            totals = parities.totals()[selection.start : selection.stop : selection.step]
        self._histogram += np.bincount(totals, minlength=len(self._histogram))

    @property
    def samples(self) -> int:
        """The number of shots, or of pairs of them."""
        return int(self._histogram.sum())

    @property
    def seen(self) -> int:
        """The sum of the statistic."""
        return int(self._histogram @ np.arange(len(self._histogram)))

    def log_odds(self) -> float:
        """Return the log of the mean wealth over all stakes. For a sound sampler that is a supermartingale from 1."""
        values = np.flatnonzero(self._histogram)
        high, low = self.expected + self.slack, self.expected - self.slack
        gains = [np.outer(_stakes(high), values - high), np.outer(_stakes(self.pool.number - low), low - values)]
        wealth = np.log1p(np.concatenate(gains)) @ self._histogram[values]
        return float(np.logaddexp.reduce(wealth)) - math.log(len(wealth))

    def log_odds_of_the_effect(self) -> float:
        """Return about how much likelier the shots are with the suspected effect than without it."""
        values, samples = np.arange(len(self._histogram)), self.samples
        shift, mean = self.effect * self.pool.number, self.seen / samples
        # Before any rare event has come, the spread that was seen says too little.
        least = max(self.expected, self.expected + shift) * (1 - self.expected / self.pool.number) / 2
        variance = max(float(self._histogram @ (values - mean) ** 2) / samples, least, _LEAST_VARIANCE)
        return float(samples * shift * (mean - self.expected - shift / 2) / variance)


def _stakes(most_lost: float) -> Array:
    """Return stakes that halve, from nearly all that can be lost on one shot."""
    largest = _ALL_BUT / max(most_lost, _LEAST_VARIANCE)
    return largest / 2.0 ** np.arange(max(1, math.ceil(math.log2(largest / _LEAST_STAKE))))
