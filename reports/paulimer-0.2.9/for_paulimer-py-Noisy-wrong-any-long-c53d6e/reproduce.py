"""A fault that graphsim found. This file needs only the package under test, on Python 3.8 or later.

    python reproduce.py    # or: pytest reproduce.py

It exits 1 while the fault is there, 0 once it is fixed, and 2 if the package cannot be imported.
"""
# ruff: noqa
# fmt: off

# for_paulimer.py:Noisy: sample() gives a wrong rate
# expected: rec[1] is 1 with a chance of 0.5
# actual:   0: in 0 of 260 shots

from __future__ import annotations
import faulthandler
import importlib.util
import math
import os
import random
import subprocess
import sys
import tempfile
import traceback
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from typing import Any, Callable, NamedTuple


CIRCUIT = """\
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
H 0
M 0
"""


def experiment(Adapter):
    sampler = Adapter()
    mean = Mean('The chance is wrong that rec[1] is 1.', 0.5, slack=0, most=1)
    for seed in seeds_apart(492393410, 16, gap=0):
        shots = Shots(sampler.sample(CIRCUIT, 130, seed), 130, bits=513)
        yield mean.add(shots.count([([1], 1)]))


# The adapter, through which the experiment calls the package.
COPIES = {
'for_paulimer.py': r'''"""paulimer: one shot at a time, all shots at once as an affine map, and noisy frames."""

import random

import paulimer
from paulimer import PauliDistribution, PauliFault, SparsePauli, UnitaryOpcode
from stim_lines import PAULI_CHANNELS, operations

OPCODES = {"I": "I", "X": "X", "Y": "Y", "Z": "Z", "H": "Hadamard", "S": "SqrtZ", "S_DAG": "SqrtZInv"}
OPCODES |= {"SQRT_X": "SqrtX", "SQRT_X_DAG": "SqrtXInv", "SQRT_Y": "SqrtY", "SQRT_Y_DAG": "SqrtYInv"}
OPCODES |= {"CX": "ControlledX", "CZ": "ControlledZ", "SWAP": "Swap"}
MEASURED = {"M": "Z", "MX": "X", "MY": "Y", "MXX": "XX", "MYY": "YY", "MZZ": "ZZ"}


def pauli(letters, qubits, sign="+"):
    factors = {qubit: letter for qubit, letter in zip(qubits, letters, strict=True) if letter in "XYZ"}
    return SparsePauli(factors) if sign == "+" else -SparsePauli(factors)


def do(sim, name, qubits):
    """Apply a gate or a reset, or return the index of a measurement's outcome."""
    if name in MEASURED:
        return sim.measure(pauli(MEASURED[name], qubits))
    if name == "R":
        sim.apply_conditional_pauli(pauli("X", qubits), [sim.measure(pauli("Z", qubits))], True)
    elif name == "CY":
        sim.apply_pauli(pauli("Y", qubits[1:]), controlled_by=pauli("Z", qubits[:1]))
    elif name in ("SQRT_XX", "SQRT_YY", "SQRT_ZZ"):
        sim.apply_pauli_exp(pauli(name[-2:], qubits, "-"))  # exp(iπ/4 P)
    else:
        sim.apply_unitary(getattr(UnitaryOpcode, OPCODES[name]), list(qubits))
    return None


class Steps:
    gates = (*OPCODES, "CY", "SQRT_XX", "SQRT_YY", "SQRT_ZZ")
    bases = "XYZ"

    def __init__(self, num_qubits, seed):
        self.qubits = range(num_qubits)
        self.sim = paulimer.OutcomeSpecificSimulation.new_with_seeded_random_outcomes(num_qubits, seed)

    def apply(self, gate, *qubits):
        do(self.sim, gate, qubits)

    def outcome(self, observable):
        index = self.sim.measure(observable)
        return self.sim.outcome_vector[index]

    def measure(self, qubit, basis):
        return self.outcome(pauli(basis, [qubit]))

    def reset(self, qubit):
        do(self.sim, "R", [qubit])

    def measure_product(self, product):
        return self.outcome(pauli(product[1:], self.qubits, product[0]))

    def expectation(self, product):
        observable = pauli(product[1:], self.qubits, product[0])
        return self.sim.is_stabilizer(observable) - self.sim.is_stabilizer(-observable)

    def stabilizers(self):
        clifford = self.sim.clifford
        rows = [clifford.image_z(qubit) for qubit in self.qubits]
        return [{1: "+", -1: "-"}[row.phase] + row.characters for row in rows]


class Complete:
    gates = (*Steps.gates, *MEASURED, "R")

    def __init__(self, num_qubits, seed):
        self.sim, self.rng = paulimer.OutcomeCompleteSimulation(num_qubits), random.Random(seed)

    def run(self, circuit):
        text = "\n".join(" ".join([name, *map(str, targets)]) for name, targets in circuit)
        indices = [do(self.sim, name, qubits) for name, _, qubits in operations(text)]
        coins = [k for k in range(self.sim.random_outcome_count) if self.rng.getrandbits(1)]
        matrix, shift = self.sim.outcome_matrix, self.sim.outcome_shift
        return [(shift[row] + sum(matrix[row, k] for k in coins)) % 2 for row in indices if row is not None]


class Noisy:
    gates = (*Complete.gates, *PAULI_CHANNELS, "DEPOLARIZE1", "DEPOLARIZE2")

    def sample(self, circuit, shots, seed):
        sim, indices = paulimer.FaultySimulation(), []
        for name, chances, qubits in operations(circuit):
            if name.startswith("DEPOLARIZE"):
                sim.apply_fault(PauliFault.depolarizing(chances[0], qubits))
            elif name not in PAULI_CHANNELS:
                indices.append(do(sim, name, qubits))
            elif any(chances):
                cases = zip(PAULI_CHANNELS[name], chances, strict=True)
                weighted = [(pauli(letters, qubits), chance) for letters, chance in cases if chance]
                sim.apply_fault(PauliFault(min(1, sum(chances)), PauliDistribution.weighted(weighted)))
        outcomes, columns = sim.sample(shots, seed), [index for index in indices if index is not None]
        return [[outcomes[shot, column] for column in columns] for shot in range(shots)]
''',
'stim_lines.py': r'''"""Reads stim text for a package that cannot."""

from itertools import product

PAULI_CHANNELS = {
    **{f"{letter}_ERROR": [letter] for letter in "XYZ"},
    "PAULI_CHANNEL_1": list("XYZ"),
    "PAULI_CHANNEL_2": ["".join(pair) for pair in product("IXYZ", repeat=2)][1:],
}
ON_PAIRS = ("CX", "CY", "CZ", "SWAP", "ISWAP", "ISWAP_DAG", "DEPOLARIZE2", "PAULI_CHANNEL_2")
ON_PAIRS += ("MXX", "MYY", "MZZ", "SQRT_XX", "SQRT_YY", "SQRT_ZZ")


def operations(circuit):
    """Yield (name, chances, qubits) for each operation. Any other target than a qubit raises, which is a refusal."""
    for head, *targets in map(str.split, circuit.splitlines()):
        name, _, numbers = head.rstrip(")").partition("(")
        chances = [float(number) for number in numbers.split(",") if number]
        if name.startswith("M") and chances:
            raise NotImplementedError("a measurement with noise")
        if name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            yield name, chances, [int(target[4:-1]) for target in targets]
            continue
        size = 2 if name in ON_PAIRS else 1
        for start in range(0, len(targets), size):
            yield name, chances, [int(target) for target in targets[start : start + size]]


def width(circuit):
    """Return the number of qubits."""
    return 1 + max((qubit for _, _, qubits in operations(circuit) for qubit in qubits), default=0)
''',
}


