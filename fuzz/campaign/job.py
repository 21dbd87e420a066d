"""The arguments and the results of the tasks in `tasks`. They are pickled on their way to and from a worker."""

from dataclasses import dataclass, field
from pathlib import Path

from fuzz.campaign.messages import SILENCE_LIMIT
from fuzz.core.evidence import Caveat, Evidence
from fuzz.core.finding import Finding
from fuzz.core.reproduction import Adapter
from fuzz.core.settings import Limits, Search, SubjectOptions
from fuzz.core.summary import Scope
from fuzz.core.turn import History, Workload
from fuzz.search.triage import Known

FIRST_PASS = -1  # stands for the first pass wherever a shard's number is expected

# A worker must outwait a subject that hangs, so that the hang is blamed on the subject.
_TIMEOUTS_OF_SILENCE_LIMIT = 2


@dataclass(frozen=True)
class SubjectInfo:
    """What the main process needs to know about one variant of the subject, which only workers load."""

    name: str
    versions: dict[str, str]
    harness_parts: frozenset[str]  # the keys of `versions` that may change with a new release of graphsim
    references: str  # what the variant is checked against, in words
    loaded_files: list[Path]
    workloads: list[Workload]  # one for each check
    scopes: dict[str, Scope]  # by method
    caveats: list[Caveat]
    blind_spots: list[str]
    sim: str  # the value of --sim that names this variant alone
    adapter: Adapter | None  # None unless the adapter is written in Python


@dataclass(frozen=True)
class Job:
    """The settings that all tasks of one invocation share."""

    options: SubjectOptions
    search: Search
    limits: Limits
    # A worker refuses the job if its harness, or its versions of the subject, differ from these. None accepts any.
    harness: str | None = None
    versions: dict[str, dict[str, str]] | None = None
    quiet_seconds: float = 0.0  # how long one step of the reference simulators may keep a worker silent
    first_pass: Evidence = field(default_factory=Evidence, compare=False)

    @property
    def silence_limit(self) -> float:
        """The seconds of silence after which a worker is considered hung."""
        return max(SILENCE_LIMIT, _TIMEOUTS_OF_SILENCE_LIMIT * self.options.timeout) + self.quiet_seconds


@dataclass(frozen=True, eq=False)
class Shard:
    """A piece of the search, which one worker runs and which is committed as a whole. See `schedule`."""

    job: Job
    number: int
    quota: int  # the operations to check
    seconds: float  # the time that the run has left
    known: Known = field(default_factory=Known)
    history: History = field(default_factory=lambda: History(Evidence(), Evidence(), range(0)))
    # If the user gave files: the index of the one to run. The shard's job then holds only that file.
    file_index: int | None = None


@dataclass(eq=False)
class Outcome:
    """The result of a shard, or of the first pass."""

    number: int
    evidence: Evidence = field(default_factory=Evidence)
    findings: list[Finding] = field(default_factory=list)
    # Only the first pass fills in these two.
    unfinished: list[str] = field(default_factory=list)  # the subjects for which it ran out of time
    loaded_files: list[Path] = field(default_factory=list)  # the files that the subjects had loaded by its end

    @property
    def has_new_bug(self) -> bool:
        """Whether any finding is a new bug, and not a known bug met through another instruction."""
        return any(not finding.same_as for finding in self.findings)
