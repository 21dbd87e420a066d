"""Takes each failure to its end: a finding, a hit on a known bug, or "not judged" with a reason."""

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
from fuzz.search.known import Hit, KnownBugs, New, Undecided


@dataclass(frozen=True)
class Known:
    """The bugs that a search knows when it starts."""

    given: tuple[Finding, ...] = ()  # with --known: these do not fail the run
    found: tuple[Finding, ...] = ()  # by this run or campaign
    # How the cases of given reports now fail instead, each with its variant. The first pass looks into these.
    changed: tuple[tuple[str, Failure[Any]], ...] = ()


Taken: TypeAlias = Investigation | Hit | Undecided | None


class Triage:
    """For one subject. `save` stores a failure before it is shrunk."""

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
        self._given = {finding.signature for finding in known.given}
        self.known = KnownBugs(judge, checks, [*known.given, *known.found], self._adapter_mistakes, alarms.searching)
        self.findings: list[Finding] = []

    @property
    def has_new_bug(self) -> bool:
        """Whether it has found more than other spellings of known bugs."""
        return any(not finding.same_as for finding in self.findings)

    def take(self, failure: Failure[Any], budget: Budget, counts_hits: bool = True) -> Taken:
        """Settle a failure that was met under this budget, or else save it and return the work still to be done."""
        check = self.known.check_for(failure)
        explanation = self.known.explain(failure, budget)
        if not isinstance(explanation, New):
            self._excuse(check, explanation, counts_hits)
            return explanation
        failure = explanation.failure
        if failure.difference.kind == HANG and budget.patience is Patience.SHORT:
            return self._with_full_patience(failure, budget)
        bug = Bug(failure.difference.simulator, failure.symptom, NOTHING)
        trimmed = failure.trimmed()
        saved = Finding(trimmed, bug, self._setting, original_size=trimmed.case.size)
        self._save(saved)
        investigation = self.reopen(saved)
        investigation.as_met = failure
        return investigation

    def _with_full_patience(self, failure: Failure[Any], budget: Budget) -> Taken:
        """No known hang explains this one, so it gets the whole of --timeout before it counts."""
        check, budget = self.known.check_for(failure), replace(budget, patience=Patience.USUAL, may_skip=False)
        match again := self.judge.run(check, failure.case, budget, Purpose.RERUN):
            case Failed():
                return self.take(again.failure, budget)
            case Passed():
                self.judge.settle(check, Result.NOT_JUDGED, Reason.SLOW_CALL)
            case NotJudged():
                self.judge.settle(check, Result.NOT_JUDGED, again.reason)
            case _:
                assert_never(again)
        return None

    def _excuse(self, check: Check[Any], explanation: Hit | Undecided, counts_hits: bool = True) -> None:
        evidence = self.judge.evidence
        if isinstance(explanation, Undecided):
            self.judge.settle(check, Result.NOT_JUDGED, explanation.reason)
        else:
            self.judge.settle(check, Result.HIT)
            evidence.hits.update(known.signature for known in explanation.bugs if counts_hits)

    def reopen(self, saved: Finding) -> Investigation:
        """Start on a failure that is saved already."""
        known = [
            self.known.trigger_of(each) for each in self.known.findings if each.bug.simulator == saved.bug.simulator
        ]
        check = self.known.check_for(saved.failure)
        return Investigation(self.judge, check, saved, known, self._shrink_time, self.alarms.confirming)

    def close(self, investigation: Investigation, smaller: Failure[Any] | None = None) -> bool:
        """Finish an investigation, and tell whether it made a new finding."""
        check = investigation.check
        try:
            finding = investigation.conclude(smaller)
        except Stall as stall:
            self.judge.evidence.notes[str(stall)] += 1
            self.judge.settle(check, Result.NOT_JUDGED, Reason.STALL)
            return False
        explanation = self.known.explain(finding.failure, Budget(odds=self.alarms.confirming))
        if _is_sure(explanation):
            self._excuse(check, explanation)
            self.known.note_overlooked(explanation.bugs)
            return False
        finding = self._numbered(self.known.with_spared_methods(finding), check.method)
        self.judge.settle(check, Result.FINDING)
        self.judge.evidence.hits[finding.signature] += 1
        if any(known.signature == finding.signature for known in self.known.findings):
            # It shares the report of a finding of this run. From now on its trigger leads there too.
            self.known.findings.append(replace(finding, bug=replace(finding.bug, located=False)))
            return False
        finding = self._explained(finding)
        self.findings.append(finding)
        self.known.findings.append(finding)
        return not finding.same_as

    def _numbered(self, finding: Finding, method: str) -> Finding:
        """Give a finding a signature that no given bug has, nor any bug that other instructions or methods have."""
        own = self.known.trigger_of(finding).parts
        taken = set(self._given)
        for known in self.known.findings:
            theirs = known.trigger or Trigger()
            if method in theirs.spares or (own and theirs.parts and own.isdisjoint(theirs.parts)):
                taken.add(known.signature)
        candidates = (replace(finding, bug=replace(finding.bug, number=number)) for number in itertools.count())
        return next(each for each in candidates if each.signature not in taken)

    def _explained(self, finding: Finding) -> Finding:
        """Return a new finding with the known bug that it is another spelling of, or else with any adapter mistake."""
        if finding.earlier_calls or finding.is_elusive:  # its case alone says nothing
            return finding
        if original := self._original_of(finding):
            return replace(finding, same_as=original.same_as or original.signature)
        return replace(
            finding, adapter_mistake=self._adapter_mistakes.explaining(finding, self.known.check_for(finding.failure))
        )

    def _original_of(self, finding: Finding) -> Finding | None:
        check, failure = self.known.check_for(finding.failure), finding.failure

        def fails(case: Any) -> bool:
            budget = Budget(patience=self.known.patience_for(check, case), odds=self.alarms.searching)
            judgement = self.judge.run(check, case, budget, Purpose.INVESTIGATION)
            if not isinstance(judgement, Failed):
                return False
            return judgement.failure.resembles(failure) and judgement.failure.message == failure.message

        alike = [known for known in self.known.findings if type(known.failure) is type(failure)]
        alike = [known for known in alike if known.failure.resembles(failure)]
        for known in alike:
            old, new = (replace(each, trigger=self.known.trigger_of(each)) for each in (known, finding))
            if check.is_same_bug(old, new, fails):
                return known
        return None

    def related(self, finding: Finding) -> Finding:
        """Take in a finding that was made without knowing the others, and return it with any that it repeats."""
        if finding.rate.steady and not (finding.failure.is_statistical or finding.earlier_calls):
            explanation = self.known.explain(finding.failure, Budget(odds=self.alarms.searching))
            if original := explanation.bugs[-1] if _is_sure(explanation) else self._original_of(finding):
                finding = replace(finding, same_as=original.same_as or original.signature)
        self.known.findings.append(finding)
        return finding


def _is_sure(explanation: Hit | Undecided | New) -> TypeGuard[Hit | Undecided]:
    """Tell whether known bugs account for a shrunk case. Often nothing is left of that without their triggers."""
    return isinstance(explanation, Hit) or (isinstance(explanation, Undecided) and explanation.reason is Reason.HIDDEN)
