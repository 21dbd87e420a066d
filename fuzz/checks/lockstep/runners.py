"""The two ways to run a stream: on the reference simulators alone, or with a simulator under test in the lead.

The checks on streams see only a `Runner`, and so work the same for both.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from fuzz.checks.lockstep.engine import Watch, lockstep, run_leader_alone
from fuzz.checks.lockstep.isolation import isolated_lockstep
from fuzz.checks.lockstep.recording import Recording, without_idle_qubits
from fuzz.checks.lockstep.trial import REFERENCE_SIMULATORS, Trial, as_driven
from fuzz.circuits.streams import probes
from fuzz.circuits.streams.abilities import EVERYTHING
from fuzz.circuits.streams.case import (
    HIDDEN_RESETS,
    MAX_ACTIVE_QUBITS,
    MAX_DENSE_QUBITS,
    StreamCase,
    reference_seconds,
)
from fuzz.circuits.streams.lowering import Lowering
from fuzz.core import clock
from fuzz.core.budget import Budget
from fuzz.core.errors import CannotRun, HarnessError
from fuzz.core.failure import EXCEPTION
from fuzz.core.settings import WIDEST
from fuzz.core.speed import Cost, Speed
from fuzz.subjects.base import ReferenceSimulators, Subject
from fuzz.subjects.conversation import Trace
from fuzz.subjects.simulators import StreamSimulator
from fuzz.subjects.timeouts import Timeouts
from graphsim import ops
from graphsim.algorithm.execute import NO_TALLY
from graphsim.ops import Array


class Runner(ABC):
    """Runs stream cases for one subject."""

    name: str
    lowering: Lowering  # rewrites a stream into the operations that the subject has
    speed: Speed | None = None  # None for the reference simulators, which need no pacing
    leaders: tuple[str, ...]  # the simulators that can choose a case's random outcomes, the fastest first
    uniform_operations: int  # how many operations of the uniform profile make a shard of about a second

    @abstractmethod
    def run(self, case: StreamCase, budget: Budget, tally: Array = NO_TALLY) -> Trial:
        """Run a case in lockstep. The situations that the graph simulator meets are added to `tally`."""

    @abstractmethod
    def outcomes(self, case: StreamCase, stop_at: float) -> Trial | None:
        """Get the leader's outcomes as quickly as possible, without checking them. Return None if time ran out.

        The trial still has a difference if the leader raised an exception, crashed or hung.
        """

    def expect(self, case: StreamCase) -> None:  # noqa: B027  (only a subject in another process can run ahead)
        """Note that a case is likely to be run soon, after those that were expected before it."""

    def unclaimed(self) -> list[tuple[StreamCase, bool]]:
        """Give up the cases that were expected and never run.

        Return those that had been sent to the subject already, each with whether it went wrong there.
        """
        return []

    def cost(self, case: StreamCase) -> Cost:
        """Return what the time of one call grows with: the width, and the length too if the call takes a circuit."""
        operations = max(1, case.size) if self.lowering.abilities.whole_circuit else 0
        return Cost(case.num_qubits, operations)

    def led_by(self, case: StreamCase, leader: str) -> StreamCase:
        """Return the case with one of `leaders` in the lead throughout."""
        return case

    def adopt(self, case: StreamCase) -> StreamCase:
        """Return a case from any subject's report as one for this subject. Raise CannotRun if it cannot be one."""
        return case


class ReferenceRunner(Runner):
    """Runs the reference simulators against each other, in the worker's own process."""

    leaders = tuple(reversed(REFERENCE_SIMULATORS))
    lowering = Lowering(EVERYTHING)
    uniform_operations = 400_000

    def __init__(self, subject: ReferenceSimulators) -> None:
        self._subject = subject
        self.name = subject.name

    def run(self, case: StreamCase, budget: Budget, tally: Array = NO_TALLY) -> Trial:
        """Run a case in lockstep. If the shard has already lost a worker, do so in a forked process."""
        subject = self._subject
        stop_at = budget.stop_at if budget.may_cut else math.inf
        watch = Watch(tally, on_call=lambda _name: subject.beat(), stop_at=stop_at)
        if not subject.isolated:
            return lockstep(case, watch=watch)
        width = case.num_qubits if case.num_qubits <= MAX_DENSE_QUBITS else len(case.stream.qubits())
        limit = Timeouts(subject.timeout).when_warm(budget.patience, width) + reference_seconds(width)
        return isolated_lockstep(case, watch, limit, subject.beat)

    def outcomes(self, case: StreamCase, stop_at: float) -> Trial:
        """Run the leader alone. If the shard has already lost a worker, run the whole lockstep to find the cause."""
        self._subject.beat()
        return self.run(case, Budget()) if self._subject.isolated else run_leader_alone(case)

    def led_by(self, case: StreamCase, leader: str) -> StreamCase:
        """Return the case with one reference simulator in the lead throughout."""
        return replace(as_driven(case), leader=leader)


