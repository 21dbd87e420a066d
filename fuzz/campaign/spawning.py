"""Starts worker processes.

A worker needs a while to import the harness, and so does the command. This module imports little, so that the command
can start its first worker before it imports the rest, and the two waits overlap.
"""

import contextlib
import os
import socket
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from fuzz.core.processes import GuardedProcess
from graphsim import launch


class Spawned(NamedTuple):
    """A worker process, and the main process's end of its connection."""

    process: GuardedProcess
    channel: socket.socket


_ahead: list[Spawned] = []  # workers that were started before any pool asked for one


def available_cores() -> int:
    """Count the cores that this process may use."""
    cores = os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    # A container may be limited to less. Without a limit, the file is missing or its quota is "max".
    with contextlib.suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, max(1, round(int(quota) / int(period))))
    return cores


def _spawn() -> Spawned:
    main_end, worker_end = socket.socketpair()
    with worker_end:
        process = GuardedProcess(
            launch.like_this_process("fuzz.campaign.worker", str(worker_end.fileno())),
            pass_fds=[worker_end.fileno()],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
        )
    return Spawned(process, main_end)


def take_worker() -> Spawned:
    """Return a worker that was started ahead, or else a new one."""
    try:
        return _ahead.pop()
    except IndexError:
        return _spawn()


@contextlib.contextmanager
def one_worker_ahead() -> Iterator[None]:
    """Start a worker for the next pool to take. If no pool has taken it by the end of the block, end it."""
    _ahead.append(_spawn())
    try:
        yield
    finally:
        while _ahead:
            unused = _ahead.pop()
            unused.process.end()
            unused.channel.close()
