"""Runs tasks in worker processes on this machine, and replaces a worker that dies or hangs.

Compiled code can crash or loop for ever, so no task runs in the main process. A thread sends each task to a worker and
then watches the connection. A worker at work sends heartbeats. It counts as *lost* if the connection closes, or if it
is silent for longer than the task's silence limit. It may be silent for much longer while it starts or compiles.

A lost worker is killed, and its task starts again in another. That is safe because workers never write to the state.
What else happens depends on how the worker was lost:

- SIGKILL or SIGTERM came from outside, such as from a system that is short of memory. The task is simply repeated.
- A hang or any other death may be a bug in a kernel. The task is repeated *isolated*: a subject that runs inside the
  worker gets a fork for each case, so that the case at which it crashes or hangs becomes a finding.

A task that keeps losing its workers ends the run with an error.
"""

import enum
import queue
import signal
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any, Protocol

from fuzz.campaign.messages import Done, Order, Raised, Task
from fuzz.campaign.spawning import available_cores, take_worker
from fuzz.core.errors import HarnessError
from fuzz.core.events import Compiling, Event, Listener, WorkerReplaced
from fuzz.core.processes import describe_exit

_SLOW_START_SECONDS = 300.0  # how long a worker may be silent while it imports or compiles
_POLL_SECONDS = 0.1  # how soon a watching thread notices that its task is cancelled
_EXIT_SECONDS = 1.5  # how long idle workers get to close their subjects
_DYING_SECONDS = 1  # how long a worker whose connection has closed gets to exit, so that its own status is seen

# A task is given up when it has lost this many workers in all, or this many to hangs and crashes.
_MOST_LOSSES = 6
_MOST_HANGS_AND_CRASHES = 3


@dataclass(frozen=True)
class Finished(Event):
    """A task has returned or raised. Pass the future to `Executor.result` to learn which."""

    future: Any


class Executor(Protocol):
    """Runs tasks, on this machine or on a cluster. `events` gets the events of each task, and a `Finished` for it."""

    events: "queue.Queue[Event]"

    def capacity(self) -> int:
        """Return how many tasks can run at once."""

    def submit(self, task: Task) -> Any:
        """Start a task, and return its future."""

    def cancel(self, future: Any) -> None:
        """Give up a task. Its events, and its `Finished`, may still arrive."""

    def result(self, future: Any) -> Any:
        """Return what a finished task returned, or raise what it raised."""

    def close(self) -> None:
        """End all tasks and workers."""


class _Cause(enum.Enum):
    """How a worker was lost."""

    HUNG = enum.auto()
    CRASHED = enum.auto()
    KILLED_FROM_OUTSIDE = enum.auto()


class _WorkerLost(Exception):
    """A worker died or hung before it finished its task."""

    def __init__(self, description: str, cause: _Cause) -> None:
        super().__init__(description)
        self.cause = cause


class _Worker:
    """The main process's handle on one worker process."""

    def __init__(self) -> None:
        self._process, channel = take_worker()
        self.connection = Connection(channel.detach())
        self._has_started = False

    def run(self, order: Order, listener: Listener, cancelled: threading.Event) -> Any:
        """Have the worker carry out an order, and return or raise what the task did.

        Raise _WorkerLost if the worker dies or hangs, and InterruptedError once `cancelled` is set.
        """
        try:
            self.connection.send(order)
            return self._watch(order.task.silence_limit, listener, cancelled)
        except (EOFError, ConnectionError):
            status = self._process.end(grace=_DYING_SECONDS)
            was_killed = -status in (signal.SIGKILL, signal.SIGTERM)
            cause = _Cause.KILLED_FROM_OUTSIDE if was_killed else _Cause.CRASHED
            raise _WorkerLost(describe_exit(status), cause) from None

    def _watch(self, silence_limit: float, listener: Listener, cancelled: threading.Event) -> Any:
        # Silence is counted in polls and not by the clock, so time in which the whole run is suspended does not count.
        silence_left = silence_limit if self._has_started else _SLOW_START_SECONDS
        while not cancelled.is_set():
            if not self.connection.poll(_POLL_SECONDS):
                silence_left -= _POLL_SECONDS
                if silence_left < 0:
                    raise _WorkerLost("the process hung", _Cause.HUNG)
                continue
            message = self.connection.recv()
            self._has_started = True
            silence_left = _SLOW_START_SECONDS if isinstance(message, Compiling) else silence_limit
            if isinstance(message, Done):
                return message.value
            if isinstance(message, Raised):
                raise message.error
            if isinstance(message, Event):
                listener(message)
        raise InterruptedError

    def end(self, grace: float = 0) -> None:
        """Ask the worker to exit, by closing its connection, and kill it after `grace` seconds."""
        self.connection.close()
        self._process.end(grace)


