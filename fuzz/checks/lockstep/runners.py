"""The two ways to run a case: on our three alone, or on our three behind a simulator under test."""

import math
import mmap
import os
import signal
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from multiprocessing import Pipe
from multiprocessing.connection import Connection

import numpy as np

from fuzz.checks.lockstep.engine import Watch, led_alone, lockstep
from fuzz.checks.lockstep.recording import Recording, on_its_own_qubits
from fuzz.checks.lockstep.trial import REFERENCE_SIMULATORS, Trial, driven
from fuzz.circuits.streams import probes
from fuzz.circuits.streams.abilities import EVERYTHING
from fuzz.circuits.streams.case import (
    HIDDEN_RESETS,
    MAX_ACTIVE_QUBITS,
    MAX_DENSE_QUBITS,
    StreamCase,
    postselected,
    reference_seconds,
)
from fuzz.circuits.streams.lowering import Lowering
from fuzz.core import clock
from fuzz.core.budget import Budget
from fuzz.core.errors import CannotRun, HarnessError
from fuzz.core.failure import CRASH, EXCEPTION, HANG, Difference
from fuzz.core.processes import describe_exit
from fuzz.core.settings import WIDEST
from fuzz.core.speed import Cost, Speed
from fuzz.subjects.base import ReferenceSimulators, Subject
from fuzz.subjects.conversation import Trace
from fuzz.subjects.simulators import StreamSimulator
from fuzz.subjects.timeouts import Timeouts
from graphsim import ops
from graphsim.algorithm.execute import NO_TALLY
from graphsim.ops import Array

# Lockstep in a forked process, for a shard that has killed or hung its worker.
#
# Our kernels check no bounds, so a fault in one can do either. This turns that into a finding.

_WHOSE_TURN, _TURNS = range(2)  # the bytes that the two processes share
_POLL_SECONDS = 0.05


def isolated_lockstep(case: StreamCase, watch: Watch, limit: float, beat: Callable[[], None]) -> Trial:
    """Run a case on our three. A turn that takes more than `limit` seconds is a hang."""
    with mmap.mmap(-1, 2) as shared:
        receiver, sender = Pipe(duplex=False)
        if not (pid := os.fork()):
            _run_and_exit(case, watch, shared, sender)
        sender.close()
        try:
            _wait(receiver, shared, limit, beat)
            answer = receiver.recv()
            if isinstance(answer, HarnessError):
                raise answer
            trial, watch.tally[:] = answer
            return trial
        except (EOFError, TimeoutError) as error:
            hung = isinstance(error, TimeoutError)
        finally:
            receiver.close()
            os.kill(pid, signal.SIGKILL)
            status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        kind, actual = (HANG, f"no answer in {limit:g} s") if hung else (CRASH, describe_exit(status))
        difference = Difference(kind, REFERENCE_SIMULATORS[shared[_WHOSE_TURN]], ["an answer"], [actual])
        return Trial(case, postselected(case.stream), difference, row=len(case.stream))


def _run_and_exit(case: StreamCase, watch: Watch, shared: mmap.mmap, sender: Connection) -> None:
    def on_turn(name: str) -> None:
        shared[_WHOSE_TURN] = REFERENCE_SIMULATORS.index(name)
        shared[_TURNS] = (shared[_TURNS] + 1) % 251  # a prime, so that no loop of turns looks like standing still

    try:
        sender.send((lockstep(case, None, watch._replace(on_turn=on_turn)), watch.tally))
    except Exception as error:
        sender.send(HarnessError.of(error))
    finally:
        os._exit(0)


def _wait(receiver: Connection, shared: mmap.mmap, limit: float, beat: Callable[[], None]) -> None:
    turns, since = shared[_TURNS], time.monotonic()
    while not receiver.poll(_POLL_SECONDS):
        beat()
        if shared[_TURNS] != turns:
            turns, since = shared[_TURNS], time.monotonic()
        elif time.monotonic() - since > limit:
            raise TimeoutError


