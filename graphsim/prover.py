"""The process that compares circuits for `testing.assert_same`, as the caller sees it. `fuzz.proving` is its other end.

It is apart from the user's process, so that no module of theirs can take the place of ours. Starting it takes a
second and a comparison far less, so it is kept for the next call.
"""

import atexit
import contextlib
import json
import os
import subprocess
import tempfile
import threading
from typing import Any

from graphsim import launch


class Prover:
    """A child that answers each line of JSON with another. It ends when its input closes."""

    def __init__(self) -> None:
        self._forget()
        atexit.register(self._stop)
        os.register_at_fork(after_in_child=self._forget)  # two processes must not share the pipes

    def _forget(self) -> None:
        self._lock = threading.Lock()
        self._child: subprocess.Popen[bytes] | None = None

    def ask(self, call: dict[str, Any]) -> dict[str, Any]:
        """Return the answer to a call. Raise launch.NoAnswer if the child dies."""
        line = json.dumps(call).encode() + b"\n"
        with self._lock:
            if self._child is None or self._child.poll() is not None:
                self._stop()
                self._printed = tempfile.TemporaryFile("w+", errors="replace")  # noqa: SIM115  (`_stop` closes it)
                self._child = launch.start_apart("fuzz.proving", self._printed)
            try:
                return launch.ask(self._child, line, self._printed)
            except BaseException:  # after Ctrl-C too, or the next call would get this one's answer
                self._stop()
                raise

    def _stop(self) -> None:
        child, self._child = self._child, None
        if child is not None:
            with self._printed, contextlib.suppress(BrokenPipeError), child:
                child.kill()
