"""Is this failure a bug that we know?

A known bug excuses a failure only if the same case really passes once the bug's trigger is out of it.
If it still fails, what is left is looked at in the same way, so that a frequent bug hides no rare one.
If it cannot be judged, the failure is neither excused nor new, and the ledger says so.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, assert_never

from fuzz.core import clock
from fuzz.core.budget import Budget, Patience
from fuzz.core.check import Check, check_for
from fuzz.core.failure import HANG, Failure
from fuzz.core.finding import Finding
from fuzz.core.judgement import Failed, Judgement, NotJudged, Passed
from fuzz.core.ledger import Purpose, Reason
from fuzz.search.judge import Judge
from fuzz.search.slips import Slips

_RERUN_SECONDS = 10.0  # that a rerun gets past the end of the search, so that the clock seldom leaves one unjudged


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

    def __init__(self, judge: Judge, checks: Sequence[Check[Any]], findings: Sequence[Finding], slips: Slips) -> None:
        self._judge = judge
        self._checks = checks
        self._slips = slips
        self.findings = list(findings)

    def check_for(self, failure: Failure[Any]) -> Check[Any]:
        """Return the check that looks into a failure."""
        check = check_for(failure, self._checks)
        assert check, "a check made this failure, so one can look into it"
        return check

    def patience_for(self, check: Check[Any], case: Any) -> Patience:
        """Return little patience for a case that is likely to meet a known hang."""
        hangs = (known for known in self.findings if known.fault.symptom == HANG)
        return Patience.SHORT if any(check.has_trigger(case, known) for known in hangs) else Patience.USUAL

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
                if known.slip and self._slips.explains(known, failure, check, whole):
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
        is_about_it = known.fault.simulator == failure.difference.simulator
        return (
            is_about_it and check.could_cause(known.fault.symptom, failure) and check.has_trigger(failure.case, known)
        )

    def _could_explain(self, known: Finding, failure: Failure[Any], check: Check[Any], budget: Budget) -> bool:
        def fails(case: Any) -> bool:
            return not isinstance(self._judge.run(check, case, budget, Purpose.INVESTIGATION), Passed)

        return check.could_explain(known, failure, fails)

    def _judge_without(
        self, known: list[Finding], failure: Failure[Any], check: Check[Any], budget: Budget
    ) -> Judgement:
        if (case := check.without(failure.case, known)) is None:
            return NotJudged(Reason.HIDDEN)
        return self._judge.run(check, case, replace(budget, patience=self.patience_for(check, case)), Purpose.RERUN)
