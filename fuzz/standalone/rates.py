"""A statistical test that a sound subject fails with a chance below 1e-9, however long it is watched."""

from __future__ import annotations

import math
import random
from collections import Counter
from collections.abc import Iterator

from .running import Wrong

CONFIRMING = math.log(1e9)
STAKES = [0.99 / 2**halvings for halvings in range(40)]  # as shares of what one sample could lose


class Mean:
    """Independent counts from 0 to `most`, whose mean must be `expected`, give or take `slack`.

    Staking on their being higher, or lower, is then a fair bet. By Ville's inequality, the mean
    wealth over all our stakes ever grows 1e9 times with a chance of at most 1e-9.
    """

    def __init__(self, what: str, expected: float, slack: float = 0.0, most: int = 1) -> None:
        self.what, self.expected, self.most = what, expected, most
        self.low, self.high = expected - slack, expected + slack
        self.seen: Counter[int] = Counter()

    def add(self, counts: bytes) -> None:
        """Take in more counts, one to a byte. Raise Wrong if the mean is now shown to be another."""
        self.seen += Counter({value: counts.count(value) for value in range(self.most + 1)})
        samples, total = sum(self.seen.values()), sum(value * times for value, times in self.seen.items())
        if samples and not self.low <= total / samples <= self.high and self.log_wealth() > CONFIRMING:
            raise Wrong(self.what, f"{self.expected:.6g}", f"{total / samples:.6g}: {total:,} in {samples:,} samples")

    def log_wealth(self) -> float:
        """Return the logarithm of the mean wealth."""
        if self.high <= 0 or self.low >= self.most:
            return math.inf  # nothing else was possible
        bets = [(stake / self.high, self.high) for stake in STAKES]
        bets += [(-stake / (self.most - self.low), self.low) for stake in STAKES]
        logs = [
            sum(times * math.log1p(stake * (value - mean)) for value, times in self.seen.items())
            for stake, mean in bets
        ]
        return max(logs) + math.log(sum(math.exp(each - max(logs)) for each in logs) / len(logs))


def seeds_apart(first: int, number: int, gap: int = 0) -> Iterator[int]:
    """Yield `first`, and then other seeds s, such that no s or s + gap comes twice."""
    rng, used, seed = random.Random(first), set(), first % (2**32 - gap)
    for _ in range(number):
        yield seed
        used |= {seed, seed + gap}
        while seed in used or seed + gap in used:
            seed = rng.randrange(2**31 - gap)
