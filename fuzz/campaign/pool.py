"""Worker processes on this machine, each watched by a thread that replaces it if it dies or hangs."""

import contextlib
import json
import os
import queue
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from fuzz.errors import UsageError
from fuzz.processes import GuardedProcess, describe_exit

_BOOT = "import json, sys; sys.path[:] = json.loads(sys.argv[1]); from fuzz.campaign.worker import main; main()"
_SLOW_START = 300.0  # for importing and compiling, during which a worker is silent
_ATTEMPTS = 6


class Task(NamedTuple):
    function: Callable[..., Any]  # called in the worker, with its Context first
    arguments: tuple[Any, ...] = ()
    patience: float = 20.0  # seconds of silence after which the worker is taken for hung


class Event(NamedTuple):
    kind: str  # beat, compiling, unshrunk, replaced or finished; and the dispatcher's tick
    value: Any = None


class Executor(Protocol):
    events: "queue.Queue[Event]"

    def capacity(self) -> int: ...
    def submit(self, task: Task) -> Any: ...
    def cancel(self, future: Any) -> None: ...
    def result(self, future: Any) -> Any: ...
    def close(self) -> None: ...


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):  # a container's share
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, max(1, round(int(quota) / int(period))))
    return cores


class _Lost(Exception):
    def __init__(self, how: str, by_own_fault: bool) -> None:
        super().__init__(how)
        self.by_own_fault = by_own_fault


class _Worker:
    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            path = json.dumps([str(Path(entry).absolute()) for entry in sys.path])
            self.process = GuardedProcess(
                [sys.executable, "-P", "-c", _BOOT, path, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            )
        self.connection = Connection(ours.detach())
        self._started = False

    def run(self, task: Task, isolated: bool, tell: Callable[[Event], None], cancelled: threading.Event) -> Any:
        try:
            self.connection.send((task.function, task.arguments, isolated))
            left = task.patience if self._started else _SLOW_START
            while not cancelled.is_set():
                if not self.connection.poll(0.1):
                    if (left := left - 0.1) < 0:
                        raise _Lost("the process hung", by_own_fault=True)
                    continue
                kind, value = self.connection.recv()
                self._started, left = True, _SLOW_START if kind == "compiling" else task.patience
                if kind == "done":
                    return value
                if kind == "refused":
                    raise UsageError(value)
                if kind == "failed":
                    raise _Lost(value, by_own_fault=True)
                if kind != "beat" or value:
                    tell(Event(kind, value))
            raise InterruptedError
        except (EOFError, ConnectionError):
            status = self.process.end(grace=1)
            raise _Lost(describe_exit(status), -status not in (signal.SIGKILL, signal.SIGTERM)) from None


class Workers:
    """Idle workers, for any thread to use."""

    def __init__(self, ready: int = 0) -> None:
        self._idle = [_Worker() for _ in range(ready)]

    def run(self, task: Task, tell: Callable[[Event], None], cancelled: threading.Event) -> Any:
        own_faults = 0
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                worker = self._idle.pop()
            except IndexError:
                worker = _Worker()
            try:
                # If our own kernels may be the cause, the next try runs each case in a process of its own.
                result = worker.run(task, own_faults > 0, tell, cancelled)
            except BaseException as error:
                worker.connection.close()
                worker.process.end()
                if not isinstance(error, _Lost):
                    raise
                own_faults += error.by_own_fault
                if own_faults > 2 or attempt == _ATTEMPTS:
                    raise UsageError(
                        f"a worker failed {attempt} times on the same work. The last time: {error}"
                    ) from None
                tell(Event("replaced", str(error).strip().splitlines()[-1]))
            else:
                self._idle.append(worker)
                return result
        raise AssertionError("unreachable")

    def close(self) -> None:
        idle, self._idle = self._idle, []
        for worker in idle:
            worker.connection.close()
        stop_at = time.monotonic() + 1.5
        for worker in idle:
            worker.process.end(grace=max(0, stop_at - time.monotonic()))


class LocalPool:
    def __init__(self, workers: int) -> None:
        self.events: queue.Queue[Event] = queue.Queue()
        self._size, self._workers = workers, Workers(ready=min(workers, available_cores()))
        self._threads = ThreadPoolExecutor(workers)
        self._cancel: dict[Future[Any], threading.Event] = {}

    def capacity(self) -> int:
        return self._size

    def submit(self, task: Task) -> Future[Any]:
        cancelled = threading.Event()
        future = self._threads.submit(self._workers.run, task, self.events.put, cancelled)
        self._cancel[future] = cancelled
        future.add_done_callback(lambda done: self.events.put(Event("finished", done)))
        return future

    def cancel(self, future: Future[Any]) -> None:
        self._cancel.pop(future).set()

    def result(self, future: Future[Any]) -> Any:
        del self._cancel[future]
        return future.result()

    def run_all(self, tasks: list[Task], on_event: Callable[[Event], None]) -> list[Any]:
        futures = [self.submit(task) for task in tasks]
        for _ in futures:
            while (event := self.events.get()).kind != "finished":
                on_event(event)
            if event.value.exception():
                break
        failed = [future for future in futures if future.done() and future.exception()]
        return [self.result(future) for future in failed or futures]

    def close(self) -> None:
        for future in list(self._cancel):
            self.cancel(future)
        self._threads.shutdown(cancel_futures=True)
        self._workers.close()
