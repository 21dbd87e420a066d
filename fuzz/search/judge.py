"""The one place where a case is put to a subject, and what came of it is booked."""

import math
import weakref
from collections.abc import Callable
from typing import Any, assert_never

from fuzz.core.budget import Budget
from fuzz.core.check import Check
from fuzz.core.evidence import Evidence
from fuzz.core.failure import CRASH, Failure
from fuzz.core.history import EarlierCall, Mark, Process
from fuzz.core.judgement import Failed, Judgement, NotJudged, Passed
from fuzz.core.ledger import SEARCHING, Entry, Method, Purpose, Reason, Result
from fuzz.search.pacing import Paced

# What passes for another purpose depends on the clock or on a failure, so it does not widen a pass.
_REACHING = (*SEARCHING, Purpose.RERUN)


class Judge:
    """Runs the cases of one variant. `books` gives the evidence into which they go at the time."""

    def __init__(self, variant: str, books: Callable[[], Evidence], process: Process | None = None) -> None:
        self.variant = variant
        self.process = process
        self._books = books
        self._marks: weakref.WeakKeyDictionary[Failure[Any], tuple[Mark, Mark]] = weakref.WeakKeyDictionary()
        self.has_seen_a_crash = False
        self.strays: list[Failure[Any]] = []  # met while a case was only being timed. The search must take them

    @property
    def evidence(self) -> Evidence:
        """Where the next case will be booked."""
        return self._books()

    def run(self, check: Check[Any], case: Any, budget: Budget, purpose: Purpose) -> Judgement:
        """Judge a case at a pace that suits the subject, and book it."""
        if self.process and budget.in_a_fresh_process:
            self.process.restart((), math.inf)
        log = self.process and self.process.log
        start = log and log.mark()
        if check.speed and (cost := check.cost(case)):
            judgement = Paced(self, check, check.speed, budget).judge(case, cost)
        else:
            judgement = check.judge(case, budget)
        if isinstance(judgement, Passed) and judgement.shortfall and not budget.may_cut:
            # The part that was left out may be the one that fails.
            judgement = NotJudged(judgement.shortfall, refusals=judgement.refusals)
        if log and start and isinstance(judgement, Failed):
            self._marks[judgement.failure] = start, log.mark()
        self.book(check, judgement, purpose)
        return judgement

    def calls_before(self, failure: Failure[Any]) -> list[list[EarlierCall]]:
        """Return what the process had been asked before a failure's case began, and if more, before its last call."""
        if failure not in self._marks:
            return []
        start, end = (mark.calls() for mark in self._marks[failure])
        return [calls for calls in ([start] if start == end[:-1] else [start, end[:-1]]) if calls]

    def book(self, check: Check[Any], judgement: Judgement, purpose: Purpose) -> None:
        """Enter one case. Only the first pass and the search add to the totals of the run."""
        evidence, method = self.evidence, Method(self.variant, check.method)
        match judgement:
            case Passed():
                entry = Entry(method, purpose, Result.PASSED, judgement.shortfall)
                if judgement.reach and purpose in _REACHING:
                    evidence.extend(self.variant, judgement.reach)
                    evidence.ledger.extend(method, judgement.reach)
                    evidence.passed += purpose in SEARCHING
            case Failed():
                entry = Entry(method, purpose, Result.FAILED)
                self.has_seen_a_crash |= judgement.failure.difference.kind == CRASH
            case NotJudged():
                entry = Entry(method, purpose, Result.NOT_JUDGED, judgement.reason)
            case _:
                assert_never(judgement)
        evidence.ledger.cases[entry] += 1
        for form, exception in judgement.refusals.items():
            evidence.ledger.refusals.setdefault((method, form), exception)
        if purpose in SEARCHING:
            evidence.operations += judgement.operations
            evidence.cases += judgement.operations > 0
            for detail in judgement.details:
                evidence.detail(type(detail)).add(detail)

    def settle(self, check: Check[Any], result: Result, reason: Reason = Reason.NONE) -> None:
        """Enter what became of one failure."""
        self.evidence.ledger.failures[Entry(Method(self.variant, check.method), Purpose.SEARCH, result, reason)] += 1
