"""What is known of one method's speed. `search/pacing.py` decides by it what the method is given.

Only the part of a call's time that grows with the case counts. What any call takes, however small,
is no reason to leave one out. That part is taken to grow steeply: a forecast starts from a measured
call of nearly the same size, and assumes the worst.
"""

import bisect
import math
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import NamedTuple

from fuzz.core import clock
from fuzz.core.batching import Batching


class Cost(NamedTuple):
    """What the time of a call can grow with. 0 means that it does not apply."""

    qubits: int
    operations: int = 0  # 0 for a simulator that answers after each few, and so can be stopped
    shots: int = 0


class Waits(NamedTuple):
    """How long the subject took over the latest case."""

    longest: float  # for one reply, which is what --timeout limits
    total: float


SMALL = Cost(qubits=16, operations=200)  # such a case is never left out
# Synthesis takes up to the fourth power of the qubits, and a peephole pass the square of the length.
POWER_OF_QUBITS, _POWER_OF_LENGTH = 4, 2
_NEAR = 8  # a call that is smaller by more than this factor says nothing
_NOISE_SECONDS, _NOISE_SHARE = 0.001, 0.02  # a call's time is known only this well
_CAP_SECONDS = 600.0  # caps are lifted after this, as what looked slow may have been the machine
_TIMINGS = 2  # of one size: the first may have met a busy machine
# Timing may take these seconds, and this share of what the subject has spent in all.
_FREE_TIMING_SECONDS, _TIMING_SHARE = 3.0, 0.1
_BANDS = (SMALL.qubits, 40, 80, 160, 300)  # of register sizes, each of which has its own account of time
_SHORT = 400  # operations: longer cases have separate accounts
# A band may spend these seconds, and this share of what all narrower ones have spent.
_FREE_SECONDS, _SHARE_OF_NARROWER = 1.5, 1 / 6


def _size_class(cost: Cost) -> tuple[int, int]:
    return cost.qubits.bit_length(), cost.operations.bit_length()


def _account(qubits: int, size: int) -> tuple[int, bool]:
    return bisect.bisect_left(_BANDS, qubits), size > _SHORT


class Speed:
    """It lasts as long as the subject, so that all shards learn together. `waits` reads the subject's stopwatch."""

    def __init__(self, timeout: float, waits: Callable[[], Waits], batching: Batching | None = None) -> None:
        self.timeout = timeout
        self.waits = waits
        self.batching = batching or Batching(timeout)
        self.quickest = math.inf  # of all cases
        self.slowest = 0.0  # of all calls
        self._measured: dict[tuple[int, int], tuple[Cost, float]] = {}  # the latest of each size class
        self._spent: defaultdict[tuple[int, bool], float] = defaultdict(float)
        self._timing_seconds = 0.0
        self._lift_caps()

    def _lift_caps(self) -> None:
        self._lifted_at = clock.now()
        self._too_slow: list[Cost] = []
        self._timings: Counter[tuple[int, int]] = Counter()

    def learn(self, cost: Cost, size: int) -> None:
        """Take in the time of the case that has just been answered. It had `size` operations."""
        waits = self.waits()
        seconds = waits.total if cost.operations else waits.longest
        self.quickest = min(self.quickest, seconds)
        self.slowest = max(self.slowest, waits.longest)
        self._measured[_size_class(cost)] = cost, seconds
        self._spent[_account(cost.qubits, size)] += waits.total - self.quickest

    def forecast(self, cost: Cost) -> float:
        """Return the seconds that a call may take beyond the quickest, or infinity if nothing near it was measured."""
        forecasts = []
        for known, seconds in self._measured.values():
            wider, longer = cost.qubits / known.qubits, cost.operations / max(1, known.operations)
            if max(wider, longer) <= _NEAR:
                growing = seconds - self.quickest * (1 - _NOISE_SHARE) + _NOISE_SECONDS
                forecasts.append(growing * max(1, wider**POWER_OF_QUBITS, longer**_POWER_OF_LENGTH))
        return min(forecasts, default=math.inf)

    def affords(self, cost: Cost, seconds: float = math.inf) -> bool:
        """Tell whether a call is small, or should take neither these seconds nor half of --timeout."""
        if self.is_capped(cost):
            return False
        if cost.shots:  # their number takes the time, and batching keeps that in bounds
            return not self.batching.is_a_leap(cost.operations)
        is_small = cost.qubits <= SMALL.qubits and cost.operations <= SMALL.operations
        return is_small or self.forecast(cost) < min(seconds, (self.timeout - self.quickest) / 2)

    def cap(self, too_slow: Cost) -> None:
        """Afford nothing for a while that is as wide and as long as this."""
        self._too_slow.append(too_slow)

    def is_capped(self, cost: Cost) -> bool:
        """Tell whether a call is as large as one that has passed --timeout."""
        if clock.now() - self._lifted_at > _CAP_SECONDS:
            self._lift_caps()
        return any(cost.qubits >= cap.qubits and cost.operations >= cap.operations for cap in self._too_slow)

    def is_worth_timing(self, cost: Cost) -> bool:
        """Tell whether a run of this size could still teach something, for the time that it takes."""
        allowance = _FREE_TIMING_SECONDS + _TIMING_SHARE * sum(self._spent.values())
        return self._timings[_size_class(cost)] < _TIMINGS and self._timing_seconds < allowance

    def note_timing(self, cost: Cost) -> None:
        """Count the run that has just been made in order to time this size."""
        self._timings[_size_class(cost)] += 1
        self._timing_seconds += max(0.0, self.waits().total - self.quickest)

    def is_overdrawn(self, qubits: int, size: int) -> bool:
        """Tell whether cases of about this width and length have had more than their share of the time."""
        band, _ = account = _account(qubits, size)
        if band == 0 or (overdraft := self._spent[account] - _FREE_SECONDS) <= 0:
            return False
        return overdraft > _SHARE_OF_NARROWER * sum(spent for (other, _), spent in self._spent.items() if other < band)
