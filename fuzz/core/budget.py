"""What one judgement may spend: operations, time, and chances of a false alarm."""

import enum
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fuzz.core import clock
from fuzz.core.failure import SEED_LIMIT

FALSE_ALARM_PROBABILITY = 1e-9  # for a whole run, however long


class Patience(enum.Enum):
    """How long a call into the subject may take before it counts as a hang."""

    SHORT = enum.auto()  # for work on a hang that --timeout has shown, and will confirm
    USUAL = enum.auto()  # --timeout
    LONG = enum.auto()  # a few times that, to tell a hang from a slow call


class Thresholds(NamedTuple):
    """When a statistical test ends. Both are natural logarithms of likelihood ratios."""

    # Called once for each test. A sound subject ever reaches these odds with a chance below exp(-odds).
    to_confirm: Callable[[], float]
    # A fault as large as suspected is cleared with a chance below exp(-odds).
    to_clear: float


# For a test that has the whole chance of a false alarm to itself, and misses a fault one time in a million.
_ONLY_TEST = Thresholds(lambda: -math.log(FALSE_ALARM_PROBABILITY), 14.0)


@dataclass(frozen=True)
class Budget:
    """The default is to run the whole case, however long that takes."""

    operations: float = math.inf  # a longer case is cut to this
    stop_at: float = math.inf  # on the monotonic clock: when a test of many runs gives up
    may_cut: bool = False  # whether a case may end early, at `stop_at` or because it is slow
    may_skip: bool = False  # whether a case that would be too slow may be left out
    case_seconds: float = math.inf  # what "slow" means for both
    patience: Patience = Patience.USUAL
    odds: Thresholds = _ONLY_TEST
    in_a_fresh_process: bool = False  # so that no earlier call has a say

    def is_over(self) -> bool:
        """Tell whether `stop_at` has passed."""
        return clock.now() > self.stop_at


def fresh_seeds(rng: np.random.Generator, gap: int = 0) -> Iterator[int]:
    """Yield seeds s for one test, such that no s or s + gap comes twice."""
    used: set[int] = set()
    while True:
        seed = int(rng.integers(SEED_LIMIT // 2 - gap if gap else SEED_LIMIT))
        if used.isdisjoint((seed, seed + gap)):
            used.update((seed, seed + gap))
            yield seed
