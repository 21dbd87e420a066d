"""Takes cases from checks, has them judged, and sends what fails to triage."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from fuzz.core import clock
from fuzz.core.budget import Budget, Patience
from fuzz.core.check import Check, Judgement
from fuzz.core.evidence import Evidence
from fuzz.core.failure import HANG, SEEDS
from fuzz.core.settings import Limits
from fuzz.core.turn import Turn
from fuzz.search.investigation import Investigation
from fuzz.search.triage import Triage

# Against the clock, one case may take this share of the whole time, within these bounds.
_CASE_SHARE, _CASE_SECONDS = 1 / 12, (2.5, 60.0)
# Hypothesis draws a case for each so many operations of a turn, since drawing one costs more than running it.
_OPERATIONS_PER_DRAWN_CASE, _FEWEST_DRAWN = 800, 5
_TURNS_PER_DRAWING = 4  # the checks make small cases of their own in every turn, at a fifth of the cost
_DRAWING_SHARE = 1 / 6  # of a turn's time, and of the time for shrinking


class Searcher:
    """The search of one subject. Each method adds what it checks to the evidence that it is given."""

    def __init__(self, triage: Triage, limits: Limits, on_progress: Callable[[], None] = lambda: None) -> None:
        self._triage, self._limits, self._on_progress = triage, limits, on_progress
        # Only a run against the clock cuts cases short, so that any other repeats exactly.
        least, most = _CASE_SECONDS
        is_timed = limits.seconds < math.inf
        self._case_seconds = min(max(_CASE_SHARE * limits.seconds, least), most) if is_timed else math.inf

    @property
    def is_done(self) -> bool:
        """Whether it has the one finding that it was asked for."""
        return self._triage.has_new_fault and not self._limits.keep_going

    def run_all(self, check: Check[Any], cases: Iterable[Any], stop_at: float, evidence: Evidence) -> bool:
        """Judge each of these cases, and tell whether all got to their end."""
        budget = Budget(stop_at=stop_at, may_cut=True, odds=self._triage.alarms.searching)
        for case in cases:
            if self.is_done or budget.is_over() or not self._run_to_its_end(check, case, budget, evidence):
                return False
        return True

    def take_turn(self, check: Check[Any], turn: Turn) -> None:
        """Judge the small cases that Hypothesis draws, if this turn has any, and then the check's bulk."""
        if turn.number % _TURNS_PER_DRAWING == 0 and not turn.is_over() and (strategy := check.strategy()) is not None:
            self._draw(check, strategy, turn)
        for case in () if self.is_done else check.bulk(turn):
            self._run(check, case, self._budget(turn), turn.evidence)
            if self.is_done:
                return

    def _budget(self, turn: Turn) -> Budget:
        odds = self._triage.alarms.searching
        return Budget(turn.operations_left, turn.stop_at, True, True, self._case_seconds, odds=odds)

    def _draw(self, check: Check[Any], strategy: Any, turn: Turn) -> None:
        from fuzz.search.drawing import draw_and_judge  # most faults show before Hypothesis has to be imported

        stop_at = clock.now() + _DRAWING_SHARE * turn.seconds_left
        drawn = draw_and_judge(
            strategy,
            judge=lambda case: self._judge(check, case, self._budget(turn), turn.evidence)[1],
            is_over=lambda: turn.is_over() or clock.now() > stop_at,
            examples=max(_FEWEST_DRAWN, turn.quota // _OPERATIONS_PER_DRAWN_CASE),
            seed=int(turn.rng.integers(SEEDS)),
            shrink_seconds=_DRAWING_SHARE * self._limits.shrink_time,
        )
        if drawn:
            self._triage.close(drawn.investigation, turn.evidence, drawn.smallest)

    def _run(self, check: Check[Any], case: Any, budget: Budget, evidence: Evidence) -> bool:
        judgement, investigation = self._judge(check, case, budget, evidence)
        if investigation:
            self._triage.close(investigation, evidence)
        return judgement.finished

    def _run_to_its_end(self, check: Check[Any], case: Any, budget: Budget, evidence: Evidence) -> bool:
        """Run a case, and again after each new finding, which may have kept the rest of it from being checked."""
        found, finished = len(self._triage.findings), self._run(check, case, budget, evidence)
        while len(self._triage.findings) > found and not self.is_done and not budget.is_over():
            found, again = len(self._triage.findings), Evidence()
            finished = self._run(check, case, budget, again)
            again.operations = again.cases = 0
            evidence.add(again)
        return finished

    def _judge(
        self, check: Check[Any], case: Any, budget: Budget, evidence: Evidence
    ) -> tuple[Judgement, Investigation | None]:
        """Judge a case. If it fails in a new way, save the failure and open an investigation."""
        patience = self._triage.patience_for(check, case)
        judgement = check.judge(case, replace(budget, patience=patience))
        evidence.add(judgement.evidence)
        self._on_progress()
        failure = judgement.failure and self._triage.unexplained(judgement.failure, budget, evidence)
        if failure and failure.difference.kind == HANG and patience is Patience.SHORT:
            # No known hang explains it, so it gets the full limit before it counts.
            failure = check.judge(failure.case, replace(budget, may_skip=False)).failure
            failure = failure and self._triage.unexplained(failure, budget, evidence)
        return judgement, self._triage.open(failure) if failure else None
