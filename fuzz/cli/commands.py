"""One function for each command that checks something. Each returns the exit code."""

import contextlib
import json
import math
import sys
from argparse import Namespace
from pathlib import Path

from fuzz.api import replay_reports, to_all
from fuzz.campaign import summaries
from fuzz.campaign.run import Request, Run
from fuzz.campaign.schedule import DEFAULT_OPERATIONS
from fuzz.campaign.spawning import available_cores
from fuzz.cli.comparison import compare_files
from fuzz.core.baseline import Baseline
from fuzz.core.errors import EXIT_CODES, UsageError
from fuzz.core.events import Compiling, Listener
from fuzz.core.settings import DEFAULT_TIMEOUT, OUR_NAME, CircuitFile, Limits, SubjectOptions
from fuzz.core.summary import CANNOT_RUN, CHANGED, PRESENT, Summary
from fuzz.core.verdict import decide
from fuzz.core.words import printable
from fuzz.reporting import baselines, junit
from fuzz.reporting.console import Console
from fuzz.reporting.files import obstacle
from fuzz.reporting.folders import Folders, find_reports, saved_failures
from fuzz.reporting.page import PAGE_FILE, Page
from fuzz.reporting.summary import JSON_FORMAT, to_json
from fuzz.subjects.naming import OURS
from graphsim.jit import announce_compilation
from graphsim.reader import stimfile
from graphsim.reader.circuit import CircuitError

# By default another simulator is checked for under a minute, start-up included, and a campaign runs for a night.
_SUBJECT_OPERATIONS, _SUBJECT_SECONDS, _NIGHT = 10**6, 50.0, 8 * 3600.0
_WITHOUT_END = 10**18  # operations: the files again and again, with new noise


def _console(options: Namespace) -> Console:
    return Console(sys.stderr if getattr(options, "json", True) else sys.stdout)


def _limits(options: Namespace, is_campaign: bool) -> Limits:
    operations, seconds = options.ops or math.inf, options.time or math.inf
    if not options.ops and not options.time and not options.files:
        if is_campaign:
            seconds = _NIGHT
        elif (options.sim or OUR_NAME) in OURS:
            operations = DEFAULT_OPERATIONS
        else:
            operations, seconds = _SUBJECT_OPERATIONS, _SUBJECT_SECONDS
    elif options.files and is_campaign and options.time and not options.ops:
        operations = _WITHOUT_END
    return Limits(operations, seconds, options.shrink_time, is_campaign or options.keep_going)


def _read(path: Path) -> CircuitFile:
    try:
        return CircuitFile(str(path), stimfile.read_text(path))
    except CircuitError as error:
        raise UsageError(str(error)) from None


def _baseline(options: Namespace) -> Baseline | None:
    if not options.baseline:
        if options.update_baseline:
            raise UsageError("--update-baseline needs --baseline FILE, to say where")
        return None
    return baselines.to_be_updated(options.baseline) if options.update_baseline else baselines.read(options.baseline)


def _request(options: Namespace, is_campaign: bool) -> Request:
    if options.files and (options.qubits or options.profile):
        raise UsageError("--qubits and --profile shape random cases: leave them out when you give files")
    if options.junit and options.junit.is_dir():
        raise UsageError(f"--junit {options.junit}: that is a folder; name a file")
    timeout = options.timeout or DEFAULT_TIMEOUT
    return Request(
        options=SubjectOptions(options.sim or OUR_NAME, options.python, timeout, options.environment),
        limits=_limits(options, is_campaign),
        workers=options.workers or available_cores(),
        seed=options.seed,
        profile=options.profile,
        qubits=options.qubits,
        files=tuple(map(_read, options.files)),
        known=[report for folder in options.known for report in find_reports(folder, may_be_empty=True)],
        folder=options.out if is_campaign else None,
        saved_there=saved_failures(options.out) if is_campaign else (),
        scheduler=options.scheduler if is_campaign else None,
        baseline=_baseline(options),
    )


