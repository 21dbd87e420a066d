"""The unit of the harness. Search, shrinking, campaigns, reports and replay know only this interface."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Protocol, TypeAlias

import numpy as np

from fuzz.core.budget import Budget
from fuzz.core.evidence import Evidence
from fuzz.core.failure import AnyCase, Failure, Rate
from fuzz.core.finding import Blame, Finding
from fuzz.core.judgement import Failed, Judgement, NotJudged
from fuzz.core.ledger import Reach
from fuzz.core.settings import CircuitFile
from fuzz.core.speed import Cost, Speed
from fuzz.core.summary import Scope
from fuzz.core.trigger import Features, Shows, Trigger
from fuzz.core.turn import Turn, Workload

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy


class FileCases(NamedTuple, Generic[AnyCase]):
    """A user's file, as one check puts it to one subject."""

    cases: list[AnyCase]
    operations: int  # in the file itself
    notes: list[str]  # what the subject did not see as it was written


class AdapterMistake(NamedTuple):
    """A usual mistake in an adapter."""

    words: str  # such as "outcomes are inverted". They hold none of the user's text
    undone: Callable[[], AbstractContextManager[None]]  # within this, each call is corrected for it


class Reduction(Protocol[AnyCase]):
    """A failing case that is being made smaller."""

    case: AnyCase

    def attempt(self, case: AnyCase) -> bool:
        """Make this the current case if it is simpler and still fails, and tell whether it was."""

    def fails(self, case: AnyCase) -> AnyCase | None:
        """Return the case as it failed, perhaps cut short or with another seed, or None if it passes."""

    def aside(
        self, case: AnyCase, passes: Sequence["Pass[AnyCase]"], fails: Callable[[AnyCase], AnyCase | None]
    ) -> AnyCase:
        """Shrink another case, by another test, within the same time. The current case stays as it is."""


Pass: TypeAlias = Callable[[Reduction[AnyCase]], object]


