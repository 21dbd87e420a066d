"""Worker processes on this machine, each watched by a thread that replaces it if it dies or hangs."""

import queue
import signal
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any, Protocol

from fuzz.campaign.messages import Done, Order, Refused, Task
from fuzz.campaign.spawning import available_cores, take_worker
from fuzz.core.errors import HarnessError
from fuzz.core.events import Compiling, Event, Listener, WorkerReplaced
from fuzz.core.processes import describe_exit

_SLOW_START = 300.0  # seconds for importing or compiling, during which a worker is silent
_POLL_SECONDS = 0.1
# A task is given up after this many losses of its worker, or this many that were not kills from outside.
_ATTEMPTS, _OWN_BUGS = 6, 3
_EXIT_SECONDS = 1.5  # for idle workers to close their subjects


@dataclass(frozen=True)
class Finished(Event):
    """A task has a result."""

    future: Any


class Executor(Protocol):
    """Runs tasks. Their events, and a Finished for each, come through `events`."""

    events: "queue.Queue[Event]"

    def capacity(self) -> int:
        """Return how many tasks can run at once."""

    def submit(self, task: Task) -> Any:
        """Start a task, and return its future."""

    def cancel(self, future: Any) -> None:
        """Give up a task."""

    def result(self, future: Any) -> Any:
        """Return what a finished task returned, or raise what it raised."""

    def close(self) -> None:
        """End all tasks and workers."""


class _Lost(Exception):
    def __init__(self, how: str, hung: bool = False, crashed: bool = False) -> None:
        super().__init__(how)
        self.hung, self.crashed = hung, crashed


class _Worker:
    def __init__(self) -> None:
        self._process, channel = take_worker()
        self.connection = Connection(channel.detach())
        self._has_started = False

    def run(self, order: Order, tell: Listener, cancelled: threading.Event) -> Any:
        try:
            self.connection.send(order)
            left = order.task.patience if self._has_started else _SLOW_START
            while not cancelled.is_set():
                if not self.connection.poll(_POLL_SECONDS):
                    if (left := left - _POLL_SECONDS) < 0:
                        raise _Lost("the process hung", hung=True)
                    continue
                message = self.connection.recv()
                self._has_started = True
                left = _SLOW_START if isinstance(message, Compiling) else order.task.patience
                if isinstance(message, Done):
                    return message.value
                if isinstance(message, Refused):
                    raise message.error
                if isinstance(message, Event):
                    tell(message)
            raise InterruptedError
        except (EOFError, ConnectionError):
            status = self._process.end(grace=1)
            raise _Lost(describe_exit(status), crashed=-status not in (signal.SIGKILL, signal.SIGTERM)) from None

    def end(self, grace: float = 0) -> None:
        self.connection.close()
        self._process.end(grace)


class Workers:
    """Idle workers, for any thread to use."""

    def __init__(self, ready: int = 0) -> None:
        self._idle = [_Worker() for _ in range(ready)][::-1]  # the first to start is the first to be taken

    def _take(self) -> _Worker:
        try:
            return self._idle.pop()
        except IndexError:
            return _Worker()

    def run(self, task: Task, tell: Listener, cancelled: threading.Event) -> Any:
        """Run a task in a worker, and again in another if that one is lost."""
        order, attempts, own_bugs = Order(task), 0, 0
        while True:
            worker, attempts = self._take(), attempts + 1
            try:
                result = worker.run(order, tell, cancelled)
            except _Lost as lost:
                worker.end()
                own_bugs += lost.hung or lost.crashed
                if own_bugs == _OWN_BUGS or attempts == _ATTEMPTS:
                    raise HarnessError(
                        f"a worker was lost {attempts} times on the same work. The last time: {lost}"
                    ) from None
                order = Order(task, own_bugs > 0, str(lost) if lost.crashed else order.crash)
                tell(WorkerReplaced(str(lost)))
            except BaseException:
                worker.end()
                raise
            else:
                self._idle.append(worker)
                return result

    def close(self) -> None:
        """End the idle workers."""
        idle, self._idle = self._idle, []
        for worker in idle:
            worker.connection.close()
        stop_at = time.monotonic() + _EXIT_SECONDS
        for worker in idle:
            worker.end(grace=max(0, stop_at - time.monotonic()))


class LocalPool:
    """The `Executor` for this machine."""

    def __init__(self, workers: int) -> None:
        self.events: queue.Queue[Event] = queue.Queue()
        self._size, self._workers = workers, Workers(ready=min(workers, available_cores()))
        self._threads = ThreadPoolExecutor(workers)
        self._cancel: dict[Future[Any], threading.Event] = {}

    def capacity(self) -> int:
        """Return how many tasks can run at once."""
        return self._size

    def submit(self, task: Task) -> Future[Any]:
        """Start a task, and return its future."""
        cancelled = threading.Event()
        future = self._threads.submit(self._workers.run, task, self.events.put, cancelled)
        self._cancel[future] = cancelled
        future.add_done_callback(lambda done: self.events.put(Finished(done)))
        return future

    def cancel(self, future: Future[Any]) -> None:
        """Give up a task."""
        self._cancel.pop(future).set()

    def result(self, future: Future[Any]) -> Any:
        """Return what a finished task returned, or raise what it raised."""
        del self._cancel[future]
        return future.result()

    def run_all(self, tasks: list[Task], listener: Listener) -> list[Any]:
        """Run tasks side by side, and return their results in order. The first that raises ends the wait."""
        futures = [self.submit(task) for task in tasks]
        for _ in futures:
            while not isinstance(event := self.events.get(), Finished):
                listener(event)
            if event.future.exception():
                self.result(event.future)
        return [self.result(future) for future in futures]

    def close(self) -> None:
        """End all tasks and workers."""
        for future in list(self._cancel):
            self.cancel(future)
        self._threads.shutdown(cancel_futures=True)
        self._workers.close()
