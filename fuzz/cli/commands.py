"""The subcommands `check`, `fuzz`, `replay`, `compare` and `status`. Each returns its exit code."""

import contextlib
import json
import math
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from fuzz.api import replay_reports, to_all
from fuzz.campaign import summaries
from fuzz.campaign.run import Request, Run
from fuzz.campaign.schedule import DEFAULT_OPERATIONS
from fuzz.campaign.spawning import available_cores
from fuzz.circuits.loading import load, load_pair
from fuzz.core import stored_names
from fuzz.core.baseline import Baseline
from fuzz.core.errors import EXIT_CODES, UsageError
from fuzz.core.events import Compiling, Listener
from fuzz.core.settings import DEFAULT_SIM, DEFAULT_TIMEOUT, Limits, SubjectOptions
from fuzz.core.summary import CANNOT_RUN, CHANGED, PRESENT, Summary
from fuzz.core.verdict import decide
from fuzz.core.words import printable
from fuzz.equivalence.answer import compare_files
from fuzz.reporting import baselines, junit
from fuzz.reporting.console import Console
from fuzz.reporting.files import obstacle
from fuzz.reporting.folders import Folders, find_reports, saved_failures
from fuzz.reporting.page import PAGE_FILE, Page
from fuzz.reporting.summary import JSON_FORMAT, to_json
from fuzz.subjects.naming import REFERENCE_NAMES
from graphsim.jit import announce_compilation

# Without --ops or --time, `check` gives a user's subject this much, which with start-up is under a minute.
_DEFAULT_CHECK_OPERATIONS = 10**6
_DEFAULT_CHECK_SECONDS = 50.0
_DEFAULT_CAMPAIGN_SECONDS = 8 * 3600.0  # a night
# Files are repeated, with new noise, only towards a finite number of operations. This one is never reached.
_ENDLESS_OPERATIONS = 10**18


def _console(options: Namespace) -> Console:
    """Return the console for people. With --json it prints to standard error, which leaves standard output to JSON."""
    return Console(sys.stderr if options.json else sys.stdout)


def _limits(options: Namespace, *, is_campaign: bool) -> Limits:
    """Return when the run ends: at --ops or --time, or at the defaults if neither is given."""
    operations = options.ops or math.inf
    seconds = options.time or math.inf
    if options.files:
        # Each file runs once, unless there is --ops to reach or a campaign's --time to fill.
        if is_campaign and options.time and not options.ops:
            operations = _ENDLESS_OPERATIONS
    elif not options.ops and not options.time:
        if is_campaign:
            seconds = _DEFAULT_CAMPAIGN_SECONDS
        elif (options.sim or DEFAULT_SIM) in REFERENCE_NAMES:
            operations = DEFAULT_OPERATIONS
        else:
            operations = _DEFAULT_CHECK_OPERATIONS
            seconds = _DEFAULT_CHECK_SECONDS
    return Limits(operations, seconds, shrink_time=options.shrink_time, keep_going=is_campaign or options.keep_going)


def _baseline(options: Namespace) -> Baseline | None:
    if options.update_baseline:
        if not options.baseline:
            raise UsageError("--update-baseline needs --baseline FILE, to say where")
        return baselines.prepare_update(options.baseline)
    return baselines.read(options.baseline) if options.baseline else None


def _request(options: Namespace, *, is_campaign: bool) -> Request:
    """Turn the options of `check` or `fuzz` into a request, and read the files that they name."""
    if options.files and (options.qubits or options.profile):
        raise UsageError("--qubits and --profile shape random cases: leave them out when you give files")
    if options.junit and options.junit.is_dir():
        raise UsageError(f"--junit {options.junit}: that is a folder; name a file")
    subject = SubjectOptions(
        sim=options.sim or DEFAULT_SIM,
        python=options.python,
        timeout=options.timeout or DEFAULT_TIMEOUT,
        environment=options.environment,
    )
    return Request(
        options=subject,
        limits=_limits(options, is_campaign=is_campaign),
        workers=options.workers or available_cores(),
        seed=options.seed,
        profile=options.profile,
        qubits=options.qubits,
        files=tuple(map(load, options.files)),
        known=[report for folder in options.known for report in find_reports(folder, may_be_empty=True)],
        folder=options.out if is_campaign else None,
        saved_there=saved_failures(options.out) if is_campaign else (),
        scheduler=options.scheduler if is_campaign else None,
        baseline=_baseline(options),
    )


