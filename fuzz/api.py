"""The child process behind `graphsim.testing`: it reads one call as JSON, and writes what came of it."""

import json
import os
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fuzz.campaign.run import Request, Run, replay_all
from fuzz.core.errors import HarnessError, UsageError
from fuzz.core.events import Event, Listener
from fuzz.core.failure import HANG
from fuzz.core.settings import DEFAULT_TIMEOUT, Limits, SubjectOptions
from fuzz.core.summary import CANNOT_RUN, CHANGED, PRESENT, Report
from fuzz.core.verdict import decide, gaps
from fuzz.reporting import baselines, describe
from fuzz.reporting.folders import Folders, checked, find_reports
from fuzz.reporting.summary import path_of, to_json
from fuzz.search.replay import Replayed
from fuzz.subjects.naming import is_built_in

_REPORTED_TIMEOUTS = (0.1, 600.0)  # a stranger's report may ask for no less, and no more
Environment = tuple[tuple[str, str], ...]


def to_all(listeners: Sequence[Listener]) -> Listener:
    """Return a listener that tells each of these in turn."""

    def listen(event: Event) -> None:
        for listener in listeners:
            listener(event)

    return listen


def replay_reports(
    reports: Sequence[Report],
    sim: str | None,
    python: str | None,
    timeout: float | None,
    environment: Environment,
    listener: Listener,
) -> list[Replayed]:
    """Replay reports on this subject, or each on the built-in one that it names."""
    work = []
    for finding, name in reports:
        setting = finding.setting
        if sim is None and not is_built_in(setting.sim):
            raise UsageError(
                f"{name} is about {setting.sim[:200]!r}. Replay never runs a file or command that only a report "
                "names: say which simulator to run, with --sim"
            )
        reported = min(max(setting.timeout, _REPORTED_TIMEOUTS[0]), _REPORTED_TIMEOUTS[1])
        limit = timeout or (reported if finding.failure.difference.kind == HANG else DEFAULT_TIMEOUT)
        work.append((SubjectOptions(sim or setting.sim, python, limit, environment), finding))
    return replay_all(work, listener)


def _check(call: dict[str, Any], environment: Environment) -> dict[str, Any]:
    out = call["out"] and Path(call["out"])
    request = Request(
        SubjectOptions(call["sim"], call["python"], call["timeout"], environment),
        Limits(call["operations"], call["seconds"]),
        seed=call["seed"],
        known=find_reports(Path(call["known"]), may_be_empty=True) if call["known"] else (),
        baseline=baselines.read(Path(call["baseline"])) if call["baseline"] else None,
    )
    summary = Run(request, to_all([Folders(out, call["python"], lambda _warning: None)] if out else [])).execute()
    if error := decide(summary).error:
        raise UsageError(error)
    for report in summary.reports:
        where = f"\n  report: {path_of(report, out)}" if out else ""
        return {"failure": f"{describe.as_text(report.finding)}{where}\n  to repeat this search: seed={summary.seed}"}
    if decide(summary).name != "pass":
        raise UsageError("the check was interrupted")
    return {"summary": to_json(summary, out or None), "is_narrow": not all(gap.is_declared for gap in gaps(summary))}


def _replay(call: dict[str, Any], environment: Environment) -> dict[str, Any]:
    report = call["report"]
    reports = (
        [Report(checked(report, "the record"), "the record")]
        if isinstance(report, dict)
        else find_reports(Path(report))
    )
    results = replay_reports(reports, call["sim"], call["python"], call["timeout"], environment, to_all([]))
    for (finding, _), replayed in zip(reports, results, strict=True):
        if replayed.status in (PRESENT, CHANGED):
            return {"failure": "\n  ".join([describe.as_text(finding), "now:", *replayed.lines])}
    for replayed in results:
        if replayed.status == CANNOT_RUN:
            raise UsageError("; ".join(replayed.lines))
    return {}


def _exit_with_the_caller() -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    os._exit(1)


def main() -> None:
    """Do the call on the first line of standard input. The caller keeps that open for as long as it waits."""
    call = json.loads(sys.stdin.readline())
    threading.Thread(target=_exit_with_the_caller, daemon=True).start()
    try:
        do = _check if call["function"] == "check" else _replay
        answer = do(call, tuple(call["environment"].items()))
    except (UsageError, OSError) as error:
        answer = {"error": str(error)}
    except Exception as error:
        answer = {"error": str(HarnessError.of(error))}
    print(json.dumps(answer), flush=True)
    os._exit(0)  # tearing Numba down takes long
