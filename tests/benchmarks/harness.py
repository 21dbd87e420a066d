"""What users run, beside an earlier release or beside stim. Run it on Linux while nothing else does.

    python tests/benchmarks/harness.py BASELINE

BASELINE is an interpreter that has the earlier release. `make bench` installs one.
"""

import compileall
import contextlib
import json
import os
import select
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import stim

ROOT = Path(__file__).parents[2]
SECONDS, CAMPAIGN_SECONDS, SHOTS, WIDE_QUBITS = 8, 90, 1_000_000, 200_000
ROUNDS = 5  # the two sides take turns, since a machine's speed drifts
ONE_WORKER = ("--seed", 1, "--workers", 1)


class Measured(NamedTuple):
    seconds: float
    result: dict
    harness_share: float  # of the CPU time of all processes

    @property
    def rate(self):
        return self.result["operations"] / self.result["seconds"]


def cpu_ticks(pid):
    """{(pid, is it the harness's): ticks} for the descendants of a process."""
    ticks = {}
    with contextlib.suppress(OSError):
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            for child in children.read_text().split():
                is_worker = b"fuzz.campaign.worker" in Path(f"/proc/{child}/cmdline").read_bytes()
                ticks |= {(child, is_worker): own_ticks(child)} | cpu_ticks(child)
    return ticks


def own_ticks(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return int(fields[11]) + int(fields[12])


def measure(python, *words, verdicts=("pass",)):
    command, ticks, started = [python, "-m", "fuzz", *map(str, words), "--json"], {}, time.perf_counter()
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process,
    ):
        ended = os.pidfd_open(process.pid)  # `wait` with a time limit would be up to 50 ms late
        while not select.select([ended], [], [], 0.25)[0]:
            ticks |= {(process.pid, True): own_ticks(process.pid)} | cpu_ticks(process.pid)
        seconds, result = time.perf_counter() - started, json.load(process.stdout)
        os.close(ended)
    assert result["verdict"] in verdicts, result
    return Measured(seconds, result, sum(n for (_, ours), n in ticks.items() if ours) / sum(ticks.values()))


def seconds_of(*command):
    started = time.perf_counter()
    # Unbuffered, stim's command would make a system call for each bit.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
    subprocess.run(list(map(str, command)), env=environment, check=True, **quiet)
    return time.perf_counter() - started


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def compare(name, pairs, form, more_is_better=False):
    """Print the medians of (theirs, ours), and of the speed-up in each pair."""
    gains = [ours / theirs if more_is_better else theirs / ours for theirs, ours in pairs]
    spread = f" ({min(gains):.2f} to {max(gains):.2f})" if len(gains) > 1 else ""
    medians = [form.format(statistics.median(column)) for column in zip(*pairs, strict=True)]
    row(name, *medians, f"{statistics.median(gains):.2f}×{spread}")


def beside_the_baseline(pythons, program):
    def rounds(figure, *words, count=ROUNDS, **options):
        return [[getattr(measure(python, *words, **options), figure) for python in pythons] for _ in range(count)]

    print("| Work | Baseline | Now | Speed-up: median (range) |\n|---|---|---|---|")
    rates = rounds("rate", "check", "--sim", f"exec:{program}", "--time", SECONDS, *ONE_WORKER)
    compare("`check` on `tableau.cpp`, operations a second", rates, "{:,.0f}", more_is_better=True)
    # Each needs one core, so the two can run at the same time.
    campaign = ("fuzz", "--out", "campaign", "--time", CAMPAIGN_SECONDS, *ONE_WORKER)
    with ThreadPoolExecutor() as threads:
        rates = [list(threads.map(lambda python: measure(python, *campaign).rate, pythons))]
    compare("The default `fuzz`, operations a second", rates, "{:,.0f}", more_is_better=True)
    plain = ("check", "--sim", f"{ROOT}/tests/planted/simulators.py:SwappedRoot", *ONE_WORKER)
    compare("From the command to a report", rounds("seconds", *plain, count=3 * ROUNDS, verdicts=["fail"]), "{:.2f} s")
    compare("The default `check`, all cores", rounds("seconds", "check", "--seed", 1), "{:.1f} s")


def shares(program):
    print("\n| Subject | Operations a second | The harness's share of the CPU |\n|---|---|---|")
    for name, sim in (("tableau.cpp", f"exec:{program}"), ("stim-sampler",) * 2, ("stim-passes",) * 2):
        words = ("check", "--sim", sim, "--time", SECONDS, "--keep-going", *ONE_WORKER)
        measured = measure(sys.executable, *words, verdicts=["pass", "fail"])  # stim's passes have a fault
        row(f"`{name}`", f"{measured.rate:,.0f}", f"{measured.harness_share:.0%}")


def many_shots(folder):
    noises = ("after_clifford_depolarization", "after_reset_flip_probability", "before_measure_flip_probability")
    code = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=11, rounds=11, **dict.fromkeys(noises, 1e-3)
    )
    code.to_file(path := folder / "code.stim")
    commands = [Path(sys.executable).with_name("stim"), "sample", "--in"], [sys.executable, "-m", "fuzz", "run"]
    print("\n| Shots, d = 11 | `stim sample` | `graphsim run` | Speed-up: median (range) |\n|---|---|---|---|")
    for shots in (SHOTS // 10, SHOTS):
        times = [[seconds_of(*command, path, "--shots", shots) for command in commands] for _ in range(ROUNDS)]
        compare(f"{shots:,}", times, "{:.1f} s")

    qubits = " ".join(map(str, range(WIDE_QUBITS)))
    path.write_text(f"H {qubits}\nCZ {qubits}\nDEPOLARIZE1(0.001) {qubits}\nM {qubits}")
    ours = seconds_of(sys.executable, "-m", "fuzz", "run", path, "--shots", 1000)
    gigabytes = WIDE_QUBITS**2 / 2e9
    print(f"\n1,000 shots on {WIDE_QUBITS:,} qubits: {ours:.1f} s; stim's tableau would take {gigabytes:.0f} GB")


def main():
    pythons = str(Path(sys.argv[1]).absolute()), sys.executable
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "tableau")
        subprocess.run(["c++", "-O2", "-std=c++17", "-o", program, ROOT / "docs/examples/tableau.cpp"], check=True)
        for package in ("graphsim", "oracle", "fuzz"):
            compileall.compile_dir(ROOT / package, quiet=1)  # as pip has done for the baseline
        for python in pythons:
            measure(python, "check", "--ops", 1000)  # compiles, if need be
        beside_the_baseline(pythons, program)
        shares(program)
        many_shots(Path(folder))


if __name__ == "__main__":
    main()
