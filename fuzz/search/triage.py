"""Settles each failure: as a finding, as a hit on a known bug, or as "not judged" with a reason.

This takes two steps. `take` asks whether a known bug explains the failure. If none does, it saves the failure at once,
so that it survives an interrupted run, and returns an `Investigation`. `investigate` finishes that, and asks about
known bugs again, since a shrunk case can show what a large one did not. Between the two, Hypothesis may do some of the
shrinking.
"""

import itertools
from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypeGuard, assert_never

from fuzz.core.budget import Budget, Patience
from fuzz.core.check import AdapterMistake, Check
from fuzz.core.failure import HANG, Failure
from fuzz.core.finding import NOTHING, Bug, Finding, Setting
from fuzz.core.judgement import Failed, NotJudged, Passed
from fuzz.core.ledger import Purpose, Reason, Result
from fuzz.core.trigger import Trigger
from fuzz.search.adapter_mistakes import AdapterMistakes
from fuzz.search.alarms import AlarmBudget
from fuzz.search.investigation import Investigation, Stall
from fuzz.search.judge import Judge
from fuzz.search.known import Explanation, Hit, KnownBugs, New, Undecided


@dataclass(frozen=True)
class Known:
    """The bugs that a search knows when it starts."""

    given: tuple[Finding, ...] = ()  # with --known: these do not fail the run
    found: tuple[Finding, ...] = ()  # by this run or campaign
    # How the cases of given reports now fail instead, each with its variant. The first pass looks into these.
    changed: tuple[tuple[str, Failure[Any]], ...] = ()


# What `Triage.take` made of a failure. Only an investigation leaves work to be done. None stands for a timeout that
# did not fail again with the full limit.
Triaged: TypeAlias = Investigation | Hit | Undecided | None


