"""Finds out whether a finding comes from a common mistake in the adapter, and not from the subject itself.

A new adapter often inverts outcomes or swaps operands. For each such mistake that could show in the failing case, the
calls are corrected for it. The mistake is named only if the case then passes, and nothing fails in the first pass or
in a short search. A correction that cured the one case by accident would most likely break others.
"""

import re
from collections.abc import Callable, Iterable, Sequence, Set
from dataclasses import replace
from typing import Any

import numpy as np

from fuzz.core import clock
from fuzz.core.budget import Budget, Thresholds
from fuzz.core.check import AdapterMistake, Check
from fuzz.core.failure import CRASH, EXCEPTION, HANG, Failure
from fuzz.core.finding import Finding
from fuzz.core.judgement import Failed, Judgement, Passed
from fuzz.core.ledger import Purpose
from fuzz.core.turn import Turn
from fuzz.search.judge import Judge

_SECONDS = 15.0  # for trying all the mistakes on one finding
_CONFIDENCE = 5.0  # a case that still has its bug passes on all seeds with a probability of about exp(-5)
_MOST_SEEDS = 30  # however rare the failure is
_SEARCH_OPERATIONS = 2000  # the length of the short search


class AdapterMistakes:
    """Tries the common mistakes on one subject.

    `possible` takes the words in the listing of a case, such as the names of its instructions, and returns the mistakes
    that could show in that case.
    """

    def __init__(
        self,
        judge: Judge,
        checks: Sequence[Check[Any]],
        possible: Callable[[Set[str]], Sequence[AdapterMistake]],
        thresholds: Thresholds,
    ) -> None:
        self._judge = judge
        self._checks = checks
        self._possible = possible
        self._thresholds = thresholds

    def find(self, finding: Finding, check: Check[Any]) -> str | None:
        """Return the description of a mistake that explains a new finding, or None."""
        failure = finding.failure
        if failure.difference.kind in (EXCEPTION, CRASH, HANG):
            return None
        budget = Budget(stop_at=clock.now() + _SECONDS, may_cut=True, thresholds=self._thresholds)
        for mistake in self._possible_in(failure):
            with mistake.undone():
                if (
                    self._is_cured(finding, check, budget)
                    and all(self._none_fails(each, each.first_pass(), budget) for each in self._checks)
                    and self._search_passes(check, budget)
                ):
                    return mistake.words
        return None

    def explains(self, known: Finding, failure: Failure[Any], check: Check[Any], budget: Budget) -> bool:
        """Tell whether the case of a failure passes once the adapter mistake of a known finding is corrected for."""
        for mistake in self._possible_in(known.failure, failure):
            if mistake.words == known.adapter_mistake:
                with mistake.undone():
                    return isinstance(self._run(check, failure.case, budget), Passed)
        return False

    def _possible_in(self, *failures: Failure[Any]) -> Sequence[AdapterMistake]:
        listings = " ".join(line for failure in failures for line in failure.listing())
        return self._possible(set(re.findall(r"\w+", listings)))

    def _run(self, check: Check[Any], case: Any, budget: Budget) -> Judgement:
        return self._judge.run(check, case, budget, Purpose.INVESTIGATION)

    def _is_cured(self, finding: Finding, check: Check[Any], budget: Budget) -> bool:
        """Tell whether the case of a finding passes, on as many seeds as its rate calls for."""
        failure = finding.failure
        seeds = 1 if failure.is_statistical else min(finding.rate.tries_to_see(_CONFIDENCE), _MOST_SEEDS)
        cases = (failure.case.reseeded(offset) for offset in range(seeds))
        return all(isinstance(self._run(check, case, budget), Passed) for case in cases)

    def _none_fails(self, check: Check[Any], cases: Iterable[Any], budget: Budget) -> bool:
        """Tell whether all these cases were run in time, and none failed."""
        return all(not budget.is_over() and not isinstance(self._run(check, case, budget), Failed) for case in cases)

    def _search_passes(self, check: Check[Any], budget: Budget) -> bool:
        """Tell whether a short search, or as much of it as there is time for, meets no failure."""
        turn = Turn(number=1, rng=np.random.default_rng(0), quota=_SEARCH_OPERATIONS)
        for case in check.bulk(turn):
            if budget.is_over():
                break
            judgement = self._run(check, case, replace(budget, operations=turn.operations_left, may_skip=True))
            if isinstance(judgement, Failed):
                return False
            turn.evidence.operations += judgement.operations
        return True
