"""Keeps a slow subject from spending the whole budget on a few large cases, and from being reported as hung.

This is the whole policy, for every kind of subject. A check only says what a case costs, and makes a smaller one on
request. What has been measured so far is in `core/speed.py`.

Before a case. The case is sent if measured calls forecast that it fits. If no measured call is near enough to tell,
smaller versions of the case are timed, each about twice the size of the last. So a forecast is never carried far, and
the timing stops while calls still fit. A case that does not fit even then is cut or skipped, and booked as such.

After a call has passed --timeout. A slow subject's time rises smoothly with the size of a case, whereas a subject that
hangs is quick right up to the case that hangs it. So the case is timed with far fewer shots, or at a half, a quarter
and a sixteenth of its size. If those times lead up to the limit, the subject was merely slow: it gets fewer shots, or
that size is capped. If they do not, the timeout stands as a hang, and goes to triage like any other failure.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Protocol, assert_never

from fuzz.core import clock
from fuzz.core.batching import FAR_FEWER_SHOTS
from fuzz.core.budget import Budget, Patience
from fuzz.core.check import Check
from fuzz.core.failure import CRASH, HANG, Failure
from fuzz.core.judgement import Failed, Judgement, NotJudged, Passed
from fuzz.core.ledger import Purpose, Reason
from fuzz.core.speed import POWER_OF_QUBITS, SMALL, Cost, Speed

_TRIAL_OPERATIONS = 20  # enough to time a register of some width
_SHORTEST_CUT = 100  # operations: less of a case is not worth running

# A call is clearly slow from these seconds on, or from this share of --timeout if that is less. Less may be noise.
_CLEARLY_SLOW_SECONDS = 0.2
_CLEARLY_SLOW_SHARE = 1 / 4
_SEEN_SLOW = 0.1  # a subject that has taken this share of --timeout for one case may take far longer for another
_LEAST_SECONDS = 1e-3  # stands in for a difference of times that is too small to divide by

# A timeout still counts as slowness if the call's time grew this many times faster than smaller calls suggest.
_MARGIN_FOR_SIZE = 4
_MARGIN_FOR_SHOTS = 3

_MOST_TRIES = 3  # of one case, with fewer shots each time


class Bookkeeper(Protocol):
    """What pacing needs of the `Judge`, which imports this module."""

    strays: list[Failure[Any]]

    def run(self, check: Check[Any], case: Any, budget: Budget, purpose: Purpose) -> Judgement:
        """Judge a case, and book it."""

    def book(self, check: Check[Any], judgement: Judgement, purpose: Purpose) -> None:
        """Enter one case in the ledger."""


class Pacer:
    """Takes one case to the subject. The judge books the result, and every extra run is booked from here."""

    def __init__(self, judge: Bookkeeper, check: Check[Any], speed: Speed, budget: Budget) -> None:
        self._judge = judge
        self._check = check
        self._speed = speed
        self._budget = budget

    def judge(self, case: Any, cost: Cost) -> Judgement:
        """Judge as much of the case as the subject has time for."""
        affordable = self._affordable_part(case, cost) if self._budget.may_skip else case
        if affordable is None:
            return NotJudged(Reason.SKIPPED)
        judgement = self._judge_allowing_for_slowness(affordable)
        if affordable is not case and isinstance(judgement, Passed):
            return replace(judgement, shortfall=Reason.CUT_SHORT)
        return judgement

    def _judge_allowing_for_slowness(self, case: Any) -> Judgement:
        """Judge a case. If it passes --timeout, return the hang only if slowness does not explain it."""
        may_be_slow = self._budget.may_cut and self._budget.patience is Patience.USUAL
        for earlier_tries in range(_MOST_TRIES):
            if earlier_tries:
                self._book_the_try_that_timed_out()
            judgement = self._judge_and_learn(case, self._budget)
            if not (may_be_slow and isinstance(judgement, Failed) and _is_of_kind(judgement, HANG)):
                return judgement
            timed_out = judgement.failure.case
            cost = self._check.cost(timed_out)
            if not cost:
                return judgement
            if cost.shots > 1:
                seconds = self._seconds_at(timed_out, _with_far_fewer_shots(cost))
                if seconds < math.inf:
                    if self._had_too_many_shots(timed_out, cost, seconds):
                        continue  # batching now gives the case fewer shots
                    return judgement
            # The number of shots is not the cause, so look at the size of the circuit.
            if self._is_merely_slow(timed_out, cost._replace(shots=min(cost.shots, 1))):
                return self._judge_slow_case(case, cost)
            return judgement
        return NotJudged(Reason.TOO_SLOW)

    def _judge_and_learn(self, case: Any, budget: Budget) -> Judgement:
        """Have the check judge a case. If the subject answered, add its time to the model of its speed."""
        judgement = self._check.judge(case, budget)
        cost = self._check.cost(case)
        if cost and _was_answered(judgement):
            self._speed.learn(cost, min(case.size, judgement.operations))
        return judgement

    def _run_for_timing(self, case: Any, budget: Budget) -> Judgement:
        """Run an extra case only for its time. If it fails, leave the failure for the search to investigate."""
        judgement = self._judge.run(self._check, case, budget, Purpose.TIMING)
        # Only the runs that explain a timeout are made without `may_cut`. A hang in one is part of that timeout.
        is_the_same_timeout = not budget.may_cut and _is_of_kind(judgement, HANG)
        if isinstance(judgement, Failed) and not is_the_same_timeout:
            self._judge.strays.append(judgement.failure)
        return judgement

    def _book_the_try_that_timed_out(self) -> None:
        self._judge.book(self._check, NotJudged(Reason.TOO_SLOW), Purpose.TIMING)

    # Before a case.

    def _affordable_part(self, case: Any, cost: Cost) -> Any:
        """Return the case if the subject has time for it, or else the start of the case, or None to skip it."""
        check = self._check
        is_against_the_clock = self._budget.case_seconds < math.inf
        if check.narrowest > SMALL.qubits:
            # The user has asked for wide registers only, so width is no reason to skip a case.
            cost = cost._replace(qubits=min(cost.qubits, check.narrowest))
        elif check.rations_time and is_against_the_clock and self._speed.is_overdrawn(cost.qubits, case.size):
            return None
        if self._affords(cost) or self._climbs_to(case, cost):
            return case
        if check.rations_time:
            for length in _halvings(cost.operations, down_to=2 * _SHORTEST_CUT):
                shorter = cost._replace(operations=length)
                if self._affords(shorter):
                    return check.reduced(case, shorter._replace(qubits=case.num_qubits))
        return None

    def _affords(self, cost: Cost) -> bool:
        is_least_asked_for = cost.qubits <= self._check.narrowest and cost.operations <= SMALL.operations
        return is_least_asked_for or self._speed.affords(cost, self._budget.case_seconds)

    def _climbs_to(self, case: Any, cost: Cost) -> bool:
        """Time ever larger versions of the case, and tell whether the case should be sent after that."""
        speed = self._speed
        # Where the cost does not depend on the length, a few operations are enough.
        operations = math.inf if cost.operations else _TRIAL_OPERATIONS
        budget = replace(self._budget, may_skip=False, operations=operations)
        while not self._affords(cost):
            step = self._largest_affordable(cost)
            if cost.shots or speed.is_capped(cost) or not step or not speed.is_worth_timing(step):
                return False
            smaller = self._check.reduced(case, step)
            if smaller is None:
                return False
            judgement = self._run_for_timing(smaller, budget)
            if isinstance(judgement, NotJudged) and judgement.reason is Reason.TOO_SLOW:
                return False
            if not _was_answered(judgement):
                return True  # this says nothing about speed, and the case itself will show what the subject does
            speed.note_timing(step)
        return True

    def _largest_affordable(self, cost: Cost) -> Cost | None:
        """Halve the length, and if that is not enough the width, until the cost is affordable."""
        for qubits in _halvings(cost.qubits, down_to=SMALL.qubits):
            for operations in _halvings(cost.operations, down_to=SMALL.operations):
                smaller = Cost(qubits, operations)
                if self._affords(smaller):
                    return smaller
        return None

    # After a call has passed --timeout.

    def _seconds_at(self, case: Any, cost: Cost, patience: Patience = Patience.USUAL) -> float:
        """Time a case that is reduced to this cost. Return infinity if it hangs, and 0 if there is no time to read."""
        smaller = self._check.reduced(case, cost)
        if smaller is None:
            return 0.0
        # One call is enough, so a test of many calls finds its time already over.
        budget = Budget(stop_at=clock.now(), patience=patience, thresholds=self._budget.thresholds)
        match judgement := self._run_for_timing(smaller, budget):
            case Failed(failure):
                return math.inf if failure.difference.kind == HANG else 0.0
            case Passed() | NotJudged():
                return self._speed.waits().longest
            case _:
                assert_never(judgement)

    def _had_too_many_shots(self, case: Any, cost: Cost, seconds: float) -> bool:
        """Tell whether the number of shots explains a timeout. If so, have batching give the next call fewer.

        `seconds` is the time that the case took with far fewer shots.
        """
        batching = self._speed.batching
        fewer_shots = _with_far_fewer_shots(cost).shots

        def leads_to_the_limit(seconds_for_shots: float, shots: int) -> bool:
            return seconds_for_shots * cost.shots / shots * _MARGIN_FOR_SHOTS > self._speed.timeout

        # The quickest call stands for the fixed part of the time, but some of it may have gone into shots too. So first
        # suppose that half of it did. If the answer then rests on that guess, a call with half the shots decides.
        if not leads_to_the_limit(seconds - batching.quickest / 2, fewer_shots):
            return False
        if not leads_to_the_limit(seconds - batching.quickest, fewer_shots):
            half = _divided(cost, "shots", 2)
            if not leads_to_the_limit(self._seconds_at(case, half), half.shots):
                return False
        batching.back_off(2 * fewer_shots, cost.operations)
        batching.learn(fewer_shots, cost.operations, seconds)
        return True

    def _is_merely_slow(self, case: Any, cost: Cost) -> bool:
        """Tell whether the size of a case explains its timeout. If so, cap that size."""
        speed = self._speed
        is_tiny = cost.qubits <= SMALL.qubits and cost.operations <= _TRIAL_OPERATIONS
        has_been_slow = speed.slowest - min(speed.quickest, speed.slowest) > _SEEN_SLOW * speed.timeout
        # The time for compiling does not rise smoothly, so a subject that has been slow before gets a longer limit.
        deserves_longer = has_been_slow and not is_tiny and cost.operations
        if deserves_longer and self._seconds_at(case, cost, Patience.LONG) < math.inf:
            speed.cap(_just_above_half(cost))
            return True
        return self._is_on_a_slope(case, cost)

    def _is_on_a_slope(self, case: Any, cost: Cost) -> bool:
        """Tell whether the times of narrower or shorter versions of a case lead up to --timeout. If so, cap it."""
        for axis in ("qubits", "operations"):
            if getattr(cost, axis) <= getattr(SMALL, axis):
                continue
            half = _divided(cost, axis, 2)
            at_half = self._seconds_at(case, half)
            if at_half == math.inf:
                return self._is_on_a_slope(case, half)
            if self._grows_past_the_limit(case, cost, axis, at_half):
                self._speed.cap(_just_above_half(cost))
                return True
        return False

    def _grows_past_the_limit(self, case: Any, cost: Cost, axis: str, at_half: float) -> bool:
        """Extrapolate along one axis to the full size of a case, which took `at_half` seconds at half of that size."""
        clearly_slow = min(_CLEARLY_SLOW_SECONDS, _CLEARLY_SLOW_SHARE * self._speed.timeout)
        if at_half < clearly_slow:
            return False
        # At a sixteenth of the size, little but the fixed part of the time is left.
        fixed = min(at_half, self._seconds_at(case, _divided(cost, axis, 16)))
        at_quarter = min(at_half, self._seconds_at(case, _divided(cost, axis, 4)))
        growing = at_half - fixed
        growth_per_doubling = min(growing / max(at_quarter - fixed, _LEAST_SECONDS), 2**POWER_OF_QUBITS)
        at_full_size = fixed + growing * growth_per_doubling * _MARGIN_FOR_SIZE
        return growing > clearly_slow / 2 and at_full_size > self._speed.timeout

    def _judge_slow_case(self, case: Any, cost: Cost) -> Judgement:
        """Give up on a case that proved too slow, unless it is a whole circuit that may not be skipped.

        Such a case, from the first pass or a user's file, is run once more with a longer limit.
        """
        if self._budget.may_skip or not cost.operations:
            return NotJudged(Reason.TOO_SLOW)
        self._book_the_try_that_timed_out()
        judgement = self._judge_and_learn(case, replace(self._budget, patience=Patience.LONG))
        return NotJudged(Reason.TOO_SLOW) if _is_of_kind(judgement, HANG) else judgement


def _is_of_kind(judgement: Judgement, *kinds: str) -> bool:
    """Tell whether a judgement is a failure of one of these kinds."""
    return isinstance(judgement, Failed) and judgement.failure.difference.kind in kinds


def _was_answered(judgement: Judgement) -> bool:
    """Tell whether the subject replied to a case, rightly or wrongly, so that its time says something."""
    return not isinstance(judgement, NotJudged) and not _is_of_kind(judgement, HANG, CRASH)


def _halvings(number: int, down_to: int) -> Iterator[int]:
    """Yield the number, its half, and so on, ending with the first that is no more than `down_to`."""
    yield number
    while number > down_to:
        number //= 2
        yield number


def _divided(cost: Cost, axis: str, divisor: int) -> Cost:
    """Return the cost with the field that `axis` names divided, but not below 1."""
    return cost._replace(**{axis: max(1, getattr(cost, axis) // divisor)})


def _with_far_fewer_shots(cost: Cost) -> Cost:
    return _divided(cost, "shots", FAR_FEWER_SHOTS)


def _just_above_half(cost: Cost) -> Cost:
    """Return the cap for a cost that was too slow. It still allows half of the width, or half of the length."""
    operations = cost.operations // 2 + 1 if cost.operations else 0
    return Cost(cost.qubits // 2 + 1, operations)
