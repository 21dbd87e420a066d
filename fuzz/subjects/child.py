"""One child process, and the harness's end of the line protocol: one request, then one reply within a time limit.

Nothing here blocks on a pipe. While it waits for a reply, `Child` writes the rest of the request, and reads both
standard output and standard error. So a child that prints a lot, or has stopped reading, cannot stall the harness.
"""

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
_KEPT_OUTPUT = 1500  # bytes at the end of what the child printed, which a report quotes
_PIPE_SIZE = 1 << 20  # bytes. A large pipe lets a table of shots through with few switches between the processes
_READ_SIZE = 1 << 18

_POLL_SECONDS = 0.1
_POLL_SECONDS_WHILE_SENDING = 0.002  # short, since the selector does not watch for space in the child's input
# One poll uses up at most this much of the time limit, so that a laptop's sleep is not taken for a hang.
_MAX_SECONDS_PER_POLL = 0.2
# Every poll also uses up this much, so that a child that prints without end still runs out of time.
_OVERHEAD_PER_POLL = 1e-4
_PRINTING_GRACE_SECONDS = 1.0  # added to the limit while output keeps coming, as the reply may be on its way
_EXIT_GRACE_SECONDS = 0.5  # for the child to exit once the harness has closed its input
_CLOSED_OUTPUT_GRACE_SECONDS = 1  # for the child to exit once it has closed its own output

# The harness runs its workers in parallel, so a subject gets one thread unless the user's environment says otherwise.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1")


class NoReply(Exception):
    """The child crashed or hung, and has been ended. `kind` is CRASH or HANG, and `output` is what it last printed."""

    def __init__(self, kind: str, message: str, output: str) -> None:
        super().__init__(message)
        self.kind = kind
        self.output = output


