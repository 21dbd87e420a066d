"""The same shards on Dask distributed. Each Dask thread watches a worker process, just as the local pool does."""

import contextlib
import logging
import os
import pickle
import queue
import threading
import time
import uuid
from dataclasses import replace
from pathlib import Path
from typing import Any

from fuzz.campaign.identity import is_installed
from fuzz.campaign.messages import Task
from fuzz.campaign.pool import Finished, Workers
from fuzz.core.errors import UsageError
from fuzz.core.events import Event, Progress
from fuzz.core.settings import Shipment, SubjectOptions
from fuzz.subjects.naming import home_folder, is_built_in

_CONNECT_SECONDS = 10
_RETRIES = 3  # of a shard whose Dask worker is lost
# On a Dask worker: each run's processes, and the flag that cancels their tasks.
_runs: dict[str, tuple[Workers, threading.Event]] = {}


def _run_on_worker(task: Task, run: str) -> Any:
    from distributed import get_worker

    workers, cancelled = _runs.setdefault(run, (Workers(), threading.Event()))
    worker = get_worker()

    def tell(event: Event) -> None:
        if not isinstance(event, Progress):  # too many for a scheduler
            worker.log_event(run, pickle.dumps(event).hex())

    try:
        return workers.run(task, tell, cancelled)
    except UsageError as error:
        return error
    finally:
        if cancelled.is_set():
            workers.close()


def _end_run(run: str, others: bool = False) -> None:
    """End one run's processes on this worker, or with `others`, the idle ones of every other run."""
    for name in [name for name in _runs if (name == run) != others]:
        workers, cancelled = _runs[name] if others else _runs.pop(name)
        if not others:
            cancelled.set()
        workers.close()


def with_sources(options: SubjectOptions, loaded: list[Path]) -> SubjectOptions:
    """Pack the files that a Python adapter has loaded, since workers share no file system with us."""
    if is_built_in(options.sim) or options.sim.startswith("exec:"):
        return options
    home, (where, _, adapter) = home_folder(options.sim), options.sim.rpartition(":")
    own = [path for path in loaded if path.is_relative_to(home) and path.is_file() and not is_installed(path)]
    if not own:
        return options
    name = os.path.relpath(Path(where).resolve(), home) if where.endswith(".py") else where
    files = tuple((str(path.relative_to(home)), path.read_bytes()) for path in own)
    return replace(options, shipment=Shipment(f"{name}:{adapter}", files))


class Cluster:
    """The `Executor` for a Dask scheduler."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise UsageError(
                "--scheduler needs Dask: install the extra `cluster`, or pip install distributed"
            ) from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        try:
            distributed.comm.resolve_address(address)  # a Client that is given a bad one hangs as it closes
            self._client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise UsageError(f"--scheduler {address}: cannot connect: {error}") from None
        self.events: queue.Queue[Event] = queue.Queue()
        self._address, self._run = address, f"graphsim-{uuid.uuid4().hex}"
        self._threads, self._counted_at = 0, -1.0
        self._client.subscribe_topic(self._run, lambda event: self.events.put(pickle.loads(bytes.fromhex(event[1]))))
        self._on_all_workers(others=True)  # what a killed run left idle

    def _on_all_workers(self, others: bool) -> None:
        with contextlib.suppress(Exception):
            self._client.run(_end_run, self._run, others, on_error="ignore", callback_timeout=_CONNECT_SECONDS)

    def _lost(self, error: BaseException) -> UsageError:
        return UsageError(
            f"the cluster at {self._address} failed ({type(error).__name__}: {error}). Every worker needs "
            "the same graphsim-harness as this run. All finished shards are stored: run the same command to go on"
        )

    def capacity(self) -> int:
        """Count the threads of all workers, asking at most once a second."""
        if time.monotonic() - self._counted_at > 1:
            try:
                self._threads = sum(self._client.nthreads(callback_timeout=3 * _CONNECT_SECONDS).values())
            except Exception as error:
                raise self._lost(error) from None
            self._counted_at = time.monotonic()
        return self._threads

    def submit(self, task: Task) -> Any:
        """Start a task, and return its future."""
        future = self._client.submit(_run_on_worker, task, self._run, pure=False, retries=_RETRIES)
        future.add_done_callback(lambda done: self.events.put(Finished(done)))
        return future

    def cancel(self, future: Any) -> None:
        """Give up a task."""
        future.release()

    def result(self, future: Any) -> Any:
        """Return what a finished task returned, or raise what it raised."""
        try:
            result = future.result()
        except Exception as error:
            raise self._lost(error) from None
        future.release()
        if isinstance(result, UsageError):
            raise result
        return result

    def close(self) -> None:
        """End this run's processes on every worker."""
        self._on_all_workers(others=False)
        with contextlib.suppress(Exception):
            self._client.close(timeout=5)