def _warn_if_junit_is_unwritable(path: Path, console: Console) -> None:
    """Warn before the run, and not only after it. The run still goes ahead, since a finding is worth having."""
    if path.exists():
        return
    if in_the_way := obstacle(path.parent):
        console.say(f"--junit {path} will fail: {in_the_way} is not a folder that can be written to")


def _listener(options: Namespace, console: Console, page: Page | None) -> Listener:
    """Return the listener for a run. A report that cannot be written ends a campaign, and is a warning in a check."""
    if page:
        return to_all([Folders(options.out, options.python, warn=None), console, page])
    return to_all([Folders(options.out, options.python, warn=console.say_once), console])


def _execute(options: Namespace, console: Console, page: Page | None) -> Summary:
    """Carry out a run. If it raises and so has no summary, write the reason to the JUnit file."""
    try:
        request = _request(options, is_campaign=page is not None)
        if options.junit:
            _warn_if_junit_is_unwritable(options.junit, console)
        run = Run(request, _listener(options, console, page))
        try:
            return run.execute()
        finally:
            options.seed = run.seed  # for the JSON that `main` prints after an error
    except (Exception, KeyboardInterrupt) as error:
        if options.junit:
            with contextlib.suppress(UsageError):
                junit.write_error(options.junit, str(error) or "interrupted")
        raise


def _write_results(summary: Summary, options: Namespace, console: Console, page: Page | None) -> Summary:
    """Write the baseline, the page and the JUnit file, and return the summary.

    If one of them cannot be written, a pass becomes an error, in the later ones too. A finding stays the result.
    """
    writers: list[Callable[[Summary], None]] = []
    if options.update_baseline:
        writers.append(lambda result: console.say(baselines.write(options.baseline, result)))
    if page:
        writers.append(page.write)
    if options.junit:
        writers.append(lambda result: junit.write(options.junit, result, options.out))
    for write in writers:
        try:
            write(summary)
        except UsageError as error:
            console.say(str(error))
            if decide(summary).name == "pass":
                summary = summary.with_error(str(error))
    return summary


def _search(options: Namespace, page: Page | None) -> int:
    """Do all of `fuzz` if there is a page, and otherwise of `check`."""
    console = _console(options)
    summary = _execute(options, console, page)
    summary = _write_results(summary, options, console, page)
    console.conclude(summary, options.out, has_page=page is not None)
    if page:
        console.say(f"page: {options.out / PAGE_FILE}")
        if summary.ending.interrupted:
            console.say("run the same command to go on")
    verdict = decide(summary)
    if options.json:
        print(json.dumps(to_json(summary, options.out)))
    elif verdict.error and not sys.stderr.isatty():  # on a terminal, this would only repeat the last line
        print("graphsim:", printable(verdict.error), file=sys.stderr)
    return EXIT_CODES[verdict.name]


def check(options: Namespace) -> int:
    """Search until the first finding, with the state in memory."""
    return _search(options, page=None)


def fuzz(options: Namespace) -> int:
    """Start a campaign, or resume one."""
    return _search(options, page=Page(options.out))


def replay(options: Namespace) -> int:
    """Say of each report whether its bug is still there."""
    console = _console(options)
    reports = [report for path in options.reports for report in find_reports(path)]
    results = replay_reports(
        reports,
        sim=options.sim,
        python=options.python,
        timeout=options.timeout,
        environment=options.environment,
        listener=console,
    )
    for_json = []
    for report, replayed in zip(reports, results, strict=True):
        console.say("\n  ".join([f"{report.name}: {replayed.status}", *map(stored_names.shown, replayed.lines)]))
        for_json.append({"path": report.name, "status": replayed.status, "details": replayed.lines})
    verdict = _replay_verdict({replayed.status for replayed in results})
    if options.json:
        print(json.dumps({"format": JSON_FORMAT, "verdict": verdict, "reports": for_json}))
    return EXIT_CODES[verdict]


def _replay_verdict(statuses: set[str]) -> str:
    if PRESENT in statuses or CHANGED in statuses:
        return "fail"
    return "error" if CANNOT_RUN in statuses else "pass"


def compare(options: Namespace) -> int:
    """Say whether one circuit does what another does."""
    console = _console(options)
    stop_announcing = announce_compilation(lambda: console(Compiling()))
    try:
        answer = compare_files(*load_pair(options.first, options.second), options.preserves, options.require_proof)
    finally:
        stop_announcing()
    for line in answer.lines:
        console.say(line)
    if options.json:
        print(json.dumps({"format": JSON_FORMAT, **answer.fields}))
    return EXIT_CODES[answer.fields["verdict"]]


def status(options: Namespace) -> int:
    """Show a campaign's results so far. The exit code is 0 whatever they are."""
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
