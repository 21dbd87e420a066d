"""Is a reported fault still there?"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from fuzz.core import clock
from fuzz.core.budget import Budget
from fuzz.core.check import Check, check_for
from fuzz.core.errors import CannotRun
from fuzz.core.failure import Failure
from fuzz.core.finding import Finding
from fuzz.core.summary import CANNOT_RUN, CHANGED, FIXED, PRESENT
from fuzz.core.words import count

_CONFIDENCE = 14.0  # a fault as frequent as reported is missed with a chance of about exp(-14)
_LEAST_CONFIDENCE = 3.0  # if time ends before this much, replay says that it cannot tell
_SECONDS, _SECONDS_FOR_STATISTICS = 120.0, 1200.0
_SEEDS_FOR_LOOSER_FITS = 3
_MOST_OTHER_FAILURES = 3  # after these, the reported one is taken to be gone
_LINES_SHOWN, _LONGEST_LINE = 3, 400
_WORST_FIRST = (PRESENT, CHANGED, FIXED, CANNOT_RUN)


@dataclass
class Replayed:
    """What replay says of one report."""

    status: str = CANNOT_RUN
    lines: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)  # the report, as a fault of each subject that has it

    def add(self, other: "Replayed") -> None:
        """Add the result on another variant of the subject."""
        self.status = min(self.status, other.status, key=_WORST_FIRST.index)
        self.lines += other.lines
        self.findings += other.findings


def replay(finding: Finding, subject: str, checks: Sequence[Check[Any]]) -> Replayed:
    """Run a finding's case on one subject."""
    try:
        if not (check := check_for(finding.failure, checks)):
            raise CannotRun("is another kind of subject than the report is about")
        return _search(finding, subject, check)
    except CannotRun as reason:
        return Replayed(CANNOT_RUN, [f"{subject} {reason}"])


def _search(finding: Finding, subject: str, check: Check[Any]) -> Replayed:
    cases, is_statistical = check.replay_cases(finding), finding.failure.is_statistical
    budget = Budget(stop_at=clock.now() + (_SECONDS_FOR_STATISTICS if is_statistical else _SECONDS))
    others, runs = [], 0
    for offset in range(1 if is_statistical else finding.rate.tries_to_see(_CONFIDENCE)):
        for case in cases if offset < _SEEDS_FOR_LOOSER_FITS else cases[:1]:
            judgement, runs = check.judge(case.reseeded(offset), budget), runs + 1
            if not judgement.finished:
                raise CannotRun(f"lacks {judgement.lacks}" if judgement.lacks else "is too slow to be judged")
            if (found := judgement.failure) and _is_the_same(finding, found, check, budget):
                here = replace(finding, fault=replace(finding.fault, simulator=found.difference.simulator))
                return Replayed(PRESENT, [_describe(found)], [here])
            others += [found] if found else []
        if len(others) >= _MOST_OTHER_FAILURES:
            break
        if budget.is_over() and not others:
            if not is_statistical and finding.rate.failures and offset < finding.rate.tries_to_see(_LEAST_CONFIDENCE):
                raise CannotRun(f"is too slow to be judged: {count(runs, 'run')} would miss so rare a fault")
            break
    if others:
        return Replayed(CHANGED, ["this is another failure than the reported one:", _describe(others[0])])
    return Replayed(
        FIXED, [f"{subject}: sound in {'a new statistical test' if is_statistical else count(runs, 'run')}"]
    )


def _is_the_same(reported: Finding, found: Failure[Any], check: Check[Any], budget: Budget) -> bool:
    if found.symptom != reported.fault.symptom:
        return False
    if not check.has_trigger(found.case, reported):
        return True  # the report names no trigger that this subject has, so the symptom is all there is to go by
    if not check.could_explain(reported, found, budget):
        return False
    rest = check.without(found.case, [reported]) if reported.cause and not reported.fault.located else None
    return rest is None or not (again := check.judge(rest, budget).failure) or not again.resembles(found)


def _describe(found: Failure[Any]) -> str:
    difference = found.difference
    sides = f"expected {' '.join(difference.expected[:_LINES_SHOWN])}, got {' '.join(difference.actual[:_LINES_SHOWN])}"
    return f"{difference.simulator}: {difference.kind}: {sides[:_LONGEST_LINE]}"
