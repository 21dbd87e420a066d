"""The loop that reads requests and writes replies, in an adapter's process.

Besides the public protocol of docs/protocol.md, it serves three requests that only the harness sends to a Python
adapter: `files` lists the code that is loaded, `fork` moves the serving into a fork (see forking.py), and `exit` ends
that fork to make way for a fresh one.
"""

from __future__ import annotations

import contextlib
import json
import os
import resource
import sys
import time
import traceback
from pathlib import Path
from typing import IO, Any

from . import HOSTED, MARKER, PROTOCOL, ContractError, provenance
from .bridging import BRIDGES_FOLDER
from .contract import outcome_as_json
from .forking import serve_from_a_fork
from .loading import load
from .simulators import HostedSimulator
from .text import HostedText

# After this time, the reply is sent with the answers so far, so that a slow simulator is not taken to hang.
_REPLY_AFTER_SECONDS = 0.05
# Limits on the report of an exception.
_MAX_MESSAGE_LENGTH = 500
_MAX_FRAMES = 6
_OWN_CODE = str(Path(__file__).parent), str(BRIDGES_FOLDER), "<frozen"


def _error_as_answer(error: BaseException) -> dict[str, Any]:
    """Return the answer that reports an exception. Its traceback leaves out the frames of this host."""
    if isinstance(error, ContractError):
        return {"contract": str(error)}
    frames = [
        f"{Path(frame.filename).name}:{frame.lineno} in {frame.name}: {frame.line}"
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(_OWN_CODE)
    ]
    return {
        "error": f"{type(error).__name__}: {error}"[:_MAX_MESSAGE_LENGTH],
        "trace": "\n".join(frames[-_MAX_FRAMES:]),
        "kinds": [kind.__name__ for kind in type(error).__mro__],
    }


class _Server:
    """Answers the requests for one adapter. It loads the adapter at `hello`, so that a failed import is an answer."""

    def __init__(self, target: str, hidden: Path | None) -> None:
        self._target = target
        self._hidden = hidden
        self._hosted: Any = None

    def answer(self, request: str) -> list[Any]:
        """Return the answers to a request. They end early at an exception, or when it is time to reply."""
        answers: list[Any] = []
        reply_at = time.monotonic() + _REPLY_AFTER_SECONDS
        try:
            if request.startswith("hello"):
                return [self._hello()]
            if request == "files":
                return [provenance.loaded_files()]
            for operation in request.split(";"):
                answers.append(self._hosted.perform(operation))
                if time.monotonic() > reply_at:
                    break
        except BaseException as error:  # a panic in Rust is no Exception, and neither is sys.exit()
            answers.append(_error_as_answer(error))
        return answers

    def _hello(self) -> dict[str, Any]:
        adapter, location = load(self._target, self._hidden)
        if not callable(adapter):
            raise ContractError(f"expected a class, not {type(adapter).__name__}")
        # A built-in adapter sets this attribute if an old release of its package lacks the function that it tests.
        if getattr(adapter, "graphsim_lacks", None):
            return {"lacks": adapter.graphsim_lacks}
        self._hosted = HostedText(adapter) if HostedText.suits(adapter) else HostedSimulator(adapter)
        description = self._hosted.describe()
        return {
            "protocol": PROTOCOL,
            **description,
            "loaded": location,
            **provenance.versions_and_digest(getattr(adapter, "__module__", "")),
        }


def _take_over_pipes() -> tuple[IO[str], IO[bytes]]:
    """Return the pipes for requests and replies, after moving them out of the adapter's reach.

    From then on, the adapter's standard input is empty, and whatever it prints goes to standard error.
    """
    requests = os.fdopen(os.dup(0))
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return requests, replies


def _write_reply(replies: IO[bytes], answers: list[Any]) -> None:
    """Write the line of a reply, followed by the raw bytes of the last answer, if it has any."""
    last = answers[-1]
    payload = last.pop("payload", b"") if isinstance(last, dict) else b""
    replies.write(f"{MARKER}{json.dumps(answers, default=outcome_as_json)}\n".encode())
    replies.write(payload)
    replies.flush()


def main() -> None:
    """Serve the adapter that the command line names, until standard input closes."""
    requests, replies = _take_over_pipes()
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a crash may be repeated many times, so it dumps no core
    target, *hidden = sys.argv[1:]
    server = _Server(target, Path(hidden[0]).resolve() if hidden else None)
    del sys.argv[1:]  # the adapter's package may read the command line
    os.environ[HOSTED] = "1"
    provenance.watch_libraries()
    for line in requests:
        if line == "exit\n":
            os._exit(0)
        answers = [serve_from_a_fork()] if line == "fork\n" else server.answer(line.rstrip("\n"))
        _write_reply(replies, answers)
