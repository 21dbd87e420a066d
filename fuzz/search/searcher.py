"""Takes cases from checks, has them judged, and sends what fails to triage."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, assert_never

from fuzz.core import clock
from fuzz.core.budget import Budget
from fuzz.core.check import Check
from fuzz.core.failure import SEED_LIMIT, Failure
from fuzz.core.judgement import Failed, Judgement, NotJudged, Passed
from fuzz.core.ledger import LACK_OF_TIME, Purpose, Reason, Result
from fuzz.core.settings import Limits
from fuzz.core.turn import Turn
from fuzz.search.investigation import Investigation
from fuzz.search.known import Hit, Undecided
from fuzz.search.triage import Taken, Triage

# Against the clock, one case may take this share of the whole time, within these bounds.
_CASE_SHARE, _CASE_SECONDS = 1 / 12, (2.5, 60.0)
# Hypothesis draws a case for each so many operations of a turn, since drawing one costs more than running it.
_OPERATIONS_PER_DRAWN_CASE, _FEWEST_DRAWN = 800, 5
_TURNS_PER_DRAWING = 4  # the checks make small cases of their own in every turn, at a fifth of the cost
_DRAWING_SHARE = 1 / 6  # of a turn's time, and of the time for shrinking


class Searcher:
    """The search of one subject."""

    def __init__(self, triage: Triage, limits: Limits, on_progress: Callable[[], None] = lambda: None) -> None:
        self._triage = triage
        self._judge = triage.judge
        self._limits = limits
        self._on_progress = on_progress
        # Only a run against the clock cuts cases short, so that any other repeats exactly.
        least, most = _CASE_SECONDS
        is_timed = limits.seconds < math.inf
        self._case_seconds = min(max(_CASE_SHARE * limits.seconds, least), most) if is_timed else math.inf

    @property
    def is_done(self) -> bool:
        """Whether it has the one finding that it was asked for."""
        return self._triage.has_new_bug and not self._limits.keep_going

    def run_all(self, check: Check[Any], cases: Iterable[Any], stop_at: float, purpose: Purpose) -> set[Reason]:
        """Judge each of these cases. Return the reasons why some of them, or parts of them, were not judged."""
        budget, gaps = Budget(stop_at=stop_at, may_cut=True, odds=self._triage.alarms.searching), set[Reason]()
        for case in cases:
            if self.is_done or budget.is_over():
                return {*gaps, Reason.OUT_OF_TIME}
            gaps.add(self._run_to_its_end(check, case, budget, purpose))
            if gaps & LACK_OF_TIME:
                break
        self._clear_up(check)
        return gaps - {Reason.NONE}

    def take_turn(self, check: Check[Any], turn: Turn) -> None:
        """Judge the small cases that Hypothesis draws, if this turn has any, and then the check's bulk."""
        if turn.number % _TURNS_PER_DRAWING == 0 and not turn.is_over() and (strategy := check.strategy()) is not None:
            self._draw(check, strategy, turn)
        for case in () if self.is_done else check.bulk(turn):
            self._run(check, case, self._budget(turn), Purpose.SEARCH)
            if self.is_done:
                break
        self._clear_up(check)

    def look_into(self, failure: Failure[Any]) -> None:
        """Take a failure that was met outside the search to its end."""
        check = self._triage.known.check_for(failure)
        if self.is_done:
            self._judge.settle(check, Result.NOT_JUDGED, Reason.BESIDE_A_FINDING)
        # Whether it was met depends on the clock, and the hits of a seed should not.
        elif isinstance(taken := self._triage.take(failure, self._unhurried(), counts_hits=False), Investigation):
            self.close(taken)

    def close(self, investigation: Investigation, smaller: Failure[Any] | None = None) -> None:
        """Finish an investigation. If it comes to nothing, the other failures that it met get their turn."""
        has_finding = self._triage.close(investigation, smaller)
        waiting, taken_up = investigation.others, set[str]()
        while waiting:
            other = waiting.pop(0)
            check = self._triage.known.check_for(other)
            if has_finding or self.is_done:
                self._judge.settle(check, Result.NOT_JUDGED, Reason.BESIDE_A_FINDING)
            elif other.symptom in taken_up or not (again := self._failing_again(check, other)):
                self._judge.settle(check, Result.NOT_JUDGED, Reason.NOT_AGAIN)
            elif isinstance(taken := self._triage.take(again, self._unhurried(), counts_hits=False), Investigation):
                has_finding = self._triage.close(taken)
                waiting += taken.others
            taken_up.add(other.symptom)

    def _failing_again(self, check: Check[Any], failure: Failure[Any]) -> Failure[Any] | None:
        """Shrinking has seen it with less patience, or at lower odds, than a finding needs."""
        again = self._judge.run(check, failure.case, self._unhurried(), Purpose.INVESTIGATION)
        return again.failure if isinstance(again, Failed) else None

    def _unhurried(self) -> Budget:
        return Budget(stop_at=clock.now() + self._limits.shrink_time, odds=self._triage.alarms.searching)

    def _budget(self, turn: Turn) -> Budget:
        return Budget(
            operations=turn.operations_left,
            stop_at=turn.stop_at,
            may_cut=True,
            may_skip=True,
            case_seconds=self._case_seconds,
            odds=self._triage.alarms.searching,
        )

    def _draw(self, check: Check[Any], strategy: Any, turn: Turn) -> None:
        from fuzz.search.hypothesis_driver import draw_and_judge  # most bugs show before Hypothesis has to be imported

        def judge(case: Any) -> Investigation | None:
            _, taken = self._start(check, case, self._budget(turn), Purpose.SEARCH)
            return taken if isinstance(taken, Investigation) else None

        stop_at = clock.now() + _DRAWING_SHARE * turn.seconds_left
        drawn = draw_and_judge(
            strategy,
            judge=judge,
            is_over=lambda: turn.is_over() or clock.now() > stop_at,
            examples=max(_FEWEST_DRAWN, turn.quota // _OPERATIONS_PER_DRAWN_CASE),
            seed=int(turn.rng.integers(SEED_LIMIT)),
            shrink_seconds=_DRAWING_SHARE * self._limits.shrink_time,
        )
        if drawn:
            self.close(drawn.investigation, drawn.smallest)

    def _start(self, check: Check[Any], case: Any, budget: Budget, purpose: Purpose) -> tuple[Judgement, Taken]:
        """Judge a case. If it fails in a new way, save the failure and open an investigation."""
        budget = replace(budget, patience=self._triage.known.patience_for(check, case))
        judgement = self._judge.run(check, case, budget, purpose)
        self._on_progress()
        return judgement, self._triage.take(judgement.failure, budget) if isinstance(judgement, Failed) else None

    def _run(self, check: Check[Any], case: Any, budget: Budget, purpose: Purpose) -> Reason:
        """Take a case to its end. Return why it was not judged whole, if it was not."""
        judgement, taken = self._start(check, case, budget, purpose)
        if isinstance(taken, Investigation):
            self.close(taken)
        match judgement:
            case Passed():
                return judgement.shortfall
            case Failed(failure):
                if not isinstance(taken, Hit | Undecided) or not check.is_left_unfinished(case, failure):
                    return Reason.NONE
                # A known bug has stopped the case early. The rest is still owed, and its operations are counted.
                rest = check.without(case, list(map(self._triage.known.trigger_of, taken.bugs)))
                if rest is None or check.fingerprint(rest) == check.fingerprint(case):
                    return Reason.NONE
                return self._run(check, rest, replace(budget, operations=0), purpose)
            case NotJudged():
                if judgement.reason is Reason.DECLINED:
                    self._offer_halves(check, case, budget, purpose)
                return judgement.reason
            case _:
                assert_never(judgement)

    def _offer_halves(self, check: Check[Any], declined: Any, budget: Budget, purpose: Purpose) -> None:
        """Many experiments share a case, and one that is declined must not cost the others their turn."""
        counted = self._judge.evidence.operations
        for half in check.halves(declined):
            if self.is_done or budget.is_over():
                return
            left = budget.operations - (self._judge.evidence.operations - counted)
            self._run_to_its_end(check, half, replace(budget, operations=left), purpose)

    def _run_to_its_end(self, check: Check[Any], case: Any, budget: Budget, purpose: Purpose) -> Reason:
        """Run a case, and again after each new finding, which may have kept the rest of it from being checked."""
        while True:
            found = len(self._triage.findings)
            gap = self._run(check, case, budget, purpose)
            if len(self._triage.findings) == found or self.is_done or budget.is_over():
                return gap

    def _clear_up(self, check: Check[Any]) -> None:
        """Account for what was sent to the subject besides the cases that were judged."""
        budget = Budget(may_cut=True, odds=self._triage.alarms.searching)
        for leftover in check.leftovers():
            if isinstance(leftover, Failed | NotJudged):
                judgement: Judgement = leftover
                self._judge.book(check, judgement, Purpose.AHEAD)
            else:
                judgement = self._judge.run(check, leftover, budget, Purpose.AHEAD)
            if isinstance(judgement, Failed):
                self.look_into(judgement.failure)
        while self._judge.strays:
            self.look_into(self._judge.strays.pop(0))
