"""Keeps a slow simulator from spending the whole budget on a few wide cases, or being taken for hung.

Only the part of its time that grows with a case counts. What it takes for any case, however small,
is no reason to leave one out.
"""

import bisect
import math
import weakref
from collections import defaultdict

from fuzz.circuits.case import StreamCase
from fuzz.circuits.cases import cut
from fuzz.core import clock
from fuzz.core.budget import Budget, Patience
from fuzz.core.failure import HANG
from fuzz.core.settings import WIDEST
from fuzz.subjects.conversation import Trace
from fuzz.subjects.simulators import StreamSimulator

NARROW = 16  # qubits: such a case is never left out
_BANDS = (NARROW, 40, 80, 160, 300)  # of register sizes, each of which has its own account of time
_SHORT = 400  # operations: longer cases have separate accounts
# A band may spend these seconds, and this share of what all narrower ones have spent.
_FREE_SECONDS, _SHARE_OF_NARROWER = 1.5, 1 / 6
_GROWTH = 4.5  # we assume that a call's time grows at most as this power of the register's size
_CLEARLY_SLOW = 0.2  # seconds for one call: less may be noise
_CAP_SECONDS = 600.0  # caps are lifted after this, as what looked slow may have been the machine
_TRIAL_OPERATIONS = 20  # enough to time a register
_TIMED_OPERATIONS = 100  # in a longer circuit, the operations take more time than the register does
_FORGETTING = 0.8  # how much of the slowest rate so far is kept with each case
_MARGIN = 4  # how much faster than it has so far a call's time may grow, and still be called slowness


_WRAPPERS: "weakref.WeakKeyDictionary[StreamSimulator, Paced]" = weakref.WeakKeyDictionary()


def _band(num_qubits: int) -> int:
    return bisect.bisect_left(_BANDS, num_qubits)


