"""Hands out shards until the run's limits are reached, and commits their outcomes.

A shard is first *running*, then *waiting* (finished, but not yet stored), and then *committed*. Shards are handed out
in the order of their numbers, each as soon as a worker is free and all shards below its horizon are committed.

They may finish in any order. A run that goes on after a finding commits each shard at once. A run that stops at its
first finding commits them in order, and discards every shard after the lowest one with a new bug. So the bug that it
reports does not depend on which worker was fastest.
"""

import contextlib
import math
import queue
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from fuzz.campaign import schedule
from fuzz.campaign.job import Job, Outcome, Shard
from fuzz.campaign.messages import Task
from fuzz.campaign.pool import Executor, Finished
from fuzz.campaign.state_writer import StateWriter
from fuzz.campaign.tasks import run_shard
from fuzz.core.events import Event, FailureSeen, Listener, Progress, Tick
from fuzz.core.evidence import Evidence
from fuzz.core.finding import Finding
from fuzz.core.summary import Summary
from fuzz.core.turn import History, Workload
from fuzz.core.verdict import file_label
from fuzz.search.triage import Known

_TICK_SECONDS = 0.2  # the longest that listeners go without a Tick

# A shard stops by itself when time is up, but may first shrink failures or wait for a worker that is silent. A shard
# that is later than all of these together is abandoned, since its cluster must have gone.
_SHRINK_TIMES_OF_GRACE = 20
_SILENCES_OF_GRACE = 30


class _Learned(NamedTuple):
    """What the shards below a horizon have found."""

    known: Known
    evidence: Evidence


