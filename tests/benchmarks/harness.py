"""What users run, beside an earlier release or beside stim. Run it on Linux while nothing else does.

    python tests/benchmarks/harness.py BASELINE

BASELINE is an interpreter that has the earlier release. `make bench` installs one.
"""

import contextlib
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import stim

ROOT = Path(__file__).parents[2]
SECONDS, CAMPAIGN_SECONDS, REPORTS, SHOTS, WIDE_QUBITS = 15, 30, 5, 2_000_000, 200_000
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
        while process.poll() is None:
            ticks |= {(process.pid, True): own_ticks(process.pid)} | cpu_ticks(process.pid)
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(0.25)
        seconds, result = time.perf_counter() - started, json.load(process.stdout)
    assert result["verdict"] in verdicts, result
    return Measured(seconds, result, sum(n for (_, ours), n in ticks.items() if ours) / sum(ticks.values()))


def seconds_of(*command):
    started = time.perf_counter()
    subprocess.run(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
    return time.perf_counter() - started


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def beside_the_baseline(pythons, program):
    def rates(name, *words):
        old, new = (measure(python, *words, *ONE_WORKER) for python in pythons)
        row(name, f"{old.rate:,.0f} a second", f"{new.rate:,.0f} a second", f"{new.rate / old.rate:.1f}×")

    def times(name, old, new):
        row(name, f"{old:.1f} s", f"{new:.1f} s", f"{old / new:.1f}×")

    print("| Work | Baseline | Now | Speed-up |\n|---|---|---|---|")
    rates("Operations of `tableau.cpp`", "check", "--sim", f"exec:{program}", "--time", SECONDS)
    rates("Operations of the default `fuzz`", "fuzz", "--out", "campaign", "--time", CAMPAIGN_SECONDS)
    plain = ("check", "--sim", f"{ROOT}/tests/simulators.py:SwappedRoot", *ONE_WORKER)
    rounds = [[measure(python, *plain, verdicts=["fail"]).seconds for python in pythons] for _ in range(REPORTS)]
    times("From the command to a report", *map(statistics.median, zip(*rounds, strict=True)))
    times("The default `check`, all cores", *(measure(python, "check", "--seed", 1).seconds for python in pythons))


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
    ours = seconds_of(sys.executable, "-m", "fuzz", "run", path, "--shots", SHOTS)
    theirs = seconds_of(Path(sys.executable).with_name("stim"), "sample", "--in", path, "--shots", SHOTS)
    print(f"\n{SHOTS:,} shots of a noisy d = 11 code: {ours:.1f} s, stim {theirs:.1f} s, {ours / theirs:.2f}× its time")

    qubits = " ".join(map(str, range(WIDE_QUBITS)))
    path.write_text(f"H {qubits}\nCZ {qubits}\nDEPOLARIZE1(0.001) {qubits}\nM {qubits}")
    ours = seconds_of(sys.executable, "-m", "fuzz", "run", path, "--shots", 1000)
    print(
        f"1,000 shots on {WIDE_QUBITS:,} qubits: {ours:.1f} s; stim's tableau would take {WIDE_QUBITS**2 / 2e9:.0f} GB"
    )


def main():
    pythons = str(Path(sys.argv[1]).absolute()), sys.executable
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "tableau")
        subprocess.run(["c++", "-O2", "-std=c++17", "-o", program, ROOT / "docs/examples/tableau.cpp"], check=True)
        for python in pythons:
            measure(python, "check", "--ops", 1000)  # compiles, if need be
        beside_the_baseline(pythons, program)
        shares(program)
        many_shots(Path(folder))


if __name__ == "__main__":
    main()