# The rest is the same in every report of this kind.


FIXED, PRESENT, CANNOT_RUN = 0, 1, 2
# The experiment's process adds this to its exit code, as the package may call exit() itself.
FINISHED = 80


class Wrong(Exception):
    """An answer is not what it must be."""

    def __init__(self, what: str, expected: object, actual: object) -> None:
        super().__init__(f"{what}\n  expected: {expected}\n  actual:   {actual}")


class Source(NamedTuple):
    """Where the adapter is, and a copy of it."""

    module: str
    name: str  # of the class
    file: str
    folder: str | None  # that held the file, as seen from here. None if only the copy is to be used
    copies: dict[str, str]


def load_adapter(source: Source, copies: Path) -> Any:
    """Return the adapter's class. A file that can be found is used, as it may have been mended, and else its copy."""
    for name, text in source.copies.items():
        (copies / name).parent.mkdir(parents=True, exist_ok=True)
        (copies / name).write_text(text, encoding="utf-8")
    if source.folder is not None:
        sys.path += [str(Path.cwd()), str(Path(__file__).parent / source.folder)]
    originals = [Path(folder, source.file) for folder in sys.path if source.folder is not None]
    sys.path.append(str(copies))
    if not source.copies:
        module = importlib.import_module(source.module)
    else:
        mark = source.name.partition(".")[0].encode()
        file = next((each for each in originals if each.is_file() and mark in each.read_bytes()), copies / source.file)
        spec: Any = importlib.util.spec_from_file_location(source.module, file)
        sys.path.append(str(file.parent))
        module = sys.modules[source.module] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    for each in list(sys.modules.values()):
        path = str(getattr(each, "__dict__", {}).get("__file__"))
        if source.folder is not None and path.startswith(str(copies)):
            print(f"{Path(path).relative_to(copies)} was not found, so the copy in this script is used.")
    found: Any = module
    for name in source.name.split("."):
        found = getattr(found, name)
    return found


