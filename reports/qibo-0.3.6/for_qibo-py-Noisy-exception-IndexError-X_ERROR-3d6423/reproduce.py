"""A fault that graphsim found. This file needs only the package under test, on Python 3.8 or later.

    python reproduce.py    # or: pytest reproduce.py

It exits 1 while the fault is there, 0 once it is fixed, and 2 if the package cannot be imported.
"""
# ruff: noqa
# fmt: off

# for_qibo.py:Noisy: sample() raises an exception, for X_ERROR
# expected: no exception
# actual:   IndexError: index 1 is out of bounds for axis 1 with size 1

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
X_ERROR(0.5) 0
M 0
"""


def experiment(Adapter):
    sampler = Adapter()
    for seed in seeds_apart(16, 20, gap=0):
        shots = Shots(sampler.sample(CIRCUIT, 550, seed), 550, bits=1)
        yield


# The adapter, through which the experiment calls the package.
COPIES = {
'for_qibo.py': r'''"""Qibo's Clifford backend, on NumPy."""

from math import pi

import numpy as np
from qibo import Circuit, gates
from qibo.backends import CliffordBackend
from stim_lines import PAULI_CHANNELS, operations, width

BACKEND = CliffordBackend("numpy")
NAMES = {name: name for name in ("I", "X", "Y", "Z", "H", "S", "CY", "CZ", "SWAP")}
NAMES |= {"S_DAG": "SDG", "SQRT_X": "SX", "SQRT_X_DAG": "SXDG", "CX": "CNOT", "ISWAP": "iSWAP"}
# Each with its class, its angles, and what it stands for.
OWN = {
    f"R{axis}({turns}pi/2)": (f"R{axis}", [turns * pi / 2], "\n".join([f"SQRT_{axis} 0"] * (turns % 4)))
    for axis in "XYZ"
    for turns in (1, 2, 3, -1)
}
OWN |= {f"CR{axis}(pi)": (f"CR{axis}", [pi], f"C{axis} 0 1\nS_DAG 0") for axis in "XYZ"}
OWN |= {"FSWAP": ("FSWAP", [], "CZSWAP 0 1"), "ECR": ("ECR", [], "S 0\nSQRT_X 1\nCX 0 1\nX 0")}
OWN |= {"GPI2(0)": ("GPI2", [0.0], "SQRT_X 0"), "GPI2(pi/2)": ("GPI2", [pi / 2], "SQRT_Y 0")}


def split(circuit):
    """Yield the operations of a whole-circuit adapter's input one by one."""
    for name, targets in circuit:
        size = len(targets) if name in OWN else 2 if name[0] == "C" or "SWAP" in name else 1
        yield from ((name, targets[start : start + size]) for start in range(0, len(targets), size))


def gate(name, qubits):
    return getattr(gates, OWN[name][0])(*qubits, *OWN[name][1]) if name in OWN else getattr(gates, NAMES[name])(*qubits)


class Collapsing:
    """Measurements in the middle of a circuit."""

    gates = (*NAMES, "M")

    def __init__(self, num_qubits, seed):
        np.random.seed(seed)  # the backend tosses NumPy's global coin
        self.circuit = Circuit(num_qubits)

    def run(self, circuit):
        added = [
            self.circuit.add(gates.M(*qubits, collapse=True) if name == "M" else gate(name, qubits))
            for name, qubits in split(circuit)
        ]
        self.state = BACKEND.execute_circuit(self.circuit, nshots=1)
        return [int(np.ravel(result.samples())[0]) for result in added if result is not None]

    def stabilizers(self):
        rows = ["+-"[int(sign < 0)] + row for row, sign in zip(*self.state.generators(), strict=True)]
        return rows[len(rows) // 2 :]


class Final(Collapsing):
    """Measurements at the end, which are sampled from the last state."""

    measures_last, stabilizers = True, None
    own_gates = {name: definition for name, (_, _, definition) in OWN.items()}  # noqa: RUF012

    def run(self, circuit):
        self.circuit.add(gate(name, qubits) for name, qubits in split(circuit) if name != "M")
        measured = [qubits[0] for name, qubits in split(circuit) if name == "M"]
        if not measured:
            return []
        self.circuit.add(gates.M(*measured))
        return BACKEND.execute_circuit(self.circuit, nshots=1).samples()[0]


class Noisy:
    """Pauli noise. Each measurement is copied to a qubit of its own, and those are sampled at the end."""

    gates = (*NAMES, "M", *PAULI_CHANNELS)
    max_qubits = 20

    def sample(self, circuit, shots, seed):
        np.random.seed(seed)
        BACKEND.set_seed(seed)
        steps, first = list(operations(circuit)), width(circuit)
        copies = range(first, first + sum(name == "M" for name, _, _ in steps))
        built, unused = Circuit(copies.stop), iter(copies)
        for name, chances, qubits in steps:
            if name in PAULI_CHANNELS:
                built.add(gates.PauliNoiseChannel(qubits, list(zip(PAULI_CHANNELS[name], chances, strict=True))))
            else:
                built.add(gates.CNOT(*qubits, next(unused)) if name == "M" else gate(name, qubits))
        built.add(gates.M(*copies))
        return BACKEND.execute_circuit(built, nshots=shots).samples()


class Synthesis:
    """Clifford.to_circuit, by the method of Aaronson and Gottesman."""

    gates = tuple(NAMES)

    def transform(self, circuit):
        built, names = Circuit(width(circuit)), {theirs: ours for ours, theirs in NAMES.items()}
        built.add(gate(name, qubits) for name, _, qubits in operations(circuit))
        done = BACKEND.execute_circuit(built).to_circuit("AG04")
        return "\n".join(" ".join([names[type(each).__name__], *map(str, each.init_args)]) for each in done.queue)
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
    main(Source('for_qibo', 'Noisy', 'for_qibo.py', '../../../docs/examples/field', COPIES), experiment, seconds=600)
