"""The process in which `graphsim.testing.check` and `replay` do their work, apart from the user's pytest process.

It reads one call as a line of JSON, and prints one JSON object. That object has "failure" if there is a bug to report,
or "error" if there is no result. Otherwise the call has passed, and for a check the object has its "summary".

The command shares `to_all` and `replay_reports` with it.
"""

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
from fuzz.core.finding import Finding
from fuzz.core.settings import DEFAULT_TIMEOUT, Limits, SubjectOptions
from fuzz.core.summary import CANNOT_RUN, CHANGED, PRESENT, Report
from fuzz.core.verdict import decide, gaps
from fuzz.reporting import baselines, describe
from fuzz.reporting.folders import Folders, find_reports, finding_from
from fuzz.reporting.summary import path_of, to_json
from fuzz.search.replay import Replayed
from fuzz.subjects.naming import is_built_in

# A report of a hang is replayed with its own timeout. It may come from a stranger, so that is kept within bounds.
_LEAST_REPORTED_TIMEOUT = 0.1
_MOST_REPORTED_TIMEOUT = 600.0
_LONGEST_QUOTED_SIM = 200  # characters, in a message that quotes a report

Environment = tuple[tuple[str, str], ...]  # variables for the subject's process, as (name, value)


def to_all(listeners: Sequence[Listener]) -> Listener:
    """Return a listener that passes each event to all of these, in order."""

    def listen(event: Event) -> None:
        for listener in listeners:
            listener(event)

    return listen


def replay_reports(
    reports: Sequence[Report],
    *,
    sim: str | None,
    python: str | None,
    timeout: float | None,
    environment: Environment,
    listener: Listener,
) -> list[Replayed]:
    """Replay reports on the subject `sim`, and return a result for each.

    If `sim` is None, each report runs on the subject that it names. That must be a built-in one, so that a report from
    a stranger cannot choose what code is run.
    """
    work = []
    for finding, name in reports:
        reported_sim = finding.setting.sim
        if sim is None and not is_built_in(reported_sim):
            raise UsageError(
                f"{name} is about {reported_sim[:_LONGEST_QUOTED_SIM]!r}. Replay never runs a file or command that "
                "only a report names: say which simulator to run, with --sim"
            )
        options = SubjectOptions(
            sim=sim or reported_sim,
            python=python,
            timeout=timeout or _default_timeout(finding),
            environment=environment,
        )
        work.append((options, finding))
    return replay_all(work, listener)


def _default_timeout(finding: Finding) -> float:
    if finding.failure.difference.kind != HANG:
        return DEFAULT_TIMEOUT
    return min(max(finding.setting.timeout, _LEAST_REPORTED_TIMEOUT), _MOST_REPORTED_TIMEOUT)


def _check(call: dict[str, Any], environment: Environment) -> dict[str, Any]:
    out = Path(call["out"]) if call["out"] else None
    request = Request(
        SubjectOptions(call["sim"], python=call["python"], timeout=call["timeout"], environment=environment),
        Limits(operations=call["operations"], seconds=call["seconds"]),
        seed=call["seed"],
        known=find_reports(Path(call["known"]), may_be_empty=True) if call["known"] else (),
        baseline=baselines.read(Path(call["baseline"])) if call["baseline"] else None,
    )
    listeners = [Folders(out, call["python"], warn=lambda _message: None)] if out else []
    summary = Run(request, to_all(listeners)).execute()
    verdict = decide(summary)
    if verdict.error:
        raise UsageError(verdict.error)
    if summary.reports:
        report = summary.reports[0]
        lines = [describe.as_text(report.finding)]
        if out:
            lines.append(f"report: {path_of(report, out)}")
        lines.append(f"to repeat this search: seed={summary.seed}")
        return {"failure": "\n  ".join(lines)}
    if verdict.name != "pass":
        raise UsageError("the check was interrupted")
    # A pass is narrow if it leaves out more than the adapter itself declares. The caller then warns.
    is_narrow = any(not gap.is_declared for gap in gaps(summary))
    return {"summary": to_json(summary, out), "is_narrow": is_narrow}


def _replay(call: dict[str, Any], environment: Environment) -> dict[str, Any]:
    record_or_path = call["report"]
    if isinstance(record_or_path, dict):
        reports = [Report(finding_from(record_or_path, source="the record"), name="the record")]
    else:
        reports = find_reports(Path(record_or_path))
    results = replay_reports(
        reports,
        sim=call["sim"],
        python=call["python"],
        timeout=call["timeout"],
        environment=environment,
        listener=lambda _event: None,
    )
    for report, replayed in zip(reports, results, strict=True):
        if replayed.status in (PRESENT, CHANGED):
            return {"failure": "\n  ".join([describe.as_text(report.finding), "now:", *replayed.lines])}
    for replayed in results:
        if replayed.status == CANNOT_RUN:
            raise UsageError("; ".join(replayed.lines))
    return {}


def _exit_with_the_caller() -> None:
    """Exit once standard input closes. The caller keeps it open for as long as it waits for the answer."""
    while os.read(sys.stdin.fileno(), 1):
        pass
    os._exit(1)


def main() -> None:
    """Carry out the call on the first line of standard input, and print the answer."""
    call = json.loads(sys.stdin.readline())
    threading.Thread(target=_exit_with_the_caller, daemon=True).start()
    try:
        function = _check if call["function"] == "check" else _replay
        answer = function(call, tuple(call["environment"].items()))
    except (UsageError, OSError) as error:
        answer = {"error": str(error)}
    except Exception as error:
        answer = {"error": str(HarnessError.of(error))}
    print(json.dumps(answer), flush=True)
    os._exit(0)  # tearing Numba down takes a long time
