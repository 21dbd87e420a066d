"""`Check`: one way of testing a subject. Search, shrinking, campaigns and replay know a check only by this interface.

A check knows what its cases are, and what the right answers to them are. It makes cases, judges them, makes them
smaller, and says what they contain. Policy is not its business: it books nothing in the ledger, and it does not
decide what is too slow, or which failures a known bug excuses. `fuzz/search/` does that for all checks alike.

The methods below come in the order in which a case meets them. A new check needs the abstract ones, a `method` and a
`workload`. Each of the others has a safe default. docs/development.md has the steps for adding one.
"""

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
    """The cases that one check makes from a user's circuit file, for one subject."""

    cases: list[AnyCase]
    operations: int  # the number in the file itself, whatever the cases add
    notes: list[str]  # how the circuit had to be rewritten for the subject


class AdapterMistake(NamedTuple):
    """A common mistake in an adapter, which can look like a bug in the subject."""

    words: str  # a description, such as "outcomes are inverted". It holds none of the user's text
    undone: Callable[[], AbstractContextManager[None]]  # within this context, each call is corrected for the mistake


class Reduction(Protocol[AnyCase]):
    """What a shrink pass works on: the simplest failing case so far, and the means to try others."""

    case: AnyCase

    def attempt(self, case: AnyCase) -> bool:
        """Make a candidate the current case if it is simpler and still fails. Tell whether it was taken."""

    def fails(self, case: AnyCase) -> AnyCase | None:
        """Try a case without taking it. Return it as it failed, perhaps cut short or with another seed, or None."""

    def aside(
        self, case: AnyCase, passes: Sequence["Pass[AnyCase]"], fails: Callable[[AnyCase], AnyCase | None]
    ) -> AnyCase:
        """Shrink another case, with its own passes and its own test of failure, and return the result.

        The same deadline applies, and the current case stays as it is.
        """


# A shrink pass offers simpler cases to `Reduction.attempt`. What it returns is ignored.
Pass: TypeAlias = Callable[[Reduction[AnyCase]], object]


