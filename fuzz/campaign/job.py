"""What the tasks of a run are told, and what they answer."""

from dataclasses import dataclass, field
from pathlib import Path

from fuzz.campaign.messages import PATIENCE
from fuzz.core.evidence import Caveat, Evidence
from fuzz.core.finding import Finding
from fuzz.core.reproduction import Adapter
from fuzz.core.settings import Limits, Search, SubjectOptions
from fuzz.core.summary import Scope
from fuzz.core.turn import History, Workload
from fuzz.search.triage import Known

FIRST_PASS = -1  # stands for the first pass where a shard's number is asked for


@dataclass(frozen=True)
class SubjectInfo:
    """What a worker says of one variant of the subject."""

    name: str
    versions: dict[str, str]
    harness_parts: frozenset[str]
    references: str
    loaded_files: list[Path]
    workloads: list[Workload]  # of its checks
    scopes: dict[str, Scope]  # by method
    caveats: list[Caveat]
    blind_spots: list[str]
    sim: str
    adapter: Adapter | None


@dataclass(frozen=True)
class Job:
    """What stays the same through one invocation."""

    options: SubjectOptions
    search: Search
    limits: Limits
    # Each worker must find these too. None: whatever it finds will do.
    harness: str | None = None
    versions: dict[str, dict[str, str]] | None = None
    quiet_seconds: float = 0.0  # for which one step of our own references may keep a worker silent
    first_pass: Evidence = field(default_factory=Evidence, compare=False)

    @property
    def patience(self) -> float:
        """The seconds of silence after which a worker is taken for hung."""
        return max(PATIENCE, 2 * self.options.timeout) + self.quiet_seconds


@dataclass(frozen=True, eq=False)
class Shard:
    """A piece of the search, fixed by the seed and its own number."""

    job: Job
    number: int
    quota: int
    seconds: float  # left of the run
    known: Known = field(default_factory=Known)
    history: History = field(default_factory=lambda: History(Evidence(), Evidence(), range(0)))
    file_index: int | None = None  # which of the user's files it runs. Its job then holds only that one


@dataclass(eq=False)
class Outcome:
    """What came of a shard, or of the first pass."""

    number: int
    evidence: Evidence = field(default_factory=Evidence)
    findings: list[Finding] = field(default_factory=list)
    unfinished: list[str] = field(default_factory=list)  # subjects whose first pass did not get to its end
    loaded_files: list[Path] = field(default_factory=list)

    @property
    def has_new_bug(self) -> bool:
        """Whether a finding is more than another spelling of a known fault."""
        return any(not finding.same_as for finding in self.findings)