class Triage:
    """The triage of one variant of the subject.

    `save` stores a failure before it is shrunk. `adapter_mistakes` returns the mistakes that an adapter could make in
    a case with the given instructions.
    """

    def __init__(
        self,
        judge: Judge,
        checks: Sequence[Check[Any]],
        setting: Setting,
        known: Known,
        shrink_time: float,
        alarms: AlarmBudget,
        save: Callable[[Finding], None],
        adapter_mistakes: Callable[[Set[str]], Sequence[AdapterMistake]],
    ) -> None:
        self.judge = judge
        self.alarms = alarms
        self._setting = setting
        self._shrink_time = shrink_time
        self._save = save
        self._adapter_mistakes = AdapterMistakes(judge, checks, adapter_mistakes, alarms.searching)
        self._given_signatures = {finding.signature for finding in known.given}
        self.known = KnownBugs(judge, checks, [*known.given, *known.found], self._adapter_mistakes, alarms.searching)
        self.findings: list[Finding] = []  # those that were made here

    @property
    def has_new_bug(self) -> bool:
        """Whether a finding has been made that is more than another spelling of a known bug."""
        return any(not finding.same_as for finding in self.findings)

    def take(self, failure: Failure[Any], budget: Budget, counts_hits: bool = True) -> Triaged:
        """Settle a failure if it is not new. If it is new, save it, and return what to pass to `investigate`.

        `budget` is the one under which the failure was met. `counts_hits` says whether a known bug that explains the
        failure has its number of hits raised.
        """
        check = self.known.check_for(failure)
        explanation = self.known.explain(failure, budget)
        if not isinstance(explanation, New):
            self._excuse(check, explanation, counts_hits=counts_hits)
            return explanation
        failure = explanation.failure
        if failure.difference.kind == HANG and budget.patience is Patience.SHORT:
            return self._retry_with_full_patience(failure, budget)
        bug = Bug(failure.difference.simulator, failure.symptom, culprit=NOTHING)
        trimmed = failure.trimmed()
        saved = Finding(trimmed, bug, self._setting, original_size=trimmed.case.size)
        self._save(saved)
        investigation = self.reopen(saved)
        investigation.failure_as_met = failure
        return investigation

    def _retry_with_full_patience(self, failure: Failure[Any], budget: Budget) -> Triaged:
        """Give the whole of --timeout to a case that was cut off early, and that no known hang explains."""
        check = self.known.check_for(failure)
        budget = replace(budget, patience=Patience.USUAL, may_skip=False)
        match rerun := self.judge.run(check, failure.case, budget, Purpose.RERUN):
            case Failed():
                return self.take(rerun.failure, budget)
            case Passed():
                self.judge.settle(check, Result.NOT_JUDGED, Reason.SLOW_CALL)
            case NotJudged():
                self.judge.settle(check, Result.NOT_JUDGED, rerun.reason)
            case _:
                assert_never(rerun)
        return None

    def _excuse(self, check: Check[Any], explanation: Hit | Undecided, counts_hits: bool = True) -> None:
        """Settle a failure that known bugs explain, or may explain."""
        if isinstance(explanation, Undecided):
            self.judge.settle(check, Result.NOT_JUDGED, explanation.reason)
            return
        self.judge.settle(check, Result.HIT)
        if counts_hits:
            self.judge.evidence.hits.update(known.signature for known in explanation.bugs)

    def reopen(self, saved: Finding) -> Investigation:
        """Return an investigation of a failure that has been saved, by this invocation or an earlier one."""
        triggers = [
            self.known.trigger_of(known) for known in self.known.findings if known.bug.simulator == saved.bug.simulator
        ]
        return Investigation(
            self.judge,
            self.known.check_for(saved.failure),
            saved,
            known=triggers,
            shrink_time=self._shrink_time,
            thresholds=self.alarms.confirming,
        )

    def investigate(self, investigation: Investigation, smaller: Failure[Any] | None = None) -> bool:
        """Finish an investigation, and settle its failure. Tell whether it has found a new bug.

        `smaller` is the failure that Hypothesis shrank this one to, if any.
        """
        check = investigation.check
        try:
            finding = investigation.conclude(smaller)
        except Stall as stall:
            self.judge.evidence.notes[str(stall)] += 1
            self.judge.settle(check, Result.NOT_JUDGED, Reason.STALL)
            return False

        explanation = self.known.explain(finding.failure, Budget(thresholds=self.alarms.confirming))
        if _accounts_for_a_shrunk_case(explanation):
            self._excuse(check, explanation)
            self.known.note_overlooked(explanation.bugs)
            return False

        finding = self.known.with_spared_methods(finding)
        finding = self._with_a_free_signature(finding, check.method)
        self.judge.settle(check, Result.FINDING)
        self.judge.evidence.hits[finding.signature] += 1
        if any(known.signature == finding.signature for known in self.known.findings):
            # It shares the report of an earlier finding of this run. From now on, its trigger leads there too.
            self.known.findings.append(replace(finding, bug=replace(finding.bug, located=False)))
            return False
        finding = self._with_original_or_adapter_mistake(finding)
        self.findings.append(finding)
        self.known.findings.append(finding)
        return not finding.same_as

    def _with_a_free_signature(self, finding: Finding, method: str) -> Finding:
        """Return a finding, numbered if need be so that it does not share a signature with a different bug.

        A bug is different if it was given with --known, since it has failed to explain this finding. A bug from this
        run is different if it spares this method, or if the two triggers name only different parts.
        """
        parts = self.known.trigger_of(finding).parts
        taken = set(self._given_signatures)
        for known in self.known.findings:
            trigger = known.trigger or Trigger()
            has_other_parts = parts and trigger.parts and parts.isdisjoint(trigger.parts)
            if method in trigger.spares or has_other_parts:
                taken.add(known.signature)
        candidates = (replace(finding.bug, number=number) for number in itertools.count())
        return replace(finding, bug=next(bug for bug in candidates if bug.signature not in taken))

    def _with_original_or_adapter_mistake(self, finding: Finding) -> Finding:
        """Return a new finding with the known bug that it is another spelling of, or else with any adapter mistake."""
        if not finding.is_self_contained:
            return finding
        if original := self._original_of(finding):
            return _as_a_repeat(finding, original)
        check = self.known.check_for(finding.failure)
        return replace(finding, adapter_mistake=self._adapter_mistakes.find(finding, check))

    def _original_of(self, finding: Finding) -> Finding | None:
        """Return the known finding that the check shows to be the same bug in another spelling, if there is one."""
        failure = finding.failure
        check = self.known.check_for(failure)

        def fails(case: Any) -> bool:
            budget = Budget(patience=self.known.patience_for(check, case), thresholds=self.alarms.searching)
            judgement = self.judge.run(check, case, budget, Purpose.INVESTIGATION)
            if not isinstance(judgement, Failed):
                return False
            return judgement.failure.resembles(failure) and judgement.failure.message == failure.message

        def with_trigger(each: Finding) -> Finding:
            return replace(each, trigger=self.known.trigger_of(each))

        for known in self.known.findings:
            is_alike = type(known.failure) is type(failure) and known.failure.resembles(failure)
            if is_alike and check.is_same_bug(with_trigger(known), with_trigger(finding), fails):
                return known
        return None

    def with_any_original(self, finding: Finding) -> Finding:
        """Add a finding to the known bugs, and return it with `same_as` set if it repeats one of them.

        This is for findings that shards made at the same time, each without knowing of the others.
        """
        if finding.rate.steady and not finding.failure.is_statistical and not finding.earlier_calls:
            explanation = self.known.explain(finding.failure, Budget(thresholds=self.alarms.searching))
            if _accounts_for_a_shrunk_case(explanation):
                finding = _as_a_repeat(finding, original=explanation.bugs[-1])  # the one whose removal settled it
            elif original := self._original_of(finding):
                finding = _as_a_repeat(finding, original)
        self.known.findings.append(finding)
        return finding


def _as_a_repeat(finding: Finding, original: Finding) -> Finding:
    """Return a finding that points to the first report of its bug."""
    return replace(finding, same_as=original.same_as or original.signature)


def _accounts_for_a_shrunk_case(explanation: Explanation) -> TypeGuard[Hit | Undecided]:
    """Tell whether known bugs account for a shrunk case: without their triggers, it passes or nothing is left of it."""
    if isinstance(explanation, Undecided):
        return explanation.reason is Reason.HIDDEN
    return isinstance(explanation, Hit)
