"""One check's part of one shard."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from fuzz.core import clock
from fuzz.core.evidence import Evidence

Item = TypeVar("Item")

# A stretched shard is at most 2**7 times as long, so that a kill loses minutes and not hours.
_MOST_DOUBLINGS = 7
# A source of cases is given up after this many in a row have been skipped.
_MOST_SKIPPED = 20


class Workload(NamedTuple):
    """How many operations a check wants of each shard."""

    fixed: int = 0
    growing: int = 0  # for statistics, so that a long campaign sees a smaller effect than a short one
    period: int = 1  # it takes part in one shard of so many,
    period_from: int = 0  # from this shard on

    def in_shard(self, number: int) -> int:
        """Return 0 for a shard that it skips. Double the growing part in every 4th, again in every 16th, and so on."""
        if number >= self.period_from and number % self.period:
            return 0
        doublings = 0
        while doublings < _MOST_DOUBLINGS and (number + 1) % 4 ** (doublings + 1) == 0:
            doublings += 1
        return self.fixed + self.growing * 2**doublings


class History(NamedTuple):
    """Where a shard stands in its campaign."""

    learned: Evidence  # from the shards that it may learn from
    inherited: Evidence  # from earlier invocations
    span: range  # its operations, numbered through the whole campaign


@dataclass(eq=False)
class Turn:
    """What a check is told when it is asked for cases. `evidence` grows as they are judged."""

    number: int  # of the shard
    rng: np.random.Generator
    quota: int  # operations
    stop_at: float = math.inf
    history: History = field(default_factory=lambda: History(Evidence(), Evidence(), range(0)))
    evidence: Evidence = field(default_factory=Evidence)

    @property
    def operations_left(self) -> int:
        """Of the quota."""
        return self.quota - self.evidence.operations

    @property
    def seconds_left(self) -> float:
        """Until `stop_at`."""
        return self.stop_at - clock.now()

    def is_over(self) -> bool:
        """Tell whether the quota is full, or time is up."""
        return self.operations_left <= 0 or self.seconds_left <= 0

    def take(self, cases: Iterable[Item], operations: float = math.inf) -> Iterator[Item]:
        """Yield cases until they have added this many operations, or the turn is over."""
        return self.mix([(cases, operations)])

    def mix(self, sources: Sequence[tuple[Iterable[Item], float]]) -> Iterator[Item]:
        """Take from several sources by turns, so that each has had its share whenever time ends."""
        waiting = [_Source(iter(cases), share) for cases, share in sources if share > 0]
        while waiting and not self.is_over():
            source = min(waiting, key=lambda source: (source.spent + source.skipped) / source.share)
            before = self.evidence.operations
            case = next(source.cases, None)
            if case is not None:
                yield case
            gained = self.evidence.operations - before
            source.spent += gained
            source.skipped = 0 if gained else source.skipped + 1
            if case is None or source.spent >= source.share or source.skipped > _MOST_SKIPPED:
                waiting.remove(source)


@dataclass(eq=False)
class _Source:
    cases: Iterator  # type: ignore[type-arg]
    share: float
    spent: int = 0
    skipped: int = 0
