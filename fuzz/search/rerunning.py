"""Runs a failing case, or a variation of it, again: does it fail in the same way, and how often?

A bug may need certain random outcomes, so one passing run proves little. The rate at which the failure shows is
measured first. That rate then decides on how many seeds a variation must pass before it counts as free of the bug.
"""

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
from fuzz.core.trigger import Rerun, Shows, Trigger
from fuzz.search.judge import Judge

_STEADY = 3  # failures in a row with one seed, after which a bug is taken to be steady
_SURELY_STEADY = 8  # further failures that are asked for if other seeds pass, as three in a row can be luck
_ENOUGH_HANGS = 2  # on other seeds, to measure a rate. Each costs a whole wait
_MOST_TRIES = 2000  # seeds for one case, however rare the failure is
_TRIGGER_SECONDS = 10.0  # to find a trigger. What is not shown by then to be harmless stays in the trigger
_CONFIDENCE = 5.0  # a case that has the bug passes on all its seeds with a probability of about exp(-5)


def patience_with(failure: Failure[Any]) -> Patience:
    """Return how long to wait when a failure's case is run again. A hang would otherwise cost --timeout each time."""
    return Patience.SHORT if failure.difference.kind == HANG else Patience.USUAL


class Rerunner(Generic[AnyCase]):
    """Runs cases to see whether they show one original failure.

    Where a method takes `thresholds`, they replace those of `budget` for that call.
    """

    def __init__(self, judge: Judge, check: Check[AnyCase], original: Failure[AnyCase], budget: Budget) -> None:
        self._judge = judge
        self._check = check
        self._original = original
        self.budget = budget
        self.rate = Rate(failures=1, tries=1, steady=True)  # of the case that was measured last
        self.others: dict[str, Failure[Any]] = {}  # failures unlike the original: the first with each symptom
        self._num_others = 0

    def is_alike(self, found: Failure[Any]) -> bool:
        """Tell whether a failure has the symptom of the original, and for an exception, the same origin."""
        return self._original.resembles(found) and found.raised_at == self._original.raised_at

    def once(self, case: AnyCase, thresholds: Thresholds | None = None) -> Judgement:
        """Run a case once. If it fails unlike the original, keep that failure in `others`."""
        budget = replace(self.budget, thresholds=thresholds) if thresholds else self.budget
        judgement = self._judge.run(self._check, case, budget, Purpose.INVESTIGATION)
        if isinstance(judgement, Failed) and not self.is_alike(judgement.failure):
            self.others.setdefault(judgement.failure.symptom, judgement.failure)
            self._num_others += 1
        return judgement

    def attempt(self, case: AnyCase, thresholds: Thresholds | None = None) -> Failure[AnyCase] | NotJudged | None:
        """Try a case on as many seeds as the rate calls for.

        Return the first failure that is like the original. Without one, return `NotJudged` if a run could not be
        judged, and None if the case is free of the original's bug.
        """
        rate = self.rate
        tries = self._check.seeds_to_try(case, rate) if rate.steady else rate.tries_to_see(_CONFIDENCE)
        always_failed = rate.steady and rate.failures == rate.tries
        unjudged = None
        for offset in range(min(tries, _MOST_TRIES)):
            if offset and self.budget.is_over():
                return NotJudged(Reason.OUT_OF_TIME)
            match judgement := self.once(case.reseeded(offset), thresholds):
                case Failed(failure):
                    if self.is_alike(failure):
                        return failure
                case Passed():
                    more_seeds_differ = judgement.is_random or offset + 1 < self._check.seeds_without_randomness
                    if always_failed and not more_seeds_differ:
                        break
                case NotJudged():
                    unjudged = judgement
                case _:
                    assert_never(judgement)
        return unjudged

    def failure_of(self, case: AnyCase, thresholds: Thresholds | None = None) -> Failure[AnyCase] | None:
        """Return the failure that `attempt` finds. None does not mean that the case passed: it may be unjudged."""
        found = self.attempt(case, thresholds)
        return found if isinstance(found, Failure) else None

    def shows(self, case: AnyCase) -> Rerun:
        """Tell whether a case fails as the original did, passes, or does neither."""
        if self.budget.is_over():
            return Rerun.UNCLEAR
        others_before = self._num_others
        found = self.attempt(case)
        if isinstance(found, Failure) and found.message == self._original.message:
            return Rerun.SHOWS_THE_BUG
        if found is None and self._num_others == others_before:
            return Rerun.PASSES
        return Rerun.UNCLEAR

    def measure(self, case: AnyCase, seconds: float, enough: int) -> Failure[AnyCase] | None:
        """Set `rate` to that of a case, and return its first failure that is like the original, if it has one.

        The case's own seed is repeated to see whether the failure is steady. Then other seeds are tried, until `enough`
        of them have failed or about `seconds` have passed.
        """
        stop_at = clock.now() + seconds
        is_hang = self._original.difference.kind == HANG
        seen: list[Failure[AnyCase]] = []

        def is_seen_again(judgement: Judgement) -> bool:
            if isinstance(judgement, Failed) and self.is_alike(judgement.failure):
                seen.append(judgement.failure)
                return True
            return False

        def fails_every_time(runs: int) -> bool:
            for run in range(runs):
                if run and clock.now() >= stop_at:
                    break
                if not is_seen_again(self.once(case)):
                    return False
            return True

        steady = fails_every_time(1 if is_hang else _STEADY)
        enough_failures = _ENOUGH_HANGS if is_hang else enough
        most_tries = enough if steady else _MOST_TRIES
        failures = tries = 0
        while failures < enough_failures and tries < most_tries:
            if tries and clock.now() > stop_at:
                break
            judgement = self.once(case.reseeded(tries + 1))
            if isinstance(judgement, NotJudged):
                break
            tries += 1
            if is_seen_again(judgement):
                failures += 1
        if steady and failures < tries and not is_hang:
            steady = fails_every_time(_SURELY_STEADY)
        self.rate = Rate(failures, tries, steady)
        return seen[0] if seen else None


def find_trigger(
    judge: Judge, check: Check[Any], finding: Finding, failure: Failure[Any], thresholds: Thresholds
) -> Trigger:
    """Have a check find the trigger of a finding. `failure` is how the finding's case fails on this subject."""
    return check.trigger(finding, _test_for(failure, finding.rate, judge, check, thresholds))


def spared_methods(
    judge: Judge, checks: Sequence[Check[Any]], finding: Finding, thresholds: Thresholds
) -> frozenset[str]:
    """Return the subject's other methods that pass their counterpart of a finding's case."""
    failure = finding.failure
    counterparts = [(check, check.counterpart(failure)) for check in checks if not check.handles(failure)]
    spared = set()
    for check, case in counterparts:
        if case:
            shows = _test_for(failure, finding.rate, judge, check, thresholds)
            if shows(case) is Rerun.PASSES:
                spared.add(check.method)
    return frozenset(spared)


def _test_for(failure: Failure[Any], rate: Rate, judge: Judge, check: Check[Any], thresholds: Thresholds) -> Shows:
    """Return a function that tells whether a case shows this failure. Its time starts now."""
    budget = Budget(stop_at=clock.now() + _TRIGGER_SECONDS, patience=patience_with(failure), thresholds=thresholds)
    rerunner = Rerunner(judge, check, failure, budget)
    rerunner.rate = rate
    return rerunner.shows