class Check(ABC, Generic[AnyCase]):
    """Makes cases for one subject, judges them, and knows how to make them smaller.

    Some methods share these arguments:

    - `rate` says how often the failure shows when its case is run again.
    - `fails` runs a case, and tells whether the failure is still there.
    - `avoided` lists the triggers of known bugs that the failing case lacks. A case that is derived from it must not
      gain one of them, or it could fail because of the known bug instead.
    """

    method: str  # the name under which the ledger books its cases: an adapter's method, or a name for the check
    workload = Workload()  # the operations that it wants of each shard. By default, none

    # What the verdict expects of the check. See `Scope`.
    aim = Reach()  # the width and the length that its search reaches, given time
    max_qubits = 0  # the widest register that the subject declares, or 0
    required_qubits = 0  # without a passing case this wide, there is no PASS
    instructions = 0  # for a method that takes circuit text: how many of stim's instructions it is offered

    # What pacing needs to know.
    speed: Speed | None = None  # None for a subject that needs no pacing
    narrowest = 1  # the least width of its cases, which --qubits can raise
    rations_time = False  # whether its wide cases get only a share of the time, and its long ones may be cut

    # How many consecutive seeds run a case in different ways, even if the case has no random outcome.
    seeds_without_randomness = 1

    def warm_up(self) -> None:
        """Compile whatever the check needs. This is called before the run's clock starts."""

    def learn(self, evidence: Evidence) -> None:
        """Take in what the first pass or earlier shards found out about the subject, such as the forms it refuses.

        Each shard makes its checks anew, and calls this before it asks for cases.
        """

    # Making cases.

    def first_pass(self) -> Iterable[AnyCase]:
        """Return small cases that try each thing that the subject declares.

        Every run starts with these cases, and there is no PASS if time ends before all of them have been run.
        """
        return ()

    def strategy(self) -> "SearchStrategy[AnyCase] | None":
        """Return a Hypothesis strategy for small cases, or None to do without Hypothesis.

        The strategy should draw operation by operation, so that Hypothesis can shrink what it draws.
        """
        return None

    @abstractmethod
    def bulk(self, turn: Turn) -> Iterator[AnyCase]:
        """Yield the cases of the search, and stop when the turn is over. `turn.take` and `turn.mix` see to that.

        Draw all randomness from `turn.rng`, so that a seed gives the same cases again. Each case is judged before the
        next is asked for, so `turn.evidence` is always up to date.
        """

    def file_cases(self, file: CircuitFile, rng: np.random.Generator) -> FileCases[AnyCase] | None:
        """Return cases that run a user's file, or None if this check takes no files.

        Raise CannotRun, naming what the file needs, if the subject lacks that.
        """
        return None

    def blind_spots(self) -> list[str]:
        """Describe each thing that this check cannot see in this subject, and what the adapter could add to show it."""
        return []

    def scope(self) -> Scope:
        """Return what the verdict may expect of this check."""
        return Scope(
            aim=self.aim,
            required_qubits=self.required_qubits,
            max_qubits=self.max_qubits,
            instructions=self.instructions,
            is_searched=bool(self.workload.fixed or self.workload.growing),
        )

    # Judging cases.

    @abstractmethod
    def judge(self, case: AnyCase, budget: Budget) -> Judgement:
        """Run a case on the subject, within the budget, and say what came of it.

        Return `Failed` for a wrong answer, and also for an exception, a crash or a hang in the subject. Return
        `NotJudged` if nothing can be said, and `Passed` with a `shortfall` if a part of the case was left out. A
        statistical test must take its thresholds from `budget.thresholds`.

        Give each judgement its `operations`, which fill the turn's quota, and each `Passed` its `reach`. A pass
        without a reach counts as having compared nothing.

        Other code must go through `search.judge.Judge`, which paces the case and books it.
        """

    def leftovers(self) -> list[AnyCase | Failed | NotJudged]:
        """Return, and forget, whatever was sent to the subject outside `judge`, such as cases that were sent ahead.

        The ledger must account for these too. A judgement in the list is booked as it is, and a case is judged first.
        """
        return []

    def cost(self, case: AnyCase) -> Cost | None:
        """Return the sizes with which the subject's time for a case grows, or None to exempt the case from pacing."""
        return None

    def reduced(self, case: AnyCase, cost: Cost) -> AnyCase | None:
        """Return the same kind of work at a lower cost, or None if nothing would be left.

        Pacing times the result in order to forecast the time of the case, or sends the result in place of the case. So
        a check that gives a `cost` should implement this too.
        """
        return None

    def halves(self, case: AnyCase) -> list[AnyCase]:
        """Split a case that the subject has declined into smaller cases, which are then offered one by one.

        Return an empty list if the case cannot be split.
        """
        return []

    @abstractmethod
    def handles(self, failure: Failure[Any]) -> bool:
        """Tell whether this check can run, shrink and replay the case of a failure, which may be from any check.

        Each failure that this check makes must be handled by one of the subject's checks.
        """

    @abstractmethod
    def replay_cases(self, finding: Finding) -> list[AnyCase]:
        """Return the case of a report in forms that this subject can run, with the most faithful form first.

        The report may be from another subject or version. Raise CannotRun, saying what is lacking, if no form will do.
        """

    # Shrinking cases.

    @abstractmethod
    def complexity(self, case: AnyCase) -> tuple[float, ...]:
        """Return a sort key that is lower for simpler cases. Shrinking takes a case only if it is strictly lower."""

    @abstractmethod
    def fingerprint(self, case: AnyCase) -> Hashable:
        """Return a key that is equal only for cases that do the same, so that shrinking tries none of them twice."""

    @abstractmethod
    def shrink_passes(self, rate: Rate, avoided: Sequence[Trigger]) -> Sequence[Pass[AnyCase]]:
        """Return the shrink passes, which are run in order, again and again, until none of them helps.

        If the rate is not steady, each candidate takes many runs, so expensive passes may be better left out.
        """

    def seeds_to_try(self, case: AnyCase, rate: Rate) -> int:
        """Return on how many seeds a candidate must pass before shrinking rejects it.

        This is asked only if the rate is steady. More than one seed helps where removing an operation changes the
        random outcomes that follow it.
        """
        return 1

    # Telling bugs apart.

    def blame(
        self, failure: Failure[AnyCase], rate: Rate, fails: Callable[[AnyCase], bool], avoided: Sequence[Trigger]
    ) -> Blame:
        """Name the culprit of a shrunk failure, and any width or length that the failure needs.

        These go into the signature, so they should come out the same whenever the same bug is found. `fails` is also
        true for a case that could not be judged.
        """
        return Blame()

    @abstractmethod
    def trigger(self, finding: Finding, shows: Shows) -> Trigger:
        """Return what a case must have for the bug of a finding to show. `shows` tries a variation of its case.

        A later failure is excused only if its case has the trigger, and passes without it. So a trigger that fits too
        many cases hides other bugs, and one that fits too few has the same bug investigated again.
        """

    def counterpart(self, failure: Failure[Any]) -> AnyCase | None:
        """Translate the failing case of another check into a case of this one, or return None.

        If the result passes, this method is taken not to have the bug, and the bug excuses none of its failures. So
        return a case only if the same bug would show in it just as plainly.
        """
        return None

    @abstractmethod
    def features(self, case: AnyCase) -> Features:
        """Return what a case contains, in the same words that `trigger` uses."""

    @abstractmethod
    def without(self, case: AnyCase, known: Sequence[Trigger]) -> AnyCase | None:
        """Return the case with these triggers taken out, or None if nothing would be left.

        Change as little as possible, so that any other bug in the case still shows.
        """

    def respellings(self) -> Sequence[Callable[[AnyCase], AnyCase | None]]:
        """Return rewrites that keep the meaning of a case and make it plainer, such as one target to a line.

        Each must return None for a case that it would not change. `search/known.py` uses them to tell a new bug from a
        known one in the same instruction.
        """
        return ()

    def first_goes_wrong_at(
        self, trigger: Trigger, failure: Failure[AnyCase], fails: Callable[[AnyCase], bool]
    ) -> bool:
        """Tell whether the first wrong operation of a failure is in the trigger. Return True if that cannot be seen."""
        return True

    def is_left_unfinished(self, case: AnyCase, failure: Failure[AnyCase]) -> bool:
        """Tell whether a failure ended its case early, so that `failure.case` asks for less than `case` did.

        If a known bug explains such a failure, the search runs the whole case again without that bug's trigger.
        """
        return False

    def is_same_bug(self, known: Finding, new: Finding, fails: Callable[[AnyCase], bool]) -> bool:
        """Tell whether a new finding is a known bug that was met through another spelling of its culprit.

        Both findings have their triggers. Return True only if cases that were run with `fails` have shown it.
        """
        return False


def check_for(failure: Failure[Any], checks: Sequence[Check[Any]]) -> Check[Any] | None:
    """Return the check that investigates a failure: the last in the list that handles it, or None."""
    return next((check for check in reversed(checks) if check.handles(failure)), None)
