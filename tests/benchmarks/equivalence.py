"""How fast two circuits are proved the same, beside stim, Qiskit and MQT QCEC. Run it on Linux while nothing else does.

    python tests/benchmarks/equivalence.py [--limit SECONDS]

QCEC is left out unless `mqt.qcec` is installed. It runs on one thread, in a process that is ended at the limit.
"""

import argparse
import functools
import importlib.util
import multiprocessing
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import stim
from qiskit import AncillaRegister, ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.quantum_info import Clifford
from qiskit_aer.noise import pauli_error

from graphsim.testing import assert_same

SIZES = (20, 100, 500)
GATES_PER_QUBIT = 20
ROUNDS = 15  # the contenders take turns, since a machine's speed drifts
GATES = {"h": "H", "s": "S", "sdg": "S_DAG", "x": "X", "cx": "CX", "cz": "CZ"}
NOISES = (
    "after_clifford_depolarization",
    "after_reset_flip_probability",
    "before_measure_flip_probability",
    "before_round_data_depolarization",
)


def random_pair(qubits, rng):
    """Returns two lists of gates that do the same. In the second, each CZ is spelled with CX."""
    first, second = [], []
    for _ in range(GATES_PER_QUBIT * qubits):
        name = rng.choice(list(GATES))
        targets = rng.sample(range(qubits), 2 if name[0] == "c" else 1)
        first.append((name, targets))
        second += [("h", targets[1:]), ("cx", targets), ("h", targets[1:])] if name == "cz" else [(name, targets)]
    return first, second


def in_qiskit(qubits, gates):
    circuit = QuantumCircuit(qubits)
    for name, targets in gates:
        getattr(circuit, name)(*targets)
    return circuit


def in_stim(gates):
    return stim.Circuit("\n".join(" ".join(map(str, [GATES[name], *targets])) for name, targets in gates))


def seconds(function, *circuits):
    started = time.perf_counter()
    assert function(*circuits) is not False
    return time.perf_counter() - started


def by_qcec(first, second, results):
    from mqt import qcec

    started = time.perf_counter()
    result = qcec.verify(first, second, parallel=False)
    results.put((time.perf_counter() - started, result.equivalence.name))


def qcec_cell(circuits, limit):
    if not importlib.util.find_spec("mqt"):
        return "not installed"
    context = multiprocessing.get_context("spawn")
    results = context.SimpleQueue()
    process = context.Process(target=by_qcec, args=(*circuits, results))
    process.start()
    process.join(limit)
    process.kill()
    if results.empty():
        return f"undecided in {limit:g} s"
    spent, verdict = results.get()
    return f"{spent * 1e3:,.0f} ms" if verdict.startswith("equivalent") else f"{verdict} after {spent:.1f} s"


def unitary_circuits(limit):
    print("| Qubits | Qiskit | `assert_same` | Ratio | stim | `assert_same` | Ratio | QCEC |\n" + "|---" * 8 + "|")
    for qubits in SIZES:
        pair = random_pair(qubits, random.Random(qubits))
        of_qiskit, of_stim = [in_qiskit(qubits, each) for each in pair], list(map(in_stim, pair))
        contenders = [
            (lambda a, b: bool(Clifford(a) == Clifford(b)), of_qiskit),
            (assert_same, of_qiskit),
            (lambda a, b: a.to_tableau() == b.to_tableau(), of_stim),
            (assert_same, of_stim),
        ]
        rounds = [[seconds(function, *circuits) for function, circuits in contenders] for _ in range(1 + ROUNDS)][1:]
        cells = [str(qubits)]
        for column in (0, 2):
            cells += [f"{statistics.median(each[column + k] for each in rounds) * 1e3:.3g} ms" for k in (0, 1)]
            cells.append(f"{statistics.median(each[column + 1] / each[column] for each in rounds):.2f}×")
        print("|", " | ".join([*cells, qcec_cell(of_qiskit, limit)]), "|", flush=True)


# A circuit, one that does the same, and one that does not.
FEATURES = {
    "Resets": ("H 0\nR 0\nCX 0 1", "R 0\nI 1", "R 0\nX 1"),
    "Feedback": ("M 0\nCX rec[-1] 1", "CX 0 1\nM 0", "M 0\nCZ rec[-1] 1"),
    "Ancillas": ("CZ 0 1", "CX 0 2\nCZ 2 1\nCX 0 2", "CX 0 2\nCZ 2 1"),
    "Noise": ("X_ERROR(0.1) 0\nH 0", "H 0\nZ_ERROR(0.1) 0", "H 0\nX_ERROR(0.1) 0"),
}


