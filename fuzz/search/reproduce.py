"""Running a failing case again: does it fail in the same way, and how often?"""

from dataclasses import replace
from typing import Any, Generic

from fuzz.core import clock
from fuzz.core.budget import Budget, Odds
from fuzz.core.check import Check, Judgement
from fuzz.core.failure import HANG, AnyCase, Failure
from fuzz.core.finding import Rate

_STEADY = 3  # failures in a row with one seed, after which we take a fault to be steady
_SURELY_STEADY = 8  # more of them, if other seeds pass: three in a row can be luck
_MOST_TRIES = 2000
_CONFIDENCE = 5.0  # a candidate with the same fault is passed over with a chance of about exp(-5)


class Reproducer(Generic[AnyCase]):
    """Tries cases for one failure. `rate` says how often the last case that was measured showed it."""

    def __init__(self, check: Check[AnyCase], failure: Failure[AnyCase], budget: Budget) -> None:
        self._check, self._failure, self.budget = check, failure, budget
        self.rate = Rate(1, 1, steady=True)

    def same(self, judgement: Judgement) -> Failure[Any] | None:
        """Return a judgement's failure if it is of the same sort as ours."""
        found = judgement.failure
        is_same = found and self._failure.resembles(found) and found.raised_at == self._failure.raised_at
        return found if is_same else None

    def failing(self, case: AnyCase, odds: Odds | None = None) -> Failure[AnyCase] | None:
        """Try a case on as many seeds as the rate calls for, and return its failure."""
        rate, budget = self.rate, replace(self.budget, odds=odds or self.budget.odds)
        tries = self._check.seeds_to_try(case, rate) if rate.steady else rate.tries_to_see(_CONFIDENCE)
        for offset in range(min(tries, _MOST_TRIES)):
            judgement = self._check.judge(case.reseeded(offset), budget)
            if found := self.same(judgement):
                return found
            needs_no_luck = rate.steady and rate.failures == rate.tries and not judgement.by_chance
            if (needs_no_luck and offset + 1 >= self._check.seeds_without_coins) or budget.is_over():
                break
        return None

    def measure(self, case: AnyCase, seconds: float, enough: int) -> Failure[AnyCase] | None:
        """Set `rate` from up to `enough` failures on other seeds, and return a failure if there was one."""
        stop_at, is_dear = clock.now() + seconds, self._failure.difference.kind == HANG
        seen: list[Failure[AnyCase]] = []

        def once(candidate: AnyCase) -> bool | None:
            judgement = self._check.judge(candidate, self.budget)
            if found := self.same(judgement):
                seen.append(found)
            return bool(found) if judgement.finished else None

        def is_steady(runs: int) -> bool:
            return all(once(case) for run in range(runs) if not run or clock.now() < stop_at)

        steady, failures, tries = is_steady(1 if is_dear else _STEADY), 0, 0
        while failures < (2 if is_dear else enough) and tries < (enough if steady else _MOST_TRIES):
            if (tries and clock.now() > stop_at) or (failed := once(case.reseeded(tries + 1))) is None:
                break
            failures, tries = failures + failed, tries + 1
        if steady and failures < tries and not is_dear:
            steady = is_steady(_SURELY_STEADY)
        self.rate = Rate(failures, tries, steady)
        return next(iter(seen), None)
