"""Starting worker processes. This module is quick to import, so that they can start while the command still loads."""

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
    """A worker process, and our end of its connection."""

    process: GuardedProcess
    channel: socket.socket


_ahead: list[Spawned] = []


def available_cores() -> int:
    """Count the cores that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):  # a container's share
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, max(1, round(int(quota) / int(period))))
    return cores


def _spawn() -> Spawned:
    ours, theirs = socket.socketpair()
    with theirs:
        process = GuardedProcess(
            launch.like_this_process("fuzz.campaign.worker", str(theirs.fileno())),
            pass_fds=[theirs.fileno()],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
        )
    return Spawned(process, ours)


def take_worker() -> Spawned:
    """Return a worker that was started ahead, or else a new one."""
    try:
        return _ahead.pop()
    except IndexError:
        return _spawn()


@contextlib.contextmanager
def one_worker_ahead() -> Iterator[None]:
    """Start a worker for the next pool. It is ended if no pool takes it."""
    _ahead.append(_spawn())
    try:
        yield
    finally:
        while _ahead:
            unused = _ahead.pop()
            unused.process.end()
            unused.channel.close()
