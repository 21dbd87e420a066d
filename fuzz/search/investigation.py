"""Turns a new failure into a finding.

The steps are these. Measure how often the case fails. Shrink it. Have the check blame a culprit. Confirm a hang with
the full time limit. Have the check find the trigger. Last, make sure that the case also fails in a fresh process.

Throughout, a smaller case counts only if it fails with the same symptom, and has gained no trigger of a known bug.
Otherwise shrinking would drift from a new bug to a known one that is easier to set off.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from fuzz.core import clock
from fuzz.core.budget import Budget, Patience, Thresholds
from fuzz.core.check import Check
from fuzz.core.failure import HANG, Failure, Rate
from fuzz.core.finding import FULLY, PARTLY, Bug, Finding
from fuzz.core.judgement import Failed, NotJudged
from fuzz.core.ledger import Purpose
from fuzz.core.trigger import Trigger
from fuzz.search.alarms import WHILE_SHRINKING
from fuzz.search.earlier_calls import FreshRuns
from fuzz.search.judge import Judge
from fuzz.search.rerunning import Rerunner, find_trigger, patience_with
from fuzz.search.shrinker import Shrinker

_MEASURING_SECONDS = 3.0  # for each measurement of a rate
_BLAMING_SECONDS = 3.0  # that blaming gets even if shrinking has used up the time
_FAILURES_TO_START = 6  # on other seeds, for the rough rate that shrinking starts with
_FAILURES_TO_REPORT = 20  # on other seeds, for the rate that a report gives
_KILLS = ("SIGKILL", "SIGTERM")  # these come from outside, as when the machine runs out of memory
_CONFIDENCE_IN_A_HANG = 7.0  # a hang that needs luck is missed, when confirming, with a probability of about exp(-7)


class Stall(Exception):
    """A hang or a kill did not happen again, so it is put down to the machine. The message is a note for the user."""


class Investigation:
    """The work on one failure.

    `saved` is the unshrunk finding that triage has stored, and `known` has the triggers of the known bugs.
    """

    def __init__(
        self,
        judge: Judge,
        check: Check[Any],
        saved: Finding,
        known: Sequence[Trigger],
        shrink_time: float,
        thresholds: Thresholds,
    ) -> None:
        self._judge = judge
        self.check = check
        self._saved = saved
        self._shrink_time = shrink_time
        self._is_hang = saved.failure.difference.kind == HANG
        self._avoided = [trigger for trigger in known if not trigger.is_in(check.features(saved.failure.case))]
        budget = Budget(patience=patience_with(saved.failure), thresholds=thresholds)
        self._rerunner = Rerunner(judge, check, saved.failure, budget)
        self._start_the_clock(in_fresh_processes=any(trigger.needs_earlier_calls for trigger in known))
        # These two are untrimmed, just as the judge returned them, so that it can look up the calls before them.
        self.failure_as_met: Failure[Any] | None = None
        self._shrunk_failure: Failure[Any] | None = None

    def _start_the_clock(self, in_fresh_processes: bool) -> None:
        self.started = clock.now()
        # A statistical failure keeps half of the time for testing the shrunk case at the full threshold.
        seconds = self._shrink_time / 2 if self._saved.failure.is_statistical else self._shrink_time
        self._stop_shrinking_at = self.started + seconds
        self._rerunner.budget = replace(
            self._rerunner.budget,
            stop_at=self.started + self._shrink_time + _MEASURING_SECONDS,
            in_a_fresh_process=in_fresh_processes,
        )

    @property
    def others(self) -> list[Failure[Any]]:
        """The failures that were met on the way, and are unlike this one. The caller must settle them."""
        return list(self._rerunner.others.values())

    def fails_once(self, case: Any) -> Failure[Any] | None:
        """Run another case once, with known triggers taken out. Return its failure if that is like this one."""
        if self._has_a_known_trigger(case):
            case = self.check.without(case, self._avoided)
        if case is None:
            return None
        judgement = self._rerunner.once(case, WHILE_SHRINKING)
        if isinstance(judgement, Failed) and self._rerunner.is_alike(judgement.failure):
            return judgement.failure
        return None

    def conclude(self, smaller: Failure[Any] | None = None) -> Finding:
        """Return the finding, or raise Stall. `smaller` is the failure that Hypothesis shrank this one to, if any."""
        finding = self._investigate(smaller)
        # A hang ends its process, so the one in which it was confirmed was fresh already.
        was_in_a_fresh_process = self._is_hang or self._rerunner.budget.in_a_fresh_process
        if self._judge.process and not was_in_a_fresh_process:
            finding = self._for_a_fresh_process(finding)
        return finding

    def _investigate(self, smaller: Failure[Any] | None) -> Finding:
        """Return the finding, shrunk and blamed if its case fails again, and with its trigger."""
        start = None
        if smaller:
            start = self._measure(smaller.trimmed().case, _FAILURES_TO_START)
        if not start:
            start = self._measure(self._saved.failure.case, _FAILURES_TO_START)

        if start:
            finding = self._shrink_and_blame(start)
        else:
            finding = replace(self._saved, rate=self._rerunner.rate, shrunk=PARTLY)

        if self._is_hang:
            finding = self._confirm_hang(finding)
        elif not start and _is_a_kill(self._saved.failure):
            raise Stall(f"{self._saved.bug.simulator} was killed, and ran the same case well afterwards")
        trigger = find_trigger(self._judge, self.check, finding, finding.failure, self._rerunner.budget.thresholds)
        return replace(finding, trigger=trigger)

    def _for_a_fresh_process(self, finding: Finding) -> Finding:
        """Return a finding that reproduces in a fresh process, with earlier calls if need be, or mark it elusive."""

        def fresh_runs(of: Finding) -> FreshRuns:
            return FreshRuns(self._judge, self.check, of, self._shrink_time)

        if fresh_runs(finding).fails_alone():
            return finding
        unshrunk = replace(self._saved, rate=Rate(failures=0, tries=0, steady=True), shrunk=PARTLY, trigger=Trigger())
        is_shrunk = finding.failure is not unshrunk.failure
        if is_shrunk and fresh_runs(unshrunk).fails_alone():
            # Shrinking has drifted from this bug to one that needs earlier calls. Start again, without any.
            self._start_the_clock(in_fresh_processes=True)
            return self._investigate(smaller=None)
        for candidate, failure in ((finding, self._shrunk_failure), (unshrunk, self.failure_as_met)):
            histories = self._judge.calls_before(failure) if failure else []
            if histories and (found := fresh_runs(candidate).with_earlier_calls(histories)):
                return found
        return finding if fresh_runs(finding).replays() else replace(finding, is_elusive=True)

    def _has_a_known_trigger(self, case: Any) -> bool:
        if not self._avoided:
            return False
        features = self.check.features(case)
        return any(trigger.is_in(features) for trigger in self._avoided)

    def _measure(self, case: Any, enough: int) -> Failure[Any] | None:
        return self._rerunner.measure(case, _MEASURING_SECONDS, enough)

    def _case_if_it_fails(self, case: Any) -> Any:
        """The shrinker's test: return the case as it failed, without what came after the failure, or None."""
        if self._has_a_known_trigger(case):
            return None
        failure = self._rerunner.failure_of(case, WHILE_SHRINKING)
        return failure.trimmed().case if failure else None

    def _shrink_and_blame(self, start: Failure[Any]) -> Finding:
        rerunner = self._rerunner
        shrinker = Shrinker(self.check, start.trimmed().case, self._case_if_it_fails, self._stop_shrinking_at)
        # A bug that shows only sometimes gets rarer as its case gets shorter, and candidates then need more tries. So
        # shrink again with the new rate, until the case stays the same and the bug has become at most twice as rare.
        while True:
            case_before = shrinker.case
            tries_before = 0 if rerunner.rate.steady else rerunner.rate.tries_to_see(confidence=1)
            finished = shrinker.run(self.check.shrink_passes(rerunner.rate, self._avoided))
            failure = self._measure(shrinker.case, _FAILURES_TO_REPORT)
            is_settled = shrinker.case is case_before and rerunner.rate.tries_to_see(confidence=1) <= 2 * tries_before
            if not finished or rerunner.rate.steady or is_settled:
                break
        if not failure:
            failure = rerunner.failure_of(shrinker.case)
        if not failure:
            # The shrunk case does not fail again, so report the one that shrinking started from, with its own rate.
            failure = start
            finished = False
            self._measure(start.case, _FAILURES_TO_REPORT)
        self._shrunk_failure = failure
        return self._blame(failure.trimmed(), shrunk=FULLY if finished else PARTLY)

    def _blame(self, failure: Failure[Any], shrunk: str) -> Finding:
        """Have the check blame a shrunk failure, and return the finding that this makes."""
        rerunner = self._rerunner

        def fails(case: Any) -> bool:
            found = rerunner.attempt(case)
            if isinstance(found, NotJudged):
                return True  # the case has not been shown to be cured
            return found is not None and found.message == failure.message

        rate = rerunner.rate
        # Shrinking may have used up the time, and a blame that rests on unjudged cases is a guess.
        stop_at = max(rerunner.budget.stop_at, clock.now() + _BLAMING_SECONDS)
        rerunner.budget = replace(rerunner.budget, stop_at=stop_at)
        blame = self.check.blame(failure, rate, fails, self._avoided)
        bug = Bug(
            simulator=failure.difference.simulator,
            symptom=failure.symptom,
            culprit=blame.culprit,
            width=blame.width,
            length=blame.length,
            located=blame.located,
        )
        cause = blame.culprit if blame.cured else None
        return replace(self._saved, failure=blame.failure or failure, bug=bug, rate=rate, shrunk=shrunk, cause=cause)

    def _confirm_hang(self, shrunk: Finding) -> Finding:
        """Return a finding whose case has failed with at least the full --timeout, or raise Stall.

        Shrinking waited only briefly, so the shrunk case may be merely slow. If it is, the original case may be slow
        too, and must hang with a longer limit still.
        """
        rate = self._rerunner.rate
        tries = 1 if rate.steady or not rate.failures else rate.tries_to_see(_CONFIDENCE_IN_A_HANG)
        unshrunk = replace(self._saved, shrunk=PARTLY)
        for finding, patience in ((shrunk, Patience.USUAL), (unshrunk, Patience.LONG)):
            for offset in range(tries):
                case = finding.failure.case.reseeded(offset)
                judgement = self._judge.run(self.check, case, Budget(patience=patience), Purpose.INVESTIGATION)
                if not isinstance(judgement, Failed):
                    continue
                found = judgement.failure
                if found.difference.kind == HANG:
                    return replace(finding, failure=replace(finding.failure, difference=found.difference))
                return replace(finding, failure=found.trimmed())
        raise Stall(f"{self._saved.bug.simulator} passed --timeout, and finished the same case when it was run again")


def _is_a_kill(failure: Failure[Any]) -> bool:
    """Tell whether a failure is the death of the subject's process by a signal from outside."""
    actual = failure.difference.actual
    return bool(actual) and actual[0].endswith(_KILLS)
