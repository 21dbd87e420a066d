"""What workers tell a run, and what a run tells its reporters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from fuzz.core.evidence import Evidence
from fuzz.core.finding import Finding
from fuzz.core.reproduction import Adapter
from fuzz.core.settings import Limits
from fuzz.core.summary import Report, Summary


class Event:
    """The base of all events. A listener passes over those that it has no use for."""


Listener: TypeAlias = Callable[[Event], None]


# From a worker.


@dataclass(frozen=True)
class Compiling(Event):
    """A kernel is not in the cache."""


@dataclass(frozen=True)
class WorkerReplaced(Event):
    """A worker was lost, and its task starts again in another."""

    reason: str


@dataclass(frozen=True)
class Progress(Event):
    """How far a shard under way has got."""

    shard: int
    operations: int
    cases: int


@dataclass(frozen=True)
class FailureSeen(Event):
    """A shard has met a new failure, and is about to shrink it."""

    shard: int
    finding: Finding
    evidence: Evidence  # of the shard so far


# From a run.


@dataclass(frozen=True)
class SeedChosen(Event):
    """The first thing that a run knows."""

    seed: int


@dataclass(frozen=True)
class SearchStarted(Event):
    """The subjects are loaded, and the clock starts."""

    subjects: tuple[str, ...]
    references: str
    limits: Limits
    adapters: dict[str, Adapter]  # those that are in Python, by their values of --sim


@dataclass(frozen=True)
class Tick(Event):
    """The run goes on. A summary costs something to make, so a listener asks for one when it wants it."""

    summarise: Callable[[], Summary]
    workers: int
    under_way: int  # operations that are run, and not yet stored


@dataclass(frozen=True)
class FailureSaved(Event):
    """A failure is stored as it was met, in case the run ends before it is shrunk."""

    report: Report


@dataclass(frozen=True)
class FailureCleared(Event):
    """A saved failure has become a finding, or has been shown to be none."""

    name: str


@dataclass(frozen=True)
class FindingsStored(Event):
    """These are all the findings so far, with their hits."""

    reports: list[Report]


@dataclass(frozen=True)
class SearchEnded(Event):
    """The search is over, for whatever reason."""
