"""How fast the commands are that users run. Run it on Linux while nothing else does.

    python tests/benchmarks/harness.py [--against EXE]

With --against, it compares this checkout with the graphsim that another interpreter has.
"""

import argparse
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
from pathlib import Path
from typing import NamedTuple

import stim

ROOT = Path(__file__).parents[2]
SECONDS = 8
CAMPAIGN_SECONDS = 90
SHOTS = 1_000_000
WIDE_QUBITS = 200_000
ROUNDS = 5  # where there are two sides they take turns, since a machine's speed drifts
FORMS = {"rate": "{:,.0f} operations a second", "circuits": "{:,.0f} circuits a second", "seconds": "{:.2f} s"}
ONE_WORKER = ("--seed", 1, "--workers", 1)


class Measured(NamedTuple):
    seconds: float
    result: dict
    harness_share: float  # of the CPU time of all processes

    @property
    def rate(self):
        return self.result["operations"] / self.result["seconds"]

    @property
    def circuits(self):
        return self.result["checked"]["transformed"] / self.result["seconds"]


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


class Work(NamedTuple):
    name: str
    words: tuple
    figure: str  # one of FORMS
    rounds: int = ROUNDS
    verdicts: tuple = ("pass",)

    def run(self, python):
        return measure(python, *self.words, verdicts=self.verdicts)


def all_work(program):
    def search(sim):
        return ("check", "--sim", sim, "--time", SECONDS, "--keep-going", *ONE_WORKER)

    campaign = ("fuzz", "--out", "campaign", "--time", CAMPAIGN_SECONDS, *ONE_WORKER)
    simple_bug = ("check", "--sim", f"{ROOT}/tests/planted/simulators.py:SwappedRoot", *ONE_WORKER)
    return [
        Work("The default `fuzz`", campaign, "rate", rounds=1),
        Work("`check` on `tableau.cpp`", search(f"exec:{program}"), "rate"),
        Work("`check` on `stim-sampler`", search("stim-sampler"), "rate"),
        Work("`check` on `stim-synthesis`", search("stim-synthesis"), "circuits"),
        Work(
            "`check` on a pass that adds two gates",
            search(f"{Path(__file__).with_name('quick_pass.py')}:Pads"),
            "circuits",
        ),
        Work("From the command to a report", simple_bug, "seconds", rounds=3 * ROUNDS, verdicts=("fail",)),
        Work("The default `check`, on all cores", ("check", "--seed", 1), "seconds"),
    ]


def alone(works):
    print("| Work | Median | The harness's share of the CPU |\n|---|---|---|")
    for work in works:
        runs = [work.run(sys.executable) for _ in range(work.rounds)]
        median = statistics.median(getattr(run, work.figure) for run in runs)
        has_a_subject = work.figure != "seconds" and "--sim" in work.words
        share = f"{statistics.median(run.harness_share for run in runs):.0%}" if has_a_subject else ""
        row(work.name, FORMS[work.figure].format(median), share)


def against(works, other_python):
    print("| Work | The other | This checkout | Speed-up: median (range) |\n|---|---|---|---|")
    for work in works:
        pairs = [
            [getattr(work.run(python), work.figure) for python in (other_python, sys.executable)]
            for _ in range(work.rounds)
        ]
        compare(work.name, pairs, FORMS[work.figure], more_is_better=work.figure != "seconds")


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
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--against", type=os.path.abspath, metavar="EXE")
    other_python = parser.parse_args().against
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "tableau")
        subprocess.run(["c++", "-O2", "-std=c++17", "-o", program, ROOT / "docs/examples/tableau.cpp"], check=True)
        for package in ("graphsim", "oracle", "fuzz"):
            compileall.compile_dir(ROOT / package, quiet=1)  # as pip does on installing
        for python in filter(None, (sys.executable, other_python)):
            measure(python, "check", "--ops", 1000)  # compiles the kernels, if need be
        if other_python:
            against(all_work(program), other_python)
        else:
            alone(all_work(program))
            many_shots(Path(folder))


if __name__ == "__main__":
    main()
