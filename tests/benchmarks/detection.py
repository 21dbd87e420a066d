"""How long `graphsim check` takes to find each faulty simulator of the tests. Run it while nothing else does.

    python tests/benchmarks/detection.py [--python EXE ...] [--seeds N] [NAME ...]

Each --python is an interpreter with some release of graphsim, and gets a column. The time runs from
the start of the search to the first saved failure, so it leaves out start-up and shrinking.
"""

import argparse
import math
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SIMULATORS = Path(__file__).parents[1] / "simulators.py"
LIMIT = 60  # seconds, after which a fault counts as missed


def faulty_simulators():
    sys.path.insert(0, str(SIMULATORS.parent))
    import simulators

    return {simulator.__name__: kinds for simulator, kinds, _ in simulators.FAULTY}


def seconds_to_find(python, name, kinds, seed):
    options = ["--seed", seed, "--time", LIMIT, "--workers", 1, "--timeout", 1 if "hang" in kinds else 10]
    command = [python, "-m", "fuzz", "check", "--sim", f"{SIMULATORS}:{name}", *map(str, options)]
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
    return math.inf


def main():
    faulty = faulty_simulators()
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", default=list(faulty))
    parser.add_argument("--python", action="append")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    times = {python: [] for python in options.python or [sys.executable]}
    print("| Simulator |", " | ".join(f"{python}: median (worst)" for python in times), "|")
    print("|---" * (1 + len(times)) + "|")
    for name in options.names:
        cells = []
        for python, all_times in times.items():
            found = [seconds_to_find(python, name, faulty[name], seed) for seed in range(1, options.seeds + 1)]
            all_times += found
            cells.append(f"{statistics.median(found):.2f} s ({max(found):.2f})")
        print(f"| {name} |", " | ".join(cells), "|", flush=True)
    print("| All |", " | ".join(f"{statistics.median(each):.2f} s ({max(each):.2f})" for each in times.values()), "|")


if __name__ == "__main__":
    main()
