"""A child process, and our end of the line protocol: one request, one reply, within a time limit."""

import contextlib
import fcntl
import json
import os
import selectors
import subprocess
import time
from collections.abc import Callable, Sequence
from typing import Any

from fuzz.core.errors import UsageError
from fuzz.core.failure import CRASH, HANG
from fuzz.core.processes import GuardedProcess, describe_exit
from fuzz.subjects.hosted import MARKER

_MARKER = MARKER.encode()
_KEPT_OUTPUT = 1500  # bytes of what the child last printed, for a report
_PIPE_SIZE = 1 << 20  # so that many shots pass in few turns
_READ_SIZE = 1 << 18
_POLL_SECONDS, _POLL_SECONDS_WHILE_SENDING = 0.1, 0.002
# Time in which we were not running, such as a laptop's sleep, is not the child's. So one poll counts for this at most.
_LONGEST_POLL = 0.2
_LEAST_POLL = 1e-4  # so that a child that prints without end still runs out of time
_PRINTING_GRACE = 1.0  # seconds more, for a reply that is on its way
_EXIT_GRACE = 0.5
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1")


class Silence(Exception):
    """The child died or hung. It has been ended."""

    def __init__(self, kind: str, what: str, output: str) -> None:
        super().__init__(what)
        self.kind, self.output = kind, output


class Child:
    """A running adapter or program."""

    def __init__(self, command: Sequence[str], beat: Callable[[], None], environment: dict[str, str]) -> None:
        self._beat, self._name = beat, command[0]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        try:
            self._process = GuardedProcess(
                command, bufsize=0, env={**_ONE_THREAD, **os.environ, **environment}, **pipes
            )
        except OSError as error:
            raise UsageError(f"cannot start {command[0]}: {error.strerror}") from None
        assert self._process.stdin and self._process.stdout and self._process.stderr
        self._in, self._out = self._process.stdin.fileno(), self._process.stdout.fileno()
        os.set_blocking(self._in, False)
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._out, selectors.EVENT_READ)
        self._selector.register(self._process.stderr.fileno(), selectors.EVENT_READ)
        self._received, self._printed = bytearray(), b""
        self._unsent, self._limit, self._seconds_left = memoryview(b""), 0.0, 0.0
        for descriptor in (self._in, self._out):
            with contextlib.suppress(AttributeError, OSError):  # only Linux can enlarge a pipe
                fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _PIPE_SIZE)
        self.pid = self._process.pid

    def ask(self, request: str, limit: float) -> list[Any]:
        """Send one line, and return the answers in the reply."""
        self.send(request)
        return self.receive(limit)

    def send(self, request: str) -> None:
        """Send one line, without waiting. Its reply must be received before the next is sent."""
        self._printed = b""
        self._unsent = self._send(memoryview((request + "\n").encode()))

    def has_reply(self) -> bool:
        """Tell whether a reply has come whole, without waiting."""
        for key, _ in self._selector.select(0):
            self._read(key.fd)
        return self._received.endswith(b"\n") and self._received.startswith(_MARKER)

    def receive(self, limit: float) -> list[Any]:
        """Return the answers in the next reply. Raise Silence if none comes in `limit` seconds.

        If the last answer announces bytes, it gets them as its "payload".
        """
        self._limit = self._seconds_left = limit
        while (line := self._take_reply()) is None:
            self._wait()
        try:
            reply = json.loads(line)
        except ValueError:
            reply = None
        if not isinstance(reply, list) or not reply:
            shown = line[:80].decode(errors="replace")
            raise UsageError(f"{self._name} answered {shown!r}: a reply is {MARKER}and a JSON array that is not empty")
        size = reply[-1].get("bytes") if isinstance(reply[-1], dict) else None
        if type(size) is int and size >= 0:
            while len(self._received) < size:
                self._wait()
            reply[-1]["payload"], self._received = self._received, self._received[size:]
            del reply[-1]["payload"][size:]
        return reply

    def _wait(self) -> None:
        """Move what can be moved, in both directions."""
        self._beat()
        started = time.monotonic()
        ready = self._selector.select(_POLL_SECONDS_WHILE_SENDING if self._unsent else _POLL_SECONDS)
        self._seconds_left -= min(time.monotonic() - started, _LONGEST_POLL) + _LEAST_POLL
        for key, _ in ready:
            self._read(key.fd)
        self._unsent = self._send(self._unsent)
        if not ready and self._process.poll() is not None:
            raise self._give_up(CRASH, describe_exit(self._process.returncode))
        if self._seconds_left < (-_PRINTING_GRACE if ready else 0):
            raise self._give_up(HANG, f"no answer in {self._limit:g} s")

    def _send(self, unsent: memoryview) -> memoryview:
        try:
            return unsent[os.write(self._in, unsent) :] if unsent else unsent
        except BlockingIOError:
            return unsent
        except BrokenPipeError:
            return unsent[:0]

    def _read(self, descriptor: int) -> None:
        data = os.read(descriptor, _READ_SIZE)
        if not data:
            self._selector.unregister(descriptor)
            if not self._selector.get_map():
                self._process.end(grace=1)
        elif descriptor == self._out:
            self._received += data
        else:
            self._printed = (self._printed + data)[-_KEPT_OUTPUT:]

    def _take_reply(self) -> bytes | None:
        """Return the next reply if it has come whole. Whatever else the child prints is passed over."""
        if not self._received:
            return None
        start = self._received.find(_MARKER)
        noise = start if start >= 0 else max(self._received.rfind(b"\n") + 1, len(self._received) - len(_MARKER))
        self._printed = (self._printed + self._received[:noise])[-_KEPT_OUTPUT:]
        del self._received[:noise]
        if start < 0 or (end := self._received.find(b"\n")) < 0:
            return None
        line = bytes(self._received[len(_MARKER) : end])
        del self._received[: end + 1]
        return line

    def _give_up(self, kind: str, what: str) -> Silence:
        self.close(grace=0)
        return Silence(kind, what, self.printed)

    @property
    def printed(self) -> str:
        """The end of what it has printed since the last request."""
        return self._printed.decode(errors="replace").strip()

    def close(self, grace: float = _EXIT_GRACE) -> None:
        """Close its input, and kill it if it has not ended after `grace` seconds."""
        self._selector.close()
        if self._process.stdin:
            self._process.stdin.close()
        self._process.end(grace)
