"""One function for each command. Each returns the exit code."""

import contextlib
import json
import math
import sys
from argparse import Namespace
from pathlib import Path

from fuzz.adapters.naming import OURS
from fuzz.api import replay_all
from fuzz.campaign.pool import available_cores
from fuzz.campaign.run import Request, Run
from fuzz.campaign.schedule import GATE_OPERATIONS
from fuzz.campaign.settings import DEFAULT_TIMEOUT, Budget, CircuitFile, Simulator
from fuzz.campaign.store import STATE_FILE, Store, is_running
from fuzz.cli.sample import sample
from fuzz.errors import UsageError
from fuzz.reporting import junit
from fuzz.reporting.console import Console
from fuzz.reporting.folders import find_records
from fuzz.reporting.page import PAGE_FILE
from fuzz.reporting.replay import CANNOT_RUN, PRESENT
from fuzz.reporting.summary import EXIT_CODES, JSON_FORMAT, summarise
from graphsim.jit import announce_compilation
from graphsim.reader import stimfile
from graphsim.reader.circuit import CircuitError

_SUBJECT_OPERATIONS, _SUBJECT_SECONDS, _NIGHT = 10**6, 50.0, 8 * 3600.0


def _console(options: Namespace) -> Console:
    console = Console(sys.stderr if getattr(options, "json", True) else sys.stdout)
    announce_compilation(lambda: console.notice("compiling", None))
    return console


def _budget(options: Namespace, is_campaign: bool) -> Budget:
    operations, seconds = options.ops or math.inf, options.time or math.inf
    if not options.ops and not options.time and not options.files:
        if is_campaign:
            seconds = _NIGHT
        elif (options.sim or OURS[0]) in OURS:
            operations = GATE_OPERATIONS
        else:
            operations, seconds = _SUBJECT_OPERATIONS, _SUBJECT_SECONDS
    elif options.files and is_campaign and options.time and not options.ops:
        operations = 10**18  # the files again and again, with new noise
    return Budget(operations, seconds, options.shrink_time, is_campaign or options.keep_going)


def _read(path: Path) -> CircuitFile:
    try:
        return CircuitFile(str(path), stimfile.read_text(path))
    except CircuitError as error:
        raise UsageError(str(error)) from None


def _search(options: Namespace, is_campaign: bool) -> int:
    console = _console(options)
    try:
        if options.files and (options.qubits or options.profile):
            raise UsageError("--qubits and --profile shape random cases: leave them out when you give files")
        if options.junit and options.junit.is_dir():
            raise UsageError(f"--junit {options.junit}: that is a folder; name a file")
        request = Request(
            Simulator(options.sim or OURS[0], options.python, options.timeout or DEFAULT_TIMEOUT),
            _budget(options, is_campaign),
            *(
                options.out,
                options.workers or available_cores(),
                options.seed,
                options.profile,
                options.qubits,
            ),
            files=tuple(map(_read, options.files)),
            known=tuple(options.known),
            is_campaign=is_campaign,
            scheduler=options.scheduler if is_campaign else None,
        )
        search = Run(request, console)
        try:
            summary = search.execute()
        finally:
            options.seed = search.seed
    except (UsageError, KeyboardInterrupt) as error:
        if options.junit:
            with contextlib.suppress(UsageError):
                junit.write(options.junit, None, str(error) or "interrupted")
        raise
    console.conclude(summary, list_unmet=is_campaign)
    if is_campaign:
        console.say(f"page: {options.out / PAGE_FILE}" + "\nrun the same command to go on" * summary.interrupted)
    if options.junit:
        junit.write(options.junit, summary, None)
    if options.json:
        print(json.dumps(summary.to_json()))
    return EXIT_CODES[summary.verdict]


def check(options: Namespace) -> int:
    return _search(options, is_campaign=False)


def fuzz(options: Namespace) -> int:
    return _search(options, is_campaign=True)


def replay(options: Namespace) -> int:
    console = _console(options)
    reports = [found for path in options.reports for found in find_records(path)]
    results = replay_all(reports, options.sim, options.python, options.timeout, lambda event: console.notice(*event))
    listed = []
    for (folder, _), replayed in zip(reports, results, strict=True):
        console.say("\n  ".join([f"{folder}: {replayed.status}", *replayed.lines]))
        listed.append({"path": str(folder), "status": replayed.status, "details": replayed.lines})
    statuses = {replayed.status for replayed in results}
    verdict = "fail" if PRESENT in statuses else "error" if CANNOT_RUN in statuses else "pass"
    if options.json:
        print(json.dumps({"format": JSON_FORMAT, "verdict": verdict, "reports": listed}))
    return EXIT_CODES[verdict]


def status(options: Namespace) -> int:
    folder = options.folder
    if not (folder / STATE_FILE).is_file():
        reason = (
            "its campaign is still starting" if is_running(folder) else "`graphsim fuzz --out DIR` starts a campaign"
        )
        raise UsageError(f"{folder} holds no {STATE_FILE}: {reason}")
    with contextlib.closing(Store(folder / STATE_FILE)) as store:
        summary = summarise(store, folder, is_running(folder))
    if options.json:
        print(json.dumps(summary.to_json()))
    else:
        console = _console(options)
        seed, profile = summary.search["--seed"], summary.search["--profile"]
        console.say(f"seed {seed}, profile {profile}, checking {', '.join(summary.simulators)}")
        console.conclude(summary, list_unmet=True)
    return 0


def run(options: Namespace) -> int:
    console = _console(options)
    try:
        program = stimfile.load(options.file)
    except CircuitError as error:
        raise UsageError(str(error)) from None
    sample(program, options.shots, options.seed, console)
    return 0
