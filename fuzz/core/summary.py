"""What a run came to. The terminal, the JSON, the JUnit file and the page are all made from this."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from fuzz.core.evidence import Evidence
from fuzz.core.figures import Coverage
from fuzz.core.finding import Finding
from fuzz.core.ledger import Reach
from fuzz.core.uses import as_coverage

# What replay says of a report.
PRESENT, FIXED, CHANGED, CANNOT_RUN = "reproduces", "no longer reproduces", "fails in another way", "cannot be run"


class Report(NamedTuple):
    """A finding, and the name of its folder."""

    finding: Finding
    name: str


@dataclass(frozen=True)
class KnownReport:
    """A report that was given with --known."""

    path: str
    status: str
    signatures: list[str]  # of its fault, in each subject in which it reproduces
    hides: str = ""  # its trigger in words: another bug that needs the same may go unseen
    hits: int = 0


@dataclass(frozen=True)
class Scope:
    """How far the search of one subject should go."""

    aim: Reach
    required_qubits: int  # without a passing case this wide, there is no PASS


@dataclass(frozen=True)
class FirstPass:
    """The first pass of the latest invocation."""

    evidence: Evidence
    unfinished: list[str]  # the subjects for which time ended first


@dataclass(frozen=True)
class Ending:
    """How the latest invocation ended."""

    running: bool = False
    interrupted: bool = False
    error: str | None = None
    idle: bool = False  # it had work left to do, and did none


@dataclass(frozen=True)
class Summary:
    """For a campaign, the counts are totals over every invocation."""

    search: dict[str, Any]  # the options that must stay the same, by name
    subjects: dict[str, dict[str, str]]  # each with its versions
    harness: dict[str, str]  # the versions with which the run began
    evidence: Evidence
    first_pass: FirstPass | None  # None in a campaign of format 1, which had none
    upgrades: list[dict[str, Any]] = field(default_factory=list)  # later versions, and the operations before each
    scopes: dict[str, Scope] = field(default_factory=dict)
    seconds: float = 0.0
    reports: list[Report] = field(default_factory=list)  # saved failures among them
    known: list[KnownReport] = field(default_factory=list)
    blind_spots: list[str] = field(default_factory=list)
    history: list[tuple[float, int]] = field(default_factory=list)  # (seconds, operations so far)
    ending: Ending = Ending()

    @property
    def seed(self) -> int:
        """The seed that repeats the run."""
        return self.search["--seed"]

    def with_error(self, error: str) -> "Summary":
        """Return the summary of the same run, had it ended in this error."""
        return replace(self, ending=replace(self.ending, error=error))

    def reach(self, subject: str) -> Reach:
        """Return the widest and the longest case that this subject passed."""
        reach = self.evidence.reach.get(subject, Reach())
        return reach.union(self.first_pass.evidence.reach.get(subject, reach)) if self.first_pass else reach

    def coverage(self) -> list[Coverage]:
        """Return the coverage of someone else's simulator in its own terms, and else that of each check."""
        details = self.evidence.details.values()
        if used := {use: count for detail in details for use, count in detail.uses().items()}:
            return [as_coverage(used)]
        return [coverage for detail in details if (coverage := detail.coverage())]
