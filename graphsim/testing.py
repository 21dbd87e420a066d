"""Calls for your own tests: check a simulator, replay a report, and prove two circuits the same.

Each runs the harness in a child process, so that it works beside modules of any name.
"""

import inspect
import json
import math
import numbers
import os
import pickle
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from graphsim import launch
from graphsim.prover import Prover

__all__ = ["NarrowPassWarning", "UsageError", "assert_same", "check", "replay"]

StrPath = str | os.PathLike[str]
_HOSTED = "GRAPHSIM_HOSTED"  # set in an adapter's own process
_PROVER = Prover()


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


def assert_same(a: Any, b: Any, *, preserves: str = "operation") -> None:
    """Prove that circuit `b` does what circuit `a` does, or raise AssertionError with a witness and where they part.

    Each is a circuit of stim, Qiskit, Cirq or pytket, stim text, or a `Path` to a .stim or .qasm file. `preserves` is
    "operation", "state", "record", "detectors" or "everything", as for `graphsim compare`. Where there is neither a
    proof nor a difference, as for a circuit that is not Clifford, this raises UsageError.

    >>> assert_same("H 0 1\\nCZ 0 1\\nH 0 1", "H 0\\nCX 0 1\\nH 0")
    """
    __tracebackhide__ = True
    if not isinstance(preserves, str):
        raise UsageError(f'preserves={preserves!r}: it must be a word, such as "operation"')
    call = {"preserves": preserves, **_as_files(a, b)}
    if warning := _unless_failed(lambda: _PROVER.ask(call)).get("warning"):
        warnings.warn(warning, NarrowPassWarning, stacklevel=2)


def _as_files(a: Any, b: Any) -> dict[str, Any]:
    """Return two circuits as `fuzz.proving` takes them."""
    __tracebackhide__ = True
    for circuit in (a, b):
        if isinstance(circuit, str) and circuit.endswith((".stim", ".qasm")) and not {"\n", "#"} & set(circuit):
            raise UsageError(f"{circuit!r}: a string is a circuit's text. For a file, pass Path({circuit!r})")
    bridges = launch.bridges()
    try:
        if not any(isinstance(each, os.PathLike) for each in (a, b)):
            converted = zip(bridges.SIDES, bridges.read_pair(a, b), strict=True)
            return {"files": [[name, text, places and list(places), unit] for name, (text, places, unit) in converted]}
        # The two must be numbered together, and only the harness can read a file.
        read = [Path(each).absolute() if isinstance(each, os.PathLike) else bridges.read_alone(each) for each in (a, b)]
    except bridges.Unreadable as error:
        side = int(isinstance(a, os.PathLike)) if error.side is None else error.side
        raise UsageError(f"{bridges.SIDES[side]}: {error}") from None
    return {"pickled": pickle.dumps(read).hex()}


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
    theirs = {name: value for name, value in os.environ.items() if name in launch.FOR_THE_SUBJECT_ALONE}
    if sim is not None and not isinstance(sim, str):
        sim = _named(sim)
        if not python:  # it imports what it did here
            theirs["PYTHONPATH"] = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    call = {"function": function, "sim": sim, "python": _path("python", python), "environment": theirs, **arguments}
    try:
        line = json.dumps(call)
    except (TypeError, ValueError) as error:
        raise UsageError(f"the record: not a report that can be replayed: {error}") from None
    with (
        tempfile.TemporaryFile("w+", errors="replace") as printed,
        launch.start_apart("fuzz.api", printed) as child,
    ):
        try:
            return _unless_failed(lambda: launch.ask(child, line.encode() + b"\n", printed))
        finally:
            child.kill()


def _unless_failed(ask: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """Return the harness's answer, or raise what it reports."""
    __tracebackhide__ = True
    try:
        answer = ask()
    except launch.NoAnswer as error:
        raise UsageError(str(error)) from None
    if "error" in answer:
        raise UsageError(answer["error"])
    if "failure" in answer:
        raise AssertionError(answer["failure"])
    return answer