class Dispatcher:
    """Runs the shards of one invocation.

    `workloads` has an entry for each check of each variant. `given` holds the bugs that were named with --known.
    """

    def __init__(
        self,
        job: Job,
        workloads: Sequence[Workload],
        given: tuple[Finding, ...],
        state_writer: StateWriter,
        listener: Listener,
    ) -> None:
        self._job = job
        self._workloads = workloads
        self._given = given
        self._state_writer = state_writer
        self._store = state_writer.store
        self._listener = listener

        self._numbers = self._store.missing_shards()
        self._next_number = next(self._numbers)
        self._last_wanted = math.inf  # once a finding ends the run: the number of its shard
        self._running: dict[Any, Shard] = {}  # by future
        self._waiting: dict[int, Outcome] = {}  # by number
        self.under_way: dict[int, Progress] = {}  # the latest progress of each shard that is not yet committed

        self._inherited = self._store.evidence()  # from earlier invocations
        self._learned_by_horizon: dict[int, _Learned] = {}
        self._committed_operations = self._inherited.operations
        self._files_left = [
            index for index in range(len(job.search.files)) if file_label(index) not in self._inherited.done
        ]
        self._had_work = self._operations_left() > 0
        self._has_worked = False

    @property
    def was_idle(self) -> bool:
        """Whether this invocation had work to do, and did none."""
        return self._had_work and not self._has_worked

    @property
    def abandoned(self) -> int:
        """After `run`: the number of shards that were handed out and never committed."""
        return len(self._uncommitted())

    def run(self, executor: Executor, summarise: Callable[[], Summary]) -> None:
        """Search until the limits are reached. Listeners get `summarise` with each Tick."""
        limits = self._job.limits
        grace = _SHRINK_TIMES_OF_GRACE * limits.shrink_time + _SILENCES_OF_GRACE * self._job.silence_limit
        while self._submit_shards(executor) or self._running:
            with contextlib.suppress(queue.Empty):
                self._handle(executor.events.get(timeout=_TICK_SECONDS), executor)
            under_way = sum(progress.operations for progress in self.under_way.values())
            self._listener(Tick(summarise, executor.capacity(), under_way))
            # A cluster that has no workers will not finish a late shard, so it gets no grace.
            deadline = limits.seconds + grace if executor.capacity() else limits.seconds
            if self._state_writer.elapsed > deadline:
                return

    def _uncommitted(self) -> list[int]:
        """Return the numbers of the shards that are running or waiting."""
        return [*(shard.number for shard in self._running.values()), *self._waiting]

    def _promised_operations(self) -> int:
        """Count the operations that are committed, or will be once the shards handed out have finished."""
        running = sum(shard.quota for shard in self._running.values())
        waiting = sum(outcome.evidence.operations for outcome in self._waiting.values())
        return self._committed_operations + running + waiting

    def _operations_left(self) -> float:
        """Return how many operations the next shard may have. A file counts as one, whatever it holds."""
        goal = self._job.limits.operations
        if not self._job.search.files:
            return goal - self._promised_operations()
        if self._files_left:
            return 1
        # Every file has had its run. They are repeated only to reach --ops, and only if they have any operations.
        # A file's operations are not known until it has run, so the repeats go one at a time.
        is_short_of_goal = 0 < self._committed_operations < goal < math.inf
        return 1 if is_short_of_goal and not self._uncommitted() else 0

    def _submit_shards(self, executor: Executor) -> bool:
        """Hand out every shard that can start now. Return whether more are to follow."""
        while True:
            operations_left = self._operations_left()
            seconds_left = self._job.limits.seconds - self._state_writer.elapsed
            if operations_left <= 0 or seconds_left <= 0 or self._next_number > self._last_wanted:
                return False
            if len(self._running) >= executor.capacity() or self._must_wait(self._next_number):
                return True
            shard = self._make_shard(self._next_number, operations_left, seconds_left)
            future = executor.submit(Task(run_shard, (shard,), self._job.silence_limit))
            self._running[future] = shard
            self._next_number = next(self._numbers)

    def _must_wait(self, number: int) -> bool:
        """Tell whether a shard learns from one that is not yet committed."""
        horizon = schedule.horizon(number)
        return any(other < horizon for other in self._uncommitted())

    def _learned_below(self, horizon: int) -> _Learned:
        if horizon not in self._learned_by_horizon:
            known = Known(self._given, tuple(self._store.findings(horizon)))
            self._learned_by_horizon[horizon] = _Learned(known, self._store.evidence(horizon))
        return self._learned_by_horizon[horizon]

    def _make_shard(self, number: int, operations_left: float, seconds: float) -> Shard:
        job = self._job
        learned = self._learned_below(schedule.horizon(number))
        if files := job.search.files:
            index = self._files_left.pop(0) if self._files_left else number % len(files)
            job = replace(job, search=replace(job.search, files=(files[index],)))
            return Shard(job, number, quota=1, seconds=seconds, known=learned.known, file_index=index)
        wanted = sum(workload.in_shard(number) for workload in self._workloads)
        quota = int(min(operations_left, wanted))
        start = self._promised_operations()
        history = History(learned.evidence, self._inherited, range(start, start + quota))
        return Shard(job, number, quota=quota, seconds=seconds, known=learned.known, history=history)

    def _handle(self, event: Event, executor: Executor) -> None:
        """Act on an event from the executor. What a discarded shard still sends is ignored."""
        if isinstance(event, Finished):
            if event.future in self._running:
                del self._running[event.future]
                self._receive(executor.result(event.future), executor)
        elif isinstance(event, Progress):
            if event.shard in self._uncommitted():
                self.under_way[event.shard] = event
        elif isinstance(event, FailureSeen):
            if event.shard in self._uncommitted():
                self._state_writer.save(event)
        else:
            self._listener(event)

    def _receive(self, outcome: Outcome, executor: Executor) -> None:
        """Take a finished shard, and commit every waiting shard whose turn has come."""
        keep_going = self._job.limits.keep_going
        self._waiting[outcome.number] = outcome
        if outcome.has_new_bug and not keep_going:
            self._discard_shards_after(outcome.number, executor)
        self._submit_shards(executor)  # before the commit, so that no worker waits for the disk
        for number in sorted(self._waiting):
            if keep_going or number == min(self._uncommitted()):
                self._commit(self._waiting.pop(number))

    def _discard_shards_after(self, last: int, executor: Executor) -> None:
        self._last_wanted = last
        for future, shard in list(self._running.items()):
            if shard.number > last:
                executor.cancel(future)
                del self._running[future]
        for number in range(last + 1, self._next_number):
            self._waiting.pop(number, None)
            self.under_way.pop(number, None)
            self._state_writer.drop(number)

    def _commit(self, outcome: Outcome) -> None:
        self._state_writer.commit(outcome)
        self.under_way.pop(outcome.number, None)
        self._committed_operations += outcome.evidence.operations
        if outcome.evidence.operations > 0 or outcome.evidence.files > 0:
            self._has_worked = True
