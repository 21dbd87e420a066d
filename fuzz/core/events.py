"""The events that workers send to a run, and that a run sends to its reporters.

The terminal, the report folders and the page each listen to these, so the code that runs a search knows none of them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from fuzz.core.evidence import Evidence
from fuzz.core.finding import Finding
from fuzz.core.reproduction import Adapter
from fuzz.core.settings import Limits
from fuzz.core.summary import Report, Summary


class Event:
    """The base of all events. A listener ignores the events that it has no use for."""


Listener: TypeAlias = Callable[[Event], None]


# From a worker.


@dataclass(frozen=True)
class Compiling(Event):
    """A worker is compiling a kernel that was not in the cache, which takes a while."""


@dataclass(frozen=True)
class WorkerReplaced(Event):
    """A worker was lost, and its task starts again in another."""

    reason: str


@dataclass(frozen=True)
class Progress(Event):
    """The operations and cases that a running shard has done so far."""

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
    """The run has its seed. This is the first event of a run."""

    seed: int


@dataclass(frozen=True)
class SearchStarted(Event):
    """The subjects are loaded, and the clock starts."""

    subjects: tuple[str, ...]
    references: str  # what the subjects are compared with, in words
    limits: Limits
    adapters: dict[str, Adapter]  # the adapters that are written in Python, by their values of --sim


@dataclass(frozen=True)
class Tick(Event):
    """The run is still going. A summary takes time to make, so a listener calls `summarise` only if it needs one."""

    summarise: Callable[[], Summary]
    workers: int
    under_way: int  # operations that have been run, and are not yet stored


@dataclass(frozen=True)
class FailureSaved(Event):
    """A failure is stored as it was met, in case the run ends before it is shrunk."""

    report: Report


@dataclass(frozen=True)
class FailureCleared(Event):
    """A saved failure has become a finding, or has been shown to be none."""

    name: str  # of the saved failure's report


@dataclass(frozen=True)
class FindingsStored(Event):
    """Findings have been stored. `reports` has all the findings so far, with their numbers of hits."""

    reports: list[Report]


@dataclass(frozen=True)
class SearchEnded(Event):
    """The search is over, for whatever reason."""
