"""The one place where a case is put to a subject, and where what came of it is booked.

The search, shrinking, replay and pacing all run their cases through a `Judge`. That is what keeps the ledger complete.
"""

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
from fuzz.search.pacing import Pacer

# The purposes whose passing cases count towards the width and length that a run has reached. Whether a case is run
# for any other purpose depends on the clock or on a failure.
_REACHING = (*SEARCHING, Purpose.RERUN)


class Judge:
    """Runs and books the cases of one variant of the subject.

    `current_evidence` returns the evidence into which a case is booked, which changes from turn to turn. `process` is
    the subject's own process, or None if the subject runs in this one.
    """

    def __init__(self, variant: str, current_evidence: Callable[[], Evidence], process: Process | None = None) -> None:
        self.variant = variant
        self.process = process
        self._current_evidence = current_evidence
        # For each failure, where the process's log stood before and after its case.
        self._marks: weakref.WeakKeyDictionary[Failure[Any], tuple[Mark, Mark]] = weakref.WeakKeyDictionary()
        self.has_seen_a_crash = False
        self.strays: list[Failure[Any]] = []  # failures of cases that were only being timed. The search settles them

    @property
    def evidence(self) -> Evidence:
        """The evidence into which the next case will be booked."""
        return self._current_evidence()

    def run(self, check: Check[Any], case: Any, budget: Budget, purpose: Purpose) -> Judgement:
        """Judge a case at a pace that suits the subject, and book it."""
        if self.process and budget.in_a_fresh_process:
            self.process.restart(earlier=(), stop_at=math.inf)
        log = self.process.log if self.process else None
        before_the_case = log.mark() if log else None

        if check.speed and (cost := check.cost(case)):
            judgement = Pacer(self, check, check.speed, budget).judge(case, cost)
        else:
            judgement = check.judge(case, budget)
        if isinstance(judgement, Passed) and judgement.shortfall and not budget.may_cut:
            # The caller needs the whole case, and the part that was left out may be the one that fails.
            judgement = NotJudged(judgement.shortfall, refusals=judgement.refusals)

        if log and before_the_case and isinstance(judgement, Failed):
            self._marks[judgement.failure] = before_the_case, log.mark()
        self.book(check, judgement, purpose)
        return judgement

    def calls_before(self, failure: Failure[Any]) -> list[list[EarlierCall]]:
        """Return the lists of earlier calls that a failure may depend on. The failure must be as `run` returned it.

        The first list has the calls before the case began. If the case itself made several calls, a second list has
        all that came before the last of them. An empty list is left out.
        """
        if failure not in self._marks:
            return []
        start, end = self._marks[failure]
        histories = [start.calls()]
        before_the_last_call = end.calls()[:-1]
        if before_the_last_call not in histories:
            histories.append(before_the_last_call)
        return [calls for calls in histories if calls]

    def book(self, check: Check[Any], judgement: Judgement, purpose: Purpose) -> None:
        """Enter one case in the ledger. Only the first pass and the search also add to the totals of the run."""
        evidence = self.evidence
        method = Method(self.variant, check.method)
        is_searching = purpose in SEARCHING
        match judgement:
            case Passed():
                entry = Entry(method, purpose, Result.PASSED, judgement.shortfall)
                if judgement.reach and purpose in _REACHING:
                    evidence.extend(self.variant, judgement.reach)
                    evidence.ledger.extend(method, judgement.reach)
                    if is_searching:
                        evidence.passed += 1
            case Failed():
                entry = Entry(method, purpose, Result.FAILED)
                if judgement.failure.difference.kind == CRASH:
                    self.has_seen_a_crash = True
            case NotJudged():
                entry = Entry(method, purpose, Result.NOT_JUDGED, judgement.reason)
            case _:
                assert_never(judgement)
        evidence.ledger.cases[entry] += 1
        for form, exception in judgement.refusals.items():
            evidence.ledger.refusals.setdefault((method, form), exception)
        if is_searching:
            evidence.operations += judgement.operations
            if judgement.operations > 0:
                evidence.cases += 1
            for detail in judgement.details:
                evidence.detail(type(detail)).add(detail)

    def settle(self, check: Check[Any], result: Result, reason: Reason = Reason.NONE) -> None:
        """Enter in the ledger what became of one failure."""
        entry = Entry(Method(self.variant, check.method), Purpose.SEARCH, result, reason)
        self.evidence.ledger.failures[entry] += 1
