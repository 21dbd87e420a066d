"""The same shards on Dask distributed. Each Dask thread watches a worker process, just as the local pool does."""

import contextlib
import json
import logging
import os
import queue
import threading
import time
import uuid
from dataclasses import replace
from pathlib import Path
from typing import Any

from fuzz.adapters.naming import is_built_in
from fuzz.campaign.pool import Event, Task, Workers
from fuzz.campaign.settings import Description, Simulator
from fuzz.errors import UsageError

_CONNECT_SECONDS = 10
# On a Dask worker: each run's processes, and the flag that cancels their tasks.
_runs: dict[str, tuple[Workers, threading.Event]] = {}


def _run_on_worker(task: Task, run: str) -> Any:
    from distributed import get_worker

    workers, cancelled = _runs.setdefault(run, (Workers(), threading.Event()))
    worker = get_worker()

    def tell(event: Event) -> None:
        if event.kind != "beat":  # too many for a scheduler
            worker.log_event(run, json.dumps(event))

    try:
        return workers.run(task, tell, cancelled)
    except UsageError as error:
        return error
    finally:
        if cancelled.is_set():
            workers.close()


def _end_run(run: str, others: bool = False) -> None:
    for name in [name for name in _runs if (name == run) != others]:
        workers, cancelled = _runs[name] if others else _runs.pop(name)
        if not others:
            cancelled.set()
        workers.close()


def with_sources(simulator: Simulator, description: Description) -> Simulator:
    """Workers share no file system with us, so a Python adapter's own files travel with each shard."""
    if is_built_in(simulator.sim) or not description.local_files:
        return simulator
    where, _, adapter = simulator.sim.rpartition(":")
    root = Path(where).resolve().parent if where.endswith(".py") else Path.cwd().resolve()
    while where.endswith(".py") and (root / "__init__.py").is_file():
        root = root.parent
    files = [path for path in map(Path, description.local_files) if path.is_relative_to(root)]
    name = os.path.relpath(Path(where).resolve(), root) if where.endswith(".py") else where
    shipped = tuple((str(path.relative_to(root)), path.read_bytes()) for path in files)
    return replace(simulator, shipped=shipped, shipped_sim=f"{name}:{adapter}")


class Cluster:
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
        self._client.subscribe_topic(self._run, lambda event: self.events.put(Event(*json.loads(event[1]))))
        self._on_all_workers(others=True)  # what a killed run left idle

    def _on_all_workers(self, others: bool) -> None:
        with contextlib.suppress(Exception):
            self._client.run(_end_run, self._run, others, on_error="ignore", callback_timeout=10)

    def _lost(self, error: BaseException) -> UsageError:
        return UsageError(
            f"the cluster at {self._address} failed ({type(error).__name__}: {error}). Every worker needs "
            "graphsim-harness installed. All finished shards are stored: run the same command to go on"
        )

    def capacity(self) -> int:
        if time.monotonic() - self._counted_at > 1:
            try:
                self._threads = sum(self._client.nthreads(callback_timeout=3 * _CONNECT_SECONDS).values())
            except Exception as error:
                raise self._lost(error) from None
            self._counted_at = time.monotonic()
        return self._threads

    def submit(self, task: Task) -> Any:
        future = self._client.submit(_run_on_worker, task, self._run, pure=False, retries=3)
        future.add_done_callback(lambda done: self.events.put(Event("finished", done)))
        return future

    def cancel(self, future: Any) -> None:
        future.release()

    def result(self, future: Any) -> Any:
        try:
            result = future.result()
        except Exception as error:
            raise self._lost(error) from None
        future.release()
        if isinstance(result, UsageError):
            raise result
        return result

    def close(self) -> None:
        self._on_all_workers(others=False)
        with contextlib.suppress(Exception):
            self._client.close(timeout=5)