_OUR_LOWERING = Lowering(EVERYTHING)


class Runner(ABC):
    """Runs cases for one subject."""

    name: str
    lowering: Lowering
    speed: Speed | None = None  # the in-process simulators need no pacing
    leaders: tuple[str, ...]  # the simulators whose own coins can decide a case, the fastest first
    uniform_operations: int  # of the paper's mix, for a shard of about a second

    @abstractmethod
    def run(self, case: StreamCase, budget: Budget, tally: Array = NO_TALLY) -> Trial:
        """Run a case in lockstep."""

    @abstractmethod
    def outcomes(self, case: StreamCase, stop_at: float) -> Trial | None:
        """Run the leader alone, as quickly as can be. It may still raise, die or hang. Return None if time ended."""

    def unclaimed(self) -> list[tuple[StreamCase, bool]]:
        """Give up the cases that were expected and never run. Return those that were sent, and if each went wrong."""
        return []

    def cost(self, case: StreamCase) -> Cost:
        """Return what the time of one call grows with."""
        return Cost(case.num_qubits, max(1, case.size) if self.lowering.abilities.whole_circuit else 0)

    def expect(self, case: StreamCase) -> None:  # noqa: B027  (our three have no use for it)
        """Note that a case is likely to be run soon, after those that were expected before it."""

    def led_by(self, case: StreamCase, leader: str) -> StreamCase:
        """Return the case with one of `leaders` in the lead throughout."""
        return case

    def adopted(self, case: StreamCase) -> StreamCase:
        """Return a case from any report as one for this subject. Raise CannotRun if it has no such case."""
        return case


class ReferenceRunner(Runner):
    """Our three, in the worker's own process."""

    leaders = tuple(reversed(REFERENCE_SIMULATORS))
    lowering = _OUR_LOWERING
    uniform_operations = 400_000

    def __init__(self, subject: ReferenceSimulators) -> None:
        self._subject, self.name = subject, subject.name

    def run(self, case: StreamCase, budget: Budget, tally: Array = NO_TALLY) -> Trial:
        """Run a case in lockstep."""
        subject = self._subject
        watch = Watch(tally, lambda _name: subject.beat(), budget.stop_at if budget.may_cut else math.inf)
        if not subject.isolated:
            return lockstep(case, None, watch)
        width = case.num_qubits if case.num_qubits <= MAX_DENSE_QUBITS else len(case.stream.qubits())
        limit = Timeouts(subject.timeout).when_warm(budget.patience, width) + reference_seconds(width)
        return isolated_lockstep(case, watch, limit, subject.beat)

    def outcomes(self, case: StreamCase, stop_at: float) -> Trial:
        """Run the leader. Once a worker has been lost, the run is in lockstep, to find the cause."""
        self._subject.beat()
        return self.run(case, Budget()) if self._subject.isolated else led_alone(case)

    def led_by(self, case: StreamCase, leader: str) -> StreamCase:
        """Return the case with one of the three in the lead throughout."""
        return replace(driven(case), leader=leader)


