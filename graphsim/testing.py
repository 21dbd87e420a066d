"""Calls for your own tests: check a simulator, and replay a report.

Both run the harness in a child process, so they work beside modules of any name.
"""

import inspect
import json
import math
import numbers
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

from graphsim import launch

__all__ = ["NarrowPassWarning", "UsageError", "check", "replay"]

StrPath = str | os.PathLike[str]
_HOSTED = "GRAPHSIM_HOSTED"  # set in an adapter's own process
_FOR_THE_SUBJECT_ALONE = ("PYTHONPATH", "NUMBA_DISABLE_JIT")
_KEPT_OUTPUT = 2000  # characters, of a child that gave no answer


class UsageError(Exception):
    """Bad usage or bad input, or nothing could be checked. The message says what to change."""


class NarrowPassWarning(UserWarning):
    """Nothing failed, but less was checked than was asked for. The message is the run's last line."""


def check(
    sim: type | str,
    *,
    seed: int | None = None,
    operations: float = 150_000,
    seconds: float = 60.0,
    python: StrPath | None = None,
    timeout: float = 10.0,
    out: StrPath | None = None,
    known: StrPath | None = None,
    baseline: StrPath | None = None,
) -> dict[str, Any]:
    """Fuzz an adapter, and raise AssertionError with the shrunk circuit if it is wrong.

    `sim` is the adapter's class, or anything that `--sim` takes. The search ends at `operations`
    or after `seconds`, whichever comes first; one of them may be `math.inf`. Reports are written
    only if `out` is given. Where the command would exit 2, this raises UsageError.

    Returns the summary that `--json` prints. A pass that leaves something out, such as refused
    instructions, also gives a NarrowPassWarning.
    """
    __tracebackhide__ = True
    operations, seconds = _positive("operations", operations), _positive("seconds", seconds)
    if operations == seconds == math.inf:
        raise UsageError("operations=inf and seconds=inf: the search would never end, so give a limit for one")
    if seed is not None and (isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or seed < 0):
        raise UsageError(f"seed={seed!r}: it must be None, or an integer from 0 up")
    arguments = {
        "seed": None if seed is None else int(seed),
        "operations": operations if operations == math.inf else math.ceil(operations),
        "seconds": seconds,
        "timeout": _positive("timeout", timeout),
        "out": _path("out", out),
        "known": _path("known", known),
        "baseline": _path("baseline", baseline),
    }
    answer = _call("check", sim or "", python, arguments)
    if answer["is_narrow"]:
        warnings.warn(answer["summary"]["conclusion"], NarrowPassWarning, stacklevel=2)
    return answer["summary"]


def replay(
    report: StrPath | dict[str, Any],
    *,
    sim: type | str | None = None,
    python: StrPath | None = None,
    timeout: float | None = None,
) -> None:
    """Raise AssertionError if a reported bug is still there. `report` is a folder of one or more, or a record."""
    __tracebackhide__ = True
    arguments = {
        "report": report if isinstance(report, dict) else _path("report", report) or ".",
        "timeout": None if timeout is None else _positive("timeout", timeout),
    }
    _call("replay", sim, python, arguments)


def _positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value) > 0:
        raise UsageError(f"{name}={value!r}: it must be a number above 0")
    return float(value)


def _path(name: str, value: Any) -> str | None:
    if value is not None and not isinstance(value, str | os.PathLike):
        raise UsageError(f"{name}={value!r}: it must be a path")
    return os.fspath(value) if value else None


def _named(adapter: type) -> str:
    file = inspect.isclass(adapter) and getattr(sys.modules.get(adapter.__module__), "__file__", None)
    if not file or "<locals>" in adapter.__qualname__:
        raise UsageError(
            f"{adapter!r} cannot be loaded in a child process: pass a class that is defined at the top level of a file"
        )
    return f"{file}:{adapter.__qualname__}"


def _call(function: str, sim: type | str | None, python: StrPath | None, arguments: dict[str, Any]) -> dict[str, Any]:
    __tracebackhide__ = True
    if _HOSTED in os.environ:
        raise UsageError("the adapter's module starts a check when it is imported: move that call into a test function")
    ours = {name: value for name, value in os.environ.items() if name not in _FOR_THE_SUBJECT_ALONE}
    theirs = {name: value for name, value in os.environ.items() if name in _FOR_THE_SUBJECT_ALONE}
    if sim is not None and not isinstance(sim, str):
        sim = _named(sim)
        if not python:  # it imports what it did here
            theirs["PYTHONPATH"] = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    call = {"function": function, "sim": sim, "python": _path("python", python), "environment": theirs, **arguments}
    try:
        line = json.dumps(call)
    except (TypeError, ValueError) as error:
        raise UsageError(f"the record: not a report that can be replayed: {error}") from None
    answer = _ask(line, ours)
    if "error" in answer:
        raise UsageError(answer["error"])
    if "failure" in answer:
        raise AssertionError(answer["failure"])
    return answer


def _ask(line: str, environment: dict[str, str]) -> dict[str, Any]:
    command, pipe = launch.apart_from_this_process("fuzz.api"), subprocess.PIPE
    with (
        tempfile.TemporaryFile("w+", errors="replace") as printed,
        subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=printed, env=environment, start_new_session=True
        ) as child,
    ):
        assert child.stdin and child.stdout
        try:
            child.stdin.write(line.encode() + b"\n")
            child.stdin.flush()
            return json.loads(child.stdout.read().splitlines()[-1])
        except (BrokenPipeError, IndexError, ValueError):
            printed.seek(0)
            raise UsageError(f"the harness ended without an answer:\n{printed.read()[-_KEPT_OUTPUT:]}") from None
        finally:
            child.kill()
