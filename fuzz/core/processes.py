"""Child processes that cannot outlive their parent, even if it is killed."""

import contextlib
import os
import signal
import subprocess
from collections.abc import Sequence
from typing import Any


class GuardedProcess(subprocess.Popen[bytes]):
    """A child process that is killed, with all that it has started, when its parent ends.

    The child gets a process group of its own. A second child, the guard, is a shell that waits to read from a pipe
    that the parent holds open. However the parent ends, the system closes the pipe, and the guard kills the group.
    """

    def __init__(self, command: Sequence[str], **options: Any) -> None:
        super().__init__(command, start_new_session=True, **options)
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", 'read -r _; kill -s KILL -- "-$1"', "guard", str(self.pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def end(self, grace: float = 0) -> int:
        """Give the process `grace` seconds to exit, then kill its whole group. Return its return code."""
        if self._guard.returncode is not None:  # it has been ended already
            return self.wait()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.wait(grace)
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self.pid, signal.SIGKILL)
        self._guard.kill()
        self._guard.communicate()
        for pipe in (self.stdin, self.stdout, self.stderr):
            if pipe:
                pipe.close()
        return self.wait()


def describe_exit(status: int) -> str:
    """Say how a process ended, given its return code."""
    if status >= 0:
        return f"the process exited with status {status}"
    name = next((known.name for known in signal.Signals if known == -status), f"signal {-status}")
    return f"the process died of {name}"


def take_out_disable_jit() -> tuple[tuple[str, str], ...]:
    """Take NUMBA_DISABLE_JIT out of this process's environment, since the harness's kernels cannot run uncompiled.

    Return the variable, if it was set, as (name, value) pairs to pass on to the subject, whose tests may want it.
    """
    name = "NUMBA_DISABLE_JIT"
    if name not in os.environ:
        return ()
    return ((name, os.environ.pop(name)),)