def _execute(options: Namespace, console: Console, page: Page | None) -> Summary:
    """Do a run. If it ends without a summary, the JUnit file says why."""
    try:
        request = _request(options, is_campaign=page is not None)
        if options.junit and not options.junit.exists() and (in_the_way := obstacle(options.junit.parent)):
            console.say(f"--junit {options.junit} will fail: {in_the_way} is not a folder that can be written to")
        listeners: list[Listener] = [Folders(options.out, options.python, None if page else console.say_once), console]
        run = Run(request, to_all([*listeners, page] if page else listeners))
        try:
            return run.execute()
        finally:
            options.seed = run.seed
    except (Exception, KeyboardInterrupt) as error:
        if options.junit:
            with contextlib.suppress(UsageError):
                junit.write_error(options.junit, str(error) or "interrupted")
        raise


def _search(options: Namespace, page: Page | None) -> int:
    console = _console(options)
    summary = _execute(options, console, page)
    writers = [lambda: page.write(summary)] if page else []
    writers += [lambda: junit.write(options.junit, summary, options.out)] if options.junit else []
    if options.update_baseline:
        writers.insert(0, lambda: console.say(baselines.write(options.baseline, summary)))
    for write in writers:
        try:
            write()
        except UsageError as error:
            # A finding is still the result. A pass that cannot be recorded is none.
            console.say(str(error))
            if decide(summary).name == "pass":
                summary = summary.with_error(str(error))
    console.conclude(summary, options.out, has_page=page is not None)
    if page:
        console.say(f"page: {options.out / PAGE_FILE}")
        if summary.ending.interrupted:
            console.say("run the same command to go on")
    verdict = decide(summary)
    if verdict.error and not options.json and not sys.stderr.isatty():
        print("graphsim:", printable(verdict.error), file=sys.stderr)
    if options.json:
        print(json.dumps(to_json(summary, options.out)))
    return EXIT_CODES[verdict.name]


def check(options: Namespace) -> int:
    """Search until the first finding, with the state in memory."""
    return _search(options, None)


def fuzz(options: Namespace) -> int:
    """Start a campaign, or go on with one."""
    return _search(options, Page(options.out))


def replay(options: Namespace) -> int:
    """Say of each report whether its fault is still there."""
    console = _console(options)
    reports = [report for path in options.reports for report in find_reports(path)]
    results = replay_reports(reports, options.sim, options.python, options.timeout, options.environment, console)
    listed = []
    for report, replayed in zip(reports, results, strict=True):
        console.say("\n  ".join([f"{report.name}: {replayed.status}", *replayed.lines]))
        listed.append({"path": report.name, "status": replayed.status, "details": replayed.lines})
    statuses = {replayed.status for replayed in results}
    verdict = "fail" if statuses & {PRESENT, CHANGED} else "error" if CANNOT_RUN in statuses else "pass"
    if options.json:
        print(json.dumps({"format": JSON_FORMAT, "verdict": verdict, "reports": listed}))
    return EXIT_CODES[verdict]


def compare(options: Namespace) -> int:
    """Say whether one circuit does what another does."""
    console = _console(options)
    stop_announcing = announce_compilation(lambda: console(Compiling()))
    try:
        answer = compare_files(_read(options.first), _read(options.second), options.preserves)
    finally:
        stop_announcing()
    console.say("\n".join(filter(None, [answer["witness"], answer["conclusion"]])))
    if options.json:
        print(json.dumps({"format": JSON_FORMAT, **answer}))
    return EXIT_CODES[answer["verdict"]]


def status(options: Namespace) -> int:
    """Show a campaign."""
    summary = summaries.status(options.folder, saved_failures(options.folder))
    if options.json:
        print(json.dumps(to_json(summary, options.folder)))
    else:
        console = _console(options)
        console.say(
            f"seed {summary.seed}, profile {summary.search['--profile']}, checking {', '.join(summary.subjects)}"
        )
        console.conclude(summary, options.folder, has_page=True)
    return 0
