"""`Turn`: one check's part of one shard.

A campaign is cut into numbered shards. In each, every check gets a turn with a quota of operations, a deadline, and a
random generator. The quotas come from the `Workload` of each check.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from fuzz.core import clock
from fuzz.core.evidence import Evidence

Item = TypeVar("Item")

# The growing part of a workload doubles in every 4th shard, doubles again in every 16th, and so on.
_SHARDS_PER_DOUBLING = 4
# It doubles at most this often, so that killing a run loses minutes of work and not hours.
_MOST_DOUBLINGS = 7
# A source of cases is given up after this many in a row have been skipped.
_MOST_SKIPPED = 20


class Workload(NamedTuple):
    """How many operations a check wants of each shard."""

    fixed: int = 0
    growing: int = 0  # for statistics, so that a long campaign sees a smaller effect than a short one
    period: int = 1  # the check takes part only in shards whose number is a multiple of this
    period_from: int = 0  # the first shard to which `period` applies

    def in_shard(self, number: int) -> int:
        """Return the operations that the check wants of the shard with this number, or 0 if it skips that shard."""
        if number >= self.period_from and number % self.period:
            return 0
        doublings = 0
        while doublings < _MOST_DOUBLINGS and (number + 1) % _SHARDS_PER_DOUBLING ** (doublings + 1) == 0:
            doublings += 1
        return self.fixed + self.growing * 2**doublings


class History(NamedTuple):
    """Where a shard stands in its campaign."""

    learned: Evidence  # from the earlier shards that this shard may learn from
    inherited: Evidence  # from earlier invocations
    span: range  # this shard's operations, numbered through the whole campaign


@dataclass(eq=False)
class Turn:
    """What a check is given when it is asked for cases. `evidence` grows as those cases are judged."""

    number: int  # of the shard
    rng: np.random.Generator
    quota: int  # operations
    stop_at: float = math.inf  # the value of `clock.now()` at which the turn ends
    history: History = field(default_factory=lambda: History(learned=Evidence(), inherited=Evidence(), span=range(0)))
    evidence: Evidence = field(default_factory=Evidence)

    @property
    def operations_left(self) -> int:
        """How many operations of the quota are still to be run."""
        return self.quota - self.evidence.operations

    @property
    def seconds_left(self) -> float:
        """How many seconds remain until `stop_at`."""
        return self.stop_at - clock.now()

    def is_over(self) -> bool:
        """Tell whether the quota is full, or time is up."""
        return self.operations_left <= 0 or self.seconds_left <= 0

    def take(self, cases: Iterable[Item], operations: float = math.inf) -> Iterator[Item]:
        """Yield cases until they have added this many operations, or the turn is over."""
        return self.mix([(cases, operations)])

    def mix(self, sources: Sequence[tuple[Iterable[Item], float]]) -> Iterator[Item]:
        """Yield cases from several sources, each given with the number of operations that it should add.

        The next case always comes from the source that is furthest behind its share. So the sources have been served
        in proportion, whenever time ends.
        """
        active = [_Source(iter(cases), share) for cases, share in sources if share > 0]
        while active and not self.is_over():
            source = min(active, key=_Source.progress)
            before = self.evidence.operations
            case = next(source.cases, None)
            if case is not None:
                yield case  # the caller judges the case before this goes on
            source.note(self.evidence.operations - before)
            if case is None or source.is_finished():
                active.remove(source)


@dataclass(eq=False)
class _Source(Generic[Item]):
    """One source of cases in `Turn.mix`."""

    cases: Iterator[Item]
    share: float  # the operations that it should add
    spent: int = 0  # the operations that it has added
    skipped_in_a_row: int = 0

    def progress(self) -> float:
        """Return the fraction of the share that is done. A skipped case counts as one operation."""
        return (self.spent + self.skipped_in_a_row) / self.share

    def note(self, operations: int) -> None:
        """Count the operations that the latest case added. A case that added none was skipped."""
        self.spent += operations
        self.skipped_in_a_row = 0 if operations else self.skipped_in_a_row + 1

    def is_finished(self) -> bool:
        """Tell whether the source has had its share, or yields only cases that are skipped."""
        return self.spent >= self.share or self.skipped_in_a_row > _MOST_SKIPPED
