"""Before a subject is blamed: would one of the usual mistakes in an adapter explain everything?"""

import itertools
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

_SECONDS = 15.0  # for all slips together. If time ends first, none is named
_CONFIDENCE = 5.0  # a case that still fails is taken to pass with a chance of about exp(-5)
_MOST_SEEDS = 30
_OPERATIONS = 2000  # of the search, which must pass too


class AdapterMistakes:
    """For one subject. `possible` gives the slips that could show in a case with some instructions."""

    def __init__(
        self,
        judge: Judge,
        checks: Sequence[Check[Any]],
        possible: Callable[[Set[str]], Sequence[AdapterMistake]],
        odds: Thresholds,
    ) -> None:
        self._judge = judge
        self._checks = checks
        self._possible = possible
        self._odds = odds

    def _for(self, failure: Failure[Any]) -> Sequence[AdapterMistake]:
        if failure.difference.kind in (EXCEPTION, CRASH, HANG):
            return ()
        return self._possible(set(re.findall(r"\w+", " ".join(failure.listing()))))

    def explaining(self, finding: Finding, check: Check[Any]) -> str | None:
        """Return a slip without which the finding's case, the first pass and some more cases all pass."""
        budget = Budget(stop_at=clock.now() + _SECONDS, may_cut=True, odds=self._odds)
        seeds = 1 if finding.failure.is_statistical else min(finding.rate.tries_to_see(_CONFIDENCE), _MOST_SEEDS)
        for adapter_mistake in self._for(finding.failure):
            with adapter_mistake.undone():
                cases = map(finding.failure.case.reseeded, range(seeds))
                cures = all(isinstance(self._run(check, case, budget), Passed) for case in cases)
                first_passes = (self._none_fails(each, each.first_pass(), budget) for each in self._checks)
                if cures and all(first_passes) and self._search_passes(check, budget):
                    return adapter_mistake.words
        return None

    def _run(self, check: Check[Any], case: Any, budget: Budget) -> Judgement:
        return self._judge.run(check, case, budget, Purpose.INVESTIGATION)

    def _none_fails(self, check: Check[Any], cases: Iterable[Any], budget: Budget) -> bool:
        return all(not budget.is_over() and not isinstance(self._run(check, case, budget), Failed) for case in cases)

    def _search_passes(self, check: Check[Any], budget: Budget) -> bool:
        turn = Turn(1, np.random.default_rng(0), _OPERATIONS)
        for case in itertools.takewhile(lambda _: not budget.is_over(), check.bulk(turn)):
            judgement = self._run(check, case, replace(budget, operations=turn.operations_left, may_skip=True))
            if isinstance(judgement, Failed):
                return False
            turn.evidence.operations += judgement.operations
        return True

    def explains(self, known: Finding, failure: Failure[Any], check: Check[Any], budget: Budget) -> bool:
        """Tell whether a case passes once the slip of a known finding is undone."""
        listed = {*known.failure.listing(), *failure.listing()}
        for adapter_mistake in self._possible(set(re.findall(r"\w+", " ".join(listed)))):
            if adapter_mistake.words == known.adapter_mistake:
                with adapter_mistake.undone():
                    return isinstance(self._run(check, failure.case, budget), Passed)
        return False
