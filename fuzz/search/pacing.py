"""Keeps a slow subject from spending the whole budget on a few large cases, and from being taken for hung.

This is the whole policy, for every kind of subject. A check only says what a case costs, and makes
a smaller one on request. It never sees any of the following.

Before a case: it is sent if measured calls forecast that it fits. If none is near enough to tell,
smaller versions of it are timed, each about twice the last. What still does not fit is cut or skipped.

After a call has passed --timeout: a hang is a cliff, and slowness is a slope. So the case is timed at
a half, a quarter and a sixteenth of its size. If those times lead up to the limit, it was merely slow.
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

_TRIAL_OPERATIONS = 20  # enough to time a register
_SHORTEST_CUT = 100  # operations: less of a case is not worth running
_CLEARLY_SLOW = 0.2  # seconds for one call, or a quarter of a short --timeout: less may be noise
_SEEN_SLOW = 0.1  # of --timeout: a subject that has taken this long for one case may take far longer for another
# How much faster than it has so far a call's time may grow, and still be called slowness.
_MARGIN_FOR_SIZE, _MARGIN_FOR_SHOTS = 4, 3
_TRIES_WITH_FEWER_SHOTS = 3


def _is_of_kind(judgement: Judgement, *kinds: str) -> bool:
    return isinstance(judgement, Failed) and judgement.failure.difference.kind in kinds


def _halvings(number: int, least: int) -> Iterator[int]:
    """Yield the number, its half, and so on, down to the first that is no more than `least`."""
    yield number
    while number > least:
        number //= 2
        yield number


class Books(Protocol):
    """What pacing needs of the judge."""

    strays: list[Failure[Any]]

    def run(self, check: Check[Any], case: Any, budget: Budget, purpose: Purpose) -> Judgement:
        """Judge a case, and book it."""

    def book(self, check: Check[Any], judgement: Judgement, purpose: Purpose) -> None:
        """Enter one case."""


class Paced:
    """One case on its way to a subject. The judge books what comes of it, and is told here of any other run."""

    def __init__(self, judge: Books, check: Check[Any], speed: Speed, budget: Budget) -> None:
        self._judge = judge
        self._check = check
        self._speed = speed
        self._budget = budget

    def _time(self, case: Any, budget: Budget) -> Judgement:
        """Run another case only for its time. If it fails, the search must still look into that."""
        judgement = self._judge.run(self._check, case, budget, Purpose.TIMING)
        # A hang while a timeout is being explained is part of that timeout.
        if isinstance(judgement, Failed) and (budget.may_cut or not _is_of_kind(judgement, HANG)):
            self._judge.strays.append(judgement.failure)
        return judgement

    def _book_the_try_that_timed_out(self) -> None:
        self._judge.book(self._check, NotJudged(Reason.TOO_SLOW), Purpose.TIMING)

    def judge(self, case: Any, cost: Cost) -> Judgement:
        """Judge as much of the case as the subject has time for."""
        fitted = self._fitted(case, cost) if self._budget.may_skip else case
        if fitted is None:
            return NotJudged(Reason.SKIPPED)
        judgement = self._judged(fitted)
        if fitted is not case and isinstance(judgement, Passed):
            return replace(judgement, shortfall=Reason.CUT_SHORT)
        return judgement

    def _judged(self, case: Any) -> Judgement:
        may_be_slow = self._budget.may_cut and self._budget.patience is Patience.USUAL
        for is_a_retry in range(_TRIES_WITH_FEWER_SHOTS):
            if is_a_retry:
                self._book_the_try_that_timed_out()
            judgement = self._measured(case)
            if not (may_be_slow and isinstance(judgement, Failed) and _is_of_kind(judgement, HANG)):
                return judgement
            hung = judgement.failure.case
            if not (cost := self._check.cost(hung)):
                return judgement
            if cost.shots > 1 and (seconds := self._seconds(hung, _with_fewer_shots(cost))) < math.inf:
                if self._had_too_many_shots(hung, cost, seconds):
                    continue
                return judgement
            if self._is_merely_slow(hung, cost._replace(shots=min(cost.shots, 1))):
                return self._given_more_time(case, cost)
            return judgement
        return NotJudged(Reason.TOO_SLOW)

    def _measured(self, case: Any, patience: Patience | None = None) -> Judgement:
        judgement = self._check.judge(case, replace(self._budget, patience=patience) if patience else self._budget)
        cost = self._check.cost(case)
        if cost and not isinstance(judgement, NotJudged) and not _is_of_kind(judgement, HANG, CRASH):
            self._speed.learn(cost, min(case.size, judgement.operations))
        return judgement

    # Before a case.

    def _fitted(self, case: Any, cost: Cost) -> Any:
        """Return the case, the start of it, or None."""
        check, speed = self._check, self._speed
        if check.narrowest > SMALL.qubits:  # the user has asked for wide registers only
            cost = cost._replace(qubits=min(cost.qubits, check.narrowest))
        elif check.rations_time and self._budget.case_seconds < math.inf and speed.is_overdrawn(cost.qubits, case.size):
            return None
        if self._affords(cost) or self._climbs_to(case, cost):
            return case
        if check.rations_time:
            shorter = (cost._replace(operations=length) for length in _halvings(cost.operations, 2 * _SHORTEST_CUT))
            if fitting := next(filter(self._affords, shorter), None):
                return check.reduced(case, fitting._replace(qubits=case.num_qubits))
        return None

    def _affords(self, cost: Cost) -> bool:
        is_least_asked_for = cost.qubits <= self._check.narrowest and cost.operations <= SMALL.operations
        return is_least_asked_for or self._speed.affords(cost, self._budget.case_seconds)

    def _climbs_to(self, case: Any, cost: Cost) -> bool:
        """Time ever larger versions of the case, and tell whether it should be sent after that."""
        speed = self._speed
        budget = replace(self._budget, may_skip=False, operations=math.inf if cost.operations else _TRIAL_OPERATIONS)
        while not self._affords(cost):
            step = self._largest_affordable(cost)
            if cost.shots or speed.is_capped(cost) or not step or not speed.is_worth_timing(step):
                return False
            if (smaller := self._check.reduced(case, step)) is None:
                return False
            judgement = self._time(smaller, budget)
            if isinstance(judgement, NotJudged) or _is_of_kind(judgement, HANG, CRASH):
                # Unless it was too slow, that says nothing of its speed. The case itself will show what it does.
                return not (isinstance(judgement, NotJudged) and judgement.reason is Reason.TOO_SLOW)
            speed.note_timing(step)
        return True

    def _largest_affordable(self, cost: Cost) -> Cost | None:
        widths, lengths = _halvings(cost.qubits, SMALL.qubits), list(_halvings(cost.operations, SMALL.operations))
        return next(filter(self._affords, (Cost(qubits, length) for qubits in widths for length in lengths)), None)

    # After a call has passed --timeout.

    def _seconds(self, case: Any, cost: Cost, patience: Patience = Patience.USUAL) -> float:
        """Time a smaller version of a case. Return infinity if it hangs, and 0 if it gives no answer to time."""
        if (smaller := self._check.reduced(case, cost)) is None:
            return 0.0
        # One call is enough, so a test of many gets no time.
        judgement = self._time(smaller, Budget(stop_at=clock.now(), patience=patience, odds=self._budget.odds))
        match judgement:
            case Failed(failure):
                return math.inf if failure.difference.kind == HANG else 0.0
            case Passed() | NotJudged():
                return self._speed.waits().longest
            case _:
                assert_never(judgement)

    def _had_too_many_shots(self, case: Any, cost: Cost, seconds: float) -> bool:
        """Tell whether the time for far fewer shots explains a timeout. If so, the next call gets fewer."""
        batching, fewer = self._speed.batching, _with_fewer_shots(cost).shots

        def leads_to_the_limit(growing: float, shots: int) -> bool:
            return growing * cost.shots / shots * _MARGIN_FOR_SHOTS > self._speed.timeout

        # What any call takes may itself be partly for its shots. If all rests on that, half as many will tell.
        if not leads_to_the_limit(seconds - batching.quickest / 2, fewer):
            return False
        if not leads_to_the_limit(seconds - batching.quickest, fewer):
            half = _divided(cost, "shots", 2)
            if not leads_to_the_limit(self._seconds(case, half), half.shots):
                return False
        batching.back_off(2 * fewer, cost.operations)
        batching.learn(fewer, cost.operations, seconds)
        return True

    def _is_merely_slow(self, case: Any, cost: Cost) -> bool:
        """Tell whether a case ran out of time because of its size. If so, cap that size."""
        speed = self._speed
        is_tiny = cost.qubits <= SMALL.qubits and cost.operations <= _TRIAL_OPERATIONS
        # The time for compiling follows no slope, so a subject that has been slow before gets longer.
        was_slow = speed.slowest - min(speed.quickest, speed.slowest) > _SEEN_SLOW * speed.timeout
        if was_slow and not is_tiny and cost.operations and self._seconds(case, cost, Patience.LONG) < math.inf:
            speed.cap(_just_above_half(cost))
            return True
        return self._is_on_a_slope(case, cost)

    def _is_on_a_slope(self, case: Any, cost: Cost) -> bool:
        for axis in ("qubits", "operations"):
            if getattr(cost, axis) <= getattr(SMALL, axis):
                continue
            half, quarter, sixteenth = (_divided(cost, axis, divisor) for divisor in (2, 4, 16))
            if (at_half := self._seconds(case, half)) == math.inf:
                return self._is_on_a_slope(case, half)
            noise = min(_CLEARLY_SLOW, self._speed.timeout / 4)
            if at_half < noise:
                continue
            fixed = min(at_half, self._seconds(case, sixteenth))
            at_quarter = min(at_half, self._seconds(case, quarter))
            growth = min((at_half - fixed) / max(at_quarter - fixed, 1e-3), 2**POWER_OF_QUBITS)
            at_full_size = fixed + (at_half - fixed) * growth * _MARGIN_FOR_SIZE
            if at_half - fixed > noise / 2 and at_full_size > self._speed.timeout:
                self._speed.cap(_just_above_half(cost))
                return True
        return False

    def _given_more_time(self, case: Any, cost: Cost) -> Judgement:
        """A search moves on from a slow case. A whole circuit that may not be skipped gets a longer limit."""
        if self._budget.may_skip or not cost.operations:
            return NotJudged(Reason.TOO_SLOW)
        self._book_the_try_that_timed_out()
        judgement = self._measured(case, Patience.LONG)
        return NotJudged(Reason.TOO_SLOW) if _is_of_kind(judgement, HANG) else judgement


def _with_fewer_shots(cost: Cost) -> Cost:
    return _divided(cost, "shots", FAR_FEWER_SHOTS)


def _divided(cost: Cost, axis: str, divisor: int) -> Cost:
    return cost._replace(**{axis: max(1, getattr(cost, axis) // divisor)})


def _just_above_half(cost: Cost) -> Cost:
    return Cost(cost.qubits // 2 + 1, cost.operations // 2 + bool(cost.operations))
