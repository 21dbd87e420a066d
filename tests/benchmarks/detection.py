"""How long `graphsim check` takes to find each planted bug of the tests. Run it while nothing else does.

    python tests/benchmarks/detection.py [--python EXE ...] [--seeds N] [--kind KIND ...] [NAME ...]

Each --python is an interpreter with some release of graphsim, and gets a column. The time runs from
the start of the search to the first saved failure, so it leaves out start-up and shrinking.
A run that finds nothing is a miss. A release that cannot load a subject gets "not run", which is no miss.
"""

import argparse
import math
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

TESTS = Path(__file__).resolve().parents[1]
KINDS = ("simulators", "samplers", "transformers")  # each is also the name of a file of subjects
LIMIT = 60  # seconds, after which a bug counts as missed
MISSED = math.inf


class Subject(NamedTuple):
    kind: str
    name: str
    timeout: int = 10


def planted_subjects():
    sys.path.insert(0, str(TESTS.parent))
    from tests.planted import samplers, simulators, transformers

    for simulator, symptoms, _ in simulators.BUGGY:
        yield Subject("simulators", simulator.__name__, timeout=1 if "hang" in symptoms else 10)
    for name, *_ in samplers.BUGGY:
        yield Subject("samplers", name)
    for name in transformers.BUGGY:
        yield Subject("transformers", name)


def seconds_to_find(python, subject, seed):
    """Returns MISSED if the search finds nothing, and None if it never starts."""
    sim = f"{TESTS / 'planted' / subject.kind}.py:{subject.name}"
    options = ["--seed", seed, "--time", LIMIT, "--workers", 1, "--timeout", subject.timeout]
    command = [python, "-m", "fuzz", "check", "--sim", sim, *map(str, options)]
    started = None
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as run,
    ):
        for line in run.stdout:
            if line.startswith("checking"):
                started = time.perf_counter()
            elif "failed a check" in line:
                seconds = time.perf_counter() - started
                run.kill()
                return seconds
    return None if started is None else MISSED


def shown(seconds):
    return "missed" if seconds == MISSED else f"{seconds:.2f} s"


def cell(results):
    times = [seconds for seconds in results if seconds is not None]
    if not times:
        return "not run"
    text = f"{shown(statistics.median(times))} ({shown(max(times))}), {times.count(MISSED)} of {len(times)} missed"
    not_run = len(results) - len(times)
    return f"{text}, {not_run} not run" if not_run else text


def print_row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--kind", action="append", choices=KINDS)
    parser.add_argument("--python", action="append")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    pythons = options.python or [sys.executable]
    subjects = [subject for subject in planted_subjects() if subject.kind in (options.kind or KINDS)]
    if unknown := set(options.names) - {subject.name for subject in subjects}:
        parser.error(f"no planted bug is named {', '.join(sorted(unknown))}")
    if options.names:
        subjects = [subject for subject in subjects if subject.name in options.names]

    print_row("Kind", "Subject", *(f"{python}: median (worst), misses" for python in pythons))
    print_row(*["---"] * (2 + len(pythons)))
    totals = {subject.kind: {python: [] for python in pythons} for subject in subjects}
    for subject in subjects:
        cells = []
        for python in pythons:
            results = [seconds_to_find(python, subject, seed) for seed in range(1, options.seeds + 1)]
            totals[subject.kind][python] += results
            cells.append(cell(results))
        print_row(subject.kind, subject.name, *cells)
    for kind, by_python in totals.items():
        print_row(kind, "All", *(cell(by_python[python]) for python in pythons))


if __name__ == "__main__":
    main()
