"""Is a reported fault still there?"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, assert_never

from fuzz.core import clock
from fuzz.core.budget import Budget
from fuzz.core.check import Check, check_for
from fuzz.core.errors import CannotRun
from fuzz.core.failure import Failure
from fuzz.core.finding import Finding
from fuzz.core.judgement import Failed, NotJudged, Passed
from fuzz.core.ledger import Purpose, Reason
from fuzz.core.summary import CANNOT_RUN, CHANGED, FIXED, PRESENT
from fuzz.core.words import count
from fuzz.search.judge import Judge
from fuzz.search.rerunning import find_trigger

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
    others: list[tuple[str, Failure[Any]]] = field(default_factory=list)  # what a variant now does wrong instead

    def add(self, other: "Replayed") -> None:
        """Add the result on another variant of the subject."""
        self.status = min(self.status, other.status, key=_WORST_FIRST.index)
        self.lines += other.lines
        self.findings += other.findings
        self.others += other.others


class Effort(NamedTuple):
    """How hard to look, where that is not as for the command."""

    stop_at: float
    tries: int | None = None  # seeds. By default, as many as the bug's rate calls for
    is_fresh: bool = False  # whether the subject starts again first. It always does for a report with earlier calls


def replay(finding: Finding, judge: Judge, checks: Sequence[Check[Any]], effort: Effort | None = None) -> Replayed:
    """Run a finding's case on one subject."""
    try:
        if not (check := check_for(finding.failure, checks)):
            raise CannotRun("is another kind of subject than the report is about")
        effort = effort or Effort(
            clock.now() + (_SECONDS_FOR_STATISTICS if finding.failure.is_statistical else _SECONDS)
        )
        cases = check.replay_cases(finding)
        must_restart = judge.process and (effort.is_fresh or finding.earlier_calls)
        if judge.process and must_restart and not judge.process.restart(finding.earlier_calls, effort.stop_at):
            raise CannotRun("is too slow for the earlier calls that the report needs")
        return _search(finding, cases, judge, check, effort)
    except CannotRun as reason:
        return Replayed(CANNOT_RUN, [f"{judge.variant} {reason}"])


def _search(finding: Finding, cases: list[Any], judge: Judge, check: Check[Any], effort: Effort) -> Replayed:
    is_statistical, budget = finding.failure.is_statistical, Budget(stop_at=effort.stop_at)
    others: list[Failure[Any]] = []
    runs = 0
    for offset in range(1 if is_statistical else effort.tries or finding.rate.tries_to_see(_CONFIDENCE)):
        for case in cases if offset < _SEEDS_FOR_LOOSER_FITS else cases[:1]:
            runs += 1
            match judgement := judge.run(check, case.reseeded(offset), budget, Purpose.REPLAY):
                case Failed(found):
                    if here := _as_the_same(finding, found, judge, check, budget):
                        return Replayed(
                            PRESENT, [_describe(found)], [here], [(judge.variant, each) for each in others[:1]]
                        )
                    others.append(found)
                case NotJudged():
                    # Whether the runs before the end of time were enough is decided below.
                    if not others and (is_statistical or not budget.is_over() or not offset):
                        raise CannotRun(_why_not(judgement))
                case Passed():
                    pass
                case _:
                    assert_never(judgement)
        if len(others) >= _MOST_OTHER_FAILURES:
            break
        if budget.is_over() and not others:
            if not is_statistical and finding.rate.failures and offset < finding.rate.tries_to_see(_LEAST_CONFIDENCE):
                raise CannotRun(f"is too slow to be judged: {count(runs, 'run')} would miss so rare a bug")
            break
    if others:
        lines = ["this is another failure than the reported one:", _describe(others[0])]
        return Replayed(CHANGED, lines, others=[(judge.variant, others[0])])
    if finding.is_elusive:
        raise CannotRun("passes, but so did a fresh process when the report was written. Only a search can show a fix")
    return Replayed(
        FIXED, [f"{judge.variant}: sound in {'a new statistical test' if is_statistical else count(runs, 'run')}"]
    )


def _why_not(judgement: NotJudged) -> str:
    if judgement.lacks:
        return f"lacks {judgement.lacks}"
    if judgement.reason is Reason.DECLINED:
        return "declines the case"
    return f"could not be judged: {judgement.reason}"


def _as_the_same(
    reported: Finding, found: Failure[Any], judge: Judge, check: Check[Any], budget: Budget
) -> Finding | None:
    """Return the report as a bug of this subject, if that is what the failure shows."""

    def fails(case: Any) -> bool:
        return not isinstance(judge.run(check, case, budget, Purpose.REPLAY), Passed)

    if found.symptom != reported.bug.symptom:
        return None
    trigger = reported.trigger or find_trigger(judge, check, reported, found, budget.odds)
    here = replace(reported, bug=replace(reported.bug, simulator=found.difference.simulator), trigger=trigger)
    if not trigger.is_in(check.features(found.case)):
        return here  # the report names no trigger that this subject has, so the symptom is all there is to go by
    if not trigger.is_in(check.features(found.trimmed().case)):
        return None
    if reported.bug.located:
        return here if check.first_goes_wrong_at(trigger, found, fails) else None
    rest = check.without(found.case, [trigger]) if reported.cause else None
    again = None if rest is None else judge.run(check, rest, budget, Purpose.REPLAY)
    return None if isinstance(again, Failed) and again.failure.resembles(found) else here


def _describe(found: Failure[Any]) -> str:
    difference = found.difference
    sides = f"expected {' '.join(difference.expected[:_LINES_SHOWN])}, got {' '.join(difference.actual[:_LINES_SHOWN])}"
    return f"{difference.simulator}: {difference.kind}: {sides[:_LONGEST_LINE]}"
