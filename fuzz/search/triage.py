"""Decides whether a failure is a fault that we know, and keeps the findings."""

import itertools
from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass, replace
from typing import Any

from fuzz.core.budget import Budget, Patience
from fuzz.core.check import Check, Judgement, Slip, check_for
from fuzz.core.evidence import Evidence
from fuzz.core.failure import HANG, Failure
from fuzz.core.finding import NOTHING, Fault, Finding, Setting
from fuzz.search.alarms import AlarmBudget
from fuzz.search.investigation import Investigation, Stall
from fuzz.search.slips import Slips


@dataclass(frozen=True)
class Known:
    """The faults that a search knows when it starts."""

    given: tuple[Finding, ...] = ()  # with --known: these do not fail the run
    found: tuple[Finding, ...] = ()  # by this run or campaign


class Triage:
    """For one subject. It writes hits, notes and stalls into the evidence that each method is given."""

    def __init__(
        self,
        checks: Sequence[Check[Any]],
        setting: Setting,
        known: Known,
        shrink_time: float,
        alarms: AlarmBudget,
        save: Callable[[Finding], None],
        slips: Callable[[Set[str]], Sequence[Slip]],
    ) -> None:
        self._checks, self._setting, self._shrink_time, self._save = checks, setting, shrink_time, save
        self.alarms, self._slips = alarms, Slips(checks, slips, alarms.searching)
        self._given = {finding.signature for finding in known.given}
        self._known = [*known.given, *known.found]
        self.findings: list[Finding] = []

    def _check_for(self, failure: Failure[Any]) -> Check[Any]:
        check = check_for(failure, self._checks)
        assert check, "a check made this failure, so one can look into it"
        return check

    def patience_for(self, check: Check[Any], case: Any) -> Patience:
        """Return little patience for a case that is likely to meet a known hang."""
        hangs = (known for known in self._known if known.fault.symptom == HANG)
        return Patience.SHORT if any(check.has_trigger(case, known) for known in hangs) else Patience.USUAL

    def unexplained(self, failure: Failure[Any], budget: Budget, evidence: Evidence) -> Failure[Any] | None:
        """Return what is left of a failure once known faults are out of its case.

        A known fault excuses only a case that passes without its trigger, so that it hides no other.
        """
        removed: list[Finding] = []
        while True:
            check = self._check_for(failure)
            patience = Patience.SHORT if failure.difference.kind == HANG else Patience.USUAL
            whole = Budget(stop_at=budget.stop_at, patience=patience, odds=budget.odds)
            for known in self._known:
                if known.slip and self._slips.explains(known, failure, check, whole):
                    evidence.hits[known.signature] += 1
                    return None
            alike = [known for known in self._known if known not in removed and _could_cause(known, failure, check)]
            present = [known for known in alike if check.has_trigger(failure.case, known)]
            if not present:
                return failure
            suspect = next((known for known in present if check.could_explain(known, failure, whole)), None)
            removed += [suspect] if suspect else present
            rest = self._judged_without(check, failure, removed, whole)
            if suspect and (suspect.fault.located or not rest.failure):
                self._count_hit(suspect, check, evidence)
            if rest.failure:
                failure = rest.failure
            elif suspect:
                evidence.add_reach(rest.evidence)
                return None
            else:
                return failure  # it needs a known fault's trigger, and yet goes wrong at another step

    def _judged_without(
        self, check: Check[Any], failure: Failure[Any], known: list[Finding], budget: Budget
    ) -> Judgement:
        if (case := check.without(failure.case, known)) is None:
            return Judgement(Evidence())
        return check.judge(case, replace(budget, patience=self.patience_for(check, case)))

    def _count_hit(self, known: Finding, check: Check[Any], evidence: Evidence) -> None:
        evidence.hits[known.signature] += 1
        if known.signature in self._given and (hidden := check.hidden_by(known)):
            evidence.notes[f"known fault {known.signature}: {hidden}"] = 1

    def open(self, failure: Failure[Any]) -> Investigation:
        """Save a new failure, and start on it."""
        fault = Fault(failure.difference.simulator, failure.symptom, NOTHING)
        failure = failure.trimmed()
        saved = Finding(failure, fault, self._setting, original_size=failure.case.size)
        self._save(saved)
        return self.reopen(saved)

    def reopen(self, saved: Finding) -> Investigation:
        """Start on a failure that is saved already."""
        known = [each for each in self._known if each.fault.simulator == saved.fault.simulator]
        return Investigation(self._check_for(saved.failure), saved, known, self._shrink_time, self.alarms.confirming)

    def close(self, investigation: Investigation, evidence: Evidence, smaller: Failure[Any] | None = None) -> None:
        """Finish an investigation, and keep what it found."""
        try:
            finding = investigation.conclude(smaller)
        except Stall as stall:
            evidence.notes[str(stall)] += 1
            evidence.stalls += 1
            return
        finding = self._told_from_given(finding)
        evidence.hits[finding.signature] += 1
        if all(known.signature != finding.signature for known in self._known):
            finding = self._explained(finding)
            self.findings.append(finding)
        else:
            # It led here though its first wrong operation was another, so be less strict from now on.
            finding = replace(finding, fault=replace(finding.fault, located=False))
        self._known.append(finding)

    @property
    def has_new_fault(self) -> bool:
        """Whether it has found more than other spellings of known faults."""
        return any(not finding.same_as for finding in self.findings)

    def _explained(self, finding: Finding) -> Finding:
        """Return a new finding with the known fault that it is another spelling of, or else with any slip."""
        if kin := self._kin(finding):
            return replace(finding, same_as=kin.same_as or kin.signature)
        return replace(finding, slip=self._slips.explaining(finding, self._check_for(finding.failure)))

    def _kin(self, finding: Finding) -> Finding | None:
        check, budget = self._check_for(finding.failure), Budget(odds=self.alarms.searching)

        def fails(case: Any) -> bool:
            found = check.judge(case, replace(budget, patience=self.patience_for(check, case))).failure
            return found is not None and found.resembles(finding.failure) and found.message == finding.failure.message

        alike = (known for known in self._known if type(known.failure) is type(finding.failure))
        alike = (known for known in alike if known.failure.resembles(finding.failure))
        return next((known for known in alike if check.is_same_fault(known, finding, fails)), None)

    def related(self, finding: Finding) -> Finding:
        """Take in a finding that was made without knowing the others, and return it with any that it repeats."""
        hits = Evidence()
        if finding.rate.steady and not finding.failure.is_statistical:
            is_explained = not self.unexplained(finding.failure, Budget(odds=self.alarms.searching), hits)
            explaining = [known for known in self._known if is_explained and known.signature in hits.hits]
            if kin := next(iter(explaining), None) or self._kin(finding):
                finding = replace(finding, same_as=kin.same_as or kin.signature)
        self._known.append(finding)
        return finding

    def _told_from_given(self, finding: Finding) -> Finding:
        """Give a finding a signature of its own if it shares one with a given fault that does not explain it."""

        def is_explained_by(known: Finding) -> bool:
            # What its trigger is rebuilt from may set off other known faults, so all of them are taken out.
            seen = Evidence()
            rest = self.unexplained(finding.failure, Budget(odds=self.alarms.confirming), seen)
            return rest is None and known.signature in seen.hits

        for number in itertools.count():
            numbered = replace(finding, fault=replace(finding.fault, number=number))
            namesakes = [known for known in self._known if known.signature == numbered.signature]
            if numbered.signature not in self._given or any(map(is_explained_by, namesakes)):
                return numbered
        raise AssertionError("only so many faults are given")


def _could_cause(known: Finding, failure: Failure[Any], check: Check[Any]) -> bool:
    return known.fault.simulator == failure.difference.simulator and check.could_cause(known.fault.symptom, failure)
