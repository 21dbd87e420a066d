"""The graph simulator beside the paper's C++ code and stim, in one run. Run it while nothing else does.

python tests/benchmarks/simulator.py [--python312 EXE] [--plots DIR]
"""

import argparse
import multiprocessing
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import stim
import workloads
from workloads import as_text, count

from graphsim import GraphRegister
from graphsim.ops import CODE, Stream
from oracle.chp import Chp

HERE = Path(__file__).parent


def peer_interpreter(python312):
    """It imports as `graphsim` too, so it needs an environment of its own."""
    python = Path(".envs/graphstatesim/bin/python")
    if not python.exists() or subprocess.run([python, "-I", "-c", "import graphsim"]).returncode:
        subprocess.run([python312, "-m", "venv", python.parents[1]], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "graphstatesim==0.3.0"], check=True)
    return python


def gate_by_gate(python, num_qubits, layers, repeats=3):
    command, text = [python, "-I", HERE / "gate_by_gate.py"], f"{num_qubits}\n{as_text(layers)}"
    runs = (subprocess.run(command, input=text, text=True, capture_output=True, check=True) for _ in range(repeats))
    return min(float(run.stdout) for run in runs)


def best(work, repeats=5):
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def by_arrays(num_qubits, layers):
    register = GraphRegister(num_qubits)
    for name, a, b in layers:
        register.measure(a) if name == "M" else register.apply(name, *([a] if b is None else [a, b]))
    return register


def by_do(circuit):
    return best(lambda: GraphRegister(circuit.num_qubits).do(circuit))


def by_stim(circuit, repeats=5):
    return best(lambda: stim.TableauSimulator().do(circuit), repeats)


def by_tableau(num_qubits, layers):
    stream = Stream.join([Stream.from_columns(CODE[name], a, 0 if b is None else b) for name, a, b in layers])
    return best(lambda: Chp(num_qubits, 1).run(stream, np.full(len(stream), -1, np.int8)), 1 + 2 * (num_qubits < 5000))


def _resident(field):
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def _purify_alone(num_qubits):
    """In a new process: seconds for each operation, and the growth of its peak resident memory for each qubit."""
    import ctypes

    layers = workloads.purification(num_qubits)
    by_arrays(40, workloads.purification(40))
    ctypes.CDLL(None).malloc_trim(0)  # or the register would hide in memory that the layers' making left behind
    Path("/proc/self/clear_refs").write_text("5")
    before = _resident("VmRSS")
    register = by_arrays(num_qubits, layers)
    peak = max(_resident("VmHWM"), _resident("VmRSS")) - before
    del register
    return best(lambda: by_arrays(num_qubits, layers), 3 * 10**7 // num_qubits) / count(layers), peak / num_qubits


def purify_alone(num_qubits):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_purify_alone, (num_qubits,))


def row(workload, through, operations, ours, rival, theirs):
    each = [f"{1e6 * seconds / operations:.3g} µs" for seconds in (ours, theirs)]
    print(
        f"| {workload} | {through} | {each[0]} | {rival}: {each[1]} | {theirs / ours:,.{int(theirs < 30 * ours)}f}× |",
        flush=True,
    )


def table(peer):
    print("| Workload | Through | graphsim | Rival | Speed-up |\n|---|---|---|---|---|")
    layers = workloads.uniform(20, 300_000)
    ours, theirs = (gate_by_gate(python, 20, layers) for python in (sys.executable, peer))
    row("uniform, 20 qubits", "one call a gate", count(layers), ours, "peer", theirs)

    layers = workloads.uniform(200, 50_000)
    circuit = stim.Circuit(as_text(layers))
    ours = by_do(circuit)
    row("uniform, 200 qubits", "`do`", count(layers), ours, "peer", gate_by_gate(peer, 200, layers, 2))
    row("uniform, 200 qubits", "`do`", count(layers), ours, "stim", by_stim(circuit))

    layers = workloads.purification(10**6)
    ours = best(lambda: by_arrays(10**6, layers))
    row("purification, 10⁶ qubits", "array calls", count(layers), ours, "peer", gate_by_gate(peer, 10**6, layers, 2))

    layers = workloads.purification(20_000)
    ours, circuit = best(lambda: by_arrays(20_000, layers)), stim.Circuit(as_text(layers))
    row("purification, 20,000 qubits", "array calls", count(layers), ours, "stim", by_stim(circuit, 1))

    for distance in (25, 51):
        circuit = workloads.surface_code(distance, 25)
        layers, ours, name = workloads.layers_of(circuit), by_do(circuit), f"surface code, d = {distance}, 25 rounds"
        if distance == 25:
            row(name, "`do`", count(layers), ours, "peer", gate_by_gate(peer, circuit.num_qubits, layers, 1))
        row(name, "`do`", count(layers), ours, "stim", by_stim(circuit))


def plot(folder, scaling):
    import matplotlib.pyplot as plt

    sizes, times = [40, 120, 400, 1200, 4000, 12_000], {"graphsim": [], "our tableau": [], "stim": []}
    for size in sizes:
        layers = workloads.purification(size)
        times["graphsim"].append(best(lambda: by_arrays(size, layers)))  # noqa: B023
        times["our tableau"].append(by_tableau(size, layers))
        times["stim"].append(by_stim(stim.Circuit(as_text(layers)), 1 + 2 * (size < 5000)))
    figure, (total, each) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    operations = np.array([count(workloads.purification(size)) for size in sizes])
    for name, seconds in times.items():
        total.loglog(sizes, seconds, "o-", label=name)
        more = scaling if name == "graphsim" else {}
        each.loglog([*sizes, *more], 1e6 * np.array([*(seconds / operations), *(t for t, _ in more.values())]), "o-")
    total.set(xlabel="qubits", ylabel="seconds", title="Purification: time for the run")
    each.set(xlabel="qubits", ylabel="µs", title="Purification: time for each operation")
    total.legend()
    figure.savefig(folder / "scaling.png", dpi=100, metadata={"Software": None})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python312", default="python3.12", help="for the peer's environment")
    parser.add_argument("--plots", type=Path, help="write scaling.png here")
    options = parser.parse_args()
    (
        by_do(stim.Circuit("H 0\nM 0")),
        by_arrays(40, workloads.purification(40)),
        by_tableau(40, workloads.purification(40)),
    )
    table(peer_interpreter(options.python312))
    print("\n| Purification, qubits | Time for each operation | Peak bytes for each qubit |\n|---|---|---|")
    scaling = {size: purify_alone(size) for size in (10**5, 10**6, 10**7)}
    for size, (seconds, size_in_bytes) in scaling.items():
        print(f"| {size:,} | {1e6 * seconds:.3f} µs | {size_in_bytes:.0f} |")
    if options.plots:
        plot(options.plots, scaling)


if __name__ == "__main__":
    main()
