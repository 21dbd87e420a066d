"""A sequential test of a mean, which a correct subject fails with a probability of at most 1e-9.

The script looks at the result after every batch of samples, and stops once a bug is certain. A test with a fixed
sample size would lose its guarantee by such repeated looks. This test keeps its guarantee, since it is a betting game.

A gambler starts with a wealth of 1, and bets on each sample x that it exceeds the highest allowed mean m. That
multiplies the wealth by 1 + s (x - m), where the stake s is so small that the factor stays positive. If the true mean
is at most m, the factor's expectation is at most 1, so the wealth is a nonnegative supermartingale. By Ville's
inequality, the probability that it ever reaches 1e9 is at most 1e-9. If the true mean is higher, a suitable stake makes
the wealth grow exponentially. Betting that samples fall below the lowest allowed mean works in the same way.

The best stake depends on the size of the bug, which is unknown. So there is a gambler for each of many stakes, in both
directions, and the test uses their average wealth, which is a supermartingale too.
"""

from __future__ import annotations

import math
import random
from collections import Counter
from collections.abc import Iterator

from .running import Wrong

LOG_WEALTH_TO_FAIL = math.log(1e9)
STAKES = [0.99 / 2**halvings for halvings in range(40)]  # the share of its wealth that a bet can lose on one sample


class Mean:
    """A test that independent counts from 0 to `most` have the mean `expected`, to within `slack`.

    If they do, then no bet on their being higher or lower can expect to gain. By Ville's inequality, the probability
    that the average wealth of such bets ever grows by a factor of 1e9 is then at most 1e-9.
    """

    def __init__(self, what: str, expected: float, slack: float = 0.0, most: int = 1) -> None:
        self.what = what
        self.expected = expected
        self.most = most
        self.low, self.high = expected - slack, expected + slack
        self.seen: Counter[int] = Counter()  # how often each count has occurred

    def add(self, counts: bytes) -> None:
        """Add samples, with one count in each byte. Raise Wrong if all samples so far prove the mean wrong."""
        self.seen += Counter({value: counts.count(value) for value in range(self.most + 1)})
        samples = sum(self.seen.values())
        total = sum(value * times for value, times in self.seen.items())
        if not samples or self.low <= total / samples <= self.high:
            return
        if self.log_wealth() > LOG_WEALTH_TO_FAIL:
            raise Wrong(self.what, f"{self.expected:.6g}", f"{total / samples:.6g}: {total:,} in {samples:,} samples")

    def log_wealth(self) -> float:
        """Return the logarithm of the average wealth of all bets, given that the samples' mean is out of bounds."""
        if self.high <= 0 or self.low >= self.most:
            return math.inf  # only one count was possible, and another has occurred
        logs = [self.log_wealth_of_bet(stake / self.high, self.high) for stake in STAKES]
        logs += [self.log_wealth_of_bet(-stake / (self.most - self.low), self.low) for stake in STAKES]
        largest = max(logs)  # factored out, so that exp() cannot overflow
        return largest + math.log(sum(math.exp(each - largest) for each in logs) / len(logs))

    def log_wealth_of_bet(self, slope: float, bound: float) -> float:
        """Return the logarithm of a wealth that each sample multiplies by 1 + slope * (sample - bound)."""
        return sum(times * math.log1p(slope * (value - bound)) for value, times in self.seen.items())


def seeds_apart(first: int, number: int, gap: int = 0) -> Iterator[int]:
    """Yield `number` seeds s, starting with `first`, such that no s or s + gap is used twice."""
    rng = random.Random(first)
    used = set()
    seed = first % (2**32 - gap)
    for _ in range(number):
        yield seed
        used |= {seed, seed + gap}
        while seed in used or seed + gap in used:
            seed = rng.randrange(2**31 - gap)
