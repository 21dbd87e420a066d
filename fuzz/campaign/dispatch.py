"""Hands out shards until the budget is spent, and commits what comes back."""

import contextlib
import math
import queue
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fuzz.campaign import schedule
from fuzz.campaign.pool import Event, Executor, Task
from fuzz.campaign.settings import Budget, Description, Search, Simulator
from fuzz.campaign.shard import Outcome, Shard, for_one_file, run_shard
from fuzz.campaign.store import Store
from fuzz.generation import situations
from fuzz.reporting.folders import Reports
from fuzz.reporting.record import fault_of
from fuzz.triage.fault import Fault
from graphsim.ops import Array


def patience(simulator: Simulator) -> float:
    return max(20.0, 2 * simulator.timeout)


@dataclass(frozen=True)
class Job:
    simulator: Simulator
    description: Description
    search: Search
    budget: Budget
    known: tuple[Fault, ...]


class Dispatcher:
    def __init__(
        self, job: Job, store: Store, executor: Executor, reports: Reports, on_event: Callable[[Event], None]
    ) -> None:
        self._job, self._store, self._executor, self._reports, self._on_event = (
            job,
            store,
            executor,
            reports,
            on_event,
        )
        self._numbers = store.undone()
        self._next = next(self._numbers)
        self._running: dict[Any, Shard] = {}
        self._waiting: dict[int, Outcome] = {}
        self._hints: dict[int, tuple[tuple[Fault, ...], Array]] = {}
        self._under_way: dict[int, int] = {}  # operations run, and not yet committed
        self._last_wanted = math.inf
        self._operations = store.totals().counts["operations"]
        self._started = time.monotonic()
        self._seconds_before = store.fact("seconds") or 0.0

    def run(self) -> None:
        budget = self._job.budget
        # A worker stops by itself. Past this, it is waiting for a cluster that has gone.
        give_up = budget.seconds + 20 * budget.shrink_time + 30 * patience(self._job.simulator)
        while self._submit() or self._running:
            with contextlib.suppress(queue.Empty):
                self._handle(self._executor.events.get(timeout=0.2))
            self._on_event(Event("tick", (self._executor.capacity(), sum(self._under_way.values()))))
            if self._elapsed() > (give_up if self._executor.capacity() else budget.seconds):
                return

    def _elapsed(self) -> float:
        return time.monotonic() - self._started

    def _unfinished(self) -> list[int]:
        return [*(shard.number for shard in self._running.values()), *self._waiting]

    def _submit(self) -> bool:
        """Fill the free places. Returns whether more is to be submitted."""
        job, search = self._job, self._job.search
        while True:
            promised = sum(shard.quota for shard in self._running.values())
            promised += sum(outcome.totals.counts["operations"] for outcome in self._waiting.values())
            left, number = job.budget.operations - self._operations - promised, self._next
            if search.files:  # each once, and again only to reach --ops
                more = job.budget.operations < math.inf and left > 0 and (self._operations or self._unfinished())
                left = 1 if number < len(search.files) or (more and not self._unfinished()) else 0
            if left <= 0 or number > self._last_wanted or self._elapsed() >= job.budget.seconds:
                return False
            horizon = schedule.horizon(number)
            if len(self._running) >= self._executor.capacity() or min(self._unfinished(), default=horizon) < horizon:
                return True
            size = schedule.shard_size(search, number, len(job.description.names), job.description.is_ours)
            known, unmet = self._hints_below(horizon)
            seconds = job.budget.seconds - self._elapsed()
            shard = Shard(
                *(number, int(min(size, left)), seconds, job.simulator, job.description.versions),
                *(for_one_file(search, number), job.budget, known, unmet),
            )
            self._running[self._executor.submit(Task(run_shard, (shard,), patience(job.simulator)))] = shard
            self._next = next(self._numbers)

    def _hints_below(self, horizon: int) -> tuple[tuple[Fault, ...], Array]:
        if horizon not in self._hints:
            faults = (*self._job.known, *map(fault_of, self._store.records(horizon)))
            unmet = situations.unmet(self._store.totals(horizon).tally) if horizon else np.zeros(0, int)
            self._hints[horizon] = faults, unmet
        return self._hints[horizon]

    def _handle(self, event: Event) -> None:
        if event.kind == "unshrunk":
            if event.value["origin"]["shard"] in self._unfinished():
                self._on_event(Event("unshrunk", (event.value, self._reports.save_unshrunk(event.value))))
        elif event.kind == "beat":
            number, operations = event.value
            if number in self._unfinished():
                self._under_way[number] = operations
        elif event.kind != "finished":
            self._on_event(event)
        elif self._running.pop(event.value, None):
            outcome: Outcome = self._executor.result(event.value)
            self._waiting[outcome.number] = outcome
            if outcome.records and not self._job.budget.keep_going:
                self._stop_after(outcome.number)
            self._submit()  # so that no worker waits for the disk
            # To stop at the same finding every time, shards must count in order.
            for number in sorted(self._waiting):
                if self._job.budget.keep_going or number == min(self._unfinished()):
                    self._commit(self._waiting.pop(number))

    def _stop_after(self, last: int) -> None:
        self._last_wanted = last
        for future, shard in list(self._running.items()):
            if shard.number > last:
                self._executor.cancel(future)
                del self._running[future]
        for number in range(last + 1, self._next):
            self._waiting.pop(number, None)
            self._reports.drop_unshrunk(self._job.search.seed, number)

    def _commit(self, outcome: Outcome) -> None:
        self._store.commit(outcome.number, outcome.totals, outcome.records, self._seconds_before + self._elapsed())
        self._under_way.pop(outcome.number, None)
        self._operations += outcome.totals.counts["operations"]
        if outcome.records:
            self._reports.save_all(self._store.records(), self._store.totals().hits)
        self._reports.drop_unshrunk(self._job.search.seed, outcome.number)
