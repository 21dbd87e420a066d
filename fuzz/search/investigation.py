"""From a new failure to a finding: reproduce it, shrink it, and blame something."""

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
from fuzz.search.rerunning import Reproducer, find_trigger
from fuzz.search.shrinker import Shrinker

_MEASURING_SECONDS = 3.0
_BLAMING_SECONDS = 3.0
_FAILURES_TO_START, _FAILURES_TO_REPORT = 6, 20  # on other seeds, for a rough rate and for a good one
_KILLS = ("SIGKILL", "SIGTERM")  # these come from outside, as when the machine runs out of memory
_CONFIDENCE_IN_A_HANG = 7.0


class Stall(Exception):
    """What looked like a failure was the machine's doing, as far as can be told. The message is a note."""


class Investigation:
    """The work on one saved failure."""

    def __init__(
        self,
        judge: Judge,
        check: Check[Any],
        saved: Finding,
        known: Sequence[Trigger],
        shrink_time: float,
        odds: Thresholds,
    ) -> None:
        self._judge = judge
        self.check = check
        self._saved = saved
        self._shrink_time = shrink_time
        self._is_hang = saved.failure.difference.kind == HANG
        # Shrinking must not bring in what is known to fail.
        self._avoided = [each for each in known if not each.is_in(check.features(saved.failure.case))]
        patience = Patience.SHORT if self._is_hang else Patience.USUAL
        self._again = Reproducer(judge, check, saved.failure, Budget(patience=patience, odds=odds))
        self._start_the_clock(in_fresh_processes=any(each.needs_earlier_calls for each in known))
        # Each as the judge returned it, which knows the calls before it.
        self.as_met: Failure[Any] | None = None
        self._shrunk_failure: Failure[Any] | None = None

    def _start_the_clock(self, in_fresh_processes: bool) -> None:
        self.started = clock.now()
        # A test of many runs keeps half of the time for its last weighing.
        self._stop_at = self.started + self._shrink_time / (2 if self._saved.failure.is_statistical else 1)
        stop_at = self.started + self._shrink_time + _MEASURING_SECONDS
        self._again.budget = replace(self._again.budget, stop_at=stop_at, in_a_fresh_process=in_fresh_processes)

    def fails_once(self, case: Any) -> Failure[Any] | None:
        """Run another case once, without what is known to fail, and return its failure if it is of this sort."""
        if self._has_a_known_trigger(case):
            case = self.check.without(case, self._avoided)
        judgement = None if case is None else self._again.once(case, WHILE_SHRINKING)
        return judgement.failure if isinstance(judgement, Failed) and self._again.is_alike(judgement.failure) else None

    @property
    def others(self) -> list[Failure[Any]]:
        """The failures of other sorts that were met on the way."""
        return list(self._again.others.values())

    def conclude(self, smaller: Failure[Any] | None = None) -> Finding:
        """Return the finding, or raise Stall. `smaller` is where another shrinker got to, if one has run."""
        finding = self._shrunk_and_blamed(smaller)
        # The process in which a hang was confirmed was new already.
        if self._judge.process and not self._is_hang and not self._again.budget.in_a_fresh_process:
            finding = self._for_a_fresh_process(finding)
        return finding

    def _shrunk_and_blamed(self, smaller: Failure[Any] | None) -> Finding:
        saved, again = self._saved, self._again
        candidates = [each.case for each in (smaller and smaller.trimmed(), saved.failure) if each]
        start = next(filter(None, (self._measure(case, _FAILURES_TO_START) for case in candidates)), None)
        finding = self._shrunk(start) if start else replace(saved, rate=again.rate, shrunk=PARTLY)
        if self._is_hang:
            finding = self._confirmed_hang(finding)
        elif not start and saved.failure.difference.actual[:1] and saved.failure.difference.actual[0].endswith(_KILLS):
            raise Stall(f"{saved.bug.simulator} was killed, and ran the same case well afterwards")
        return replace(
            finding, trigger=find_trigger(self._judge, self.check, finding, finding.failure, again.budget.odds)
        )

    def _for_a_fresh_process(self, finding: Finding) -> Finding:
        """Return the finding with any earlier calls that it needs."""

        def fresh_runs(of: Finding) -> FreshRuns:
            return FreshRuns(self._judge, self.check, of, self._shrink_time)

        if fresh_runs(finding).stands_alone():
            return finding
        unshrunk = replace(self._saved, rate=Rate(0, 0, steady=True), shrunk=PARTLY, trigger=Trigger())
        is_shrunk = finding.failure is not unshrunk.failure
        if is_shrunk and fresh_runs(unshrunk).stands_alone():
            # Shrinking has slipped into a bug of earlier calls, and away from this one.
            self._start_the_clock(in_fresh_processes=True)
            return self._shrunk_and_blamed(None)
        attempts = [(finding, self._shrunk_failure), (unshrunk, self.as_met)]
        for candidate, failure in attempts:
            histories = self._judge.calls_before(failure) if failure else []
            if histories and (found := fresh_runs(candidate).with_earlier_calls(histories)):
                return found
        return finding if fresh_runs(finding).replays() else replace(finding, is_elusive=True)

    def _has_a_known_trigger(self, case: Any) -> bool:
        features = self.check.features(case) if self._avoided else None
        return features is not None and any(each.is_in(features) for each in self._avoided)

    def _measure(self, case: Any, enough: int) -> Failure[Any] | None:
        return self._again.measure(case, _MEASURING_SECONDS, enough)

    def _fails(self, case: Any) -> Any:
        if self._has_a_known_trigger(case):
            return None
        found = self._again.failing(case, WHILE_SHRINKING)
        return found and found.trimmed().case

    def _shrunk(self, start: Failure[Any]) -> Finding:
        check, again = self.check, self._again
        shrinker = Shrinker(check, start.trimmed().case, self._fails, self._stop_at)
        while True:
            before, tries_before = shrinker.case, 0 if again.rate.steady else again.rate.tries_to_see(1)
            finished = shrinker.run(check.shrink_passes(again.rate, self._avoided))
            last = self._measure(shrinker.case, _FAILURES_TO_REPORT)
            # A fault that shows only sometimes gets rarer as the case gets shorter, and then needs more tries.
            is_settled = shrinker.case is before and again.rate.tries_to_see(1) <= 2 * tries_before
            if not finished or again.rate.steady or is_settled:
                break
        if not (last := last or again.failing(shrinker.case)):
            last, finished = start, False
            self._measure(start.case, _FAILURES_TO_REPORT)
        self._shrunk_failure = last
        return self._blamed(last.trimmed(), FULLY if finished else PARTLY)

    def _blamed(self, failure: Failure[Any], shrunk: str) -> Finding:
        def fails(case: Any) -> bool:
            """A case that could not be judged has not been cured."""
            found = self._again.attempt(case)
            return isinstance(found, NotJudged) or (found is not None and found.message == failure.message)

        rate = self._again.rate
        # Shrinking may have used up its time, and a blame that rests on unjudged cases is a guess.
        self._again.budget = replace(
            self._again.budget, stop_at=max(self._again.budget.stop_at, clock.now() + _BLAMING_SECONDS)
        )
        blame = self.check.blame(failure, rate, fails, self._avoided)
        simulator = failure.difference.simulator
        bug = Bug(simulator, failure.symptom, blame.culprit, blame.width, blame.length, blame.located)
        cause = blame.culprit if blame.cured else None
        return replace(self._saved, failure=blame.failure or failure, bug=bug, rate=rate, shrunk=shrunk, cause=cause)

    def _confirmed_hang(self, shrunk: Finding) -> Finding:
        """Confirm with the full limit. If the shrunk case is just slow, the first one may be too."""
        rate = self._again.rate
        tries = 1 if rate.steady or not rate.failures else rate.tries_to_see(_CONFIDENCE_IN_A_HANG)
        for finding, patience in ((shrunk, Patience.USUAL), (replace(self._saved, shrunk=PARTLY), Patience.LONG)):
            for offset in range(tries):
                case = finding.failure.case.reseeded(offset)
                judgement = self._judge.run(self.check, case, Budget(patience=patience), Purpose.INVESTIGATION)
                if isinstance(judgement, Failed):
                    found = judgement.failure
                    is_the_hang = found.difference.kind == HANG
                    failure = replace(finding.failure, difference=found.difference) if is_the_hang else found.trimmed()
                    return replace(finding, failure=failure)
        raise Stall(f"{self._saved.bug.simulator} passed --timeout, and finished the same case when it was run again")
