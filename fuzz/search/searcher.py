"""The loop of the search: takes cases from a check, has them judged, and sends each failure to triage.

The searcher also ties up loose ends, so that every failure is settled in the ledger. Those are the failures that are
met while another is being shrunk, while a case is being timed, or in a case that was sent ahead.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, assert_never

from fuzz.core import clock
from fuzz.core.budget import Budget
from fuzz.core.check import Check
from fuzz.core.failure import SEED_LIMIT, Failure
from fuzz.core.finding import Finding
from fuzz.core.judgement import Failed, Judgement, NotJudged, Passed
from fuzz.core.ledger import LACK_OF_TIME, Purpose, Reason, Result
from fuzz.core.settings import Limits
from fuzz.core.turn import Turn
from fuzz.search.investigation import Investigation
from fuzz.search.known import Hit, Undecided
from fuzz.search.triage import Triage, Triaged

# In a run with --time, one case may take this share of the whole time, within these bounds.
_CASE_SHARE = 1 / 12
_LEAST_CASE_SECONDS = 2.5
_MOST_CASE_SECONDS = 60.0

# Drawing a case with Hypothesis costs more than running it, so Hypothesis gets only a small part of the search.
# It runs in one shard of so many. The checks make small cases of their own in every shard, at a fifth of the cost.
_SHARDS_PER_DRAWING = 4
_OPERATIONS_PER_DRAWN_CASE = 800  # it draws one case for each so many operations of a turn's quota...
_FEWEST_DRAWN = 5  # ...and at least this many
_DRAWING_SHARE = 1 / 6  # its share of a turn's time, and of the time for shrinking


class Searcher:
    """The search of one variant of the subject. `on_progress` is called after each case."""

    def __init__(self, triage: Triage, limits: Limits, on_progress: Callable[[], None] = lambda: None) -> None:
        self._triage = triage
        self._judge = triage.judge
        self._limits = limits
        self._on_progress = on_progress
        # Without --time, a case is limited only by --timeout, so that the run depends on the clock as little as can be.
        self._case_seconds = math.inf
        if limits.seconds < math.inf:
            self._case_seconds = min(max(_CASE_SHARE * limits.seconds, _LEAST_CASE_SECONDS), _MOST_CASE_SECONDS)

    @property
    def is_done(self) -> bool:
        """Whether the search has found a new bug, and was asked to stop at the first."""
        return self._triage.has_new_bug and not self._limits.keep_going

    def run_all(self, check: Check[Any], cases: Iterable[Any], stop_at: float, purpose: Purpose) -> set[Reason]:
        """Judge each of these cases, as for the first pass or a user's file. None is skipped for its size.

        Return the reasons why some cases, or parts of them, were not judged. The first lack of time ends the work.
        """
        budget = Budget(stop_at=stop_at, may_cut=True, thresholds=self._triage.alarms.searching)
        gaps: set[Reason] = set()
        for case in cases:
            if self.is_done or budget.is_over():
                gaps.add(Reason.OUT_OF_TIME)
                break
            gaps.add(self._run_until_nothing_is_new(check, case, budget, purpose))
            if gaps & LACK_OF_TIME:
                break
        self._settle_leftovers(check)
        return gaps - {Reason.NONE}

    def take_turn(self, check: Check[Any], turn: Turn) -> None:
        """Judge the small cases that Hypothesis draws, if this turn has any, and then the check's own cases."""
        if turn.number % _SHARDS_PER_DRAWING == 0 and not turn.is_over():
            strategy = check.strategy()
            if strategy is not None:
                self._search_with_hypothesis(check, strategy, turn)
        if not self.is_done:
            for case in check.bulk(turn):
                self._run(check, case, self._budget_in(turn), Purpose.SEARCH)
                if self.is_done:
                    break
        self._settle_leftovers(check)

    def look_into(self, failure: Failure[Any]) -> None:
        """Settle a failure that was not met in one of the search's own cases, investigating it if it is new."""
        check = self._triage.known.check_for(failure)
        if self.is_done:
            self._judge.settle(check, Result.NOT_JUDGED, Reason.BESIDE_A_FINDING)
        elif investigation := self._triage_on_the_side(failure):
            self.investigate(investigation)

    def investigate(self, investigation: Investigation, smaller: Failure[Any] | None = None) -> None:
        """Finish an investigation, and settle the other failures that it met.

        They are investigated in their turn, one for each symptom, only until something has made a finding. `smaller` is
        the failure that Hypothesis shrank this one to, if any.
        """
        has_finding = self._triage.investigate(investigation, smaller)
        waiting = investigation.others
        symptoms_tried: set[str] = set()
        while waiting:
            other = waiting.pop(0)
            check = self._triage.known.check_for(other)
            is_first_of_its_symptom = other.symptom not in symptoms_tried
            symptoms_tried.add(other.symptom)
            if has_finding or self.is_done:
                self._judge.settle(check, Result.NOT_JUDGED, Reason.BESIDE_A_FINDING)
                continue
            confirmed = self._confirm(check, other) if is_first_of_its_symptom else None
            if not confirmed:
                self._judge.settle(check, Result.NOT_JUDGED, Reason.NOT_AGAIN)
            elif further := self._triage_on_the_side(confirmed):
                has_finding = self._triage.investigate(further)
                waiting += further.others

    def _triage_on_the_side(self, failure: Failure[Any]) -> Investigation | None:
        """Triage a failure from outside the search's own cases. Return its investigation if it is new."""
        # Whether such a failure is met depends on the clock, and the number of hits for a seed should not.
        triaged = self._triage.take(failure, self._budget_on_the_side(), counts_hits=False)
        return triaged if isinstance(triaged, Investigation) else None

    def _confirm(self, check: Check[Any], failure: Failure[Any]) -> Failure[Any] | None:
        """Run a failure from shrinking again. It was seen with less patience, or a lower threshold, than is needed."""
        rerun = self._judge.run(check, failure.case, self._budget_on_the_side(), Purpose.INVESTIGATION)
        return rerun.failure if isinstance(rerun, Failed) else None

    def _budget_on_the_side(self) -> Budget:
        return Budget(stop_at=clock.now() + self._limits.shrink_time, thresholds=self._triage.alarms.searching)

    def _budget_in(self, turn: Turn) -> Budget:
        return Budget(
            operations=turn.operations_left,
            stop_at=turn.stop_at,
            may_cut=True,
            may_skip=True,
            case_seconds=self._case_seconds,
            thresholds=self._triage.alarms.searching,
        )

    def _search_with_hypothesis(self, check: Check[Any], strategy: Any, turn: Turn) -> None:
        from fuzz.search.hypothesis_driver import draw_and_judge  # most bugs show before Hypothesis has to be imported

        def judge(case: Any) -> Investigation | None:
            _, triaged = self._judge_and_triage(check, case, self._budget_in(turn), Purpose.SEARCH)
            return triaged if isinstance(triaged, Investigation) else None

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
            self.investigate(drawn.investigation, drawn.smallest)

    def _judge_and_triage(
        self, check: Check[Any], case: Any, budget: Budget, purpose: Purpose
    ) -> tuple[Judgement, Triaged]:
        """Judge a case, and triage its failure if it has one. The caller must finish any investigation."""
        budget = replace(budget, patience=self._triage.known.patience_for(check, case))
        judgement = self._judge.run(check, case, budget, purpose)
        self._on_progress()
        if isinstance(judgement, Failed):
            return judgement, self._triage.take(judgement.failure, budget)
        return judgement, None

    def _run(self, check: Check[Any], case: Any, budget: Budget, purpose: Purpose) -> Reason:
        """Judge a case, and do all that follows from that. Return why it was not judged whole, or `Reason.NONE`."""
        judgement, triaged = self._judge_and_triage(check, case, budget, purpose)
        if isinstance(triaged, Investigation):
            self.investigate(triaged)
        match judgement:
            case Passed():
                return judgement.shortfall
            case Failed(failure):
                if isinstance(triaged, Hit | Undecided) and check.is_left_unfinished(case, failure):
                    return self._run_without(triaged.bugs, check, case, budget, purpose)
                return Reason.NONE
            case NotJudged():
                if judgement.reason in (Reason.DECLINED, Reason.UNREAD):
                    self._offer_halves(check, case, budget, purpose)
                return judgement.reason
            case _:
                assert_never(judgement)

    def _run_without(
        self, bugs: Iterable[Finding], check: Check[Any], case: Any, budget: Budget, purpose: Purpose
    ) -> Reason:
        """Run a case that these known bugs stopped early, without their triggers, so that the rest is checked too."""
        rest = check.without(case, [self._triage.known.trigger_of(known) for known in bugs])
        if rest is None or check.fingerprint(rest) == check.fingerprint(case):
            return Reason.NONE
        return self._run(check, rest, replace(budget, operations=0), purpose)  # its operations are counted already

    def _offer_halves(self, check: Check[Any], declined: Any, budget: Budget, purpose: Purpose) -> None:
        """Run the parts of a declined case. Many experiments share a case, and one must not keep out the others."""
        operations_before = self._judge.evidence.operations
        for half in check.halves(declined):
            if self.is_done or budget.is_over():
                return
            spent = self._judge.evidence.operations - operations_before
            self._run_until_nothing_is_new(check, half, replace(budget, operations=budget.operations - spent), purpose)

    def _run_until_nothing_is_new(self, check: Check[Any], case: Any, budget: Budget, purpose: Purpose) -> Reason:
        """Run a case, and again after each new finding, which may have kept the rest of it from being checked."""
        while True:
            findings_before = len(self._triage.findings)
            gap = self._run(check, case, budget, purpose)
            if len(self._triage.findings) == findings_before or self.is_done or budget.is_over():
                return gap

    def _settle_leftovers(self, check: Check[Any]) -> None:
        """Book what was sent to the subject besides the cases that were judged, and settle any failures among it."""
        budget = Budget(may_cut=True, thresholds=self._triage.alarms.searching)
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