class Child:
    """The running process of a Python adapter or a program. `beat` is called often while a reply is awaited."""

    def __init__(self, command: Sequence[str], beat: Callable[[], None], environment: dict[str, str]) -> None:
        self._beat = beat
        self._name = command[0]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        try:
            self._process = GuardedProcess(
                command, bufsize=0, env={**_ONE_THREAD, **os.environ, **environment}, **pipes
            )
        except OSError as error:
            raise UsageError(f"cannot start {command[0]}: {error.strerror}") from None
        self.pid = self._process.pid

        assert self._process.stdin and self._process.stdout and self._process.stderr
        self._stdin = self._process.stdin.fileno()
        self._stdout = self._process.stdout.fileno()
        os.set_blocking(self._stdin, False)
        for descriptor in (self._stdin, self._stdout):
            with contextlib.suppress(AttributeError, OSError):  # only Linux can enlarge a pipe
                fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _PIPE_SIZE)
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._stdout, selectors.EVENT_READ)
        self._selector.register(self._process.stderr.fileno(), selectors.EVENT_READ)

        self._unsent = memoryview(b"")  # the part of the request that has not yet fitted into the pipe
        self._received = bytearray()  # standard output that is not yet parsed
        self._printed = b""  # the end of all output that is no reply
        self._limit = 0.0
        self._seconds_left = 0.0

    @property
    def printed(self) -> str:
        """The end of what the child has printed since the last request, apart from replies."""
        return self._printed.decode(errors="replace").strip()

    def ask(self, request: str, limit: float) -> list[Any]:
        """Send one request, and return the answers in its reply."""
        self.send(request)
        return self.receive(limit)

    def send(self, request: str) -> None:
        """Send one request without waiting. Its reply must be received before the next request is sent."""
        self._printed = b""
        self._unsent = self._write(memoryview((request + "\n").encode()))

    def has_reply(self) -> bool:
        """Return whether a whole reply has arrived, without waiting."""
        for key, _ in self._selector.select(0):
            self._read(key.fd)
        return self._received.endswith(b"\n") and self._received.startswith(_MARKER)

    def receive(self, limit: float) -> list[Any]:
        """Return the answers in the next reply. Raise NoReply if the child dies, or takes over `limit` seconds.

        If the last answer announces raw bytes, as a table of shots does, they are added to it as "payload".
        """
        self._limit = self._seconds_left = limit
        while (line := self._take_reply_line()) is None:
            self._poll()
        answers = self._parse_reply(line)
        last = answers[-1]
        size = last.get("bytes") if isinstance(last, dict) else None
        if type(size) is int and size >= 0:
            last["payload"] = self._receive_payload(size)
        return answers

    def close(self, grace: float = _EXIT_GRACE_SECONDS) -> None:
        """Close the child's input, and kill the child if it has not exited after `grace` seconds."""
        self._selector.close()
        if self._process.stdin:
            self._process.stdin.close()
        self._process.end(grace)

    def _take_reply_line(self) -> bytes | None:
        """Remove the next reply from the received output, and return its JSON. Return None if it is not yet whole.

        Any output before the reply is moved to `printed`.
        """
        if not self._received:
            return None
        start = self._received.find(_MARKER)
        skipped = start
        if start < 0:
            # The end of the last line stays, since it may be the first bytes of a marker.
            skipped = max(self._received.rfind(b"\n") + 1, len(self._received) - len(_MARKER))
        self._printed = (self._printed + self._received[:skipped])[-_KEPT_OUTPUT:]
        del self._received[:skipped]
        if start < 0:
            return None
        end = self._received.find(b"\n")
        if end < 0:
            return None
        line = bytes(self._received[len(_MARKER) : end])
        del self._received[: end + 1]
        return line

    def _parse_reply(self, line: bytes) -> list[Any]:
        try:
            answers = json.loads(line)
        except ValueError:
            answers = None
        if not isinstance(answers, list) or not answers:
            shown = line[:80].decode(errors="replace")
            raise UsageError(f"{self._name} answered {shown!r}: a reply is {MARKER}and a JSON array that is not empty")
        return answers

    def _receive_payload(self, size: int) -> bytearray:
        while len(self._received) < size:
            self._poll()
        # The buffer itself is handed over, to avoid copying a large table.
        payload = self._received
        self._received = payload[size:]
        del payload[size:]
        return payload

    def _poll(self) -> None:
        """Wait briefly for output, read it, and write more of the request. Raise NoReply on a crash or a hang."""
        self._beat()
        started = time.monotonic()
        ready = self._selector.select(_POLL_SECONDS_WHILE_SENDING if self._unsent else _POLL_SECONDS)
        self._seconds_left -= min(time.monotonic() - started, _MAX_SECONDS_PER_POLL) + _OVERHEAD_PER_POLL
        for key, _ in ready:
            self._read(key.fd)
        self._unsent = self._write(self._unsent)
        if not ready and self._process.poll() is not None:
            raise self._give_up(CRASH, describe_exit(self._process.returncode))
        grace = _PRINTING_GRACE_SECONDS if ready else 0
        if self._seconds_left < -grace:
            raise self._give_up(HANG, f"no answer in {self._limit:g} s")

    def _write(self, data: memoryview) -> memoryview:
        """Write as much as the pipe takes, and return the rest."""
        if not data:
            return data
        try:
            return data[os.write(self._stdin, data) :]
        except BlockingIOError:
            return data
        except BrokenPipeError:
            return data[:0]  # the wait for the reply will report why the child has stopped reading

    def _read(self, descriptor: int) -> None:
        data = os.read(descriptor, _READ_SIZE)
        if not data:  # the child has closed this pipe
            self._selector.unregister(descriptor)
            if not self._selector.get_map():
                self._process.end(grace=_CLOSED_OUTPUT_GRACE_SECONDS)
        elif descriptor == self._stdout:
            self._received += data
        else:
            self._printed = (self._printed + data)[-_KEPT_OUTPUT:]

    def _give_up(self, kind: str, message: str) -> NoReply:
        """End the child at once, and return the exception to raise."""
        self.close(grace=0)
        return NoReply(kind, message, self.printed)
