"""Is this failure a bug that we know?

A known bug excuses a failure only if the same case really passes once the bug's trigger is out of it.
If it still fails, what is left is looked at in the same way, so that a frequent bug hides no rare one.
If it cannot be judged, the failure is neither excused nor new, and the ledger says so.

Taking a trigger out would also cure a new bug in the same instruction. So two more questions are asked.
Is the first wrong operation the known one? And does the case still fail when it is spelt as plainly as
the known bug's, with the trigger left in? If it then passes, it needs something that the known bug does not.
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
from fuzz.search.rerunning import find_trigger, spared_methods

_RERUN_SECONDS = 10.0  # that a rerun gets past the end of the search, so that the clock seldom leaves one unjudged
_SEEDS_FOR_A_RESPELLING = 3  # it must pass on each, as other random outcomes alone might make it pass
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
    """No known bug explains this. It is the failure, or what was left of it without some known bugs."""

    failure: Failure[Any]


Explanation: TypeAlias = Hit | Undecided | New


class KnownBugs:
    """Those of one subject. The list grows as a search makes findings."""

    def __init__(
        self,
        judge: Judge,
        checks: Sequence[Check[Any]],
        findings: Sequence[Finding],
        adapter_mistakes: AdapterMistakes,
        odds: Thresholds,
    ) -> None:
        self._judge = judge
        self._checks = checks
        self._adapter_mistakes = adapter_mistakes
        self._odds = odds
        self._triggers: dict[Finding, Trigger] = {}  # of findings that were stored without one
        self._overlooked: Counter[str] = Counter()  # by signature
        self.findings = list(findings)

    def check_for(self, failure: Failure[Any]) -> Check[Any]:
        """Return the check that looks into a failure."""
        check = check_for(failure, self._checks)
        assert check, "a check made this failure, so one can look into it"
        return check

    def patience_for(self, check: Check[Any], case: Any) -> Patience:
        """Return little patience for a case that is likely to meet a known hang."""
        hangs = (self.trigger_of(known) for known in self.findings if known.bug.symptom == HANG)
        return Patience.SHORT if any(each.is_in(check.features(case)) for each in hangs) else Patience.USUAL

    def trigger_of(self, known: Finding) -> Trigger:
        """Return what sets off a known bug."""
        if known.trigger is None and known not in self._triggers:
            check = check_for(known.failure, self._checks)
            trigger = find_trigger(self._judge, check, known, known.failure, self._odds) if check else Trigger()
            self._triggers[known] = trigger
        return known.trigger or self._triggers[known]

    def with_spared_methods(self, finding: Finding) -> Finding:
        """Return a new finding whose trigger will excuse nothing in the methods that lack the bug."""
        if finding.earlier_calls or finding.is_elusive:  # its case alone says nothing
            return finding
        spares = spared_methods(self._judge, self._checks, finding, self._odds)
        return replace(finding, trigger=replace(self.trigger_of(finding), spares=spares))

    def note_overlooked(self, bugs: Iterable[Finding]) -> None:
        """Note that a failure was taken for new, and shrank to one of these bugs."""
        self._overlooked.update(known.signature for known in bugs)

    def explain(self, failure: Failure[Any], budget: Budget) -> Explanation:
        """Take known bugs out of a failing case, one by one, until it passes or none is left in it."""
        removed: list[Finding] = []
        suspects: list[Finding] = []
        while True:
            check = self.check_for(failure)
            patience = Patience.SHORT if failure.difference.kind == HANG else Patience.USUAL
            stop_at = max(budget.stop_at, clock.now() + _RERUN_SECONDS)
            whole = Budget(stop_at=stop_at, patience=patience, odds=budget.odds)
            for known in self.findings:
                if known.adapter_mistake and self._adapter_mistakes.explains(known, failure, check, whole):
                    return Hit((*suspects, known))
            present = [known for known in self.findings if known not in removed and self._is_in(known, failure, check)]
            if not present:
                return New(failure)
            suspect = next((known for known in present if self._could_explain(known, failure, check, whole)), None)
            removed += [suspect] if suspect else present
            suspects += [suspect] if suspect else []
            match rest := self._judge_without(removed, failure, check, whole):
                case Failed():
                    failure = rest.failure
                case Passed() | NotJudged() if not suspect:
                    return New(failure)  # it needs a known bug's trigger, and yet goes wrong in another way
                case Passed():
                    return Hit(tuple(suspects))
                case NotJudged():
                    return Undecided(tuple(suspects), rest.reason)
                case _:
                    assert_never(rest)

    def _is_in(self, known: Finding, failure: Failure[Any], check: Check[Any]) -> bool:
        # A stale cache can show as anything.
        could_cause_it = known.earlier_calls or failure.could_come_from(known.bug.symptom)
        if known.bug.simulator != failure.difference.simulator or not could_cause_it:
            return False
        trigger = self.trigger_of(known)
        return check.method not in trigger.spares and trigger.is_in(check.features(failure.case))

    def _could_explain(self, known: Finding, failure: Failure[Any], check: Check[Any], budget: Budget) -> bool:
        def fails(case: Any) -> bool:
            return not isinstance(self._judge.run(check, case, budget, Purpose.INVESTIGATION), Passed)

        trigger = self.trigger_of(known)
        if not trigger.is_in(check.features(failure.trimmed().case)):
            return False
        if self._overlooked[known.signature] >= _MOST_OVERLOOKED:
            return True
        if known.bug.located and not check.first_goes_wrong_at(trigger, failure, fails):
            return False
        plainer = self._respelled(failure, known, check)
        return plainer is None or any(fails(plainer.reseeded(offset)) for offset in range(_SEEDS_FOR_A_RESPELLING))

    def _respelled(self, failure: Failure[Any], known: Finding, check: Check[Any]) -> Any:
        """Return the case in each plainer spelling that the known bug's case is in already, or None if that is all."""
        trigger, case = self.trigger_of(known), failure.case
        # A statistical failure may pass by luck, and a trigger that is about size or place would not survive.
        if failure.is_statistical or trigger != Trigger(trigger.parts) or not check.handles(known.failure):
            return None
        for respell in check.respellings():
            if respell(known.failure.case) is None and (plainer := respell(case)):
                case = plainer if trigger.is_in(check.features(plainer)) else case
        return None if case is failure.case else case

    def _judge_without(
        self, known: list[Finding], failure: Failure[Any], check: Check[Any], budget: Budget
    ) -> Judgement:
        triggers = list(map(self.trigger_of, known))
        in_the_case = [each for each in triggers if not each.needs_earlier_calls]
        if (case := check.without(failure.case, in_the_case) if in_the_case else failure.case) is None:
            return NotJudged(Reason.HIDDEN)
        budget = replace(budget, patience=self.patience_for(check, case), in_a_fresh_process=in_the_case != triggers)
        return self._judge.run(check, case, budget, Purpose.RERUN)
