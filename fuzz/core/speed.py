"""A model of how long one method of a subject takes. `search/pacing.py` uses it to decide what the method is given.

The time of a call is a fixed part, which is taken to be the time of the quickest case so far, plus a part that grows
with the size of the case. Only the growing part counts. A slow constructor costs a small case as much as a large one,
so it is no reason to leave the large one out.

No curve is fitted. A forecast starts from a measured call that is not much smaller, and assumes the steepest growth
that a correct subject is likely to have. Each such call thus gives an upper estimate, and the forecast is the lowest
of them. With no such call, the forecast is infinite, and pacing first times a smaller version of the case.

Two more things limit what is sent. A cap rules out, for a while, a size that has passed --timeout. And time is kept
in accounts by the width of the register, so that a few wide cases cannot use up the time of the many narrow ones.
"""

import bisect
import math
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from fuzz.core import clock
from fuzz.core.batching import Batching


class Cost(NamedTuple):
    """The sizes with which the time of one call can grow. A size that does not apply is 0."""

    qubits: int
    operations: int = 0  # 0 for a simulator that replies after every few operations, and so can be stopped midway
    shots: int = 0


class Waits(NamedTuple):
    """How many seconds the subject took over the latest case."""

    longest: float  # for a single reply, which is what --timeout limits
    total: float


SMALL = Cost(qubits=16, operations=200)  # a case up to this size needs no forecast

# The steepest growth that a forecast allows for.
POWER_OF_QUBITS = 4  # synthesis takes up to the fourth power of the width
_POWER_OF_LENGTH = 2  # a peephole pass takes up to the square of the length
_MOST_EXTRAPOLATION = 8  # a call that is smaller by more than this factor gives no forecast

# A call's time is known only to within these seconds, plus this share of its fixed part.
_NOISE_SECONDS = 0.001
_NOISE_SHARE = 0.02

_CAP_SECONDS = 600.0  # caps are lifted this often, since what looked slow may have been a busy machine

# Runs that are made only to time a size.
_TIMINGS_PER_SIZE = 2  # the first may have met a busy machine
_FREE_TIMING_SECONDS = 3.0  # all of them together may take these seconds...
_TIMING_SHARE = 0.1  # ...plus this share of the time in all accounts

# Accounts of time.
_BANDS = (SMALL.qubits, 40, 80, 160, 300)  # the widest register of each band but the last
_LONGEST_SHORT_CASE = 400  # operations. In each band, longer cases have an account of their own
_FREE_SECONDS = 1.5  # an account may spend these seconds...
_SHARE_OF_NARROWER = 1 / 6  # ...plus this share of what all narrower bands have spent

_SizeClass: TypeAlias = tuple[int, int]


class _Account(NamedTuple):
    """The cases that share one allowance of time."""

    band: int  # 0 for the narrowest registers
    is_long: bool


def _size_class(cost: Cost) -> _SizeClass:
    """Return a key that is equal for costs whose widths, and whose lengths, lie between the same powers of two."""
    return cost.qubits.bit_length(), cost.operations.bit_length()


def _account_of(qubits: int, size: int) -> _Account:
    return _Account(bisect.bisect_left(_BANDS, qubits), is_long=size > _LONGEST_SHORT_CASE)


class Speed:
    """What has been measured of one method. It lasts as long as the subject, so each shard gains from earlier ones.

    `waits` returns how long the subject took over the latest case.
    """

    def __init__(self, timeout: float, waits: Callable[[], Waits], batching: Batching | None = None) -> None:
        self.timeout = timeout
        self.waits = waits
        self.batching = batching or Batching(timeout)
        self.quickest = math.inf  # the seconds of the quickest case, which stand for the fixed part
        self.slowest = 0.0  # the seconds of the slowest reply
        self._measured: dict[_SizeClass, tuple[Cost, float]] = {}  # the latest call of each class, with its seconds
        self._spent: defaultdict[_Account, float] = defaultdict(float)  # seconds beyond the fixed part
        self._timing_seconds = 0.0
        self._lift_caps()

    def _lift_caps(self) -> None:
        """Forget which sizes were too slow, and let every size be timed again."""
        self._lifted_at = clock.now()
        self._caps: list[Cost] = []
        self._timings: Counter[_SizeClass] = Counter()

    def learn(self, cost: Cost, size: int) -> None:
        """Take in the time of the case that has just been answered. `size` is the number of operations that ran."""
        waits = self.waits()
        # A case that can be stopped midway need only fit reply by reply.
        seconds = waits.total if cost.operations else waits.longest
        self.quickest = min(self.quickest, seconds)
        self.slowest = max(self.slowest, waits.longest)
        self._measured[_size_class(cost)] = cost, seconds
        self._spent[_account_of(cost.qubits, size)] += waits.total - self.quickest

    def forecast(self, cost: Cost) -> float:
        """Return the seconds that a call may take beyond the fixed part, or infinity if nothing near was measured."""
        forecasts = []
        for measured, seconds in self._measured.values():
            times_wider = cost.qubits / measured.qubits
            times_longer = cost.operations / max(1, measured.operations)
            if max(times_wider, times_longer) <= _MOST_EXTRAPOLATION:
                growing = seconds - self.quickest * (1 - _NOISE_SHARE) + _NOISE_SECONDS
                forecasts.append(growing * max(1, times_wider**POWER_OF_QUBITS, times_longer**_POWER_OF_LENGTH))
        return min(forecasts, default=math.inf)

    def affords(self, cost: Cost, seconds: float = math.inf) -> bool:
        """Tell whether a call of this cost may be sent.

        Unless it is capped or small, its forecast must be below `seconds`, and below half of what the fixed part
        leaves of --timeout.
        """
        if self.is_capped(cost):
            return False
        if cost.shots:  # a sampler's time goes into its shots, and batching keeps their number in bounds
            return not self.batching.may_be_too_long_to_compile(cost.operations)
        if cost.qubits <= SMALL.qubits and cost.operations <= SMALL.operations:
            return True
        return self.forecast(cost) < min(seconds, (self.timeout - self.quickest) / 2)

    def cap(self, too_slow: Cost) -> None:
        """Until the caps are next lifted, afford no call that is at least this wide and at least this long."""
        self._caps.append(too_slow)

    def is_capped(self, cost: Cost) -> bool:
        """Tell whether a cap rules out a call of this cost."""
        if clock.now() - self._lifted_at > _CAP_SECONDS:
            self._lift_caps()
        return any(cost.qubits >= cap.qubits and cost.operations >= cap.operations for cap in self._caps)

    def is_worth_timing(self, cost: Cost) -> bool:
        """Tell whether this size has had few timing runs, and the allowance for such runs is not used up."""
        allowance = _FREE_TIMING_SECONDS + _TIMING_SHARE * sum(self._spent.values())
        return self._timings[_size_class(cost)] < _TIMINGS_PER_SIZE and self._timing_seconds < allowance

    def note_timing(self, cost: Cost) -> None:
        """Count the run that has just been made in order to time this size."""
        self._timings[_size_class(cost)] += 1
        self._timing_seconds += max(0.0, self.waits().total - self.quickest)

    def is_overdrawn(self, qubits: int, size: int) -> bool:
        """Tell whether cases of about this width and length have had more than their share of the time."""
        account = _account_of(qubits, size)
        if account.band == 0:
            return False
        overdraft = self._spent[account] - _FREE_SECONDS
        if overdraft <= 0:
            return False
        spent_on_narrower = sum(spent for other, spent in self._spent.items() if other.band < account.band)
        return overdraft > _SHARE_OF_NARROWER * spent_on_narrower
