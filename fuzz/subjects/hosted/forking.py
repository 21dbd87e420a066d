"""Surviving an adapter's crash, so that its package need not be imported again."""

from __future__ import annotations

import os
import stat
import threading
from pathlib import Path
from typing import Any

_OUR_PIPES = 4  # requests, replies, and standard output and error


def _is_safe_to_fork() -> bool:
    """A thread would be missing in the fork, and a pipe to another program would be left in mid-talk by a crash."""
    try:
        descriptors = [path for path in list(Path("/proc/self/fd").iterdir()) if path.exists()]
        pipes = [path for path in descriptors if stat.S_IFMT(path.stat().st_mode) in (stat.S_IFIFO, stat.S_IFSOCK)]
        threads = len(list(Path("/proc/self/task").iterdir()))
    except OSError:  # only Linux tells
        return False
    return threads == threading.active_count() == 1 and len(pipes) <= _OUR_PIPES


def serve_from_a_fork() -> Any:
    """Answer the request `fork`, which is no part of the public protocol.

    The fork says True, and goes on serving. If it dies, this process answers the request under way
    with the exit code, and can be asked to fork again.
    """
    if not _is_safe_to_fork():
        return False
    pid = os.fork()
    if not pid:
        return True
    status = os.waitpid(pid, 0)[1]
    return {"died": os.WEXITSTATUS(status) if os.WIFEXITED(status) else -os.WTERMSIG(status)}