class SubjectRunner(Runner):
    """Runs a whole case on a simulator under test, and then has the reference simulators follow its answers."""

    uniform_operations = 24_000

    def __init__(self, subject: StreamSimulator) -> None:
        self._subject = subject
        self.name = subject.name
        self.lowering = subject.lowering
        self.leaders = (subject.name,)
        self.speed: Speed = subject.speed("streams")
        # An adapter that has loaded stim may have stim's own bugs, so the two together get only one vote.
        self._built_on = "stim" if "stim" in subject.versions else subject.name

    def run(self, case: StreamCase, budget: Budget, tally: Array = NO_TALLY) -> Trial:
        """Run a case on the subject, and check what it answered."""
        stop_at = min(budget.stop_at, clock.now() + budget.case_seconds) if budget.may_cut else math.inf
        trace = self._subject.play(case, budget.patience, stop_at)
        # Polling keeps the subject busy with the next cases while the references follow this one.
        self._subject.ahead.poll()
        trial = self._follow(trace, tally)
        self._subject.ahead.poll()
        if trial.difference or not trace.failure:
            return trial
        # The subject raised an exception, crashed or hung, and all its answers until then were right.
        trace.results[: trace.reached] = trial.results
        trial = _unchecked_trial(case, trace)
        return self._wrong_state_before_exception(trial, budget) or trial

    def outcomes(self, case: StreamCase, stop_at: float) -> Trial | None:
        """Return the subject's results unchecked, or None if time ran out."""
        trace = self._subject.play(case, stop_at=stop_at, inspect=False)
        if not trace.failure and trace.reached < len(case.stream):
            return None
        return _unchecked_trial(case, trace)

    def expect(self, case: StreamCase) -> None:
        """Let a quick simulator start on a case while others are checked, if the case is likely to be run whole."""
        subject = self._subject
        subject.ahead.poll()
        if not subject.remote.is_prompt or subject.abilities.whole_circuit or case.num_qubits > WIDEST:
            return
        if self.speed.affords(self.cost(case)) and not self.speed.is_overdrawn(case.num_qubits, case.size):
            subject.begin(case)

    def unclaimed(self) -> list[tuple[StreamCase, bool]]:
        """Return the cases that were sent ahead and never run, each with whether it went wrong."""
        return self._subject.ahead.unclaimed()

    def adopt(self, case: StreamCase) -> StreamCase:
        """Return the case without the settings that only the reference simulators take."""
        if case.num_qubits > min(self._subject.abilities.max_qubits, MAX_ACTIVE_QUBITS) or as_driven(case).block:
            raise CannotRun(f"cannot hold {case.num_qubits:,} qubits")
        return StreamCase(case.num_qubits, case.stream, case.seed)

    def _follow(self, trace: Trace, tally: Array) -> Trial:
        """Have the reference simulators follow a trace, without its idle qubits if that saves time.

        If that shows a difference, they follow again at full width, so that the report has the case's own qubits.
        """
        if narrow := without_idle_qubits(trace):
            trial = self._follow_on_all_qubits(narrow, tally)
            if not trial.difference:
                trial.case = trace.case.up_to(trace.reached)
                return trial
            tally[:] = 0
        return self._follow_on_all_qubits(trace, tally)

    def _follow_on_all_qubits(self, trace: Trace, tally: Array) -> Trial:
        answered = trace.case.up_to(trace.reached)
        recording = Recording(self.name, self._built_on, answered, trace)
        trial = lockstep(answered, recording, Watch(tally, on_call=lambda _name: self._subject.remote.beat()))
        difference = trial.difference
        if difference and difference.kind == EXCEPTION:
            what = f"{difference.simulator} raised {difference.actual[0]}\n{difference.detail}"
            raise HarnessError(f"an error in graphsim's references, not in the simulator under test: {what}")
        if difference and not trace.failure:
            # Keep the whole case. If the difference turns out to be a known bug, the rest is still to be checked.
            trial.results = np.append(trial.results, trace.results[trace.reached :])
            trial.case = trace.case
        if not HIDDEN_RESETS.isdisjoint(answered.stream.uses):
            # The outcomes of resets were solved for, so they do not count as compared.
            trial.outcomes -= int(np.count_nonzero(ops.KIND[answered.stream.codes] == ops.RESET))
        return trial

    def _wrong_state_before_exception(self, trial: Trial, budget: Budget) -> Trial | None:
        """Run the operations before an exception again, and return that trial if it shows a difference.

        The exception may be only an effect of an earlier bug: in a wrong state, a postselection can be impossible.
        """
        abilities = self._subject.abilities
        if not trial.difference or trial.difference.kind != EXCEPTION or abilities.whole_circuit or not trial.row:
            return None
        before = trial.case.with_feedback_decided(trial.results).stream[: trial.row]
        if not abilities.stabilizers:
            before, _ = probes.with_probe(before, self.lowering)
        trace = self._subject.play(trial.case.with_stream(before), budget.patience)
        earlier = self._follow(trace, NO_TALLY)
        return earlier if earlier.difference else None


def _unchecked_trial(case: StreamCase, trace: Trace) -> Trial:
    """Return a trial that holds just what the subject did: its results, and any exception, crash or hang."""
    return Trial(case, trace.results, difference=trace.failure, row=trace.failed_row, during=trace.during)


def runner_for(subject: Subject) -> Runner | None:
    """Return the runner for a subject, or None if the subject is no simulator."""
    if isinstance(subject, ReferenceSimulators):
        return ReferenceRunner(subject)
    if isinstance(subject, StreamSimulator):
        return SubjectRunner(subject)
    return None