def experiment_here(source: Source, experiment: Callable[[Any], Any], seconds: float, copies: Path) -> int:
    """Take each step of an experiment, which is a generator, within `seconds`. Return the result."""
    try:
        adapter = load_adapter(source, copies)
    except Exception:
        traceback.print_exc()
        return CANNOT_RUN
    faulthandler.enable()
    try:
        faulthandler.dump_traceback_later(seconds, exit=True)
        for _ in experiment(adapter):
            faulthandler.dump_traceback_later(seconds, exit=True)
    except Wrong as wrong:
        print(wrong)
        return PRESENT
    except BaseException as error:  # a panic in Rust is no Exception
        traceback.print_exc()
        print(Wrong("A call raised an exception.", "no exception", f"{type(error).__name__}: {error}"))
        return CANNOT_RUN if isinstance(error, (ImportError, FileNotFoundError)) else PRESENT
    return FIXED


def experiment_apart() -> tuple[int, str]:
    """Run this file's experiment in another process. Return the result, and what is to be said."""
    with tempfile.TemporaryDirectory() as copies:
        command = [sys.executable, "-u", __file__, "--here", copies]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    result, printed = done.returncode - FINISHED, done.stdout.decode(errors="replace")
    if result not in (FIXED, PRESENT, CANNOT_RUN):
        how = "no answer in time" if "Timeout (" in printed else f"the process ended with status {done.returncode}"
        result, printed = PRESENT, f"{printed}{Wrong('A call did not return.', 'an answer', how)}\n"
    endings = ["The fault is fixed: each answer was as expected.", "The fault is there.", "It cannot be run here."]
    return result, printed + endings[result]


def main(source: Source, experiment: Callable[[Any], Any], seconds: float) -> None:
    """Be the command, or the process that it starts."""
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    if sys.argv[1:2] == ["--here"]:
        copies, sys.argv[1:] = Path(sys.argv[2]), []
        os._exit(FINISHED + experiment_here(source, experiment, seconds, copies))
    result, printed = experiment_apart()
    print(printed)
    sys.exit(result)


def test_the_fault_is_fixed() -> None:
    """Fail under pytest while the fault is there."""
    result, printed = experiment_apart()
    assert result == FIXED, printed


CONVICTING = math.log(1e9)
STAKES = [0.99 / 2**halvings for halvings in range(40)]  # as shares of what one sample could lose


