"""What a run came to. The terminal, the JSON, the JUnit file and the page are all made from this."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from fuzz.core.coverage import Coverage, as_coverage
from fuzz.core.evidence import Caveat, Evidence
from fuzz.core.finding import Finding
from fuzz.core.ledger import Ledger, Method, Reach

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


class Scope(NamedTuple):
    """How far the search of one method should go."""

    aim: Reach
    required_qubits: int = 0  # without a passing case this wide, there is no PASS
    max_qubits: int = 0  # if the subject declares less than the aim
    instructions: int = 0  # that a method on text is offered
    is_searched: bool = False  # whether shards give it work, beyond any first pass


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
    abandoned: int = 0  # shards that never came back from their workers


@dataclass(frozen=True)
class Summary:
    """For a campaign, the counts are totals over every invocation."""

    search: dict[str, Any]  # the options that must stay the same, by name
    subjects: dict[str, dict[str, str]]  # each with its versions
    harness: dict[str, str]  # the versions with which the run began
    evidence: Evidence
    first_pass: FirstPass | None  # None in a campaign of format 1, which had none
    upgrades: list[dict[str, Any]] = field(default_factory=list)  # later versions, and the operations before each
    # An earlier release stored one scope for each variant. Its method has no name.
    scopes: dict[Method, Scope] = field(default_factory=dict)
    caveats: list[Caveat] = field(default_factory=list)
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

    @property
    def ledger(self) -> Ledger:
        """The account of the search and of the latest first pass."""
        return self.evidence.ledger

    def reach(self, method: Method) -> Reach:
        """Return the widest and the longest case that a method passed. Without a name, it stands for any."""
        if method.name:
            return self.ledger.reach.get(method, Reach())
        reach = self.evidence.reach.get(method.variant, Reach())
        return reach.union(self.first_pass.evidence.reach.get(method.variant, reach)) if self.first_pass else reach

    def name_of(self, method: Method) -> str:
        """Name a method, with its variant if there are several."""
        if not method.name:
            return method.variant
        if len(self.subjects) == 1:
            return method.label
        return (
            f"{method.variant} {method.label}" if method.label.endswith("()") else f"{method.variant} ({method.label})"
        )

    def coverage(self) -> list[Coverage]:
        """Return the coverage of someone else's simulator in its own terms, and else that of each check."""
        details = self.evidence.details.values()
        if used := {use: count for detail in details for use, count in detail.uses().items()}:
            return [as_coverage(used)]
        return [coverage for detail in details if (coverage := detail.coverage())]
