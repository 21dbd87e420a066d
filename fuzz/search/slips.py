"""Before a subject is blamed: would one of the usual mistakes in an adapter explain everything?"""

import itertools
import re
from collections.abc import Callable, Iterable, Sequence, Set
from typing import Any

import numpy as np

from fuzz.core import clock
from fuzz.core.budget import Budget, Odds
from fuzz.core.check import Check, Slip
from fuzz.core.failure import CRASH, EXCEPTION, HANG, Failure
from fuzz.core.finding import Finding
from fuzz.core.turn import Turn

_SECONDS = 15.0  # for all slips together. If time ends first, none is named
_CONFIDENCE = 5.0  # a case that still fails is taken to pass with a chance of about exp(-5)
_MOST_SEEDS = 30
_OPERATIONS = 2000  # of the search, which must pass too


class Slips:
    """For one subject. `possible` gives the slips that could show in a case with some instructions."""

    def __init__(
        self, checks: Sequence[Check[Any]], possible: Callable[[Set[str]], Sequence[Slip]], odds: Odds
    ) -> None:
        self._checks, self._possible, self._odds = checks, possible, odds

    def _for(self, failure: Failure[Any]) -> Sequence[Slip]:
        if failure.difference.kind in (EXCEPTION, CRASH, HANG):
            return ()
        return self._possible(set(re.findall(r"\w+", " ".join(failure.listing()))))

    def explaining(self, finding: Finding, check: Check[Any]) -> str | None:
        """Return a slip without which the finding's case, the first pass and some more cases all pass."""
        budget = Budget(stop_at=clock.now() + _SECONDS, may_cut=True, odds=self._odds)
        seeds = 1 if finding.failure.is_statistical else min(finding.rate.tries_to_see(_CONFIDENCE), _MOST_SEEDS)
        for slip in self._for(finding.failure):
            with slip.undone():
                cures = _all_pass(check, map(finding.failure.case.reseeded, range(seeds)), budget)
                first_passes = (_all_pass(each, each.first_pass(), budget) for each in self._checks)
                if cures and all(first_passes) and self._search_passes(check, budget):
                    return slip.words
        return None

    @staticmethod
    def _search_passes(check: Check[Any], budget: Budget) -> bool:
        turn = Turn(1, np.random.default_rng(0), _OPERATIONS)
        for case in itertools.takewhile(lambda _: not budget.is_over(), check.bulk(turn)):
            judgement = check.judge(case, Budget(turn.operations_left, budget.stop_at, True, True, odds=budget.odds))
            turn.evidence.add(judgement.evidence)
            if judgement.failure:
                return False
        return True

    def explains(self, known: Finding, failure: Failure[Any], check: Check[Any], budget: Budget) -> bool:
        """Tell whether a case passes once the slip of a known finding is undone."""
        listed = {*known.failure.listing(), *failure.listing()}
        for slip in self._possible(set(re.findall(r"\w+", " ".join(listed)))):
            if slip.words == known.slip:
                with slip.undone():
                    return not check.judge(failure.case, budget).failure
        return False


def _all_pass(check: Check[Any], cases: Iterable[Any], budget: Budget) -> bool:
    return all(not budget.is_over() and not check.judge(case, budget).failure for case in cases)