class Mean:
    """Independent counts from 0 to `most`, whose mean must be `expected`, give or take `slack`.

    Staking on their being higher, or lower, is then a fair bet. By Ville's inequality, the mean
    wealth over all our stakes ever grows 1e9 times with a chance of at most 1e-9.
    """

    def __init__(self, what: str, expected: float, slack: float = 0.0, most: int = 1) -> None:
        self.what, self.expected, self.most = what, expected, most
        self.low, self.high = expected - slack, expected + slack
        self.seen: Counter[int] = Counter()

    def add(self, counts: bytes) -> None:
        """Take in more counts, one to a byte. Raise Wrong if the mean is now shown to be another."""
        self.seen += Counter({value: counts.count(value) for value in range(self.most + 1)})
        samples, total = sum(self.seen.values()), sum(value * times for value, times in self.seen.items())
        if samples and not self.low <= total / samples <= self.high and self.log_wealth() > CONVICTING:
            raise Wrong(self.what, f"{self.expected:.6g}", f"{total / samples:.6g}: {total:,} in {samples:,} samples")

    def log_wealth(self) -> float:
        """Return the logarithm of the mean wealth."""
        if self.high <= 0 or self.low >= self.most:
            return math.inf  # nothing else was possible
        bets = [(stake / self.high, self.high) for stake in STAKES]
        bets += [(-stake / (self.most - self.low), self.low) for stake in STAKES]
        logs = [
            sum(times * math.log1p(stake * (value - mean)) for value, times in self.seen.items())
            for stake, mean in bets
        ]
        return max(logs) + math.log(sum(math.exp(each - max(logs)) for each in logs) / len(logs))


def seeds_apart(first: int, number: int, gap: int = 0) -> Iterator[int]:
    """Yield `first`, and then other seeds s, such that no s or s + gap comes twice."""
    rng, used, seed = random.Random(first), set(), first % (2**32 - gap)
    for _ in range(number):
        yield seed
        used |= {seed, seed + gap}
        while seed in used or seed + gap in used:
            seed = rng.randrange(2**31 - gap)


class Shots:
    """A table of bits. A column is handled as one integer, with a byte for each shot."""

    def __init__(self, table: Any, shots: int, bits: int) -> None:
        numpy = sys.modules.get("numpy")
        self.table, self.shots = numpy.asarray(table, "uint8") if numpy else table, shots
        shape = len(self.table), len(self.table[0]) if len(self.table) else 0
        if shape != (shots, bits):
            raise Wrong("The shape of the answer is wrong.", (shots, bits), shape)

    def parity(self, columns: list[int]) -> int:
        """Return the XOR of some columns."""
        parity = 0
        for k in columns:
            column = self.table[:, k].tobytes() if hasattr(self.table, "shape") else bytes(row[k] for row in self.table)
            parity ^= int.from_bytes(column, "little")
        return parity

    def count(self, parities: list[tuple[list[int], int]]) -> bytes:
        """Return, for each shot, how many of these parities have the value that is given with them."""
        ones = int.from_bytes(b"\1" * self.shots, "little")
        total = sum(self.parity(columns) ^ (0 if value else ones) for columns, value in parities)
        return total.to_bytes(self.shots, "little")

    def count_changes(self, parities: list[list[int]], other: Shots) -> bytes:
        """Return, for each shot, how many of these parities differ in the same shot of another call."""
        return sum(self.parity(columns) ^ other.parity(columns) for columns in parities).to_bytes(self.shots, "little")

    def count_changes_after(self, parities: list[list[int]], gap: int) -> bytes:
        """Return the same for pairs of shots that are `gap` apart. No shot is in two pairs."""
        changes = sum(parity ^ parity >> 8 * gap for parity in map(self.parity, parities))
        counts = changes.to_bytes(self.shots, "little")[: max(0, self.shots - gap)]
        return b"".join(counts[start : start + gap] for start in range(0, len(counts), 2 * gap))


if __name__ == "__main__":
    main(Source('for_paulimer', 'Noisy', 'for_paulimer.py', '../../../docs/examples/field', COPIES), experiment, seconds=600)
