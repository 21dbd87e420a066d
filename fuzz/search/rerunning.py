"""Running a failing case again: does it fail in the same way, and how often?"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Generic, assert_never

from fuzz.core import clock
from fuzz.core.budget import Budget, Patience, Thresholds
from fuzz.core.check import Check
from fuzz.core.failure import HANG, AnyCase, Failure, Rate
from fuzz.core.finding import Finding
from fuzz.core.judgement import Failed, Judgement, NotJudged, Passed
from fuzz.core.ledger import Purpose, Reason
from fuzz.core.trigger import Shows, Trigger
from fuzz.search.judge import Judge

_STEADY = 3  # failures in a row with one seed, after which we take a fault to be steady
_SURELY_STEADY = 8  # more of them, if other seeds pass: three in a row can be luck
_MOST_TRIES = 2000
_TRIGGER_SECONDS = 10.0  # what is not shown by then to be harmless stays in the trigger
_CONFIDENCE = 5.0  # a candidate with the same fault is passed over with a chance of about exp(-5)


class Reproducer(Generic[AnyCase]):
    """Tries cases for one failure. `rate` says how often the last case that was measured showed it."""

    def __init__(self, judge: Judge, check: Check[AnyCase], failure: Failure[AnyCase], budget: Budget) -> None:
        self._judge = judge
        self._check = check
        self._failure = failure
        self.budget = budget
        self.rate = Rate(1, 1, steady=True)
        self.others: dict[str, Failure[Any]] = {}  # the first failure of each other symptom that was met
        self._met_others = 0

    def is_alike(self, found: Failure[Any]) -> bool:
        """Tell whether a failure is of the same sort as ours."""
        return self._failure.resembles(found) and found.raised_at == self._failure.raised_at

    def once(self, case: AnyCase, odds: Thresholds | None = None) -> Judgement:
        """Run a case. If it fails in another way than ours, keep that for later."""
        budget = replace(self.budget, odds=odds) if odds else self.budget
        judgement = self._judge.run(self._check, case, budget, Purpose.INVESTIGATION)
        if isinstance(judgement, Failed) and not self.is_alike(judgement.failure):
            self.others.setdefault(judgement.failure.symptom, judgement.failure)
            self._met_others += 1
        return judgement

    def attempt(self, case: AnyCase, odds: Thresholds | None = None) -> Failure[AnyCase] | NotJudged | None:
        """Try a case on as many seeds as the rate calls for. Return its failure, or None if it is free of ours."""
        rate, unjudged = self.rate, None
        tries = self._check.seeds_to_try(case, rate) if rate.steady else rate.tries_to_see(_CONFIDENCE)
        for offset in range(min(tries, _MOST_TRIES)):
            if offset and self.budget.is_over():
                return NotJudged(Reason.OUT_OF_TIME)
            match judgement := self.once(case.reseeded(offset), odds):
                case Failed(failure):
                    if self.is_alike(failure):
                        return failure
                case Passed():
                    needs_no_luck = rate.steady and rate.failures == rate.tries and not judgement.is_random
                    if needs_no_luck and offset + 1 >= self._check.seeds_without_randomness:
                        break
                case NotJudged():
                    unjudged = judgement
                case _:
                    assert_never(judgement)
        return unjudged

    def failing(self, case: AnyCase, odds: Thresholds | None = None) -> Failure[AnyCase] | None:
        """Return a case's failure. None does not mean that it passed: it may not have been judged."""
        found = self.attempt(case, odds)
        return found if isinstance(found, Failure) else None

    def shows(self, case: AnyCase) -> bool | None:
        """Tell whether a case fails as ours did, or passes. Return None if it does neither, or there is no time."""
        if self.budget.is_over():
            return None
        others_before, found = self._met_others, self.attempt(case)
        if isinstance(found, Failure):
            return found.message == self._failure.message or None
        return False if found is None and self._met_others == others_before else None

    def measure(self, case: AnyCase, seconds: float, enough: int) -> Failure[AnyCase] | None:
        """Set `rate` from up to `enough` failures on other seeds, and return a failure if there was one."""
        stop_at, is_expensive = clock.now() + seconds, self._failure.difference.kind == HANG
        seen: list[Failure[AnyCase]] = []

        def fails(candidate: AnyCase) -> bool | None:
            match judgement := self.once(candidate):
                case Failed(failure):
                    if self.is_alike(failure):
                        seen.append(failure)
                    return self.is_alike(failure)
                case Passed():
                    return False
                case NotJudged():
                    return None
                case _:
                    assert_never(judgement)

        def is_steady(runs: int) -> bool:
            return all(fails(case) for run in range(runs) if not run or clock.now() < stop_at)

        steady, failures, tries = is_steady(1 if is_expensive else _STEADY), 0, 0
        while failures < (2 if is_expensive else enough) and tries < (enough if steady else _MOST_TRIES):
            if (tries and clock.now() > stop_at) or (failed := fails(case.reseeded(tries + 1))) is None:
                break
            failures, tries = failures + failed, tries + 1
        if steady and failures < tries and not is_expensive:
            steady = is_steady(_SURELY_STEADY)
        self.rate = Rate(failures, tries, steady)
        return next(iter(seen), None)


def find_trigger(judge: Judge, check: Check[Any], finding: Finding, failure: Failure[Any], odds: Thresholds) -> Trigger:
    """Have a check find the trigger of a finding, which fails on this subject as `failure` does."""
    return check.trigger(finding, _shows(judge, check, finding.rate, failure, odds))


def spared_methods(judge: Judge, checks: Sequence[Check[Any]], finding: Finding, odds: Thresholds) -> frozenset[str]:
    """Return the subject's other methods that pass a finding's case."""
    failure = finding.failure
    cases = [(check, check.counterpart(failure)) for check in checks if not check.handles(failure)]
    return frozenset(
        check.method
        for check, case in cases
        if case and _shows(judge, check, finding.rate, failure, odds)(case) is False
    )


def _shows(judge: Judge, check: Check[Any], rate: Rate, failure: Failure[Any], odds: Thresholds) -> Shows:
    patience = Patience.SHORT if failure.difference.kind == HANG else Patience.USUAL
    budget = Budget(stop_at=clock.now() + _TRIGGER_SECONDS, patience=patience, odds=odds)
    again = Reproducer(judge, check, failure, budget)
    again.rate = rate
    return again.shows
