"""A campaign's speed beside stim alone, its scaling over two workers, and its memory. Run it while nothing else does.

python tests/benchmarks/campaign.py
"""

import contextlib
import json
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import stim

from fuzz.campaign import schedule
from fuzz.checks import checks_for
from fuzz.core.settings import Search
from fuzz.core.turn import Turn
from fuzz.subjects.base import ReferenceSimulators
from oracle.stim_adapter import as_text

SEED, ROUNDS = 1, 5


def peak_memory(pid):
    """Of a process and its descendants, each at its own peak."""
    peaks = {}
    with contextlib.suppress(OSError, TypeError):
        peaks[pid] = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1])
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            for child in children.read_text().split():
                peaks |= peak_memory(child)
    return peaks


def campaign(operations, workers, *options):
    """(seconds of search, MB). The seconds leave out only the start of the processes."""
    with tempfile.TemporaryDirectory() as out:
        words = ["--out", out, "--seed", SEED, "--ops", operations, "--workers", workers, "--json", *options]
        command, peaks = [sys.executable, "-m", "fuzz", "fuzz", *map(str, words)], {}
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            while process.poll() is None:
                peaks |= peak_memory(process.pid)
                time.sleep(0.5)
            result = json.load(process.stdout)
    assert (result["verdict"], result["operations"]) == ("pass", operations), result
    return result["seconds"], sum(peaks.values()) / 1024


def circuits(num_qubits, operations):
    """The very streams of that campaign, each as one circuit."""
    search = Search(SEED, "uniform", (num_qubits, num_qubits))
    check = checks_for(ReferenceSimulators(10, lambda: None), search)[0]
    for shard in range(operations // check.workload.fixed):
        turn = Turn(shard, np.random.default_rng([SEED, shard, 0]), check.workload.fixed)
        yield as_text(next(check.bulk(turn)).stream)


def stim_alone(texts):
    started = time.perf_counter()
    for text in texts:
        stim.TableauSimulator().do(stim.Circuit(text))
    return time.perf_counter() - started


def spread(ratios):
    return f"{statistics.median(ratios):.2f}× ({min(ratios):.2f} to {max(ratios):.2f})"


def main():
    campaign(1000, 1)  # compiles, if need be
    print("| Qubits | Stim alone | All three, checked | Ratio: median (range) |\n|---|---|---|---|")
    for qubits, operations in ((20, 4_000_000), (200, 1_200_000)):
        texts, options = list(circuits(qubits, operations)), ("--profile", "uniform", "--qubits", qubits)
        pairs = [(stim_alone(texts), campaign(operations, 1, *options)[0]) for _ in range(ROUNDS)]
        alone, checked = (1e6 * statistics.median(column) / operations for column in zip(*pairs, strict=True))
        print(f"| {qubits} | {alone:.2f} µs | {checked:.2f} µs | {spread([b / a for a, b in pairs])} |", flush=True)

    options = ("--profile", "uniform", "--qubits", 20)
    gains = [2 * campaign(8_000_000, 1, *options)[0] / campaign(16_000_000, 2, *options)[0] for _ in range(ROUNDS)]
    print(f"\nTwo workers against one: {spread(gains)}", flush=True)

    for name, operations, more in (("uniform", 8_000_000, options), ("full", schedule.DEFAULT_OPERATIONS, ())):
        usual, tenfold = (campaign(factor * operations, 2, *more)[1] for factor in (1, 10))
        print(f"Peak memory, {name}: {usual:.0f} MB at {operations:,} operations, {tenfold:.0f} MB at ten times that")


if __name__ == "__main__":
    main()