class SubjectRunner(Runner):
    """A simulator under test runs the whole case first. Our three then follow what it answered."""

    uniform_operations = 24_000

    def __init__(self, subject: StreamSimulator) -> None:
        self._subject, self.name, self.lowering = subject, subject.name, subject.lowering
        self.leaders = (subject.name,)
        self.speed: Speed = subject.speed("streams")
        # An adapter that has loaded stim may have stim's own faults, so the two do not outvote anyone.
        self._voice = "stim" if "stim" in subject.versions else subject.name

    def run(self, case: StreamCase, budget: Budget, tally: Array = NO_TALLY) -> Trial:
        """Run a case on the subject, and check what it answered."""
        stop_at = min(budget.stop_at, clock.now() + budget.case_seconds) if budget.may_cut else math.inf
        trace = self._subject.play(case, budget.patience, stop_at)
        self._subject.ahead.poll()
        trial = self._followed(trace, tally)
        self._subject.ahead.poll()
        if trial.difference or not trace.failure:
            return trial
        # It failed by itself, and what it had answered until then was right.
        trace.results[: trace.reached] = trial.results
        trial = Trial(case, trace.results, trace.failure, trace.failed_row, trace.during)
        return self._earlier_cause(trial, budget) or trial

    def expect(self, case: StreamCase) -> None:
        """Let a quick simulator start on the case while we check others, if that is likely to be run whole."""
        subject = self._subject
        subject.ahead.poll()
        if not subject.remote.is_prompt or subject.abilities.whole_circuit or case.num_qubits > WIDEST:
            return
        if self.speed.affords(self.cost(case)) and not self.speed.is_overdrawn(case.num_qubits, case.size):
            subject.begin(case)

    def _followed(self, trace: Trace, tally: Array) -> Trial:
        """Have our three follow a trace. They hold idle qubits too only where that is cheap, or shows a difference."""
        if narrow := on_its_own_qubits(trace):
            trial = self._followed_whole(narrow, tally)
            if not trial.difference:
                trial.case = trace.case.up_to(trace.reached)
                return trial
            tally[:] = 0
        return self._followed_whole(trace, tally)

    def _followed_whole(self, trace: Trace, tally: Array) -> Trial:
        done = trace.case.up_to(trace.reached)
        recording = Recording(self.name, self._voice, done, trace)
        trial = lockstep(done, recording, Watch(tally, lambda _name: self._subject.remote.beat()))
        if (difference := trial.difference) and difference.kind == EXCEPTION:
            what = f"{difference.simulator} raised {difference.actual[0]}\n{difference.detail}"
            raise HarnessError(f"an error in graphsim's references, not in the simulator under test: {what}")
        if difference and not trace.failure:
            # What lies beyond the difference is still to be checked, if this turns out to be a known fault.
            trial.results = np.append(trial.results, trace.results[trace.reached :])
            trial.case = trace.case
        if not HIDDEN_RESETS.isdisjoint(done.stream.uses):
            trial.outcomes -= int(np.count_nonzero(ops.KIND[done.stream.codes] == ops.RESET))
        return trial

    def _earlier_cause(self, trial: Trial, budget: Budget) -> Trial | None:
        """Look for a state that was wrong before an exception, which may be its effect: an impossible postselection."""
        abilities = self._subject.abilities
        if not trial.difference or trial.difference.kind != EXCEPTION or abilities.whole_circuit or not trial.row:
            return None
        before = trial.case.settled(trial.results).stream[: trial.row]
        if not abilities.stabilizers:
            before = probes.with_probe(before, self.lowering)[0]
        earlier = self._followed(self._subject.play(trial.case.with_stream(before), budget.patience), NO_TALLY)
        return earlier if earlier.difference else None

    def outcomes(self, case: StreamCase, stop_at: float) -> Trial | None:
        """Return the subject's results, unchecked."""
        trace = self._subject.play(case, stop_at=stop_at, inspect=False)
        if not trace.failure and trace.reached < len(case.stream):
            return None
        return Trial(case, trace.results, trace.failure, trace.failed_row, trace.during)

    def unclaimed(self) -> list[tuple[StreamCase, bool]]:
        """Return the cases that were sent ahead in vain."""
        return self._subject.ahead.unclaimed()

    def adopted(self, case: StreamCase) -> StreamCase:
        """Return the case without what only our three can be told."""
        if case.num_qubits > min(self._subject.abilities.max_qubits, MAX_ACTIVE_QUBITS) or driven(case).block:
            raise CannotRun(f"cannot hold {case.num_qubits:,} qubits")
        return StreamCase(case.num_qubits, case.stream, case.seed)


def runner_for(subject: Subject) -> Runner | None:
    """Return the runner for a subject, or None if it is no simulator."""
    if isinstance(subject, ReferenceSimulators):
        return ReferenceRunner(subject)
    return SubjectRunner(subject) if isinstance(subject, StreamSimulator) else None
