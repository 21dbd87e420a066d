"""Runs the case of a report again, to see whether its bug is still there.

A bug is called fixed only if its case passes on enough seeds to have shown a bug as rare as the report says. A case
that fails is not always the reported bug either, so the failure is compared with the report's symptom and trigger.
"""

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

_CONFIDENCE = 14.0  # a bug as frequent as reported is missed with a probability of about exp(-14)
_LEAST_CONFIDENCE = 3.0  # if time ends before the runs give this much, replay says that it cannot tell
_SECONDS = 120.0  # for one report on one variant
_SECONDS_FOR_STATISTICS = 1200.0  # a statistical test takes many runs
_SEEDS_FOR_EVERY_FORM = 3  # after this many seeds, only the most faithful form of the case is run
_MOST_OTHER_FAILURES = 3  # after this many failures of other kinds, the reported one is taken to be gone
_LINES_SHOWN = 3  # of the expected and of the actual answer
_LONGEST_LINE = 400  # characters of both together
_WORST_FIRST = (PRESENT, CHANGED, FIXED, CANNOT_RUN)  # if variants differ, the first of these is the status of all


@dataclass
class Replayed:
    """What replay says of one report."""

    status: str = CANNOT_RUN
    lines: list[str] = field(default_factory=list)  # the details, for a person
    findings: list[Finding] = field(default_factory=list)  # the report, as a bug of each variant that has it
    others: list[tuple[str, Failure[Any]]] = field(default_factory=list)  # (variant, a failure unlike the report's)

    def add(self, other: "Replayed") -> None:
        """Add the result on another variant of the subject."""
        self.status = min(self.status, other.status, key=_WORST_FIRST.index)
        self.lines += other.lines
        self.findings += other.findings
        self.others += other.others


class Effort(NamedTuple):
    """How hard replay looks for a bug."""

    stop_at: float
    tries: int | None = None  # the number of seeds. By default, as many as the bug's rate calls for
    is_fresh: bool = False  # whether the subject is restarted first. It always is for a report with earlier calls


def replay(finding: Finding, judge: Judge, checks: Sequence[Check[Any]], effort: Effort | None = None) -> Replayed:
    """Run a finding's case on one variant of the subject. The default effort is that of the `replay` command."""
    try:
        check = check_for(finding.failure, checks)
        if not check:
            raise CannotRun("is another kind of subject than the report is about")
        if effort is None:
            seconds = _SECONDS_FOR_STATISTICS if finding.failure.is_statistical else _SECONDS
            effort = Effort(stop_at=clock.now() + seconds)
        cases = check.replay_cases(finding)
        if judge.process and (effort.is_fresh or finding.earlier_calls):
            made_all_calls = judge.process.restart(finding.earlier_calls, effort.stop_at)
            if not made_all_calls:
                raise CannotRun("is too slow for the earlier calls that the report needs")
        return _try_seeds(finding, cases, judge, check, effort)
    except CannotRun as reason:
        return Replayed(CANNOT_RUN, [f"{judge.variant} {reason}"])


def _try_seeds(finding: Finding, cases: list[Any], judge: Judge, check: Check[Any], effort: Effort) -> Replayed:
    """Run the forms of a reported case on one seed after another. Raise CannotRun if that settles nothing."""
    budget = Budget(stop_at=effort.stop_at)
    is_statistical = finding.failure.is_statistical
    seeds = effort.tries or finding.rate.tries_to_see(_CONFIDENCE)
    if is_statistical:
        seeds = 1  # the test makes many runs itself
    others: list[Failure[Any]] = []
    runs = 0
    for offset in range(seeds):
        forms = cases if offset < _SEEDS_FOR_EVERY_FORM else cases[:1]
        for case in forms:
            runs += 1
            match judgement := judge.run(check, case.reseeded(offset), budget, Purpose.REPLAY):
                case Failed(found):
                    if same_bug := _as_the_reported_bug(finding, found, judge, check, budget):
                        first_other = [(judge.variant, others[0])] if others else []
                        return Replayed(PRESENT, [_describe(found)], findings=[same_bug], others=first_other)
                    others.append(found)
                case NotJudged():
                    # If time has ended after some seeds, whether those were enough is decided below.
                    ended_after_some_seeds = not is_statistical and budget.is_over() and offset > 0
                    if not others and not ended_after_some_seeds:
                        raise CannotRun(_why_not_judged(judgement))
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
    return _not_reproduced(finding, judge.variant, others, runs)


def _not_reproduced(finding: Finding, variant: str, others: list[Failure[Any]], runs: int) -> Replayed:
    """Return the result of runs that did not show the reported bug. `others` has the failures that they did show."""
    if others:
        lines = ["this is another failure than the reported one:", _describe(others[0])]
        return Replayed(CHANGED, lines, others=[(variant, others[0])])
    if finding.is_elusive:
        raise CannotRun("passes, but so did a fresh process when the report was written. Only a search can show a fix")
    what = "a new statistical test" if finding.failure.is_statistical else count(runs, "run")
    return Replayed(FIXED, [f"{variant}: no failure in {what}"])


def _why_not_judged(judgement: NotJudged) -> str:
    if judgement.lacks:
        return f"lacks {judgement.lacks}"
    if judgement.reason is Reason.DECLINED:
        return "declines the case"
    return f"could not be judged: {judgement.why or judgement.reason}"


def _as_the_reported_bug(
    reported: Finding, found: Failure[Any], judge: Judge, check: Check[Any], budget: Budget
) -> Finding | None:
    """Return the report as a bug of this variant, with its trigger, or None if `found` shows a different bug."""

    def fails(case: Any) -> bool:
        return not isinstance(judge.run(check, case, budget, Purpose.REPLAY), Passed)

    if found.symptom != reported.bug.symptom:
        return None
    trigger = reported.trigger or find_trigger(judge, check, reported, found, budget.thresholds)
    same_bug = replace(reported, bug=replace(reported.bug, simulator=found.difference.simulator), trigger=trigger)
    if not trigger.is_in(check.features(found.case)):
        return same_bug  # the case as this variant ran it lacks the trigger, so the symptom is all there is to go by
    if not trigger.is_in(check.features(found.trimmed().case)):
        return None  # the case went wrong before it came to the trigger
    if reported.bug.located:
        return same_bug if check.first_goes_wrong_at(trigger, found, fails) else None
    if reported.cause:
        # The reported case passed without its culprit. If this one fails in the same way without it, the bug is new.
        rest = check.without(found.case, [trigger])
        if rest is not None:
            rerun = judge.run(check, rest, budget, Purpose.REPLAY)
            if isinstance(rerun, Failed) and rerun.failure.resembles(found):
                return None
    return same_bug


def _describe(found: Failure[Any]) -> str:
    """Return a failure in one line."""
    difference = found.difference
    expected = " ".join(difference.expected[:_LINES_SHOWN])
    actual = " ".join(difference.actual[:_LINES_SHOWN])
    sides = f"expected {expected}, got {actual}"
    return f"{difference.simulator}: {difference.kind}: {sides[:_LONGEST_LINE]}"
