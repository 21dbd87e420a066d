"""Child processes that cannot outlive their parent, even if it is killed."""

import contextlib
import os
import signal
import subprocess
from collections.abc import Sequence
from typing import Any


class GuardedProcess(subprocess.Popen[bytes]):
    """A process in a group of its own. A shell waits on a pipe from us, and kills the group when that closes."""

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
        """Give it `grace` seconds to exit, then kill it and all that it started."""
        if self._guard.returncode is not None:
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


def keep_the_compiler_on() -> tuple[tuple[str, str], ...]:
    """Take NUMBA_DISABLE_JIT out of our environment, and return it for the subject, whose tests may want it."""
    name = "NUMBA_DISABLE_JIT"
    return ((name, os.environ.pop(name)),) if name in os.environ else ()