def to_qiskit(text):
    """Returns one of those as a Qiskit circuit, in which qubit 2 is an ancilla."""
    circuit = QuantumCircuit(QuantumRegister(2, "q"), *[ClassicalRegister(1, "c")] * ("M" in text))
    if " 2" in text:
        circuit.add_register(AncillaRegister(1, "a"))
    for name, *targets in map(str.split, text.splitlines()):
        if name == "M":
            circuit.measure(int(targets[0]), 0)
        elif "ERROR" in name:
            circuit.append(pauli_error([(name[0], 0.1), ("I", 0.9)]), [0])
        elif "rec" in targets[0]:
            with circuit.if_test((circuit.cregs[0], 1)):
                getattr(circuit, name[1].lower())(int(targets[1]))
        else:
            getattr(circuit, {"R": "reset", "I": "id"}.get(name, name.lower()))(*map(int, targets))
    return circuit


def by_graphsim(first, second):
    try:
        assert_same(first, second)
    except AssertionError:
        return False
    return True


def by_flows(first, second):
    first, second = stim.Circuit(first), stim.Circuit(second)
    return second.has_all_flows(first.flow_generators()) and first.has_all_flows(second.flow_generators())


def by_dynamic_qcec(first, second, is_partial):
    from mqt import qcec

    options = {"transform_dynamic_circuit": True, "check_partial_equivalence": is_partial}
    result = qcec.verify(to_qiskit(first), to_qiskit(second), parallel=False, **options)
    return result.equivalence.name.startswith("equivalent")


def what_each_decides():
    checkers = {
        "graphsim": by_graphsim,
        "stim's tableaus": lambda a, b: stim.Circuit(a).to_tableau() == stim.Circuit(b).to_tableau(),
        "stim's flows": by_flows,
        "Qiskit's `Clifford`": lambda a, b: Clifford(to_qiskit(a)) == Clifford(to_qiskit(b)),
    }
    if importlib.util.find_spec("mqt"):
        checkers["MQT QCEC"] = functools.partial(by_dynamic_qcec, is_partial=False)
        checkers["MQT QCEC, partial equivalence"] = functools.partial(by_dynamic_qcec, is_partial=True)
    print("\n| |", " | ".join(FEATURES), "|\n" + "|---" * (1 + len(FEATURES)) + "|")
    for name, is_same in checkers.items():
        cells = []
        for circuit, same, other in FEATURES.values():
            try:
                answers = bool(is_same(circuit, same)), bool(is_same(circuit, other))
                cells.append("yes" if answers == (True, False) else "no")
            except Exception:  # each has its own way to refuse
                cells.append("refused")
        print("|", " | ".join([name, *cells]), "|", flush=True)


MEASURE = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:])
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, sep="\\n")
"""


def command(folder, first, second, *options):
    """Returns the seconds, the megabytes and the first word of the last line of `graphsim compare`."""
    paths = [Path(folder, name) for name in ("a.stim", "b.stim")]
    for path, circuit in zip(paths, (first, second), strict=True):
        path.write_text(str(circuit))
    # A child's peak starts at the size of its parent, so a small process stands between.
    words = [sys.executable, "-c", MEASURE, sys.executable, "-m", "fuzz", "compare", *paths, *options]
    *_, conclusion, spent, kilobytes = subprocess.run(words, capture_output=True, text=True).stdout.splitlines()
    return f"{float(spent):.1f} s", f"{int(kilobytes) / 1024:.0f} MB", conclusion.split(":")[0]


def code(distance, rounds):
    noises = dict.fromkeys(NOISES, 1e-3)
    return stim.Circuit.generated("surface_code:rotated_memory_x", distance=distance, rounds=rounds, **noises)


def large_circuits(folder):
    wide, long = code(25, 25), code(5, 5000)
    planted = wide.flattened()
    planted.insert(len(planted) // 2, stim.Circuit("E(1e-9) Y1 Y105 Y209 Y313"))
    dense = [in_stim(each) for each in random_pair(5000, random.Random(1))]
    command(folder, wide, planted)  # compiles the kernels, if need be
    print("\n| `graphsim compare` | Time | Peak memory | Answer |\n|---|---|---|---|")
    for name, *pair in [
        ("d = 25 with 25 rounds, and its `decomposed()`", wide, wide.decomposed()),
        ("The same, with one more error of 10⁻⁹", wide, planted),
        ("d = 5 with 500 rounds", code(5, 500), code(5, 500).decomposed()),
        ("d = 5 with 5,000 rounds", long, long.decomposed()),
        ("10⁵ random gates on 5,000 qubits", *dense),
    ]:
        print("|", " | ".join([name, *command(folder, *pair)]), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--limit", type=float, default=60, metavar="SECONDS", help="for each answer of QCEC")
    unitary_circuits(parser.parse_args().limit)
    what_each_decides()
    with tempfile.TemporaryDirectory() as folder:
        large_circuits(folder)


if __name__ == "__main__":
    main()
