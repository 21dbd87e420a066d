"""The one place where a case is put to a subject, and what came of it is booked."""

import functools
from collections.abc import Callable
from typing import Any, assert_never

from fuzz.core.budget import Budget
from fuzz.core.check import Check
from fuzz.core.evidence import Evidence
from fuzz.core.failure import CRASH, Failure
from fuzz.core.judgement import Failed, Judgement, NotJudged, Passed
from fuzz.core.ledger import SEARCHING, Entry, Method, Purpose, Reason, Result
from fuzz.search.pacing import Paced

# What passes for another purpose depends on the clock or on a failure, so it does not widen a pass.
_REACHING = (*SEARCHING, Purpose.RERUN)


class Judge:
    """Runs the cases of one variant. `books` gives the evidence into which they go at the time."""

    def __init__(self, variant: str, books: Callable[[], Evidence]) -> None:
        self.variant = variant
        self._books = books
        self.has_seen_a_crash = False
        self.strays: list[Failure[Any]] = []  # met while a case was only being timed. The search must take them

    @property
    def evidence(self) -> Evidence:
        """Where the next case will be booked."""
        return self._books()

    def run(self, check: Check[Any], case: Any, budget: Budget, purpose: Purpose) -> Judgement:
        """Judge a case at a pace that suits the subject, and book it."""
        if check.speed and (cost := check.cost(case)):
            time = functools.partial(self.run, check, purpose=Purpose.TIMING)
            judgement = Paced(check, check.speed, budget, time, self.strays.append).judge(case, cost)
        else:
            judgement = check.judge(case, budget)
        if isinstance(judgement, Passed) and judgement.shortfall and not budget.may_cut:
            # The part that was left out may be the one that fails.
            judgement = NotJudged(judgement.shortfall, refusals=judgement.refusals)
        self.book(check, judgement, purpose)
        return judgement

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
