"""Surviving an adapter's crash, so that its package need not be imported again.

On the request `fork`, which is no part of the public protocol, this process forks with the package already imported.
Both processes hold the protocol's pipes, but only one uses them at a time: the fork serves requests while its parent
waits for it to end. If the fork dies, the harness is still waiting for a reply, and the parent gives that reply, with
the exit code. The harness then asks for another fork. The parent runs no case itself, so every fork starts from the
same state.
"""

from __future__ import annotations

import os
import stat
import threading
from pathlib import Path
from typing import Any

_HOST_PIPES = 4  # requests, replies, standard output and standard error


def serve_from_a_fork() -> Any:
    """Fork, and return the answer that the returning process must send.

    The fork returns True at once, as the answer to `fork`. The parent returns {"died": exit code} when the fork has
    ended, as the answer to the request that is then under way. A negative code is a signal. If forking is unsafe,
    the answer is False, and this process goes on serving.
    """
    if not _is_safe_to_fork():
        return False
    pid = os.fork()
    if pid == 0:
        return True
    _, status = os.waitpid(pid, 0)
    return {"died": os.WEXITSTATUS(status) if os.WIFEXITED(status) else -os.WTERMSIG(status)}


def _is_safe_to_fork() -> bool:
    """Return whether this process has only one thread, and no pipe or socket besides the host's own.

    Any other thread would be missing in the fork. And a crash could leave an exchange with another program half done,
    which would confuse the next fork.
    """
    try:
        # The listing has its own descriptor in it, which is closed once the list is complete.
        descriptors = [path for path in list(Path("/proc/self/fd").iterdir()) if path.exists()]
        pipes = [path for path in descriptors if stat.S_IFMT(path.stat().st_mode) in (stat.S_IFIFO, stat.S_IFSOCK)]
        threads = len(list(Path("/proc/self/task").iterdir()))
    except OSError:  # only Linux has these folders
        return False
    return threads == 1 and threading.active_count() == 1 and len(pipes) <= _HOST_PIPES
