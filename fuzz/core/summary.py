"""`Summary`: all that a run came to. The verdict, the terminal, JSON, JUnit and the page are all made from it."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from fuzz.core.coverage import Coverage, coverage_of
from fuzz.core.evidence import Caveat, Evidence
from fuzz.core.finding import Finding
from fuzz.core.ledger import Ledger, Method, Reach

# What replay says of a report.
PRESENT = "reproduces"
FIXED = "no longer reproduces"
CHANGED = "fails in another way"
CANNOT_RUN = "cannot be run"


class Report(NamedTuple):
    """A finding, and the name of its folder."""

    finding: Finding
    name: str


@dataclass(frozen=True)
class KnownReport:
    """A report that was given with --known."""

    path: str
    status: str  # PRESENT, FIXED, CHANGED or CANNOT_RUN
    signatures: list[str]  # of its bug, one for each variant in which it reproduces
    hides: str = ""  # its trigger in words: another bug that needs the same may go unseen
    hits: int = 0


class Scope(NamedTuple):
    """How far the search of one method should go. The verdict compares this with how far it went."""

    aim: Reach  # a pass that falls short of this says so
    required_qubits: int = 0  # without a passing case this wide, there is no PASS
    max_qubits: int = 0  # the widest register that the subject declares, or 0
    instructions: int = 0  # for a method that takes circuit text: how many of stim's instructions it is offered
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
    idle: bool = False  # whether it had work left to do, and did none
    abandoned: int = 0  # shards that never came back from their workers


@dataclass(frozen=True)
class Summary:
    """The state of a run, finished or not. For a campaign, the counts are totals over every invocation."""

    search: dict[str, Any]  # the options that must stay the same throughout a campaign, by name
    subjects: dict[str, dict[str, str]]  # each with its versions
    harness: dict[str, str]  # the versions with which the run began
    evidence: Evidence
    first_pass: FirstPass | None  # None in a campaign of format 1, which had none
    upgrades: list[dict[str, Any]] = field(default_factory=list)  # later versions, and the operations before each
    # An earlier release stored one scope for each variant. Its method has no name.
    scopes: dict[Method, Scope] = field(default_factory=dict)
    caveats: list[Caveat] = field(default_factory=list)
    seconds: float = 0.0
    reports: list[Report] = field(default_factory=list)  # findings, and saved failures that are not yet shrunk
    known: list[KnownReport] = field(default_factory=list)
    blind_spots: list[str] = field(default_factory=list)
    history: list[tuple[float, int]] = field(default_factory=list)  # (seconds, operations so far)
    ending: Ending = Ending()

    @property
    def seed(self) -> int:
        """The seed of the run."""
        return self.search["--seed"]

    def with_error(self, error: str) -> "Summary":
        """Return the summary of the same run, had it ended in this error."""
        return replace(self, ending=replace(self.ending, error=error))

    @property
    def ledger(self) -> Ledger:
        """The account of the search and of the latest first pass."""
        return self.evidence.ledger

    def reach(self, method: Method) -> Reach:
        """Return the widest and the longest case that a method passed.

        A method without a name stands for all the methods of its variant.
        """
        if method.name:
            return self.ledger.reach.get(method, Reach())
        reach = self.evidence.reach.get(method.variant, Reach())
        if self.first_pass:
            reach = reach.union(self.first_pass.evidence.reach.get(method.variant, Reach()))
        return reach

    def name_of(self, method: Method) -> str:
        """Name a method, with its variant if there are several."""
        if not method.name:
            return method.variant
        if len(self.subjects) == 1:
            return method.label
        if method.label.endswith("()"):
            return f"{method.variant} {method.label}"
        return f"{method.variant} ({method.label})"

    def coverage(self) -> list[Coverage]:
        """Return one table of a simulator's instructions if the checks counted their uses, or else each check's own."""
        details = self.evidence.details.values()
        uses = {use: count for detail in details for use, count in detail.uses().items()}
        if uses:
            return [coverage_of(uses)]
        return [coverage for detail in details if (coverage := detail.coverage())]
