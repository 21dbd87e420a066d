"""Shares out the chance of a false alarm among all the statistical tests of a run."""

import itertools
import math

from fuzz.core.budget import FALSE_ALARM_PROBABILITY, Thresholds

# A real effect that is cleared at these odds is missed one time in twelve, and a later shard will see it again.
_TO_CLEAR_IN_A_SEARCH = 2.5
# A candidate needs only be likely to fail. What is reported is then weighed at the full odds.
WHILE_SHRINKING = Thresholds(lambda: 9.0, 4.0)
_TO_CLEAR_A_FINDING = 12.0


class AlarmBudget:
    """The share of one shard, or of one first pass.

    Test j of lane k gets FALSE_ALARM_CHANCE / ((k + 1)(k + 2)(j + 1)(j + 2)). The sum of
    1 / ((k + 1)(k + 2)) over all k is 1, so all tests of all lanes together keep within that chance.
    """

    def __init__(self, lane: int) -> None:
        self._lane, self._tests = lane, itertools.count()
        self.searching = Thresholds(self._next, _TO_CLEAR_IN_A_SEARCH)
        self.confirming = Thresholds(self._next, _TO_CLEAR_A_FINDING)

    @classmethod
    def for_shard(cls, number: int) -> "AlarmBudget":
        """Return a share of the odd lanes."""
        return cls(2 * number + 1)

    @classmethod
    def for_first_pass(cls, invocation: int) -> "AlarmBudget":
        """Return a share of the even lanes."""
        return cls(2 * invocation)

    def _next(self) -> float:
        lane, test = self._lane, next(self._tests)
        return math.log((lane + 1) * (lane + 2) * (test + 1) * (test + 2) / FALSE_ALARM_PROBABILITY)
