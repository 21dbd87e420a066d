"""Hands out shards until the run's limits are reached, and commits what comes back."""

import contextlib
import math
import queue
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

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

_TICK_SECONDS = 0.2
# A worker stops by itself. This many shrinkings and silences past the end, its cluster must have gone.
_LATE_SHRINKINGS, _LATE_SILENCES = 20, 30


class Dispatcher:
    """One invocation's search."""

    def __init__(
        self,
        job: Job,
        workloads: Sequence[Workload],
        given: tuple[Finding, ...],
        state_writer: StateWriter,
        listener: Listener,
    ) -> None:
        self._job, self._workloads, self._given = job, workloads, given
        self._state_writer, self._store, self._listener = state_writer, state_writer.store, listener
        self._numbers = self._store.undone()
        self._next = next(self._numbers)
        self._inherited = self._store.evidence()
        self._operations = self._inherited.operations
        self._files_left = [k for k in range(len(job.search.files)) if file_label(k) not in self._inherited.done]
        self._running: dict[Any, Shard] = {}
        self._waiting: dict[int, Outcome] = {}  # finished, and not yet committed
        self._lessons: dict[int, tuple[Known, Evidence]] = {}  # by horizon
        self._last_wanted = math.inf
        self.under_way: dict[int, Progress] = {}
        self._had_work, self._has_worked = self._operations_left() > 0, False

    @property
    def was_idle(self) -> bool:
        """Whether there was work to do, and none was done."""
        return self._had_work and not self._has_worked

    @property
    def abandoned(self) -> int:
        """The number of shards that were handed out and not stored, once the search is over."""
        return len(self._unfinished())

    def run(self, executor: Executor, summarise: Callable[[], Summary]) -> None:
        """Search until the limits are reached."""
        limits = self._job.limits
        give_up = limits.seconds + _LATE_SHRINKINGS * limits.shrink_time + _LATE_SILENCES * self._job.patience
        while self._submit(executor) or self._running:
            with contextlib.suppress(queue.Empty):
                self._handle(executor.events.get(timeout=_TICK_SECONDS), executor)
            under_way = sum(progress.operations for progress in self.under_way.values())
            self._listener(Tick(summarise, executor.capacity(), under_way))
            if self._state_writer.elapsed > (give_up if executor.capacity() else limits.seconds):
                return

    def _unfinished(self) -> list[int]:
        return [*(shard.number for shard in self._running.values()), *self._waiting]

    def _promised(self) -> int:
        """Count the operations that are stored, or will be."""
        running = sum(shard.quota for shard in self._running.values())
        return self._operations + running + sum(outcome.evidence.operations for outcome in self._waiting.values())

    def _operations_left(self) -> float:
        """Return how many operations the next shard may have. A file counts as one, whatever it holds."""
        goal = self._job.limits.operations
        if not self._job.search.files:
            return goal - self._promised()
        # Each file runs once, and again only to reach --ops, one at a time, for as long as that gains any.
        may_repeat = 0 < self._operations < goal < math.inf and not self._unfinished()
        return 1 if self._files_left or may_repeat else 0

    def _submit(self, executor: Executor) -> bool:
        """Fill the free places, and tell whether more is to be submitted."""
        while True:
            left, seconds = self._operations_left(), self._job.limits.seconds - self._state_writer.elapsed
            if left <= 0 or seconds <= 0 or self._next > self._last_wanted:
                return False
            horizon = schedule.horizon(self._next)
            if len(self._running) >= executor.capacity() or min(self._unfinished(), default=horizon) < horizon:
                return True
            shard = self._make_shard(self._next, left, seconds)
            self._running[executor.submit(Task(run_shard, (shard,), self._job.patience))] = shard
            self._next = next(self._numbers)

    def _make_shard(self, number: int, left: float, seconds: float) -> Shard:
        job, horizon = self._job, schedule.horizon(number)
        if horizon not in self._lessons:
            known = Known(self._given, tuple(self._store.findings(horizon)))
            self._lessons[horizon] = known, self._store.evidence(horizon)
        known, learned = self._lessons[horizon]
        if files := job.search.files:
            index = self._files_left.pop(0) if self._files_left else number % len(files)
            job = replace(job, search=replace(job.search, files=files[index : index + 1]))
            return Shard(job, number, 1, seconds, known, file_index=index)
        quota, start = int(min(left, sum(workload.in_shard(number) for workload in self._workloads))), self._promised()
        return Shard(job, number, quota, seconds, known, History(learned, self._inherited, range(start, start + quota)))

    def _handle(self, event: Event, executor: Executor) -> None:
        if isinstance(event, Finished):
            if self._running.pop(event.future, None):
                self._take(executor.result(event.future), executor)
        elif not isinstance(event, FailureSeen | Progress):
            self._listener(event)
        elif event.shard not in self._unfinished():
            pass  # it was given up
        elif isinstance(event, Progress):
            self.under_way[event.shard] = event
        else:
            self._state_writer.save(event)

    def _take(self, outcome: Outcome, executor: Executor) -> None:
        keep_going = self._job.limits.keep_going
        self._waiting[outcome.number] = outcome
        if outcome.has_new_bug and not keep_going:
            self._stop_after(outcome.number, executor)
        self._submit(executor)  # so that no worker waits for the disk
        # To stop at the same finding every time, shards must count in order.
        for number in sorted(self._waiting):
            if keep_going or number == min(self._unfinished()):
                self._commit(self._waiting.pop(number))

    def _stop_after(self, last: int, executor: Executor) -> None:
        self._last_wanted = last
        for future, shard in list(self._running.items()):
            if shard.number > last:
                executor.cancel(future)
                del self._running[future]
        for number in range(last + 1, self._next):
            self._waiting.pop(number, None)
            self.under_way.pop(number, None)
            self._state_writer.drop(number)

    def _commit(self, outcome: Outcome) -> None:
        self._state_writer.commit(outcome)
        self.under_way.pop(outcome.number, None)
        self._operations += outcome.evidence.operations
        self._has_worked |= outcome.evidence.operations > 0 or outcome.evidence.files > 0
