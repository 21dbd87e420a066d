"""What judging one case may spend: operations, time, and a share of the probability of a false alarm."""

import enum
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fuzz.core import clock
from fuzz.core.failure import SEED_LIMIT

# The most probability that a whole run, however long, reports a statistical bug in a correct subject.
# `search/alarms.py` shares it out among the tests.
FALSE_ALARM_PROBABILITY = 1e-9


class Patience(enum.Enum):
    """How long a call into the subject may take before it counts as a hang."""

    SHORT = enum.auto()  # less than --timeout, for the many runs of a hang that the full limit has shown already
    USUAL = enum.auto()  # --timeout
    LONG = enum.auto()  # a few times --timeout, to tell a hang from a slow call


class Thresholds(NamedTuple):
    """When a sequential statistical test ends. Both are natural logarithms of likelihood ratios."""

    # Returns the threshold t at which a test reports a bug. A correct subject ever reaches it with a probability below
    # exp(-t). Call this exactly once for each test: a call spends a share of the run's false-alarm budget.
    to_confirm: Callable[[], float]
    # The threshold t at which a test gives up. It misses a bug of the suspected size with a probability below exp(-t).
    to_clear: float


# For a test that has the whole false-alarm budget to itself. It misses a bug about one time in a million.
_ONLY_TEST = Thresholds(to_confirm=lambda: -math.log(FALSE_ALARM_PROBABILITY), to_clear=14.0)


@dataclass(frozen=True)
class Budget:
    """The limits under which one case is judged. The default is to run the whole case, however long that takes."""

    operations: float = math.inf  # a case counts as at most this many, and a longer stream is cut
    stop_at: float = math.inf  # the value of `clock.now()` at which a test of many runs gives up
    may_cut: bool = False  # whether the case may end early, at `stop_at` or because it is slow
    may_skip: bool = False  # whether the case may be left out if it would be too slow
    case_seconds: float = math.inf  # the time from which a case is slow, for `may_cut` and `may_skip`
    patience: Patience = Patience.USUAL
    thresholds: Thresholds = _ONLY_TEST
    in_a_fresh_process: bool = False  # whether the subject is restarted first, so that no earlier call has an effect

    def is_over(self) -> bool:
        """Tell whether `stop_at` has passed."""
        return clock.now() > self.stop_at


def fresh_seeds(rng: np.random.Generator, gap: int = 0) -> Iterator[int]:
    """Yield seeds for one statistical test, which must never use a seed twice.

    A test that compares the runs with seeds s and s + `gap` gets values of s for which both seeds are new.
    """
    limit = SEED_LIMIT // 2 - gap if gap else SEED_LIMIT
    used: set[int] = set()
    while True:
        seed = int(rng.integers(limit))
        pair = (seed, seed + gap)
        if used.isdisjoint(pair):
            used.update(pair)
            yield seed