class Paced:
    """A simulator that is given only as much as it has time for."""

    def __init__(self, simulator: StreamSimulator) -> None:
        self._simulator = simulator
        self._spent: defaultdict[tuple[int, bool], float] = defaultdict(float)
        self._seconds_per_operation: dict[int, float] = {}
        self._narrow_wait = 0.0  # its longest call, when a wide case that looked slow was run narrow
        self._quickest_case = math.inf
        self._lift_caps()

    @staticmethod
    def of(simulator: StreamSimulator) -> "Paced":
        """Return the one wrapper of a simulator, so that all checks and shards learn together."""
        if simulator not in _WRAPPERS:
            _WRAPPERS[simulator] = Paced(weakref.proxy(simulator))
        return _WRAPPERS[simulator]

    def _lift_caps(self) -> None:
        self._widest_tried, self._lifted_at = NARROW, clock.now()
        self._widest, self._longest = math.inf, math.inf

    @property
    def _last_wait(self) -> float:
        return self._simulator.remote.longest_wait

    def fitted(self, case: StreamCase, budget: Budget) -> StreamCase | None:
        """Return as much of the case as is worth running, or None."""
        if clock.now() - self._lifted_at > _CAP_SECONDS:
            self._lift_caps()
        limit = min(budget.case_seconds, self._simulator.timeout / 2)
        self._try_wider(case, limit)
        if case.num_qubits > self._widest or (budget.case_seconds < math.inf and self._is_overdrawn(case)):
            return None
        return self.shortened(case, budget)

    def shortened(self, case: StreamCase, budget: Budget) -> StreamCase:
        """Cut a case for a simulator that runs it in one call, and so cannot be stopped midway."""
        longest = self._longest
        if self._simulator.abilities.whole_circuit and budget.case_seconds < math.inf:
            band, limit = _band(case.num_qubits), min(budget.case_seconds, self._simulator.timeout / 2)
            nearest = max((other for other in self._seconds_per_operation if other <= band), default=0)
            # Each band is about twice as wide as the last. Assume a square law where we have no figure.
            if rate := self._seconds_per_operation.get(nearest, 0) * 4 ** (band - nearest):
                longest = min(longest, max(_TIMED_OPERATIONS, limit / rate))
        return cut(case, longest, self._simulator.lowering)

    def _is_overdrawn(self, case: StreamCase) -> bool:
        band = _band(case.num_qubits)
        if band == 0 or (overdraft := self._spent[band, case.size > _SHORT] - _FREE_SECONDS) <= 0:
            return False
        return overdraft > _SHARE_OF_NARROWER * sum(spent for (other, _), spent in self._spent.items() if other < band)

    def begin(self, case: StreamCase) -> None:
        """Let a quick simulator start on a case, if that is likely to be run whole."""
        simulator, is_tried = self._simulator, case.num_qubits <= min(self._widest, self._widest_tried, WIDEST)
        simulator.ahead.poll()
        if (
            simulator.remote.is_prompt
            and is_tried
            and not simulator.abilities.whole_circuit
            and not self._is_overdrawn(case)
        ):
            simulator.begin(case)

    def play(self, case: StreamCase, budget: Budget) -> Trace | None:
        """Run a case, and learn from its time. Return None if it passed --timeout only because of its size."""
        started = clock.now()
        if not budget.may_cut:
            return self._simulator.play(case, budget.patience)
        trace = self._simulator.play(case, budget.patience, min(budget.stop_at, started + budget.case_seconds))
        if not trace.failure:
            self._learn(case.up_to(trace.reached), clock.now() - started)
        elif trace.failure.kind == HANG and budget.patience is Patience.USUAL and self._is_merely_slow(case):
            return None
        return trace

    def _learn(self, case: StreamCase, seconds: float) -> None:
        band = _band(case.num_qubits)
        self._quickest_case = min(self._quickest_case, seconds)
        self._spent[band, case.size > _SHORT] += seconds - self._quickest_case
        self._widest_tried = max(self._widest_tried, case.num_qubits)
        if case.size >= _TIMED_OPERATIONS:
            rate = max(0, self._last_wait - self._quickest_case) / case.size
            self._seconds_per_operation[band] = max(rate, _FORGETTING * self._seconds_per_operation.get(band, 0))
        if band and (case.size <= _TIMED_OPERATIONS or not self._simulator.abilities.whole_circuit):
            self._learn_width(case, self._last_wait, self._simulator.timeout / 2)

    def _folded(self, case: StreamCase, num_qubits: int) -> StreamCase:
        folded = case.folded(num_qubits)
        return folded.with_stream(self._simulator.lowering.lower(folded.stream)[0])

    def _longest_call(self, case: StreamCase, seconds: float = math.inf) -> float:
        """Run a case only to time it. Return infinity if it hangs, and 0 if it fails otherwise."""
        failure = self._simulator.play(case, stop_at=clock.now() + seconds).failure
        return self._last_wait if not failure else math.inf if failure.kind == HANG else 0.0

    def _try_wider(self, case: StreamCase, limit: float) -> None:
        """Time the start of the case on ever wider registers, before trusting the simulator with a much wider one."""
        while 2 * (self._widest_tried + 1) < case.num_qubits <= self._widest:
            self._widest_tried *= 2
            start = self._folded(case.first(_TRIAL_OPERATIONS), self._widest_tried)
            if (wait := self._longest_call(start)) == math.inf:
                return  # the case itself will show whether that is a hang
            self._learn_width(start, wait, limit)

    def _learn_width(self, case: StreamCase, wait: float, limit: float) -> None:
        """Lower the cap on registers, if this wait says that a wider one would take more than `limit`."""

        def affordable() -> float:
            growing = wait - self._narrow_wait
            if growing < _CLEARLY_SLOW:
                return math.inf
            return max(NARROW, case.num_qubits * (limit / growing) ** (1 / _GROWTH))

        if affordable() < min(self._widest, WIDEST):
            # Once more, and once narrow: neither a busy machine nor a slow start may cost us the wide cases.
            wait = min(wait, self._longest_call(case, 2 * wait))
            self._narrow_wait = min(wait, self._longest_call(self._folded(case, NARROW), 2 * wait))
            self._widest = min(self._widest, affordable())

    def _is_merely_slow(self, case: StreamCase) -> bool:
        """Tell whether a case ran out of time because of its size. A hang is a cliff, and slowness a slope."""

        def narrower(case: StreamCase, divisor: int) -> StreamCase:
            return self._folded(case, max(1, case.num_qubits // divisor))

        def shorter(case: StreamCase, divisor: int) -> StreamCase:
            return case.first(case.size // divisor)

        ways = [narrower] if case.num_qubits > NARROW else []
        if self._simulator.abilities.whole_circuit and case.size > 2 * _TIMED_OPERATIONS:
            ways.append(shorter)
        for smaller in ways:
            half = smaller(case, 2)
            if (at_half := self._longest_call(half)) == math.inf:
                return self._is_merely_slow(half)
            if at_half < _CLEARLY_SLOW:
                continue
            fixed = min(at_half, self._longest_call(smaller(case, 16)))
            at_quarter = min(at_half, self._longest_call(smaller(case, 4)))
            growth = min((at_half - fixed) / max(at_quarter - fixed, 1e-3), 2**_GROWTH)
            if (
                fixed + (at_half - fixed) * growth * _MARGIN > self._simulator.timeout
                and at_half - fixed > _CLEARLY_SLOW / 2
            ):
                self._widest = half.num_qubits if smaller is narrower else self._widest
                self._longest = half.size if smaller is shorter else self._longest
                return True
        return False
