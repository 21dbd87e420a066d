"""Runs shards on a Dask cluster.

Dask only carries tasks and results. A Dask thread does not run a shard itself: it starts a worker process on its own
machine and watches it with `pool.Workers`, exactly as a thread of the local pool does. So a crash or a hang is dealt
with in the same way, and does not take the Dask worker down. If the Dask worker itself is lost, Dask runs the task
again elsewhere.

The machines need no shared file system. A shard carries all that it depends on, with the source of a Python adapter
(see `with_sources`), and only the main process writes to the state. Each shard checks that its machine has the same
harness and subject as the run. So the cluster finds what a local run with the same seed and --ops finds.

A shard's events travel through a Dask topic that is named after the run. Worker processes stay alive between shards,
until the run closes. A run that is killed leaves them idle, and the next run on the cluster ends them.
"""

import contextlib
import logging
import os
import pickle
import queue
import threading
import time
import uuid
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from fuzz.campaign.identity import is_installed
from fuzz.campaign.messages import Task
from fuzz.campaign.pool import Finished, Workers
from fuzz.core.errors import UsageError
from fuzz.core.events import Event, Progress
from fuzz.core.settings import Shipment, SubjectOptions
from fuzz.subjects.naming import home_folder, is_built_in

_CONNECT_SECONDS = 10
_CLOSE_SECONDS = 5
_ANSWER_SECONDS = 30  # a scheduler that takes longer to count its threads is considered gone
_RECOUNT_SECONDS = 1  # the dispatcher asks for the capacity far more often than the scheduler should be asked
_RETRIES = 3  # of a shard whose Dask task fails


class _RunOnWorker(NamedTuple):
    """What a Dask worker keeps for one run."""

    workers: Workers
    cancelled: threading.Event  # set when the run has closed


_runs: dict[str, _RunOnWorker] = {}  # by the run's name. Used only on Dask workers


def _run_on_worker(task: Task, run_name: str) -> Any:
    """On a Dask worker: run a task. A UsageError is returned and not raised, so that Dask does not retry the task."""
    from distributed import get_worker

    run = _runs.setdefault(run_name, _RunOnWorker(Workers(), threading.Event()))
    dask_worker = get_worker()

    def publish(event: Event) -> None:
        if not isinstance(event, Progress):  # there are too many of those for a scheduler
            dask_worker.log_event(run_name, pickle.dumps(event).hex())

    try:
        return run.workers.run(task, publish, run.cancelled)
    except UsageError as error:
        return error
    finally:
        if run.cancelled.is_set():
            run.workers.close()


def _end_run(run_name: str) -> None:
    """On a Dask worker: cancel a run's tasks, and end its processes."""
    if run := _runs.pop(run_name, None):
        run.cancelled.set()
        run.workers.close()


def _end_idle_processes_of_others(run_name: str) -> None:
    """On a Dask worker: end the idle processes of every other run. A run that is still alive starts new ones."""
    for name, run in list(_runs.items()):
        if name != run_name:
            run.workers.close()


def with_sources(options: SubjectOptions, loaded: list[Path]) -> SubjectOptions:
    """Return the options with a Python adapter's own files packed into them, for workers on other machines.

    `loaded` lists the files that the adapter has loaded. Those under its folder are packed, unless they belong to an
    installed package.
    """
    if is_built_in(options.sim) or options.sim.startswith("exec:"):
        return options
    home = home_folder(options.sim)
    own_files = [path for path in loaded if path.is_relative_to(home) and path.is_file() and not is_installed(path)]
    if not own_files:
        return options
    module, _, class_name = options.sim.rpartition(":")
    if module.endswith(".py"):
        module = os.path.relpath(Path(module).resolve(), home)
    files = tuple((str(path.relative_to(home)), path.read_bytes()) for path in own_files)
    return replace(options, shipment=Shipment(f"{module}:{class_name}", files))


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
            distributed.comm.resolve_address(address)  # a Client with a bad address hangs as it closes
            self._client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise UsageError(f"--scheduler {address}: cannot connect: {error}") from None
        self.events: queue.Queue[Event] = queue.Queue()
        self._address = address
        self._run_name = f"graphsim-{uuid.uuid4().hex}"
        self._threads = 0
        self._counted_at = -1.0
        self._client.subscribe_topic(self._run_name, self._receive)
        self._call_on_all_workers(_end_idle_processes_of_others)

    def _receive(self, entry: tuple[float, str]) -> None:
        """Queue an event that `_run_on_worker` has published."""
        _timestamp, encoded = entry
        self.events.put(pickle.loads(bytes.fromhex(encoded)))

    def _call_on_all_workers(self, clean_up: Callable[[str], None]) -> None:
        """Call a function with this run's name on every Dask worker that can be reached."""
        with contextlib.suppress(Exception):
            self._client.run(clean_up, self._run_name, on_error="ignore", callback_timeout=_CONNECT_SECONDS)

    def _cluster_failed(self, error: BaseException) -> UsageError:
        return UsageError(
            f"the cluster at {self._address} failed ({type(error).__name__}: {error}). Every worker needs "
            "the same graphsim-harness as this run. All finished shards are stored: run the same command to go on"
        )

    def capacity(self) -> int:
        """Return how many threads the Dask workers have. This changes as workers come and go."""
        if time.monotonic() - self._counted_at > _RECOUNT_SECONDS:
            try:
                self._threads = sum(self._client.nthreads(callback_timeout=_ANSWER_SECONDS).values())
            except Exception as error:
                raise self._cluster_failed(error) from None
            self._counted_at = time.monotonic()
        return self._threads

    def submit(self, task: Task) -> Any:
        """Start a task, and return its future."""
        future = self._client.submit(_run_on_worker, task, self._run_name, pure=False, retries=_RETRIES)
        future.add_done_callback(lambda done: self.events.put(Finished(done)))
        return future

    def cancel(self, future: Any) -> None:
        """Give up a task. If it has started, it runs on until it ends or the run closes."""
        future.release()

    def result(self, future: Any) -> Any:
        """Return what a finished task returned, or raise what it raised."""
        try:
            result = future.result()
        except Exception as error:
            raise self._cluster_failed(error) from None
        future.release()
        if isinstance(result, UsageError):
            raise result
        return result

    def close(self) -> None:
        """End this run's processes on every Dask worker, and disconnect."""
        self._call_on_all_workers(_end_run)
        with contextlib.suppress(Exception):
            self._client.close(timeout=_CLOSE_SECONDS)
