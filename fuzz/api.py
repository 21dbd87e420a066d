"""The calls for other people's tests."""

import contextlib
import inspect
import math
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fuzz.adapters.host import HOSTED
from fuzz.adapters.naming import is_built_in
from fuzz.campaign import worker
from fuzz.campaign.dispatch import patience
from fuzz.campaign.pool import Event, LocalPool, Task
from fuzz.campaign.run import Request, Run
from fuzz.campaign.settings import DEFAULT_TIMEOUT, Budget, Simulator
from fuzz.errors import UsageError
from fuzz.reporting import describe
from fuzz.reporting.console import Console
from fuzz.reporting.folders import checked, find_records
from fuzz.reporting.record import Record
from fuzz.reporting.replay import CANNOT_RUN, PRESENT, Replayed, replay_record

StrPath = str | os.PathLike[str]


def _simulator(sim: type | str, python: StrPath | None, timeout: float) -> Simulator:
    if HOSTED in os.environ:
        raise UsageError("the adapter's module starts a check when it is imported: move that call into a test function")
    interpreter = python and os.fspath(python)
    if isinstance(sim, str):
        return Simulator(sim, interpreter or None, timeout)
    file = inspect.isclass(sim) and getattr(sys.modules.get(sim.__module__), "__file__", None)
    if not file or "<locals>" in sim.__qualname__:
        raise UsageError(
            f"{sim!r} cannot be loaded in a child process: pass a class that is defined at the top level of a file"
        )
    path = () if python else tuple(str(Path(entry).absolute()) for entry in sys.path)
    return Simulator(f"{file}:{sim.__qualname__}", interpreter or None, timeout, path)


def _require_positive(**values: Any) -> None:
    for name, value in values.items():
        if isinstance(value, bool) or not isinstance(value, int | float) or not value > 0:
            raise UsageError(f"{name}={value!r}: it must be a number above 0")


def check(
    sim: type | str,
    *,
    seed: int | None = None,
    operations: int = 150_000,
    seconds: float = 60.0,
    python: StrPath | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    out: StrPath | None = None,
    known: StrPath | None = None,
) -> None:
    """Fuzz an adapter, and raise AssertionError with the shrunk circuit if it is wrong.

    `sim` is the adapter's class, or anything that `--sim` takes. The search ends at `operations`
    or after `seconds`, whichever comes first. Reports are written only if `out` is given.
    """
    __tracebackhide__ = True
    _require_positive(operations=operations, seconds=seconds, timeout=timeout)
    if seed is not None and (type(seed) is not int or seed < 0):
        raise UsageError(f"seed={seed!r}: it must be None, or an integer from 0 up")
    budget, folder = Budget(math.ceil(operations), seconds), Path(out) if out else None
    request = Request(_simulator(sim, python, timeout), budget, folder, 1, seed, known=(Path(known),) if known else ())
    summary = Run(request, Console(None)).execute()
    if summary.interrupted:
        raise KeyboardInterrupt
    for record, path in summary.findings:
        report = f"\n  report: {path}" if path else ""
        raise AssertionError(
            f"{describe.as_text(record)}{report}\n  to repeat this search: seed={summary.search['--seed']}"
        )
    if summary.problem:
        raise UsageError(summary.problem)


def replay(
    report: StrPath | dict[str, Any],
    *,
    sim: type | str | None = None,
    python: StrPath | None = None,
    timeout: float | None = None,
) -> None:
    """Raise AssertionError if a reported fault is still there. `report` is a folder of one or more, or a record."""
    __tracebackhide__ = True
    if timeout is not None:
        _require_positive(timeout=timeout)
    reports = [(Path(), checked(report, "the record"))] if isinstance(report, dict) else find_records(Path(report))
    results = replay_all(reports, sim, python, timeout, lambda _event: None)
    for (_, record), replayed in zip(reports, results, strict=True):
        if replayed.status == PRESENT:
            raise AssertionError("\n  ".join([describe.as_text(record), "now:", *replayed.lines]))
    for replayed in results:
        if replayed.status == CANNOT_RUN:
            raise UsageError("; ".join(replayed.lines))


def replay_all(
    reports: list[tuple[Path, Record]],
    sim: type | str | None,
    python: StrPath | None,
    timeout: float | None,
    on_event: Callable[[Event], None],
) -> list[Replayed]:
    tasks = [Task(worker.compile_graph), Task(worker.compile_references)]
    for folder, record in reports:
        if sim is None and not is_built_in(record["sim"]):
            raise UsageError(
                f"{folder} is about {record['sim'][:200]!r}. Replay never runs a file or command that only a report "
                "names: say which simulator to run, with --sim"
            )
        limit = timeout or (min(max(record["timeout"], 0.1), 600) if record["kind"] == "hang" else DEFAULT_TIMEOUT)
        simulator = _simulator(sim or record["sim"], python, limit)
        tasks.append(Task(replay_record, (simulator, record), patience(simulator)))
    with contextlib.closing(LocalPool(1)) as pool:
        return pool.run_all(tasks, on_event)[2:]
