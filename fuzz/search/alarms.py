"""Shares out the probability of a false alarm among all the statistical tests of a run.

The guarantee is that a run of any length reports a statistical bug in a correct subject with a probability of at most
FALSE_ALARM_PROBABILITY. Each test is given a share p of that, and reports a bug only when its likelihood ratio reaches
1 / p, which for a correct subject has a probability of at most p. By the union bound, it is then enough that the shares
add up to no more than the whole. The tests need not be independent.

The number of tests is not known in advance, and workers cannot wait for each other. So the shares form a series with a
known sum. Each shard, and each other task, has a lane of its own, and numbers its tests from 0. Test j of lane k gets

    FALSE_ALARM_PROBABILITY / ((k + 1)(k + 2)(j + 1)(j + 2)).

The sum of 1 / ((k + 1)(k + 2)) over all k is 1, and so is that over all j. A threshold is the logarithm of 1 / p, so it
grows only slowly in a long campaign.
"""

import itertools
import math

from fuzz.core.budget import FALSE_ALARM_PROBABILITY, Thresholds

# The search gives up on a candidate early. It misses a real effect one time in twelve, and later shards meet it again.
_TO_CLEAR_IN_A_SEARCH = 2.5
# A failure that has been confirmed once is given up only on strong evidence.
_TO_CLEAR_A_FINDING = 12.0
# A smaller case need only be likely to fail, so its test spends none of the budget. The case that is reported is tested
# again at the full threshold.
WHILE_SHRINKING = Thresholds(to_confirm=lambda: 9.0, to_clear=4.0)


class AlarmBudget:
    """One lane: the share of one shard, or of one other task.

    `searching` holds the thresholds for the search, and `confirming` those for an investigation. Both draw on the same
    series of shares, and differ only in how soon a test gives up.
    """

    def __init__(self, lane: int) -> None:
        self._lane = lane
        self._tests = itertools.count()
        self.searching = Thresholds(to_confirm=self._next_threshold, to_clear=_TO_CLEAR_IN_A_SEARCH)
        self.confirming = Thresholds(to_confirm=self._next_threshold, to_clear=_TO_CLEAR_A_FINDING)

    @classmethod
    def for_shard(cls, number: int) -> "AlarmBudget":
        """Return the lane of a shard. Shards have the odd lanes."""
        return cls(2 * number + 1)

    @classmethod
    def for_other_task(cls, number: int) -> "AlarmBudget":
        """Return the lane of a task that is no shard, such as a first pass. Those have the even lanes."""
        return cls(2 * number)

    def _next_threshold(self) -> float:
        lane = self._lane
        test = next(self._tests)
        return math.log((lane + 1) * (lane + 2) * (test + 1) * (test + 2) / FALSE_ALARM_PROBABILITY)
