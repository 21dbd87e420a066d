"""The loop that reads requests and writes replies."""

from __future__ import annotations

import contextlib
import json
import os
import resource
import sys
import time
import traceback
from pathlib import Path
from typing import Any

from . import HOSTED, MARKER, PROTOCOL, ContractError, provenance
from .contract import plain
from .forking import serve_from_a_fork
from .loading import load
from .simulators import HostedSimulator
from .text import HostedText

_SLICE = 0.05  # seconds after which we answer with what is done, so that a slow simulator is not taken for hung
_LONGEST_MESSAGE, _FRAMES_SHOWN = 500, 6
_HERE = str(Path(__file__).parent)


def _as_answer(error: BaseException) -> dict[str, Any]:
    if isinstance(error, ContractError):
        return {"contract": str(error)}
    trace = [
        f"{Path(frame.filename).name}:{frame.lineno} in {frame.name}: {frame.line}"
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((_HERE, "<frozen"))
    ]
    return {
        "error": f"{type(error).__name__}: {error}"[:_LONGEST_MESSAGE],
        "trace": "\n".join(trace[-_FRAMES_SHOWN:]),
        "kinds": [kind.__name__ for kind in type(error).__mro__],
    }


class _Session:
    def __init__(self, target: str, hidden: Path | None) -> None:
        self._target, self._hidden = target, hidden
        self._hosted: Any = None

    def _hello(self) -> dict[str, Any]:
        adapter, place = load(self._target, self._hidden)
        if not callable(adapter):
            raise ContractError(f"expected a class, not {type(adapter).__name__}")
        if getattr(adapter, "graphsim_lacks", None):  # for built-in adapters, on old releases of their packages
            return {"lacks": adapter.graphsim_lacks}
        self._hosted = (HostedText if HostedText.suits(adapter) else HostedSimulator)(adapter)
        description = self._hosted.describe()
        return {
            "protocol": PROTOCOL,
            **description,
            "loaded": place,
            **provenance.versions_and_digest(getattr(adapter, "__module__", "")),
        }

    def answer(self, line: str) -> list[Any]:
        answers: list[Any] = []
        stop_at = time.monotonic() + _SLICE
        try:
            if line.startswith("hello"):
                return [self._hello()]
            if line == "files":  # no part of the public protocol
                return [provenance.loaded_files()]
            for operation in line.split(";"):
                answers.append(self._hosted.perform(operation))
                if time.monotonic() > stop_at:
                    break
        except BaseException as error:
            answers.append(_as_answer(error))
        return answers


def main() -> None:
    """Serve the adapter that the command line names, until standard input closes."""
    # Keep the protocol's two pipes to ourselves: the adapter reads nothing, and prints to standard error.
    requests, replies = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    session = _Session(sys.argv[1], Path(sys.argv[2]).resolve() if sys.argv[2:] else None)
    del sys.argv[1:]
    os.environ[HOSTED] = "1"
    provenance.watch_libraries()
    for line in requests:
        if line == "exit\n":  # no part of the public protocol: a fork makes way for a fresh one
            os._exit(0)
        answers = [serve_from_a_fork()] if line == "fork\n" else session.answer(line.rstrip("\n"))
        payload = answers[-1].pop("payload", b"") if isinstance(answers[-1], dict) else b""
        replies.write(f"{MARKER}{json.dumps(answers, default=plain)}\n".encode())
        replies.write(payload)
        replies.flush()
