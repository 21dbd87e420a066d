"""A fault that graphsim found. This file needs only the package under test, on Python 3.8 or later.

    python reproduce.py    # or: pytest reproduce.py

It exits 1 while the fault is there, 0 once it is fixed, and 2 if the package cannot be imported.
"""
# ruff: noqa
# fmt: off

# sampler.py:TwoBugs: sample() gives an impossible shot, for MR with an inverted target
# expected: rec[0] is 1 in every shot
# actual:   0 in 1 of 1 shot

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
MR !0
"""


def experiment(Adapter):
    sampler = Adapter()
    mean = Mean('The chance is wrong that rec[0] is 0.', 0.0, slack=0, most=1)
    for seed in seeds_apart(4040970448, 19, gap=0):
        shots = Shots(sampler.sample(CIRCUIT, 1, seed), 1, bits=1)
        yield mean.add(shots.count([([0], 0)]))


# The adapter, through which the experiment calls the package.
COPIES = {
'sampler.py': r'''"""The sampler that sampler-campaign is about. An edit here makes it another one."""

import random

QUBITS = 12  # not declared as max_qubits, so the harness has to find it
OPERANDS = {"X": 1, "CX": 2, "R": 1, "M": 1, "MR": 1, "X_ERROR": 1, "DEPOLARIZE1": 1}


def operations(circuit):
    """Yield (name, probability, qubits, inverted). An unknown instruction is a KeyError."""
    for head, *targets in map(str.split, circuit.splitlines()):
        name, _, argument = head.rstrip(")").partition("(")
        if name in ("REPEAT", "MPP"):
            raise NotImplementedError(f"{name} is not supported")
        size = OPERANDS[name]
        if argument and name in ("M", "MR"):
            raise NotImplementedError("measurement errors are not supported")
        if any("[" in target for target in targets):
            raise NotImplementedError("feedback is not supported")
        qubits = [int(target.lstrip("!")) for target in targets]
        if max(qubits, default=0) >= QUBITS:
            raise ValueError(f"there are only {QUBITS} qubits")
        for k in range(0, len(targets), size):
            yield name, float(argument or 0), qubits[k : k + size], targets[k].startswith("!")


class Sound:
    """Classical bits, one shot at a time."""

    flipping_share = 2 / 3  # of DEPOLARIZE1's errors
    inverting = ("M", "MR")

    def sample(self, circuit, shots, seed):
        steps = list(operations(circuit))
        rng = random.Random(seed)
        return [self.shot(steps, rng) for _ in range(shots)]

    def shot(self, steps, rng):
        bits = [0] * QUBITS
        record = []
        for name, probability, qubits, inverted in steps:
            target = qubits[-1]
            if name == "X":
                bits[target] ^= 1
            elif name == "CX":
                bits[target] ^= bits[qubits[0]]
            elif name == "X_ERROR":
                bits[target] ^= rng.random() < probability
            elif name == "DEPOLARIZE1":
                bits[target] ^= rng.random() < probability * self.flipping_share
            if name in ("M", "MR"):
                record.append(bits[target] ^ (inverted and name in self.inverting))
            if name in ("R", "MR"):
                bits[target] = 0
        return record


class TwoBugs(Sound):
    """MR ignores an inverted target, and DEPOLARIZE1 flips too rarely."""

    flipping_share = 1 / 2
    inverting = ("M",)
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
        packages = source.module.split(".")[:-1]
        for depth in range(1, len(packages) + 1):  # a package may be installed without its tests
            importlib.import_module(".".join(packages[:depth])).__path__.append(str(copies.joinpath(*packages[:depth])))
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
    main(Source('sampler', 'TwoBugs', 'sampler.py', '../..', COPIES), experiment, seconds=600)