class Check(ABC, Generic[AnyCase]):
    """Makes cases for one subject, judges them, and knows how to make them smaller.

    `avoided` always lists the triggers of known bugs that the case lacks, and must not gain.
    """

    method: str  # under which the ledger books its cases: an adapter's method, or a name for the check
    workload = Workload()
    aim = Reach()  # how far its search goes, given time
    max_qubits = 0  # that the subject takes
    instructions = 0  # that a method on text is offered
    narrowest = 1  # the least width of its cases, by --qubits
    speed: Speed | None = None  # None for a subject that needs no pacing
    rations_time = False  # whether its wide cases share a part of the time, and its long ones may be cut
    required_qubits = 0  # without a passing case this wide, there is no PASS
    seeds_without_randomness = 1  # how many seeds differ in what they do, even for a case that tosses no coin

    def warm_up(self) -> None:
        """Compile what it needs, before the clock starts."""

    def learn(self, evidence: Evidence) -> None:
        """Take in what the first pass, or earlier shards, found out about the subject."""

    # Making cases.

    def first_pass(self) -> Iterable[AnyCase]:
        """Return cases that try each thing that the subject declares. Every run starts with them."""
        return ()

    def strategy(self) -> "SearchStrategy[AnyCase] | None":
        """Return small cases for Hypothesis to draw, operation by operation."""
        return None

    @abstractmethod
    def bulk(self, turn: Turn) -> Iterator[AnyCase]:
        """Yield cases until the turn is over. Each is judged before the next is asked for."""

    def file_cases(self, file: CircuitFile, rng: np.random.Generator) -> FileCases[AnyCase] | None:
        """Return a user's file as cases, if this check takes files. Raise CannotRun if the subject cannot."""
        return None

    def blind_spots(self) -> list[str]:
        """Name what this check cannot see in this subject, each with what would let it."""
        return []

    def scope(self) -> Scope:
        """Return what the verdict may expect of it."""
        is_searched = bool(self.workload.fixed or self.workload.growing)
        return Scope(self.aim, self.required_qubits, self.max_qubits, self.instructions, is_searched)

    # Judging them.

    @abstractmethod
    def judge(self, case: AnyCase, budget: Budget) -> Judgement:
        """Put a case to the subject. Only `search.judge.Judge` calls this, so that each case is booked."""

    def leftovers(self) -> list[AnyCase | Failed | NotJudged]:
        """Hand over what was sent to the subject besides the cases that were judged. A case is still to be judged."""
        return []

    def cost(self, case: AnyCase) -> Cost | None:
        """Return what the subject's time for a case grows with, or None if it is not to be paced."""
        return None

    def reduced(self, case: AnyCase, cost: Cost) -> AnyCase | None:
        """Return much the same work at this lower cost, or None if nothing would be left."""
        return None

    def halves(self, case: AnyCase) -> list[AnyCase]:
        """Return parts of a case that the subject has declined, for it to be offered each by itself."""
        return []

    @abstractmethod
    def handles(self, failure: Failure[Any]) -> bool:
        """Tell whether this check can run the case of a failure again. If several can, the last listed does."""

    @abstractmethod
    def replay_cases(self, finding: Finding) -> list[AnyCase]:
        """Fit a reported case to this subject, the closest fit first. Raise CannotRun if none fits."""

    # Making them smaller.

    @abstractmethod
    def complexity(self, case: AnyCase) -> tuple[float, ...]:
        """Return what shrinking lowers."""

    @abstractmethod
    def fingerprint(self, case: AnyCase) -> Hashable:
        """Return a value that is equal for equal cases, so that none is tried twice."""

    @abstractmethod
    def shrink_passes(self, rate: Rate, avoided: Sequence[Trigger]) -> Sequence[Pass[AnyCase]]:
        """Return the passes that are worth their cost for a fault that shows at this rate."""

    def seeds_to_try(self, case: AnyCase, rate: Rate) -> int:
        """Return on how many seeds a smaller case must pass, if the fault is steady, before it is given up."""
        return 1

    # Telling faults apart.

    def blame(
        self, failure: Failure[AnyCase], rate: Rate, fails: Callable[[AnyCase], bool], avoided: Sequence[Trigger]
    ) -> Blame:
        """Say what sets off a shrunk failure."""
        return Blame()

    @abstractmethod
    def trigger(self, finding: Finding, shows: Shows) -> Trigger:
        """Find the least that sets off a finding of this check, so that as much as can be is still checked."""

    def counterpart(self, failure: Failure[Any]) -> AnyCase | None:
        """Return another method's failing case as one of this check, if the same bug would show in it as plainly."""
        return None

    @abstractmethod
    def features(self, case: AnyCase) -> Features:
        """List what a case has."""

    @abstractmethod
    def without(self, case: AnyCase, known: Sequence[Trigger]) -> AnyCase | None:
        """Return the case with as little changed as rids it of these triggers, or None if nothing would be left."""

    def respellings(self) -> Sequence[Callable[[AnyCase], AnyCase | None]]:
        """Return ways to say the same more plainly, such as one target to a line. Each gives None for no change."""
        return ()

    def first_goes_wrong_at(
        self, trigger: Trigger, failure: Failure[AnyCase], fails: Callable[[AnyCase], bool]
    ) -> bool:
        """Tell whether the first wrong operation of a failure is in the trigger. Say yes if it cannot be seen."""
        return True

    def is_left_unfinished(self, case: AnyCase, failure: Failure[AnyCase]) -> bool:
        """Tell whether a case asked for more than the case of its failure does."""
        return False

    def is_same_bug(self, known: Finding, new: Finding, fails: Callable[[AnyCase], bool]) -> bool:
        """Show by running cases that a new finding is a known bug, met through another spelling of its culprit."""
        return False


def check_for(failure: Failure[Any], checks: Sequence[Check[Any]]) -> Check[Any] | None:
    """Return the check that looks into a failure."""
    return next((check for check in reversed(checks) if check.handles(failure)), None)
