"""Decides whether a known bug explains a failure.

A search must be able to go on past a known bug, without letting that bug hide new ones. So a failure is not excused for
looking like a known bug. It is excused only if the same case really passes once the bug's trigger is taken out of it.
If the case still fails, what is left is examined in the same way, so that a frequent bug hides no rare one. If the case
cannot be judged without the trigger, the failure is neither excused nor new, and the ledger says so.

Taking a trigger out would also cure a new bug in the same instruction. So two more questions are asked first. Is the
first wrong operation the known one? And does the case still fail when it is spelt as plainly as the known bug's case,
with the trigger left in? If it then passes, it needs something that the known bug does not, and counts as new.

These questions can be too strict, and send a known bug to be investigated again. That costs only time, since triage
asks once more after shrinking. When that has happened a few times for a bug, the questions are dropped for it.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, assert_never

from fuzz.core import clock
from fuzz.core.budget import Budget, Patience, Thresholds
from fuzz.core.check import Check, check_for
from fuzz.core.failure import HANG, Failure
from fuzz.core.finding import Finding
from fuzz.core.judgement import Failed, Judgement, NotJudged, Passed
from fuzz.core.ledger import Purpose, Reason
from fuzz.core.trigger import Trigger
from fuzz.search.adapter_mistakes import AdapterMistakes
from fuzz.search.judge import Judge
from fuzz.search.rerunning import find_trigger, patience_with, spared_methods

_RERUN_SECONDS = 10.0  # a rerun gets these even after the search has ended, so that it is seldom left unjudged
_SEEDS_FOR_A_RESPELLING = 3  # a plainer case must pass on each, as other random outcomes alone might make it pass
_MOST_OVERLOOKED = 2  # after this many needless investigations, a bug is recognised by its trigger alone


@dataclass(frozen=True)
class Hit:
    """The case passes without the triggers of these bugs."""

    bugs: tuple[Finding, ...]


@dataclass(frozen=True)
class Undecided:
    """These bugs may explain the failure, but the case could not be judged without them."""

    bugs: tuple[Finding, ...]
    reason: Reason


@dataclass(frozen=True)
class New:
    """No known bug explains the failure."""

    failure: Failure[Any]  # as it was met, or as it came back once known triggers were taken out of its case


Explanation: TypeAlias = Hit | Undecided | New


class KnownBugs:
    """The known bugs of one subject. Triage adds to `findings` as the search goes on."""

    def __init__(
        self,
        judge: Judge,
        checks: Sequence[Check[Any]],
        findings: Sequence[Finding],
        adapter_mistakes: AdapterMistakes,
        thresholds: Thresholds,
    ) -> None:
        self._judge = judge
        self._checks = checks
        self._adapter_mistakes = adapter_mistakes
        self._thresholds = thresholds
        self._triggers: dict[Finding, Trigger] = {}  # of findings that were stored without one
        self._overlooked: Counter[str] = Counter()  # needless investigations, by signature
        self.findings = list(findings)

    def check_for(self, failure: Failure[Any]) -> Check[Any]:
        """Return the check that investigates a failure."""
        check = check_for(failure, self._checks)
        assert check, "a check made this failure, so one must handle it"
        return check

    def patience_for(self, check: Check[Any], case: Any) -> Patience:
        """Return how long to wait for a case: only briefly, if it has the trigger of a known hang."""
        for known in self.findings:
            if known.bug.symptom == HANG and self.trigger_of(known).is_in(check.features(case)):
                return Patience.SHORT
        return Patience.USUAL

    def trigger_of(self, known: Finding) -> Trigger:
        """Return the trigger of a known bug. If the finding was stored without one, find it by experiment, once."""
        if known.trigger is not None:
            return known.trigger
        if known not in self._triggers:
            if check := check_for(known.failure, self._checks):
                self._triggers[known] = find_trigger(self._judge, check, known, known.failure, self._thresholds)
            else:
                self._triggers[known] = Trigger()
        return self._triggers[known]

    def with_spared_methods(self, finding: Finding) -> Finding:
        """Return a new finding with its trigger narrowed, so that it excuses nothing in methods that lack the bug."""
        if not finding.is_self_contained:
            return finding
        spares = spared_methods(self._judge, self._checks, finding, self._thresholds)
        return replace(finding, trigger=replace(self.trigger_of(finding), spares=spares))

    def note_overlooked(self, bugs: Iterable[Finding]) -> None:
        """Note that a failure was taken for new, and shrank to a case that these bugs explain."""
        self._overlooked.update(known.signature for known in bugs)

    def explain(self, failure: Failure[Any], budget: Budget) -> Explanation:
        """Take the triggers of known bugs out of a failing case, one by one, until it passes or has none left.

        Only the deadline and the thresholds of `budget` are used. Each rerun is of the whole case.
        """
        removed: list[Finding] = []  # the bugs whose triggers have been taken out
        suspects: list[Finding] = []  # those of them that could have caused the failure
        while True:
            check = self.check_for(failure)
            stop_at = max(budget.stop_at, clock.now() + _RERUN_SECONDS)
            rerun_budget = Budget(stop_at=stop_at, patience=patience_with(failure), thresholds=budget.thresholds)
            for known in self.findings:
                if known.adapter_mistake and self._adapter_mistakes.explains(known, failure, check, rerun_budget):
                    return Hit((*suspects, known))

            present = [each for each in self.findings if each not in removed and self._may_be_in(each, failure, check)]
            if not present:
                return New(failure)
            suspect = next((each for each in present if self._could_explain(each, failure, check, rerun_budget)), None)
            if suspect:
                removed.append(suspect)
                suspects.append(suspect)
            else:
                # The failure is new. It is better investigated without the known triggers, if it survives that.
                removed += present

            match rerun := self._judge_without(removed, failure, check, rerun_budget):
                case Failed():
                    failure = rerun.failure
                case Passed() | NotJudged() if not suspect:
                    return New(failure)  # it needs a known bug's trigger, and yet goes wrong in another way
                case Passed():
                    return Hit(tuple(suspects))
                case NotJudged():
                    return Undecided(tuple(suspects), rerun.reason)
                case _:
                    assert_never(rerun)

    def _may_be_in(self, known: Finding, failure: Failure[Any], check: Check[Any]) -> bool:
        """Tell whether a known bug fits the simulator, symptom and method of a failure, and its trigger the case."""
        # A bug that needs earlier calls, such as a stale cache, can show as anything.
        fits_the_symptom = known.earlier_calls or failure.could_come_from(known.bug.symptom)
        if known.bug.simulator != failure.difference.simulator or not fits_the_symptom:
            return False
        trigger = self.trigger_of(known)
        return check.method not in trigger.spares and trigger.is_in(check.features(failure.case))

    def _could_explain(self, known: Finding, failure: Failure[Any], check: Check[Any], budget: Budget) -> bool:
        """Ask the two questions that tell a known bug from a new one with the same trigger."""

        def fails(case: Any) -> bool:
            return not isinstance(self._judge.run(check, case, budget, Purpose.INVESTIGATION), Passed)

        trigger = self.trigger_of(known)
        if not trigger.is_in(check.features(failure.trimmed().case)):
            return False  # the trigger comes only after the point of failure
        if self._overlooked[known.signature] >= _MOST_OVERLOOKED:
            return True
        if known.bug.located and not check.first_goes_wrong_at(trigger, failure, fails):
            return False
        plainer = self._respelled(failure, known, check)
        return plainer is None or any(fails(plainer.reseeded(offset)) for offset in range(_SEEDS_FOR_A_RESPELLING))

    def _respelled(self, failure: Failure[Any], known: Finding, check: Check[Any]) -> Any:
        """Return the failure's case spelt as plainly as the known bug's case, or None if there is nothing to change."""
        trigger = self.trigger_of(known)
        # A statistical failure may pass by luck, and a trigger that is about a size or a qubit would not survive.
        is_only_parts = trigger == Trigger(parts=trigger.parts)
        if failure.is_statistical or not is_only_parts or not check.handles(known.failure):
            return None
        case = failure.case
        for respell in check.respellings():
            if respell(known.failure.case) is not None:
                continue  # the known bug's own case is not this plain, so the bug may need the other spelling
            plainer = respell(case)
            if plainer and trigger.is_in(check.features(plainer)):
                case = plainer
        return None if case is failure.case else case

    def _judge_without(
        self, bugs: list[Finding], failure: Failure[Any], check: Check[Any], budget: Budget
    ) -> Judgement:
        """Run the case of a failure without the triggers of these bugs."""
        triggers = [self.trigger_of(known) for known in bugs]
        in_the_case = [trigger for trigger in triggers if not trigger.needs_earlier_calls]
        case = check.without(failure.case, in_the_case) if in_the_case else failure.case
        if case is None:
            return NotJudged(Reason.HIDDEN)
        budget = replace(
            budget,
            patience=self.patience_for(check, case),
            in_a_fresh_process=any(trigger.needs_earlier_calls for trigger in triggers),
        )
        return self._judge.run(check, case, budget, Purpose.RERUN)