class Workers:
    """A stock of idle workers that threads share. `ready` of them start at once, and more start when needed."""

    def __init__(self, ready: int = 0) -> None:
        self._idle = [_Worker() for _ in range(ready)]
        self._idle.reverse()  # workers are taken from the end, and the first to start is the first to be ready

    def _take(self) -> _Worker:
        try:
            return self._idle.pop()
        except IndexError:
            return _Worker()

    def run(self, task: Task, listener: Listener, cancelled: threading.Event) -> Any:
        """Run a task in a worker and return its result. If the worker is lost, run the task again in another."""
        order = Order(task)
        losses = 0
        hangs_and_crashes = 0
        while True:
            worker = self._take()
            try:
                result = worker.run(order, listener, cancelled)
            except _WorkerLost as lost:
                worker.end()
                losses += 1
                if lost.cause is not _Cause.KILLED_FROM_OUTSIDE:
                    hangs_and_crashes += 1
                    order = order._replace(isolated=True)
                if lost.cause is _Cause.CRASHED:
                    order = order._replace(crash=str(lost))
                if losses == _MOST_LOSSES or hangs_and_crashes == _MOST_HANGS_AND_CRASHES:
                    raise HarnessError(
                        f"a worker was lost {losses} times on the same work. The last time: {lost}"
                    ) from None
                listener(WorkerReplaced(str(lost)))
            except BaseException:
                worker.end()
                raise
            else:
                self._idle.append(worker)
                return result

    def close(self) -> None:
        """End the idle workers."""
        idle, self._idle = self._idle, []
        for worker in idle:  # ask them all first, so that they exit side by side
            worker.connection.close()
        stop_at = time.monotonic() + _EXIT_SECONDS
        for worker in idle:
            worker.end(grace=max(0, stop_at - time.monotonic()))


class LocalPool:
    """The `Executor` for this machine. Each running task has a worker process, and a thread that watches it."""

    def __init__(self, workers: int) -> None:
        self.events: queue.Queue[Event] = queue.Queue()
        self._size = workers
        self._workers = Workers(ready=min(workers, available_cores()))
        self._threads = ThreadPoolExecutor(workers)
        self._cancel_flags: dict[Future[Any], threading.Event] = {}

    def capacity(self) -> int:
        """Return how many tasks can run at once."""
        return self._size

    def submit(self, task: Task) -> Future[Any]:
        """Start a task, and return its future."""
        cancelled = threading.Event()
        future = self._threads.submit(self._workers.run, task, self.events.put, cancelled)
        self._cancel_flags[future] = cancelled
        future.add_done_callback(lambda done: self.events.put(Finished(done)))
        return future

    def cancel(self, future: Future[Any]) -> None:
        """Give up a task."""
        self._cancel_flags.pop(future).set()

    def result(self, future: Future[Any]) -> Any:
        """Return what a finished task returned, or raise what it raised."""
        del self._cancel_flags[future]
        return future.result()

    def run_all(self, tasks: list[Task], listener: Listener) -> list[Any]:
        """Run tasks side by side, and return their results in order. If one raises, raise that without waiting."""
        futures = [self.submit(task) for task in tasks]
        waiting = set(futures)
        while waiting:
            finished = self._next_finished(listener)
            if finished not in waiting:  # a shard that was cancelled when the search ended
                continue
            waiting.remove(finished)
            if finished.exception():
                self.result(finished)  # raises
        return [self.result(future) for future in futures]

    def _next_finished(self, listener: Listener) -> Future[Any]:
        """Pass events on to the listener until a task finishes, and return that task's future."""
        while True:
            event = self.events.get()
            if isinstance(event, Finished):
                return event.future
            listener(event)

    def close(self) -> None:
        """End all tasks and workers."""
        for future in list(self._cancel_flags):
            self.cancel(future)
        self._threads.shutdown(cancel_futures=True)
        self._workers.close()
